"""What `solve` returns."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from solver.accuracy import closed_form, finest_level, integrals_in, on_paths
from solver.core import Array, EquationError, cached_property, cells_at, estimate
from solver.diagnostics import Diagnostic, warn_of
from solver.equations import Stated, model_of
from solver.language import ties
from solver.solving.batches import CACHED_VALUES, NoiseSource, Solved, split_paths
from solver.solving.display import formatting, markup
from solver.solving.display.frames import data_frame
from solver.solving.report import Report
from solver.stepping import backend_for
from solver.walsh import transform

if TYPE_CHECKING:
    from pandas import DataFrame


class Solution:
    """The result of `solve`, for the first unknown. ``solution["V"]`` is the same for another.

    Attributes
    ----------
    m : int
        The number of cells that was used.
    method : str
        The method that was used.
    t : (m,) array
        The cell midpoints.
    x : (paths, m) array
        The approximation on each cell. A path that fails is NaN from then on.
    end : (paths,) array
        The value at T itself.
    error : float
        The estimated root mean square error of ``x``, over paths and midpoints, in its units.
        It is measured against the method's own limit, and is NaN with ``check=False``.
    diagnostics : tuple
        Reasons to read the result with care, each with a ``code`` and a ``message``.
    brownian : (paths, m) array
        The first noise at ``t``. ``solution["W2"].x`` gives another. It is NaN if there is none,
        as in a network of reactions.
    failed_at : (paths,) array
        The time at which each path blew up or left the equation's domain; NaN if it did not.
    """

    def __init__(
        self, equation: Stated, solved: Solved, report: Report, chosen: str | None = None
    ) -> None:
        self._equation, self._solved, self._report, self._chosen = equation, solved, report, chosen
        self._output = chosen or solved.model.first
        x, self.end = solved.observed(self._output)
        self.m, self.t, self.x = solved.m, solved.t, x.T
        self.error = report.errors.get(self._output, math.nan)
        self.diagnostics, self.method = report.diagnostics, report.method
        self.brownian = (
            solved.noise[0].T if len(solved.noise) else np.broadcast_to(np.nan, x.T.shape)
        )
        self.failed_at = solved.failure_times(x, self.end)

    def __getitem__(self, unknown: str) -> "Solution":
        """Give the solution for an unknown, a quantity or a noise, by its name.

        Raises
        ------
        EquationError
            If the equation has nothing of that name.
        """
        chosen = self._solved.model.output_named(unknown)
        return Solution(self._equation, self._solved, self._report, chosen)

    def __contains__(self, unknown: object) -> bool:
        return isinstance(unknown, str) and self._solved.model.has_output(unknown)

    def __iter__(self) -> Iterator[str]:
        """Go through the names of the unknowns and quantities."""
        return iter(self._solved.model.stated_outputs)

    def _shown(self) -> list["Solution"]:
        """List all unknowns and quantities, unless one was chosen by its name."""
        return [self] if self._chosen else [self[output] for output in self]

    def at(self, times: ArrayLike) -> Array:
        """Give the Walsh series at those times, in the shape (paths, times).

        The series is a step function. Where two cells meet it has the later one's value, and at T
        the last one's. Its error away from the midpoints is larger than ``error``.

        Raises
        ------
        EquationError
            If a time is not a number from 0 to T.

        Examples
        --------
        >>> from solver import Equation, solve
        >>> solve(Equation(f="t"), m=4, paths=1, check=False).at([0.1, 0.5, 1]).round(3).tolist()
        [[0.125, 0.625, 0.875]]
        """
        start, horizon = self._solved.start, self._solved.model.horizon
        try:
            t = np.atleast_1d(np.asarray(times, dtype=float))
        except (TypeError, ValueError):
            raise EquationError("times", "must be numbers") from None
        if len(outside := t[~((t >= start) & (t / horizon <= 1 + ties.TIE))]):
            limits = f"{start:g} to T = {horizon:g}"
            raise EquationError("times", f"must be from {limits}, not {outside[0]:g}")
        return self.x[:, cells_at(t - start, self.m, horizon - start)]

    @cached_property
    def coefficients(self) -> Array:
        """The Walsh coefficients in Paley order, shape (paths, m). Column 0 is the time average."""
        result = np.empty(self.x.shape)
        for rows in split_paths(len(self.x), 2**17 // len(self.t)):
            result[rows.start : rows.stop] = transform(self.x[rows.start : rows.stop])
        result /= len(self.t)
        return result

    @cached_property
    def exact(self) -> Array | None:
        """The true solution at ``t`` on the same noise, shape (paths, m), or None if unknown."""
        values, diagnostics = exact_quietly(self)
        warn_of(diagnostics, stacklevel=4)
        return values

    def to_pandas(self) -> "DataFrame":
        """Give the paths as a table, with one row for each path and cell.

        Returns
        -------
        pandas.DataFrame
            The columns are ``path``, ``t``, and each unknown and quantity; for ``solution["V"]``,
            V alone. ``attrs["error"]`` maps each of those names to its estimated error.

        Raises
        ------
        ImportError
            If pandas is not installed.

        Examples
        --------
        >>> from solver import System, solve
        >>> spring = System("dx = v dt; dv = -x dt + dW; x(0) = 1; v(0) = 0")
        >>> list(solve(spring).to_pandas())
        ['path', 't', 'x', 'v']
        """
        count, shown = len(self.x), self._shown()
        columns = [("path", np.arange(count).repeat(self.m)), ("t", np.tile(self.t, count))]
        columns += [(solution._output, solution.x.ravel()) for solution in shown]
        return data_frame(columns, error={solution._output: solution.error for solution in shown})

    def __reduce__(self) -> tuple[Any, ...]:
        # A model holds compiled formulas, so it is built again from its equation.
        solved, source = self._solved, self._solved.source
        arrays = solved.x, solved.end, solved.noise, solved.noise_end, solved.start
        noise = source.seed, source.given
        return _unpickled, (self._equation, noise, arrays, self._report, self._chosen)

    @property
    def _size(self) -> str:
        return f"{formatting.counted(len(self.x), 'path')} on {formatting.counted(self.m, 'cell')}"

    def __repr__(self) -> str:
        names = self._chosen or ", ".join(self)
        return f"<Solution for {names}: {self._size}>"

    def _summary(self) -> list[object]:
        at_end = estimate(self.end)
        return [
            formatting.symbol(self._output),
            markup.sketch(self.x),
            formatting.with_margin(float(at_end.mean), float(at_end.margin)),
            formatting.figure(at_end.std),
            "not checked" if not self._report.errors else formatting.figure(self.error, 2),
            f"{np.isfinite(self.failed_at).sum():,}",
        ]

    def _repr_html_(self) -> str:
        return markup.report(
            f"Solution: {self._size}, up to T = {self._equation.T:g}, by {self.method}",
            [
                "",
                "First paths",
                "Mean at T (95%)",
                "Std at T",
                "Midpoints' RMS error",
                "Lost paths",
            ],
            (solution._summary() for solution in self._shown()),
            self.diagnostics,
        )


def _unpickled(
    equation: Stated,
    noise: tuple[int, Array | None],
    arrays: tuple[Any, ...],
    report: Report,
    chosen: str | None,
) -> Solution:
    solved = Solved(NoiseSource(model_of(equation), *noise), *arrays)
    return Solution(equation, solved, report, chosen)


def exact_quietly(solution: Solution) -> tuple[Array | None, list[Diagnostic]]:
    """Compute `Solution.exact`, and give its diagnostics in the place of warnings."""
    (count, m), source = solution.x.shape, solution._solved.source
    if solution._solved.start:  # a forecast's past is the data's, and no noise's
        return None, []
    known = closed_form(source.model, solution._output, finest_level(m))
    diagnostics = list(known.diagnostics)
    if known.formula is None:
        return None, diagnostics
    steps = known.steps if integrals_in(known.formula) else 2 * m
    result, backend = np.empty((count, m)), backend_for(source.model, m, count)
    for rows in split_paths(count, CACHED_VALUES // steps):
        batch = source.finest(rows, steps, backend)
        values = on_paths(known.formula, source.model, batch, (batch.shape[1] - 1) // (2 * m))
        result[rows.start : rows.stop] = values[1::2].T
    if source.given is not None:
        diagnostics += known.diagnostics_on(source.given.shape[1] - 1)
    return result, diagnostics
