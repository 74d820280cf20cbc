"""The schemes for prices and square-root variances, against Fourier prices and exact moments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gamma
from scipy.stats import invgauss, ncx2, norm

from solver import EXAMPLES, Equation, EquationError, System, error_table, expect, solve
from solver.equations.noise import inverse_gaussian
from solver.equations.system import model_of
from solver.expectations.sampling.chunks import Job
from solver.stepping.engine.interpreted import NUMPY
from solver.stepping.methods import method_for_means
from solver.stepping.stepper import Points, Stepper
from solver.studies.cache.work import Work
from solver.studies.pricing.published import PUBLISHED, published_smile
from solver.studies.pricing.samplers import compare_samplers
from tests.solver.expectations import known
from tests.solver.expectations.fourier import Heston
from tests.solver.expectations.known import BLACK_SCHOLES, CALL
from tests.solver.warned import warned

ANDERSEN = Heston(0.04, 0.02, 0.5, 1, -0.9, T=10)
ROUGH = Heston(0.02, 0.02, 0.3, 0.3, -0.7, alpha=0.6)
_VARIANCE = "dV = 0.5 (0.04 - V) dt + sqrt(V) dW2"
_REST = "S(0) = 100; V(0) = 0.04; T = 10"
_CORRELATED = f"{_REST}; corr(W1, W2) = -0.9"
ANDERSEN_RETYPED = [
    f"dS/S = V^0.5 dW1; dV = 0.02 dt - 0.5 max(V, 0) dt + sqrt(abs(V)) dW2; {_CORRELATED}",
    f"dS = sqrt(V S^2) dW1; dV = (0.02 - V/2) dt - sqrt(4V)/2 dW2; {_REST}; corr(W1, W2) = 0.9",
    f"dS = u S (-0.9 dW2 + sqrt(0.19) dW1); u(t) = sqrt(V); {_VARIANCE}; {_REST}",
    f"dS = sqrt(V) S dW1; dV = 0.5 (0.04 - V) dt + sqrt(V) (sqrt(0.19) dW2 - 0.9 dW1); {_REST}",
    f"dX = -V/2 dt + sqrt(V) dW1; S(t) = 100 exp(X); {_VARIANCE}; X(0) = 0; V(0) = 0.04; T = 10; "
    "corr(W1, W2) = -0.9",
]
ROUGH_RETYPED = [
    """D^0.6 V = 0.3 (1/15 - V) + 0.3 sqrt(V) dW1/dt; V(0) = 0.02; S(0) = 100
    dS = S sqrt(V) (-0.7 dW1 + sqrt(0.51) dW2)""",
    """dS = S sqrt(V) dB; S(0) = 1; corr(B, W) = -0.7; H = 0.1
    V = 0.02 + 0.02 t^0.6/gamma(1.6) + c int((t-s)^(H-1/2) sqrt(V) dW) - c int((t-s)^(-0.4) V ds)
    c = 0.3/gamma(H + 1/2)""",
]


def test_the_fourier_prices_are_the_published_ones():
    calls = [100 * ANDERSEN.call(strike) for strike in (0.7, 1, 1.4)]
    assert_allclose(calls, [35.8497697, 13.08467014, 0.29577444], rtol=2e-4)
    assert ROUGH.call(1) == pytest.approx(known.ROUGH_HESTON_PRICE, rel=2e-5)


@pytest.mark.parametrize("variation", [1e-3, 0.1, 0.7, 3])
def test_inverse_gaussian_draws_are_scipys_quantiles(variation):
    normals = np.linspace(-5, 5, 77)
    drawn = inverse_gaussian.with_mean_one(normals, np.float64(variation))
    law = invgauss(variation**2, scale=variation**-2)
    assert_allclose(norm.ppf(law.cdf(drawn)), normals, atol=5e-3)


@pytest.mark.parametrize("variation", [0, 0.3, 7, 40])
def test_inverse_gaussian_draws_have_their_mean_and_variance(variation):
    normals = np.linspace(-8, 8, 16_385)
    drawn = inverse_gaussian.standardised(normals, np.float64(variation))
    assert abs(np.average(drawn, weights=norm.pdf(normals))) < 1e-6
    assert np.average(drawn**2, weights=norm.pdf(normals)) == pytest.approx(1, rel=0.005)


@pytest.mark.parametrize(
    "model",
    [
        ANDERSEN,
        Heston(0.04, 0.012, 0.3, 0.9, -0.5, T=15),  # Andersen's second and third cases
        Heston(0.09, 0.09, 1, 1, -0.3, T=5),
        Heston(0.010201, 0.11799, 6.21, 0.61, -0.7),  # Broadie and Kaya's first
        Heston(0.04, 1, 4, 1, -0.5),
        ROUGH,
        Heston(0.04, 0.04, 1, 0.8, -0.7, alpha=0.55),
        Heston(0.02, 0.02, 0.3, 0.6, 0.3, T=2, alpha=0.8),
    ],
    ids=str,
)
def test_a_call_at_the_money_is_within_one_per_cent_on_64_cells(model):
    # By parity it is the put, whose samples have no heavy tail.
    e = expect(model.system, "max(1 - S(T), 0)", paths=2**17, sampler="sobol")
    assert e.method == "inverse-gaussian"
    assert abs(e.value - model.call(1)) < min(
        0.01 * model.call(1) + (e.high - e.low) / 4, 2 * e.error
    )


@pytest.mark.parametrize(("strike", "true"), [(70, 35.8497697), (140, 0.29577444)])
def test_andersens_other_strikes_are_within_the_error(strike, true):
    e = expect(known.ANDERSEN, f"max(S(T) - {strike}, 0)", paths=2**16, sampler="sobol")
    assert abs(e.value - true) < 1.7 * e.error < 0.25 * true


@pytest.mark.parametrize("text", ANDERSEN_RETYPED)
def test_heston_is_recognised_however_it_is_typed(text):
    e = expect(System(text), "max(S(T) - 100, 0)", paths=2**15, sampler="sobol")
    assert e.method == "inverse-gaussian"
    assert e.value == pytest.approx(known.ANDERSEN_PRICE, rel=0.025)


@pytest.mark.parametrize(
    ("equation", "method"),
    [
        (EXAMPLES["gbm"], "log-price"),
        (EXAMPLES["rough-bergomi"], "log-price"),
        (EXAMPLES["cir"], "inverse-gaussian"),
        (EXAMPLES["rough-heston"], "inverse-gaussian"),
        (Equation(0.04, 1, 0.5, drift="0.04 - x", diffusion="x^(1/2)"), "inverse-gaussian"),
        (System("dS = S sqrt(V) dW1; dV = -V^2 dt + sqrt(V) dW2; S(0) = 1; V(0) = 1"), "log-price"),
        (System("dS = (S + 0.01) dt + S dW; S(0) = 1"), "walsh-ito"),
        (System("dS = min(S, 1000) dW; S(0) = 1"), "walsh-ito"),
        (System("dS = S dW; S(0) = -1"), "walsh-ito"),
        (System("dV = -0.1 dt + sqrt(V) dW; V(0) = 1"), "walsh-ito"),
        (System("dV = V^0.6 dW; V(0) = 1"), "walsh-ito"),
        (System("dV = (0.08 (t < 0.4) - V) dt + t sqrt(V) dW; V(0) = 1"), "inverse-gaussian"),
        (System("V = 1 + K∗(-V dt + sqrt(V) dW); K(u) = e^(-u) + e^(-9u)"), "inverse-gaussian"),
        (System("V = 1 + t + K∗(t sqrt(V) dW); K(u) = e^(-u)/u^0.3"), "inverse-gaussian"),
        # These go below 0, where their noise is cut off.
        (System("V = 0.04 + K∗(sqrt(max(V, 0)) dW); K(u) = u^0.3"), "walsh-ito"),
        (System("V = 0.04 + K∗(sqrt(max(V, 0)) dW); K(u) = cos(5u)"), "walsh-ito"),
        (System("V = e^(-9t) + K∗(sqrt(max(V, 0)) dW); K(u) = u^(-0.3)"), "walsh-ito"),
        (System("V = 0.04 - int(3 (t-s) V ds) + int(sqrt(max(V, 0)) dW)"), "walsh-ito"),
        (EXAMPLES["fading-memory"], "walsh-ito"),
        (EXAMPLES["logistic"], "walsh-ito"),
    ],
)
def test_the_method_follows_from_the_model(equation, method):
    assert method_for_means(model_of(equation)) == method


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("dS = 0.1 S dt + 2 S dW", 0.1 - 2, 4),
        ("dS = 2 S ∘ dW", 0, 4),
        ("dS = S dW1 + 2 S dW2; corr(W1, W2) = 0.5", -3.5, 7),
        ("dS = S dW1 + 2 S ∘ dW2; corr(W1, W2) = 0.5", -1, 7),
        ("dS = cos(t) S dt + t S dW", np.sin(1) - 1 / 6, 1 / 3),
    ],
)
def test_a_log_price_has_its_normal_law(text, mean, variance):
    def moment(payoff):
        return expect(System(f"{text}; S(0) = 1"), payoff, 32, sampler="sobol").value

    assert moment("log(S(T))") == pytest.approx(mean, abs=0.005)
    assert moment(f"(log(S(T)) - ({mean}))^2") == pytest.approx(variance, rel=0.01)


def _rough_moments(model):
    """Give V(T)'s mean and variance, from the resolvent's series."""
    v0, a, lam, nu, _, horizon, alpha = model
    k = np.arange(40)[:, None]
    share = (np.arange(4000) + 0.5) / 4000
    lags = horizon * share ** (1 / (2 * alpha - 1))  # in which the squared kernel is flat

    def mean(t):
        relaxed = ((-lam * t**alpha) ** k / gamma(alpha * k + 1)).sum(axis=0)
        return a / lam + (v0 - a / lam) * relaxed

    resolvent = ((-lam * lags**alpha) ** k / gamma(alpha * k + alpha)).sum(axis=0)
    scale = nu**2 * horizon ** (2 * alpha - 1) / (2 * alpha - 1)
    return mean(np.array([horizon]))[0], scale * np.mean(resolvent**2 * mean(horizon - lags))


@pytest.mark.parametrize("model", [ROUGH, ROUGH._replace(alpha=0.8), ROUGH._replace(alpha=1)])
def test_a_variance_has_its_mean_and_its_own_variance(model):
    mean, variance = _rough_moments(model)
    for payoff, true in (("V(T)", mean), (f"(V(T) - {mean})^2", variance)):
        e = expect(model.system, payoff, paths=2**16, sampler="sobol")
        assert abs(e.value - true) < min(2 * e.error, 0.08 * true)


@pytest.mark.parametrize("horizon", [1, 10])
def test_what_the_grid_cannot_resolve_near_zero_is_in_the_error(horizon):
    variance = System("dV = (0.02 - 0.5 V) dt + sqrt(V) dW; V(0) = 0.04", T=horizon)
    scale = (1 - np.exp(-horizon / 2)) / 2
    law = ncx2(0.08, 0.04 * np.exp(-horizon / 2) / scale, scale=scale)
    for payoff in ("sqrt(V(T))", lambda solution: np.sqrt(solution.end)):
        root, _ = warned(expect, variance, payoff, 64, sampler="sobol")
        miss = abs(root.value - law.expect(np.sqrt))
        assert miss < root.error < 4 * miss
    tiny, said = warned(expect, variance, "V(T) < 0.000001", 64, sampler="sobol")
    assert abs(tiny.value - law.cdf(1e-6)) < tiny.error
    assert "does not resolve" in said["coarse-grid"]
    assert warned(expect, variance, "V(T) > 0")[0].value == 1


def test_two_variances_add_up():
    double = System(
        """dS = S (sqrt(U) dW1 + sqrt(V) dW3); S(0) = 1; U(0) = 0.01; V(0) = 0.03; T = 10
        dU = (0.015 - 0.5 U) dt + sqrt(U) dW2; dV = (0.005 - 0.5 V) dt + sqrt(V) dW4
        corr(W1, W2) = -0.9; corr(W3, W4) = -0.9"""
    )
    e = expect(double, "max(1 - S(T), 0)", paths=2**16, sampler="sobol")
    assert e.value == pytest.approx(ANDERSEN.call(1), rel=0.025)


def test_a_named_method_is_used_and_must_apply():
    for method in ("walsh-ito", "euler", "log-price"):
        assert expect(BLACK_SCHOLES, CALL, method=method).method == method
    with pytest.raises(EquationError, match="needs a variance"):
        expect(BLACK_SCHOLES, CALL, method="inverse-gaussian")
    with pytest.raises(EquationError, match="needs a price"):
        expect(EXAMPLES["ou"], "X(T)", method="log-price")
    assert solve(known.LEWIS, method="inverse-gaussian").method == "inverse-gaussian"
    assert error_table(BLACK_SCHOLES, method="log-price", norm="max").mean.max() < 1e-10


def smile_of(system, paths):
    job = Job(system, ("max(S(T) - 1, 0)",), method_for_means(model_of(system)), 0)
    return compare_samplers(job, "S", 64, paths, Work())


@pytest.mark.parametrize("key", PUBLISHED)
def test_a_smile_passes_through_its_published_points(key):
    found, (_, strikes, printed, own_error) = smile_of(EXAMPLES[key], 2**15), PUBLISHED[key]
    volatilities, errors = (np.interp(strikes, found.smile[0], own) for own in found.smile[1:])
    assert (np.abs(volatilities - printed) < np.minimum(1.7 * errors + own_error, 0.4)).all()
    assert found.diagnostics == []


def test_a_published_model_is_known_however_it_is_typed():
    def source(text):
        return published_smile(model_of(System(text)), "S")

    assert source(known.ROUGH_BERGOMI) is PUBLISHED["rough-bergomi"]
    assert source(known.ROUGH_BERGOMI.replace("1.9", "1.8")) is None
    for text in (known.ROUGH_HESTON.text, *ROUGH_RETYPED):
        assert source(text) is PUBLISHED["rough-heston-price"]
    for old, new in (("0.7", "0.65"), ("0.3√", "0.32√"), ("0.3V", "0.4V")):
        assert source(known.ROUGH_HESTON.text.replace(old, new)) is None


def test_black_scholes_has_a_flat_smile():
    assert_allclose(smile_of(BLACK_SCHOLES, 2**14).smile.volatilities, 20, atol=0.15)


@pytest.mark.parametrize("equation", [known.ANDERSEN, known.ROUGH_HESTON, EXAMPLES["cir"]])
def test_both_back_ends_step_a_variance_to_the_same_digits(compiled, equation):
    model = model_of(equation)
    noise = 1.7 * model.noises.seeded(0, range(300), 128, model.horizon)
    noise[:, 100:, 0] += 50  # beyond the table
    noise[:, 100:, 1] = np.nan
    plain, fast = (
        Stepper(model, 64, "inverse-gaussian", Points.NODES, backend)(noise).nodes
        for backend in (NUMPY, compiled)
    )
    assert_array_equal(plain, fast)
    assert np.isfinite(plain[..., 2:]).all()
