import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma, gammaln

from solver import EXAMPLES, AccuracyWarning, Equation, EquationError, solve
from solver.equations.system import model_of

PATHS = 20_000
CELLS = [63, 127, 255]


def series(alpha, z, beta=1.0):
    """The two-parameter Mittag-Leffler function, term by term."""
    k = np.arange(150)
    return (np.asarray(z)[..., None] ** k * np.exp(-gammaln(alpha * k + beta))).sum(-1)


@pytest.mark.parametrize(
    ("text", "exponent"),
    [
        ("(t-s)^(-0.3)", 0.3),
        ("1/sqrt(t-s)", 0.5),
        ("cos(s t)/(t-s)^0.9", 0.9),
        ("abs(s-t)^-0.25 + 1", 0.25),
        ("(e^t - e^s)^(-1/3)", 1 / 3),
        (lambda s, t: (t - s) ** -0.4, 0.4),
        ("sqrt(t-s)", 0),
        ("1 - cos(t-s)", 0),
        ("sin(t-s)/(t-s)", 0),
        ("exp(-500(t-s))", 0),
    ],
)
def test_the_exponent_is_recognised(text, exponent):
    assert model_of(Equation(1, text)).terms[0].kernel.exponent == pytest.approx(exponent, abs=2e-3)


@pytest.mark.parametrize("method", ["walsh", "walsh-ito"])
@pytest.mark.parametrize("beta", [-0.5, 0.3, 0.5, 0.7, 0.9])
@pytest.mark.parametrize("factor", [False, True])
def test_without_noise_the_error_is_small_away_from_zero(method, beta, factor):
    # Multiplying x by g(t) multiplies the kernel by g(t)/g(s).
    alpha, g = 1 - beta, "(1+t^2)" if factor else "1"
    k1 = f"-(t-s)^({-beta})/gamma({alpha}) * {g}/{g.replace('t', 's')}"
    solution = solve(Equation(g, k1), 1024, paths=1, method=method)
    t = solution.t
    truth = series(alpha, -(t**alpha)) * (1 + t**2 * factor)
    assert np.abs(solution.x[0] - truth)[t > 0.05].max() < 1e-4


def test_a_growing_solution_and_a_nonlinear_one():
    grown = solve(Equation(1, "(t-s)^(-0.3)"), 1024, paths=1)
    assert np.abs(grown.x[0] - series(0.7, gamma(0.7) * grown.t**0.7))[50:].max() < 1e-3
    # x = sqrt(t), as the integral of s/sqrt(t-s) is 4 t^1.5 / 3.
    root = solve(Equation("sqrt(t) + 4t^1.5/3", "-1/sqrt(t-s)", drift="x^2"), 1024, paths=1)
    assert np.abs(root.x[0] - np.sqrt(root.t))[50:].max() < 1e-3


def assert_moments(x, mean, variance):
    """Within 2%, plus three standard errors."""
    squares = (x - x.mean()) ** 2
    assert abs(x.mean() - mean) < 0.02 * abs(mean) + 3 * x.std() / np.sqrt(len(x))
    assert abs(squares.mean() - variance) < 0.02 * variance + 3 * squares.std() / np.sqrt(len(x))


def ou_variance(alpha, t):
    def smooth_part(u):
        return (0.3 * series(alpha, -(u**alpha), alpha)) ** 2

    return quad(smooth_part, 0, t, weight="alg", wvar=(2 * alpha - 2, 0))[0]


@pytest.mark.parametrize("alpha", [0.6, 0.75, 0.9])
def test_additive_singular_noise_has_its_true_variance(alpha):
    """The scheme is linear in the noise, so unit increments give its variance without sampling."""
    kernel = f"(t-s)^({alpha - 1})/gamma({alpha})"
    equation = Equation(0, f"-{kernel}", f"0.3 {kernel}", diffusion=1)
    impulses = np.triu(np.ones((1024, 1025)), 1) / np.sqrt(1024)
    solution = solve(equation, 256, brownian=impulses)
    for cell in (15, *CELLS):
        variance = (solution.x[:, cell] ** 2).sum()
        assert variance == pytest.approx(ou_variance(alpha, solution.t[cell]), rel=0.02)


def test_a_smooth_factor_on_singular_noise():
    solution = solve(Equation(1, 0, "(1 + s t) (t-s)^(-0.4)", diffusion=1), 256, paths=PATHS)
    t = solution.t[-1]
    variance = quad(lambda s: (1 + s * t) ** 2, 0, t, weight="alg", wvar=(0, -0.8))[0]
    assert_moments(solution.x[:, -1], 1, variance)


def test_rough_ornstein_uhlenbeck():
    assert ou_variance(0.75, 1) == pytest.approx(0.0545426, abs=1e-6)
    assert_moments(solve(EXAMPLES["rough-ou"], 256, paths=PATHS).x[:, -1], 0.3931083, 0.0545426)


def test_the_callers_coarse_noise_is_filled_in():
    increments = np.random.default_rng(0).normal(0, np.sqrt(1 / 128), (PATHS, 128))
    paths = np.hstack([np.zeros((PATHS, 1)), increments.cumsum(axis=1)])
    solution = solve(Equation(1, 0, "(t-s)^(-0.4)", diffusion=1), 64, brownian=paths)
    assert_moments(solution.x[:, -1], 1, solution.t[-1] ** 0.2 / 0.2)


@pytest.mark.parametrize("beta", [0.1, 0.25])
def test_multiplicative_singular_noise(beta):
    # E x^2 solves the equation without noise whose kernel is k2 squared.
    solution = solve(Equation(1, 0, f"0.5 (t-s)^(-{beta})"), 256, paths=PATHS)
    order = 1 - 2 * beta
    for cell in CELLS:
        second = series(order, 0.25 * gamma(order) * solution.t[cell] ** order)
        assert_moments(solution.x[:, cell], 1, second - 1)


def test_rough_heston_has_its_known_mean():
    with pytest.warns(AccuracyWarning, match="went below 0"):
        solution = solve(EXAMPLES["rough-heston"], 256, paths=PATHS, method="walsh-ito")
    mean = 0.04 - 0.02 * series(0.6, -(solution.t[CELLS] ** 0.6))
    assert solution.x[:, CELLS].mean(axis=0) == pytest.approx(mean, rel=0.02)


@pytest.mark.parametrize(
    ("part", "text", "reason"),
    [
        ("k1", "1/(t-s)", "integral in ds is infinite"),
        ("k1", "(t-s)^(-1.5)", "integral in ds is infinite"),
        ("k2", "1/sqrt(t-s)", "infinite variance"),
        ("k2", "5 + s (t-s)^(-0.5)", "infinite variance"),
    ],
)
def test_an_exponent_without_a_solution_is_refused(part, text, reason):
    with pytest.raises(EquationError, match=f"^{part}: .*no solution exists.*{reason}"):
        Equation(1, **{part: text})


def test_the_papers_scheme_is_refused_for_singular_noise():
    with pytest.raises(EquationError, match=r"^method: .*Stratonovich.*use walsh-ito"):
        solve(EXAMPLES["rough-ou"], method="walsh")
