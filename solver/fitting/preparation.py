"""Settle what a call of `fit` leaves open: the readings' noise, and which parameters are free."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from solver.core import EquationError, quoted
from solver.equations import System
from solver.fitting.likelihoods.base import Likelihood
from solver.fitting.likelihoods.choice import likelihood_for
from solver.fitting.problem import Problem
from solver.language import Kind, folded


def _with_reading_noise(problem: Problem) -> Problem:
    """Add an observe line for each column that nothing would let stray from the model.

    That makes a fit without noise one by least squares.
    """
    system, lines, sizes = problem.system, [], {}
    for key in problem.noiseless:
        size, values = f"sd_{key}", problem.table.columns[problem.columns[key]]
        lines.append(f"observe {key} = {key} + normal(0, {size})")
        sizes[size] = float(f"{np.nanstd(values) / 10 or 1:.2g}")
    if not lines:
        return problem
    text = "\n".join([system.text.rstrip(), *lines, *(f"{k} = {v!r}" for k, v in sizes.items())])
    system = System(text, {**system.parameters, **sizes}, T=system.T)
    return replace(problem, system=system, added=tuple(lines))


def estimable(problem: Problem) -> list[str]:
    """List the parameters that the equations and the observed readings use."""
    parsed = problem.statements
    used = {
        folded(node.text)
        for statement, node in parsed.uses()
        if statement.kind not in (Kind.EXACT, Kind.STRATONOVICH)
        if statement.kind is not Kind.READING or statement.name in problem.columns
    }
    started = {statement.name for statement in parsed.of(Kind.START)}
    used |= {folded(f"{key}0") for key in parsed.processes if key not in started}
    return [key for key in problem.system.parameters if folded(key) in used]


def _free_parameters(problem: Problem, free: str | Iterable[str] | None) -> list[str]:
    """Check the names of the free parameters, and spell them as the system does."""
    usable = estimable(problem)
    if free is None:
        return usable
    if not isinstance(free, Iterable):
        raise EquationError("free", f"must list the names of parameters, not {quoted(free)}")
    words = free.replace(",", " ").split() if isinstance(free, str) else map(str, free)
    known, names = {folded(key): key for key in problem.system.parameters}, []
    for word in words:
        if (key := known.get(folded(word))) is None:
            listed = ", ".join(usable) or "none"
            raise EquationError("free", f"{quoted(word)} is no parameter; the system has {listed}")
        if key not in usable:
            why = "no equation uses it, or it is a start that the first row gives"
            raise EquationError("free", f"{key} cannot be estimated, as {why}")
        names.append(key)
    return list(dict.fromkeys(names))


def prepared(problem: Problem, free: str | Iterable[str] | None) -> Likelihood:
    """Give the likelihood that a fit of those parameters maximises, or refuse with the reason."""
    names, noisy = _free_parameters(problem, free), _with_reading_noise(problem)
    sizes = [key for key in noisy.system.parameters if key not in problem.system.parameters]
    return likelihood_for(noisy, [*names, *sizes])
