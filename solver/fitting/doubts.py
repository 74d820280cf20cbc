"""Say what is doubtful about a fit: its times, its estimates and its residuals."""

from collections.abc import Iterator, Sequence

import numpy as np

from solver.core import Array, quoted
from solver.diagnostics import Code, Diagnostic
from solver.fitting.likelihoods.base import Likelihood
from solver.fitting.problem import Problem
from solver.fitting.residuals import flaws_of
from solver.fitting.summit import Summit
from solver.fitting.surface import Point, Surface
from solver.language import Node, Op, bind, name, number

# Another summit is a rival if it is at most this much lower, and this many standard errors away.
_PLAUSIBLE, _FAR = 1, 5
_TIED = 0.99  # a correlation at which two vague estimates are known only together
_OUTLIER = 4  # standard deviations, which one residual in 16,000 passes by chance
_VAGUE = 0.5  # a standard error, as a share of its estimate


def _listed(names: Sequence[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if names[1:] else names)


def _bounds(names: Sequence[str], summit: Summit) -> Iterator[str]:
    for k in summit.on_bounds:
        yield (
            f"{names[k]} = {summit.point.theta[k]:.3g} lies on a bound of its values, so it has no "
            "error. The others' errors allow for that."
        )


def _unidentified(names: Sequence[str], summit: Summit) -> Iterator[str]:
    for k in summit.unfelt:
        yield f"The data says nothing about {names[k]}. Hold it fixed, or observe more."
    for group in summit.confounded:
        yield (
            f"The data cannot tell {_listed([names[k] for k in group])} apart, as they make up for "
            "each other. Hold one of them fixed."
        )
    errors, moving = summit.errors, summit.chart.moving
    is_vague = ((_VAGUE * np.abs(summit.point.theta) < errors) & np.isfinite(errors))[moving]
    sizes = np.sqrt(summit.covariance.diagonal())
    is_tied = np.abs(summit.covariance) > _TIED * np.outer(sizes, sizes)
    for i, j in np.argwhere(np.triu(is_tied & np.outer(is_vague, is_vague), 1)):
        yield (
            f"The data can hardly tell {names[moving[i]]} and {names[moving[j]]} apart: only a "
            "combination of the two is known well."
        )


def _rivals(names: Sequence[str], summit: Summit, others: Sequence[Point]) -> Iterator[str]:
    (theta, height), errors = summit.point, summit.errors
    for other in (other for other in others if other.log_likelihood > height - _PLAUSIBLE):
        far = np.flatnonzero(np.abs(other.theta - theta) > _FAR * errors).tolist()
        if far and np.isfinite(errors).all():
            values = _listed([f"{names[k]} = {other.theta[k]:.3g}" for k in far])
            yield (
                f"The data cannot tell these estimates from others that fit as well: {values}. "
                "A condition such as a > 0 can choose."
            )
            return


def _largest_residual(likelihood: Likelihood, residuals: Array, rows: Array) -> str:
    """Give a sentence on where one column's residuals stand out, if they do."""
    worst = int(np.abs(residuals).argmax())
    if abs(residuals[worst]) < _OUTLIER:
        return ""
    sentence = f" The largest is at {likelihood.problem.place(rows[worst])}"
    if worst == 0 and not likelihood.problem.starts:
        return f"{sentence}, so the typed start may be off. To estimate it, write x(0) = a."
    return f"{sentence}."


def _rejections(surface: Surface, theta: Array) -> Iterator[str]:
    likelihood = surface.likelihood
    residuals = likelihood.normal_residuals(theta, surface.level, surface.predicted)
    rows, numbers = likelihood.counted(surface.series)
    for k, column in enumerate(likelihood.problem.columns.values()):
        own = residuals[numbers == k]
        if flaws := "; ".join(flaws_of(own, likelihood.is_exact)):
            largest = _largest_residual(likelihood, own, rows[numbers == k])
            yield (
                f"The residuals of {quoted(column)} reject the model: {flaws}.{largest} "
                "The errors assume that the model is right."
            )


def _holds_the_time(tree: Node, origin: float) -> bool:
    """Tell whether a formula holds the time itself, and not only t - s or t + origin."""
    t, s, shift = name("t"), name("s"), number(float(f"{origin:g}"))
    harmless = (t - s, s - t, t + shift, s + shift)
    rest = tree.rewrite(lambda node: number(0) if node in harmless else None)
    return bool(rest.names & {"s", "t"})


def _shifted_times(problem: Problem) -> Iterator[str]:
    """Say that the times count from the first row, where a user may not have meant them to."""
    origin, column, form = problem.clock.origin_as_number, problem.table.time_name, problem.form
    if not origin:
        return
    formulas = [tree for terms in form.terms.values() for tree, *_ in terms]
    formulas += [*form.forcings.values(), *(problem.formula(key, form) for key in problem.columns)]
    timed, span = [tree for tree in formulas if _holds_the_time(tree, origin)], problem.series.t[-1]
    # A column of years has its 0 far away. It is meant only if the equation names such a year.
    constants = [bind(n, form.values) for tree in timed for n in tree.find(Op.NUMBER, Op.PARAMETER)]
    names_a_time = any(abs(abs(each.value) - origin) <= span for each in constants)
    is_zero_near = (column == "t" and origin == problem.clock.origin) or abs(origin) <= span
    has_typed_start = any(start.op is Op.NUMBER for start in form.forcings.values())
    shifted = f"Times count from the first row, so t = 0 is where {quoted(column)} is {origin:g}."
    if is_zero_near and not problem.starts and (has_typed_start or timed):
        yield f"{shifted} If the model starts at that column's 0, add a row there with no value."
    elif timed and (is_zero_near or names_a_time):
        yield f"{shifted} If the equation means that column's times, write (t + {origin:g}) for t."


def doubts_about(surface: Surface, summit: Summit, others: Sequence[Point]) -> list[Diagnostic]:
    """List the warnings about a summit, given the others that the search has found."""
    names = surface.likelihood.free
    messages = {
        Code.NOTATION: _shifted_times(surface.likelihood.problem),
        Code.ON_A_BOUND: _bounds(names, summit),
        Code.NOT_IDENTIFIED: [*_unidentified(names, summit), *_rivals(names, summit, others)],
        Code.MODEL_REJECTED: _rejections(surface, summit.point.theta),
    }
    return [Diagnostic(code, message) for code, own in messages.items() for message in own]
