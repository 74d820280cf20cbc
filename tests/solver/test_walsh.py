import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import dblquad, quad
from scipy.linalg import hadamard

from solver import EquationError, walsh
from solver.core.arrays import midpoints


@pytest.mark.parametrize("i", range(1, 7))
def test_rademacher_is_the_sign_of_a_sine(i):
    t = np.random.default_rng(0).uniform(0, 3, 200)
    assert_array_equal(walsh.rademacher(i, t, T=3), np.sign(np.sin(2**i * np.pi * t / 3)))


def test_functions_are_right_continuous_at_dyadic_points():
    t = np.arange(16) / 16
    for n in range(16):
        assert_array_equal(walsh.walsh(n, t), walsh.walsh(n, t + 1e-9))


def test_paley_order_is_hadamards_with_bits_reversed():
    reversed_bits = [int(f"{n:04b}"[::-1], 2) for n in range(16)]
    assert_array_equal(walsh.walsh_matrix(16), hadamard(16)[reversed_bits])


@pytest.mark.parametrize("m", [1, 2, 8, 32, 512])
def test_the_matrix_and_the_fast_transform_agree_with_the_functions(m):
    matrix = np.array([walsh.walsh(n, midpoints(m, 2.5), T=2.5) for n in range(m)])
    assert_array_equal(walsh.walsh_matrix(m), matrix)
    assert_array_equal(matrix, matrix.T)
    assert_array_equal(matrix @ matrix, m * np.eye(m))
    values = np.random.default_rng(1).normal(size=(3, m))
    assert_allclose(walsh.transform(values), values @ matrix, atol=1e-11)
    assert_allclose(walsh.transform(values.T, axis=0), matrix @ values.T, atol=1e-11)


def test_walsh_functions_are_t_w_times_the_block_pulses():
    t = np.linspace(0, 2, 50, endpoint=False)
    pulses = np.array([walsh.block_pulse(i, 8, t, T=2) for i in range(8)])
    assert_array_equal(pulses.sum(axis=0), 1)
    assert_array_equal(walsh.walsh_matrix(8) @ pulses, [walsh.walsh(n, t, T=2) for n in range(8)])


def test_a_series_gives_cell_averages():
    c = walsh.coefficients(np.exp, 8, T=2)
    assert c[0] == pytest.approx((np.e**2 - 1) / 2)
    assert walsh.series(c, 0.6, T=2) == pytest.approx(quad(np.exp, 0.5, 0.75)[0] * 4)
    assert_allclose(walsh.coefficients(lambda t: t, 4), [0.5, -0.25, -0.125, 0], atol=1e-15)


def test_a_double_series_gives_cell_averages_with_s_first():
    def k(s, t):
        return np.sin(s) * t**2 + s

    c = walsh.coefficients_2d(k, 4, T=2)
    expected = dblquad(lambda t, s: k(s, t), 0, 0.5, 1.5, 2)[0] * 4
    assert walsh.series_2d(c, 0.1, 1.7, T=2) == pytest.approx(expected)


def test_p_and_lambda_integrate_up_to_the_midpoints():
    m, horizon = 8, 3
    t = midpoints(m, horizon)
    assert_allclose(walsh.integration_matrix(m, horizon).sum(axis=0), t)
    fine = midpoints(16 * m, horizon)
    integrals = [[walsh.walsh(n, fine[fine < end], horizon).sum() for end in t] for n in range(m)]
    rebuilt = walsh.walsh_integration_matrix(m, horizon) @ walsh.walsh_matrix(m)
    assert_allclose(rebuilt, np.array(integrals) * horizon / (16 * m), atol=1e-14)


def test_p_s_and_lambda_s_integrate_against_the_path():
    m, steps = 4, 24
    increments = np.random.default_rng(2).normal(size=steps)
    path = np.append(0, increments.cumsum())
    assert_allclose(walsh.stochastic_integration_matrix(m, path).sum(axis=0), path[3::6])
    sums = [(walsh.walsh(n, midpoints(steps, 1)) * increments).cumsum()[2::6] for n in range(m)]
    rebuilt = walsh.walsh_stochastic_integration_matrix(m, path) @ walsh.walsh_matrix(m)
    assert_allclose(rebuilt, sums)


@pytest.mark.parametrize(
    "call",
    [
        lambda: walsh.walsh_matrix(6),
        lambda: walsh.transform(np.ones(3)),
        lambda: walsh.walsh(-1, 0.5),
        lambda: walsh.block_pulse(4, 4, 0.5),
        lambda: walsh.integration_matrix(4, T=0),
        lambda: walsh.stochastic_integration_matrix(4, np.zeros(8)),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(EquationError):
        call()
