import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver import EXAMPLES, Equation, System, solve
from solver.equations.system import model_of
from solver.studies.paper.anatomy import Anatomy
from solver.studies.paper.theorems import check_forcing, check_kernel


def test_the_system_that_is_shown_is_the_one_that_is_solved():
    parts = Anatomy(model_of(EXAMPLES["example-2"]), 16, 2, 5)
    assert_allclose(parts.system @ parts.x, parts.f, atol=1e-13)
    assert_allclose(parts.x, solve(EXAMPLES["example-2"], 16, seed=2, method="walsh").x[5])
    assert_allclose(parts.rebuilt(4), np.repeat(parts.x.reshape(4, 4).mean(axis=1), 4))


def test_the_first_two_theorems_on_straight_lines():
    model, h = model_of(Equation("3t", "3s + 4t", "sqrt(t-s)")), 1 / 2.0 ** np.arange(1, 7)
    f, k = (
        check_forcing(model.forcings[0], np.zeros((1, 1025))),
        check_kernel(model.terms[0].kernel),
    )
    assert_allclose([f.error, f.bound], [3 * h / 12**0.5, 3 * h], rtol=0.01)
    assert_allclose([k.error, k.bound], [5 * h / 12**0.5, 5 * 2**0.5 * h], rtol=0.01)
    assert check_kernel(model.terms[1].kernel).bound is None


# Rough noise, a wall and jumps that read the state are not in the paper's matrices.
@pytest.mark.parametrize(
    "key",
    [key for key in EXAMPLES if "rough" not in key and key not in ("queue", "merton", "neuron")],
)
def test_the_dense_terms_add_up_to_each_unknown_of_the_solver(key):
    model = model_of(EXAMPLES[key])
    for index in range(len(model.terms)):
        parts = Anatomy(model, 32, 1, 0, index)
        whole = parts.f + sum(map(parts.contribution, parts.own_terms))
        assert_allclose(whole, parts.x, rtol=1e-7, atol=1e-9)
        assert parts.term in parts.drift_and_noise


def test_what_the_terms_leave_of_a_reflected_path_is_a_push_that_only_grows():
    parts = Anatomy(model_of(System("dQ = -3 dt + dW; Q(0) = 0.1; reflect Q at 0")), 32, 1, 0)
    push = parts.x - parts.f - sum(map(parts.contribution, parts.own_terms))
    assert np.diff(push, prepend=0).min() > -1e-9
    assert push[-1] > 0.1
