"""The fast solver against the paper's equation, written out with its dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

from solver import Equation, solve, walsh
from solver.equations.system import model_of


def noise(paths, steps, horizon):
    increments = np.random.default_rng(7).normal(0, np.sqrt(horizon / steps), (paths, steps))
    return np.hstack([np.zeros((paths, 1)), increments.cumsum(axis=1)])


def cell_integrals(k, m, horizon):
    """By Gauss's rule on each side of the diagonal, which may be a kink."""
    x, w = np.polynomial.legendre.leggauss(12)
    x, w, cells = (x + 1) / 2, w / 2, np.arange(m)
    total = np.zeros((m, m))
    for u, u_weight in zip(x, w, strict=True):
        for v, v_weight in zip(x, w, strict=True):
            for s, t in ((u * v, u), (u, u * v)):
                at = k((cells[:, None] + s) * horizon / m, (cells + t) * horizon / m)
                total += u_weight * v_weight * u * at
    return total / m**2


def walsh_domain_solution(f, k1, k2, m, horizon, path):
    """c = F + hat(K1' c~ Lambda) + hat(K2' c~ Lambda_S), all in Walsh coefficients."""
    t_w = walsh.walsh_matrix(m)
    forcing = t_w @ cell_integrals(lambda s, t: f(s) + 0 * t, m, horizon).sum(axis=1)
    kernels = [t_w @ cell_integrals(k, m, horizon) @ t_w for k in (k1, k2)]
    lambdas = [
        walsh.walsh_integration_matrix(m, horizon),
        walsh.walsh_stochastic_integration_matrix(m, path),
    ]
    index = np.arange(m)

    def integrals(c):
        product = c[index[:, None] ^ index]  # W W' c = product W, as w_i w_j = w_(i xor j)
        form = sum(k.T @ product @ matrix for k, matrix in zip(kernels, lambdas, strict=True))
        return np.bincount((index[:, None] ^ index).ravel(), form.ravel())  # W' form W

    operator = np.column_stack([integrals(unit) for unit in np.eye(m)])
    return np.linalg.solve(np.eye(m) - operator, forcing)


KERNELS = {
    "separable": ("s + t", "e^(-3(s+t))", lambda s, t: s + t, lambda s, t: np.exp(-3 * (s + t))),
    "smooth": (
        "sin(3 s t)",
        "1/(2+s+t^2)",
        lambda s, t: np.sin(3 * s * t),
        lambda s, t: 1 / (2 + s + t**2),
    ),
    "convolution": (
        "abs(t-s)",
        "e^(-|t-s|)/2",
        lambda s, t: abs(t - s),
        lambda s, t: np.exp(-abs(t - s)) / 2,
    ),
    "dense": (
        "s abs(t-s)",
        "min(s,t)/2",
        lambda s, t: s * abs(t - s),
        lambda s, t: np.minimum(s, t) / 2,
    ),
}


@pytest.mark.parametrize("kind", KERNELS)
@pytest.mark.parametrize(("m", "horizon"), [(2, 1.0), (16, 0.5), (128, 1.5)])
def test_the_fast_solver_solves_the_papers_equation(kind, m, horizon):
    text1, text2, k1, k2 = KERNELS[kind]
    paths = noise(2, 6 * m, horizon)
    expected = [walsh_domain_solution(np.cos, k1, k2, m, horizon, path) for path in paths]
    for parts in (("cos(t)", text1, text2), (np.cos, k1, k2)):
        found = solve(Equation(*parts, T=horizon), m, method="walsh", brownian=paths, check=False)
        assert_allclose(found.coefficients, expected, rtol=0, atol=1e-10)


def test_those_kernels_cover_every_form_of_weights():
    kernels = [model_of(Equation(1, texts[0])).terms[0].kernel for texts in KERNELS.values()]
    assert [(k.rank is not None, k.is_dense) for k in kernels] == [
        (True, False),
        (True, False),
        (False, False),
        (False, True),
    ]


@pytest.mark.parametrize(("drift", "a"), [("x - x^3", lambda x: x - x**3), ("sin(x)", np.sin)])
def test_the_nonlinear_scheme_solves_the_same_system_with_a_and_b_in_it(drift, a):
    m, path = 64, noise(1, 128, 1.0)
    k1, k2 = (cell_integrals(k, m, 1.0) * m**2 for k in KERNELS["separable"][2:])
    p, p_s = walsh.integration_matrix(m), walsh.stochastic_integration_matrix(m, path[0])
    root = fsolve(lambda x: 0.5 + a(x) @ (k1 * p) + x**2 @ (k2 * p_s) - x, np.ones(m), xtol=1e-12)
    equation = Equation(0.5, *KERNELS["separable"][:2], drift=drift, diffusion="x^2")
    assert_allclose(solve(equation, m, method="walsh", brownian=path).x[0], root, atol=1e-10)


def test_walsh_ito_follows_its_recurrence():
    m, path = 64, noise(1, 128, 1.0)[0]
    k1, k2 = (cell_integrals(k, m, 1.0) * m**2 for k in KERNELS["separable"][2:])
    h, whole, half = 1 / m, np.diff(path[::2]), path[1::2] - path[:-1:2]
    x, v = np.zeros(m), np.zeros(m)
    for j in range(m):
        r, p, q = 1 + k1[:j, j] @ x[:j] * h + k2[:j, j] @ v[:j], k1[j, j], k2[j, j]
        x[j] = r * (1 + q * half[j] + q**2 * (half[j] ** 2 - h / 2) / 2) / (1 - p * h / 2)
        v[j] = r * (whole[j] + q * (whole[j] ** 2 - h) / 2)
    assert_allclose(solve(Equation(1, "s+t", "e^(-3(s+t))"), m, brownian=path).x[0], x, atol=1e-12)


def test_euler_is_the_textbook_recurrence():
    m, path = 64, noise(1, 128, 1.0)[0]
    h, left, whole = 1 / m, np.arange(m) / m, np.diff(path[::2])
    for text, k in (("s", lambda s, t: s), ("s - t", lambda s, t: s - t)):
        x, middle = np.ones(m), np.zeros(m)
        for j in range(m):
            terms = x[:j] * (h + whole[:j])
            x[j] = 1 + k(left[:j], left[j]) @ terms
            last = x[j] * (h / 2 + path[2 * j + 1] - path[2 * j])
            middle[j] = 1 + k(left[: j + 1], left[j] + h / 2) @ np.append(terms, last)
        found = solve(Equation(1, text, text), m, brownian=path, method="euler")
        assert_allclose(found.x[0], middle, atol=1e-12)


def test_the_two_walsh_methods_coincide_without_an_ito_integral():
    equation = Equation("1 + sin(B(t))", "cos(s t)", 0)
    assert_allclose(solve(equation, 32, method="walsh").x, solve(equation, 32).x, atol=1e-13)
