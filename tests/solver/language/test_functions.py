"""Each function's record against the function itself, and each law against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from solver import System, solve
from solver.language.expression.evaluate import evaluate
from solver.language.expression.functions import DISTRIBUTIONS, FUNCTIONS, partial_slope
from solver.language.expression.tree import call, name, number

U = np.append(np.linspace(-2.93, 3.11, 41), np.linspace(0.113, 0.871, 12))
V = U[::-1] / 2 + 0.017


def called(key):
    return call(key, *map(name, "uv"[: FUNCTIONS[key].arity]))


@pytest.mark.parametrize("key", [key for key, function in FUNCTIONS.items() if function.slope])
def test_a_record_agrees_with_its_function(key):
    function, node = FUNCTIONS[key], called(key)
    values = evaluate(node, u=U, v=V)
    known = np.isfinite(values)
    assert known.sum() > 10
    assert function.range[0] <= values[known].min() <= values[known].max() <= function.range[1]
    for index, (du, dv) in enumerate(1e-6 * np.eye(2)[: function.arity]):
        rise = evaluate(node, u=U + du, v=V + dv) - evaluate(node, u=U - du, v=V - dv)
        slope = evaluate(partial_slope(node, index), u=U, v=V)
        assert_allclose(slope[known], rise[known] / 2e-6, rtol=1e-4, atol=1e-8)
    if function.inverse:
        assert_allclose(evaluate(function.inverse(node), u=U)[known], U[known])


@pytest.mark.parametrize(
    ("potential", "slope"),
    [("tan(x)", "1/cos(x)^2"), ("erf(x)", "2 exp(-x^2)/sqrt(pi)"), ("max(x, 0)^2", "2 max(x, 0)")],
)
def test_a_potential_may_hold_any_function_with_a_slope(potential, slope):
    rest = "; x(0) = 0.5; T = 0.2"
    derived = solve(System(f"dx = -V'(x) dt + 0.3 dW; V(x) = {potential}{rest}"), paths=5)
    written = solve(System(f"dx = -({slope}) dt + 0.3 dW{rest}"), paths=5)
    assert_allclose(derived.x, written.x, atol=1e-8)


# Some values of each draw's parameters, and the law that they give.
LAWS = {
    "normal": ((1, 3), stats.norm(1, 3)),
    "uniform": ((1, 3), stats.uniform(1, 2)),
    "exponential": ((4,), stats.expon(scale=0.25)),
}


@pytest.mark.parametrize("key", DISTRIBUTIONS)
def test_a_draw_has_the_quantiles_of_its_law(key):
    parameters, law = LAWS[key]
    draw = DISTRIBUTIONS[key].from_normal(name("z"), *map(number, parameters))
    assert_allclose(evaluate(draw, z=U), law.ppf(stats.norm.cdf(U)))
