"""A new value reuses a text's template and its step, and gives what a new text would."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver import Equation, EquationError, System, solve
from solver.equations.assembly.template import template_for
from solver.equations.system import model_of, statements_of
from solver.stepping.methods import SCHEMES, usable_methods
from solver.stepping.shape import shape_and_values, shared_model

# Each parameter is in braces, so that its value can be written into the text too.
TEXTS = [
    "dx = {a} x dt + {b} x dW; x(0) = {c}",
    "dx = {a} ({b} - x) dt + {c} sqrt(x) dW; x(0) = 1",
    "dx = ({a} - {b}) x^3 dt + sqrt(x - {c} + 3) dW; x(0) = 1",
    "dx = -x abs(x)^{a} dt + {b} dW; x(0) = 1; reflect x at {c} - 3",
    "dS = {a} S dt + sqrt(V) S dW1; dV = {b} (0.04 - V) dt + 0.3 sqrt(V) dW2; S(0) = 1;"
    "V(0) = 0.04; corr(W1, W2) = {c}/2",
    "x(t) = {c} - {a} int((t-s)^(-{b}/5) x ds) + {a} int(exp(-{c} (t-s)) dW)",
    "dx = -{a} x(t - {b}) dt + 0.2 x dW + {c} x dN/4; N = poisson(2); x(0) = {c}",
    "{a}*x'' + {b} x' + sin(x) = {c} (x < {b}) cos(t); x(0) = 1; x'(0) = {a}",
    "D^(0.9 - {a}/4) x + {b} D^0.2 x = -{c} x + dW/dt; x(0) = 1",
    "dx = {a} int(x ds) dt + dW; x(0) ~ normal({b}, 1); E = {c} x^2/({a} - {b})",
]
VALUES = [0, 1, -1, 2, 0.5, 0.37, 0.37, 0.81, 1.3, -0.6]


def paths_or_none(text, values=None):
    try:
        system = System(text, values or {})
    except EquationError:
        return None
    methods = usable_methods(model_of(system), SCHEMES)
    solutions = {
        method: solve(system, 8, paths=3, method=method, check=False) for method in methods
    }
    return {(method, key): own[key].x for method, own in solutions.items() for key in own}


@pytest.mark.parametrize("text", TEXTS)
def test_any_sequence_of_values_gives_the_paths_of_a_text_that_holds_them(text):
    choose, solved = random.Random(text), 0
    points = [dict(zip("abc", choose.choices(VALUES, k=3), strict=True)) for _ in range(12)]
    reused = [paths_or_none(text.format(a="a", b="b", c="c"), values) for values in points]
    for values, paths in zip(points, reused, strict=True):
        shared_model.cache_clear()
        fresh = paths_or_none(text.format(**{key: f"({v})" for key, v in values.items()}))
        assert (paths is None) == (fresh is None), values
        for key in fresh or ():
            assert_allclose(paths[key], fresh[key], rtol=1e-9, atol=1e-12, err_msg=str(values))
        solved += bool(fresh)
    assert solved >= 3


def test_a_coefficient_a_start_and_a_correlation_change_neither_template_nor_shape():
    def template_and_shape(**values):
        heston = System(
            TEXTS[4].format(a="a", b="b", c="c").replace("S(0) = 1", "S(0) = d"), values
        )
        template = template_for(statements_of(heston), {**heston.parameters, "T": 1.0})
        return template, shape_and_values(model_of(heston)).shape

    first = template_and_shape(a=0.1, b=2, c=-0.8, d=90)
    second = template_and_shape(a=0.2, b=3, c=0.5, d=110)
    without_drift = template_and_shape(a=0, b=3, c=0.5, d=110)
    assert first[0] is second[0] is not without_drift[0]
    assert first[1] is second[1] is not without_drift[1]


def test_an_equation_in_parts_follows_its_values():
    for rate in (0.3, -0.7, 0, 1, 0.3):
        solution = solve(Equation(f="c", k1="r", parameters={"r": rate, "c": 2 + rate}), paths=1)
        assert_allclose(solution.end, (2 + rate) * np.exp(rate), rtol=1e-4)
