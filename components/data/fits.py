"""Fit a link's equation in slices, with the browser holding all that lies between them."""

import base64
import hashlib
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from components.data.visit import Visit, decoded
from components.link.settings import Settings
from solver.core import CODE_VERSION, Array, BusyError
from solver.diagnostics import Code, Diagnostic
from solver.equations import identity_of
from solver.fitting import (
    Estimates,
    Fit,
    Journal,
    Likelihood,
    PausedError,
    Problem,
    estimable,
    estimated,
    prepared,
)
from solver.studies import UnfinishedError

# Nobody knows a fit's length. With memory it takes about one request for so many rows.
_ROWS_PER_SLICE = 64
_LAST_SLICES = 3  # that are always taken to lie ahead, so that the bar fills ever more slowly


def likelihood_of(settings: Settings, problem: Problem) -> Likelihood:
    return prepared(problem, [key for key in estimable(problem) if key not in settings.held])


def _identity(likelihood: Likelihood) -> str:
    """Name a fit by all that decides it, which its first guesses should not."""
    problem = likelihood.problem
    lines = identity_of(problem.system)[0]  # type: ignore[index]
    facts = (
        CODE_VERSION,
        lines,
        problem.system.T,
        likelihood.free,
        likelihood.fixed,
        problem.columns,
    )
    data = b"".join(part.tobytes() for part in problem.series)
    return hashlib.sha256(repr(facts).encode() + data).hexdigest()[:32]


def _record(estimates: Estimates) -> dict[str, Any]:
    """Write estimates for JSON, which has no NaN."""
    values, errors, *numbers, diagnostics = estimates
    return {
        "numbers": [*map(repr, (*values.values(), *errors.values(), *numbers))],
        "diagnostics": [[str(each.code), each.message] for each in diagnostics],
    }


def _estimates(record: Any, likelihood: Likelihood) -> Estimates | None:
    """Read a record back, or give None if it is none."""
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        numbers, free = iter(map(float, record["numbers"])), likelihood.free
        values, errors = (dict(zip(free, numbers, strict=False)) for _ in range(2))
        height, aic, first_row, level = numbers
        diagnostics = tuple(
            Diagnostic(Code(code), str(text)) for code, text in record["diagnostics"]
        )
        if 0 <= level <= likelihood.finest_level(likelihood.problem.series):
            return Estimates(values, errors, height, aic, first_row, int(level), diagnostics)
    return None


def _encoded(values: Array) -> str:
    return base64.b64encode(values.tobytes()).decode()


def _journal(held: Mapping[str, Any], name: str, seconds: float) -> Journal:
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        if held["name"] == name:
            steps = [np.frombuffer(decoded(step)) for step in held["steps"]]
            parts = {key: np.frombuffer(decoded(part)) for key, part in held["parts"].items()}
            return Journal(steps, parts, seconds)
    return Journal(seconds=seconds)


def fit_of(
    likelihood: Likelihood,
    visit: Visit,
    seconds: float = math.inf,
    reached: int = 0,
    anew: bool = False,
) -> Fit:
    """Give the fit that the browser holds, or else work on it for that long.

    If it is not done by then, its steps go into the reply, and UnfinishedError is raised.
    ``reached`` counts the slices so far, and ``anew`` passes over the browser's fit.
    """
    identity = _identity(likelihood)
    record = visit.reply.get("fits", {}).get(identity)  # if this very request has made it
    if not (record or anew):
        record = visit.part("fits").get(identity)
    if estimates := _estimates(record, likelihood):
        return Fit(likelihood, estimates)
    # The steps so far can be replayed only from the same first guesses.
    name = f"{identity} {[*likelihood.problem.system.parameters.values()]}"
    journal = _journal(visit.part("journal"), name, seconds)
    try:
        estimates = estimated(likelihood, journal)
    except (PausedError, BusyError):
        if seconds == math.inf:  # nobody will ask again
            raise
        parts = {key: _encoded(part) for key, part in journal.parts.items()}
        steps = [*map(_encoded, journal.results)]
        visit.reply["journal"] = {"name": name, "steps": steps, "parts": parts}
        usual = len(likelihood.problem.rows) // _ROWS_PER_SLICE if likelihood.is_costly else 0
        total = max(usual, reached + 1 + _LAST_SLICES)
        raise UnfinishedError(reached + journal.has_advanced, total) from None
    visit.reply.setdefault("fits", {})[identity] = _record(estimates)
    return Fit(likelihood, estimates)
