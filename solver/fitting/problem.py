"""A system beside its data: which column reads what, and where the unknowns start."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.core import Array, EquationError, cached_property, median, quoted
from solver.data import Clock, Table
from solver.equations import (
    Forcing,
    Lettered,
    Model,
    Stated,
    System,
    as_system,
    assemble,
    fully_lettered,
    model_of,
    statements_of,
)
from solver.fitting.formulas import is_noisy
from solver.language import DYNAMIC, Kind, Node, Statement, Statements, folded, number, spelled


class Series(NamedTuple):
    """Readings at rising times, with NaN in their gaps."""

    t: Array  # (rows,)
    y: Array  # (readings, rows)

    @property
    def gap(self) -> float:
        """The usual time from one row to the next."""
        return float(median(np.diff(np.unique(self.t))))

    def rows_to_span(self, count: int) -> int:
        """Give how many of the first rows hold that many different times, or else all."""
        return int(np.searchsorted(self.t, np.unique(self.t)[:count][-1], side="right"))

    def only(self, rows: Array | slice) -> "Series":
        return Series(self.t[rows], self.y[:, rows])


def observable(system: System) -> list[str]:
    """List the names that a column can have: the readings, and then the unknowns and quantities."""
    model = model_of(system)
    return list(dict.fromkeys([*model.readings, *model.stated_outputs]))


def _by_name(system: System, columns: list[str]) -> dict[str, str]:
    """Give the column of each name that has one. The same letter case goes first."""
    matches: dict[str, str] = {}
    for spelling in (str, lambda word: folded(spelled(word)).casefold()):
        for key in observable(system):
            alike = [
                c for c in columns if spelling(c) == spelling(key) and c not in matches.values()
            ]
            if len(alike) == 1 and key not in matches:
                matches[key] = alike[0]
    return matches


def matched_columns(system: System, table: Table) -> dict[str, str]:
    """Give the column of each name that is observed, or nothing if the names do not tell."""
    model, columns = model_of(system), [*table.columns, *table.unreadable]
    observed = [*model.readings] or [key for key in model.principal_outputs if "'" not in key]
    numeric = [key for key in columns if key not in table.texts]
    if len(numeric) == len(observed) == 1 and (model.readings or not _by_name(system, numeric)):
        return {observed[0]: numeric[0]}
    return _by_name(system, columns)


def _started(parsed: Statements, starts: Mapping[str, float], horizon: float) -> Statements:
    """Give some unknowns other starts. T becomes a number, as the data has its own length."""
    statements = [s for s in parsed.statements if s.kind is not Kind.START or s.name not in starts]
    for equation in parsed.of(*DYNAMIC):
        keys = (equation.name + "'" * count for count in range(equation.primes))
        statements += [
            Statement(Kind.START, key, number(starts[key]), equation.place)
            for key in keys
            if key in starts
        ]
    ended = (s.rewritten(lambda tree: tree.substitute({"T": number(horizon)})) for s in statements)
    return replace(parsed, statements=tuple(ended), conditions=())


@dataclass(frozen=True, eq=False)
class Problem:
    """A system, and the columns of a table that observe it."""

    system: System
    table: Table
    columns: Mapping[str, str]  # by the names that they read
    added: tuple[str, ...] = ()  # the lines that the system got, as it had no noise

    @classmethod
    def of(cls, equation: Stated, table: Table, columns: Mapping[str, str] = {}) -> "Problem":
        """Pair the columns with names, unless that is given, and refuse data that cannot serve."""
        system = as_system(equation)
        if not (columns := columns or matched_columns(system, table)):
            listed = ", ".join(map(quoted, [*table.columns, *table.unreadable]))
            cause = f"no column is named after {' or '.join(observable(system))}; it has {listed}"
            raise EquationError("data", f"{cause}. Rename the one to be fitted")
        for column in columns.values():
            if column in table.unreadable:
                raise EquationError("data", table.unreadable[column])
            if np.isfinite(table.columns[column]).sum() < 2:
                raise EquationError("data", f"{quoted(column)} has fewer than two values")
        problem = cls(system, table, columns)
        if not problem.series.t[-1] > 0:
            raise EquationError("data", f"all rows have the same {quoted(table.time_name)}")
        return problem

    @cached_property
    def noiseless(self) -> list[str]:
        """The names whose columns have no observe line, although no noise moves them."""
        model, values = model_of(self.system), {**self.system.parameters, "T": self.system.T}
        if not (exact := [key for key in self.columns if key not in model.readings]):
            return []
        form = fully_lettered(statements_of(self.system), values)
        return [key for key in exact if not is_noisy(form, form.outputs[key])]

    @cached_property
    def exact_unknowns(self) -> list[str]:
        """The unknowns that a column reads exactly, and so starts."""
        model = model_of(self.system)
        exact = self.columns.keys() - {*model.readings, *self.noiseless}
        return [key for key in model.principal_outputs if key in exact]

    @cached_property
    def rows(self) -> Array:
        """The table's rows that hold a reading, and its first if the typed starts hold there."""
        columns = [self.table.columns[key] for key in self.columns.values()]
        is_used = np.array(np.isfinite(columns).any(axis=0))
        is_used[0] |= not self.exact_unknowns
        return np.flatnonzero(is_used)

    @cached_property
    def series(self) -> Series:
        t = self.table.t[self.rows]
        values = [self.table.columns[column][self.rows] for column in self.columns.values()]
        return Series(t - t[0], np.array(values))

    @property
    def clock(self) -> Clock:
        return self.table.clock.moved(self.table.t[self.rows[0]])

    def place(self, row: int) -> str:
        """Say where a row of the series stood in the data."""
        return self.table.place(self.rows[row])

    @property
    def notes(self) -> list[str]:
        """Sentences on all of the data that is not used, and on what was added to the system."""
        table = self.table
        unused = [
            key for key in (*table.columns, *table.unreadable) if key not in self.columns.values()
        ]
        notes = [f"Not used: {', '.join(map(quoted, unused))}."] if unused else []
        if gaps := len(table.t) * len(self.columns) - np.isfinite(self.series.y).sum():
            notes.append(f"Cells without a value, which count as gaps: {gaps:,}.")
        notes += [f"As the model has no noise, this was added: {line}." for line in self.added]
        if self.added:
            notes.append("The starts are the typed ones. To estimate one, write it as x(0) = a.")
        return [*table.notes, *notes]

    @cached_property
    def starts(self) -> dict[str, float]:
        """The first row of each unknown that is observed exactly."""
        first = dict(zip(self.columns, self.series.y[:, 0].tolist(), strict=True))
        return {key: first[key] for key in self.exact_unknowns if np.isfinite(first[key])}

    @cached_property
    def statements(self) -> Statements:
        return _started(statements_of(self.system), self.starts, self.system.T)

    @cached_property
    def form(self) -> Lettered:
        """The equations with all their letters, which shows their kind whatever the guesses."""
        return fully_lettered(self.statements, {**self.system.parameters, "T": self.series.t[-1]})

    def with_values(self, values: Mapping[str, float]) -> System:
        return System(self.system.text, {**self.system.parameters, **values}, T=self.system.T)

    def formula(self, key: str, within: Model | Lettered) -> Node:
        """Give what a column reads."""
        return within.readings[key] if key in within.readings else within.outputs[key]

    def model(self, values: Mapping[str, float], horizon: float) -> Model:
        """Build the model that starts at the first row, with other values for some parameters."""
        model = assemble(self.statements, {**self.system.parameters, **values, "T": horizon})
        forcings = list(model.forcings)
        for k, key in enumerate(model.unknowns):  # an integral equation has no start to replace
            if shift := self.starts.get(key, model.start[k]) - model.start[k]:
                forcings[k] = Forcing(forcings[k].tree + shift, horizon, model.noises)
        return replace(model, forcings=tuple(forcings), exact={}, stratonovich={}, notes=())
