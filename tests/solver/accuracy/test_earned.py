"""Exact paths, means and laws have an error estimate behind them, and trust is measured."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from solver import EXAMPLES, AccuracyWarning, Equation, EquationError, error_table, solve
from solver.accuracy.references.supplied import Verdict, judged
from solver.core.statistics import estimate, few_dominate
from solver.equations.system import model_of
from solver.studies.cache.work import Work
from solver.studies.ensembles.ensemble import Ensemble
from solver.studies.ensembles.true_curves import true_curves
from tests.solver.stepping.schemes.test_singular import series
from tests.solver.warned import warned


def curves(equation):
    return true_curves(Ensemble(equation, 64, 200, 0), Work())


@pytest.mark.parametrize(
    ("equation", "mean"),
    [
        (Equation("(1+sign(B(t)-0.5))/2"), stats.norm.sf(0.5)),
        (Equation("sin(10B(t))^2"), 0.5),
        (Equation("cos(60 B(t)) + abs(B(t))"), np.sqrt(2 / np.pi)),
        (
            Equation("(B(t) > 0.5)", 1, 0.1),
            quad(lambda s: np.exp(1 - s) * stats.norm.sf(0.5 / s**0.5), 0, 1)[0]
            + stats.norm.sf(0.5),
        ),
        (Equation("1+0.3B(t)", "-400(t-s)", T=10), np.cos(200)),
        (Equation(1, 0, 8), 1),
    ],
)
def test_an_exact_mean_is_right(equation, mean):
    found = curves(equation)
    assert (found.mean_source, found.mean[-1]) == ("exact", pytest.approx(mean, abs=1e-3))


def test_an_infinite_mean_is_not_drawn():
    found = curves(Equation("exp(B(t)^2)"))
    finite = np.isfinite(found.mean)
    assert 0.45 < found.t[finite].max() < 0.5
    assert_allclose(found.mean[finite], (1 - 2 * found.t[finite]) ** -0.5, rtol=1e-4)
    assert found.diagnostics[0].code == "no-mean"
    assert curves(Equation("1/(B(t)+1)^2")).diagnostics[0].code == "no-mean"


@pytest.mark.parametrize("diffusion", ["abs(x)^1.1", "x log(2+x^2)", "1/x"])
def test_a_local_martingale_has_no_exact_mean(diffusion):
    assert curves(Equation(1, 0, 1, diffusion=diffusion, T=10)).mean_source != "exact"


def test_exact_paths_are_refined_or_dropped():
    stiff = Equation(0, -1000, 1, diffusion=1, T=10)
    exact, said = warned(lambda: solve(stiff, paths=5).exact)
    assert exact is None
    assert "inexact-formula" in said
    assert_allclose(curves(stiff).band[1, -1], stats.norm.ppf(0.95) / np.sqrt(2000), rtol=1e-3)
    refined, _ = warned(lambda: solve(replace(stiff, T=1), paths=200).exact)
    assert refined[:, 8:].var() == pytest.approx(1 / 2000, rel=0.04)


def test_a_kernel_that_keeps_its_weight_at_the_start():
    assert solve(Equation(1, "0.9/t"), paths=1).x[0, -1] == pytest.approx(10, rel=1e-4)
    assert warned(error_table, Equation(1, "0.9/t"), paths=1, norm="max")[0].mean[-1] < 1e-3
    assert warned(error_table, Equation(1, "1/t"), paths=1)[0].trusted_m == 0
    assert "ill-posed" in warned(solve, Equation(1, "1/t"), 64, paths=1)[1]
    with pytest.raises(EquationError, match="no bounded solution"):
        solve(Equation(1, "1/t"))


def test_a_long_reference_is_right():
    equation = Equation(1, "exp(-(t-s))", T=1000)
    table, _ = warned(error_table, equation, 1024, paths=1, norm="max")
    solution = solve(equation, 1024, paths=1)
    assert table.mean[-1] == pytest.approx(np.abs(solution.x - 1 - solution.t).max(), rel=0.3)


BOUNDED = "(1.1exp(-2t+{0}B(t))-0.9)/(1.1exp(-2t+{0}B(t))+0.9)"
SATURATING = Equation(0.1, 1, 1, drift="-(1+0.64x)(1-x^2)", diffusion="0.8(1-x^2)", T=10)


@pytest.mark.parametrize(
    ("equation", "verdict"),
    [
        (replace(EXAMPLES["gbm"], k1="mu-sigma^2/2"), Verdict.STRATONOVICH),
        (Equation(1, "0.5e^(-(t-s))", T=100, exact="2-e^(-t/2)"), Verdict.AS_STATED),
        (replace(SATURATING, exact=BOUNDED.format(1.2)), Verdict.NEITHER),
        (replace(SATURATING, exact=BOUNDED.format(1.6)), Verdict.AS_STATED),
        (Equation(1, "-(t-s)", T=20, exact="ml(2,-t^2)"), Verdict.AS_STATED),
        (Equation(1, "-(t-s)", exact="cos(1.001 t)"), Verdict.NEITHER),
        (Equation(0, 0, 1, diffusion="sqrt(1+x^2)", exact="sinh(B(t))"), Verdict.STRATONOVICH),
    ],
)
def test_a_supplied_solution_is_judged_against_each_limit(equation, verdict):
    assert judged(model_of(equation), "x", 256) is verdict


def test_a_supplied_solution_that_is_not_itos_is_not_called_exact():
    homework = replace(EXAMPLES["gbm"], k1="mu-sigma^2/2")
    with pytest.warns(AccuracyWarning, match="is Stratonovich's"):
        table = error_table(homework, method="walsh", norm="rms")
    assert (table.against, round(table.order, 1)) == ("supplied", 0.5)
    with pytest.warns(AccuracyWarning, match="does not seem to solve"):
        assert solve(Equation(1, "t", exact="e^t")).exact is None


def test_unstable_levels_and_huge_paths_are_not_fitted():
    spring, _ = warned(error_table, Equation("1+0.3B(t)", "-(t-s)", T=100), 1024)
    assert spring.order is None or 0.9 < spring.order < 2.2
    wild = replace(EXAMPLES["gbm"], parameters={"mu": 0.1, "sigma": 2})
    table, said = warned(error_table, wild, seed=1, method="walsh")
    assert table.order is None or abs(table.order) < 0.15
    assert said.keys() & {"huge-paths", "uneven-errors"}


@pytest.mark.parametrize(
    ("sigma", "count", "least"), [(0.5, 2, 0.92), (0.5, 5, 0.9), (0.5, 20, 0.92)]
)
def test_students_interval_covers(sigma, count, least):
    samples = np.random.default_rng(0).lognormal(-(sigma**2) / 2, sigma, (4000, count))
    found = estimate(samples)
    assert (np.abs(found.mean - 1) <= found.margin).mean() >= least


def test_a_few_dominant_paths_are_noticed():
    def share(sigma):
        return few_dominate(np.random.default_rng(0).lognormal(0, sigma, (1000, 200))).mean()

    assert (share(0.5), share(2)) == (0, pytest.approx(1, abs=0.06))


CIR = Equation(0.04, 0.5, 1, drift="0.04-x", diffusion="sqrt(x)")


@pytest.mark.parametrize("method", ["walsh-ito", "euler"])
@pytest.mark.parametrize("diffusion", ["sqrt(x)", "x^0.5", np.sqrt, "sqrt(max(x, 0))"])
def test_paths_go_on_from_a_barrier(diffusion, method):
    solution, said = warned(
        solve, replace(CIR, diffusion=diffusion), 1024, paths=8000, method=method
    )
    assert "boundary-crossed" in said
    assert np.isnan(solution.failed_at).all()
    assert solution.end.mean() == pytest.approx(0.04, abs=3 * solution.end.std() / 8000**0.5)


def test_a_boundary_that_the_drift_leaves_by_ends_the_paths():
    assert "lost-paths" in warned(solve, replace(CIR, drift="-0.04-x"))[1]
    assert curves(replace(CIR, drift="-0.04-x")).mean_source == "survivors'"
    assert (curves(CIR).mean_source, curves(CIR).mean[-1]) == ("exact", pytest.approx(0.04))


@pytest.mark.parametrize(("alpha", "nu"), [(0.6, 0.3), (0.55, 0.5)])
def test_the_stated_excess_of_variance_is_near_the_true_one(alpha, nu):
    equation = replace(EXAMPLES["rough-heston"], parameters={"alpha": alpha, "nu": nu})
    solution, said = warned(solve, equation, 64, paths=40_000, method="walsh-ito")

    def smooth_part(u):
        return (nu * series(alpha, -(u**alpha), alpha)) ** 2 * (
            0.04 - 0.02 * series(alpha, -((1 - u) ** alpha))
        )

    excess = (
        solution.end.var() / quad(smooth_part, 0, 1, weight="alg", wvar=(2 * alpha - 2, 0))[0] - 1
    )
    assert float(
        said["boundary-crossed"].split("by about ")[1].split("%")[0]
    ) / 100 == pytest.approx(excess, rel=0.3)


@pytest.mark.parametrize(
    "key", sorted(set(EXAMPLES) - {"rough-heston", "rough-heston-price", "hawkes", "neuron"})
)
def test_no_built_in_equation_warns(key):
    for m in (64, 1024):
        assert warned(lambda m=m: solve(EXAMPLES[key], m, paths=50).exact)[1] == {}
    for norm in ("coefficients", "rms", "max"):
        assert warned(error_table, EXAMPLES[key], norm=norm)[1] == {}


@pytest.mark.parametrize(("level", "m"), [(1, 32), (1, 1024), (-300, 16), (-300, 512)])
def test_a_small_motion_that_the_grid_misses_is_said(level, m):
    # By Laplace's transform, (x - level)/level is sin(w t) e^(t/2)/w, with w² = 1600 - 1/4.
    found, said = warned(solve, Equation(level, "cos(40(t-s))", T=3), m, paths=1)
    w = np.sqrt(1600 - 0.25)
    motion = np.sin(w * found.t) * np.exp(found.t / 2) / w
    missed = np.linalg.norm(found.x[0] / level - 1 - motion) / np.linalg.norm(motion)
    assert (missed > 0.25) == ("coarse-grid" in said) == (m < 100)


def test_a_very_rough_reference_is_not_trusted():
    table, _ = warned(error_table, EXAMPLES["rough-bergomi"])
    assert table.mean[-1] > table.mean[0] / 2  # the errors hardly fall, and nor does its own
    assert table.trusted_m < 16


def test_a_reference_that_is_slow_at_a_barrier_blames_no_blow_up():
    far_below_feller = Equation(0.02, 0.5, 1, drift="0.02 - x", diffusion="sqrt(x)", T=2)
    _, said = warned(error_table, far_below_feller, 16, paths=20)
    assert "weak-reference" in said
    assert "bounded" not in str(said)
