"""A scheme is known by what it declares, and never by its name."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solver import EXAMPLES, System, expect, solve
from solver.equations.system import model_of
from solver.stepping.methods import GENERAL_METHODS, SCHEMES, noise_steps, usable_methods
from solver.stepping.stepper import Points, Stepper
from tests.solver.warned import warned

SINGULAR = System("x(t) = int((t-s)^(-0.4) dW)")


@pytest.mark.parametrize("method", GENERAL_METHODS)
@pytest.mark.parametrize("equation", [SINGULAR, EXAMPLES["example-2"]])
def test_a_renamed_scheme_gives_the_same_results(monkeypatch, equation, method):
    [method] = usable_methods(model_of(equation), [method])
    new_name = method[::-1]  # one for each scheme, as the checks' results are cached by name
    monkeypatch.setitem(SCHEMES, new_name, SCHEMES[method])

    def on_both(call, *args, **options):
        renamed, said = warned(call, equation, *args, 64, method=new_name, **options)
        named, again = warned(call, equation, *args, 64, method=method, **options)
        assert said.keys() == again.keys()
        return renamed, named

    assert_array_equal(*(solution.x for solution in on_both(solve)))
    for payoff in ("x(T)^2", "sup(x)"):
        renamed, named = on_both(expect, payoff, paths=500)
        assert replace(renamed, method=method, diagnostics=named.diagnostics) == named


@pytest.mark.parametrize("key", ["stock", "example-2", "rough-ou", "langevin", "heston"])
def test_what_is_asked_for_changes_no_value(key):
    model = model_of(EXAMPLES[key])
    noise = model.noises.seeded(1, range(7), noise_steps(model, 32), model.horizon)
    for method in usable_methods(model, SCHEMES):
        both = Stepper(model, 32, method, Points.MIDPOINTS | Points.NODES)(noise)
        assert_allclose(Stepper(model, 32, method)(noise).x, both.x, atol=1e-12)
        assert_allclose(Stepper(model, 32, method, Points.NODES)(noise).nodes, both.nodes)
        assert_allclose(Stepper(model, 32, method, Points.END)(noise).end, both.nodes[:, -1])
        assert np.isfinite(both.end).all()
