"""The pilot: a few paths that are solved on finer and finer grids, to see how they converge."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import numpy as np

from solver.accuracy.checks.sample_checks import count_beyond
from solver.accuracy.refinement.extrapolation import measured_order, remainder
from solver.accuracy.refinement.thresholds import CEILING, PILOT_PATHS, PILOT_SEED
from solver.core import (
    WEIGHT_BYTES,
    Array,
    SizedCache,
    check_time,
    end_lost_paths,
    median,
    midpoints,
    nodes,
    root_mean_square,
)
from solver.equations import GROUP, Model, Term, on_grid, per_model
from solver.language import Node, Op, is_polynomial
from solver.stepping import (
    DEFAULT_METHOD,
    MIDDLE,
    NUMPY,
    Backend,
    Points,
    Stepper,
    backend_for,
    dense_bytes,
    most_cells,
    noise_at,
    noise_steps,
    scheme_for,
)

_Result = TypeVar("_Result")

DENSE_CELLS = 2048  # the most for a kernel without structure, whose weights take m² memory
PILOT_VALUES = 2**22  # a level takes fewer paths if they would need more than 32 MB
_SHARED_BYTES = 2**26  # of the levels that one call keeps, which is the finest three as a rule
SCANNED_POINTS = 2**16  # between the nodes of a level, at which its integrands are read
_PILOT_CEILING = 1e140  # beyond which a pilot path counts as lost, so that squares stay finite
_SAMPLED_TIMES, _SAMPLED_PATHS = 16, 4  # at whose states the drift's rates are measured


def refined(m: int, finest: int, is_enough: Callable[[int], object]) -> int:
    """Double m until that grid is enough, or is the finest. Every grid is refined by this loop."""
    m = min(m, finest)
    while m < finest and not is_enough(m):
        m *= 2
    return m


def finest_affordable(model: Model) -> int:
    """Give the most cells that a level of the pilot may have."""
    dense = {term.kernel.factored[1] for term in model.terms if term.kernel.is_dense}
    m = min(DENSE_CELLS, most_cells(model)) if dense else most_cells(model)
    while len(dense) * dense_bytes(m * scheme_for(model).steps_per_cell) > WEIGHT_BYTES:
        m //= 2
    return m


def _without_roots(formula: Node) -> Node:
    """Take out square roots, and the limits that truncate an unknown, as neither makes a peak."""
    operands = tuple(map(_without_roots, formula.args))
    is_limit = formula.text in ("min", "max") and [a.op for a in operands] == [Op.NAME, Op.NUMBER]
    return operands[0] if is_limit or formula.text == "sqrt" else formula.with_args(operands)


def curved_terms(model: Model) -> list[Term]:
    """Give the terms whose integrands can hide a narrow feature along a path that does not jump."""
    jumping = {term.target for term in model.jump_terms.values()}
    return [
        term
        for term in model.continuous_terms.values()
        if not (term.pole_times or is_polynomial(_without_roots(term.integrand)))
        if jumping.isdisjoint(model.with_sources(model.inputs_of(term.integrand)))
    ]


def observed_at_nodes(
    model: Model, output: str, x: Array, noise: Array, ceiling: float = CEILING
) -> Array:
    """Compute an output from the unknowns at the nodes."""
    steps = x.shape[1] - 1
    t = nodes(steps, model.horizon)[:, None]
    return end_lost_paths(model.observe(output, x, t, on_grid(noise, steps)), ceiling)


def difference(first: Array, second: Array) -> Array:
    """Subtract on the paths that both have. A fine level may hold fewer than a coarse one."""
    paths = min(first.shape[-1], second.shape[-1])
    return first[..., :paths] - second[..., :paths]


def overall_rms(values: Array) -> float:
    """Give the root mean square over all times and paths that are not lost, or infinity."""
    known = values if np.isfinite(values.sum()) else values[np.isfinite(values)]
    return float(np.sqrt(np.vdot(known, known) / known.size)) if known.size else np.inf


def rms_distance(fine: Array, coarse: Array) -> float:
    """Give the RMS distance at the coarser level's nodes, over all paths."""
    return overall_rms(difference(on_grid(fine, len(coarse) - 1), coarse)[1:])


def median_distance(fine: Array, coarse: Array) -> float:
    """Give the median path's RMS distance at the coarser nodes. A few huge paths cannot move it."""
    gaps = difference(on_grid(fine, len(coarse) - 1), coarse)[1:]
    return median(root_mean_square(gaps), np.inf)


class Convergence(NamedTuple):
    """How fast the levels converge, and the error that is left on the finest."""

    order: float
    error: float
    correlation: float  # of one doubling's change with the next: 1 for a bias, 0 for noise


class Level(NamedTuple):
    """The pilot paths by one method on one grid."""

    midpoints: dict[str, Array]  # of each output, and then its values at T
    nodes: dict[str, Array]  # of each output
    some_paths: Array  # the unknowns at the midpoints, shape (unknowns, m, the first paths)
    times: Array  # some of the nodes
    states: Array  # the unknowns there, shape (unknowns, times, a few paths)
    absorbed_shift: Array  # for each unknown
    beyond: Array  # the share of the values that lie beyond each boundary

    @property
    def nbytes(self) -> int:
        arrays = *self.midpoints.values(), *self.nodes.values(), self.some_paths
        return sum(array.nbytes for array in arrays)


_shared_levels: ContextVar[SizedCache[Level] | None] = ContextVar("levels", default=None)


@contextmanager
def one_pilot() -> Iterator[None]:
    """Let all pilots within a call share their levels, which are too large to keep for longer."""
    token = _shared_levels.set(_shared_levels.get() or SizedCache(_SHARED_BYTES))
    try:
        yield
    finally:
        _shared_levels.reset(token)


def forget_levels() -> None:
    """Free the levels that the current call keeps. Any that it needs again are solved again."""
    if shared := _shared_levels.get():
        shared.clear()


@per_model
def _measurements(_: Model) -> dict[Hashable, Any]:
    return {}


class Pilot:
    """One model on the pilot paths. ``method`` solves the levels by which others are judged."""

    def __init__(self, model: Model, method: str = DEFAULT_METHOD) -> None:
        self.model, self.method = model, method
        self._noise = np.empty((0, 0, 0))
        self._levels: dict[tuple[int, str], Level] = {}
        self._convergences: dict[tuple[str, int, object], Convergence] = {}

    def remembered(self, measure: Callable[..., _Result], *args: Hashable) -> _Result:
        """Call ``measure`` on this pilot once. Its small result stays for as long as the model."""
        known, key = _measurements(self.model), (measure, self.method, args)
        if key not in known:
            known[key] = measure(self, *args)
        return known[key]

    def noise(self, steps: int, backend: Backend = NUMPY) -> Array:
        """Give the pilot paths' noises on that many steps."""
        model, noises, paths = self.model, self.model.noises, 1
        if model.is_random:
            values = steps * (len(noises) + len(model.unknowns)) + noises.jump_values(model.horizon)
            paths = min(max(PILOT_VALUES // values // GROUP, 1) * GROUP, PILOT_PATHS)
        if self._noise.shape[1] <= steps or self._noise.shape[2] < paths:
            self._noise = np.empty((0, 0, 0))  # so that both are never in memory together
            rows = range(paths)
            self._noise = noises.seeded(PILOT_SEED, rows, steps, model.horizon, backend.noise)
        return on_grid(self._noise, steps)[..., :paths]

    def level(self, m: int, method: str | None = None) -> Level:
        """Give the level with m cells, by the pilot's own method unless another is named."""
        key, shared = (m, method or self.method), _shared_levels.get() or SizedCache(0)
        if key not in self._levels:
            level = self._levels[key] = shared.get((self.model, key)) or self._solved(*key)
            shared.put((self.model, key), level, level.nbytes)
        return self._levels[key]

    @np.errstate(all="ignore")
    def _solved(self, m: int, method: str) -> Level:
        check_time()
        model = self.model
        backend = backend_for(model, m, PILOT_PATHS if model.is_random else 1)
        noise = self.noise(noise_steps(model, m), backend)
        stepper = Stepper(model, m, method, Points.MIDPOINTS | Points.NODES, backend)
        x, at_nodes, end, overshoot, _ = stepper(noise)
        t, some = midpoints(m, model.horizon)[:, None], min(m, _SAMPLED_TIMES)
        scanned = max(SCANNED_POINTS // m, 1) if curved_terms(model) else 0
        level = Level(
            midpoints={},
            nodes={},
            some_paths=x[..., :scanned].copy(),
            times=nodes(some, model.horizon),
            states=on_grid(at_nodes, some)[..., :_SAMPLED_PATHS].copy(),
            absorbed_shift=np.nan_to_num(overshoot).mean(axis=1),
            beyond=count_beyond(model, x, end).mean(axis=1) / (m + 1),
        )
        for key in model.outputs:
            inside = model.observe(key, x, t, noise_at(noise, m, MIDDLE))
            last = model.observe(key, end, model.horizon, noise[:, -1])
            level.midpoints[key] = end_lost_paths(np.vstack([inside, last]), _PILOT_CEILING)
            on_nodes = observed_at_nodes(model, key, on_grid(at_nodes, m), noise, _PILOT_CEILING)
            level.nodes[key] = on_nodes.copy()  # as a view would keep all unknowns in memory
        return level

    def at_nodes(self, output: str, m: int) -> Array:
        """Give an output at the nodes of m cells, in the shape (m + 1, paths)."""
        return self.level(m).nodes[output]

    def at_midpoints(self, output: str, m: int, method: str) -> Array:
        """Give an output at the midpoints of m cells and then at T, in the shape (m + 1, paths)."""
        return self.level(m, method).midpoints[output]

    def absorbed_shift(self, output: str, m: int, method: str, spread: float) -> float:
        """Give how far the mean at T was moved by putting absorbed paths back on their boundary.

        It is relative to the spread, or to the start's distance from the boundary if that is less.
        """
        model, shifts = self.model, self.level(m, method).absorbed_shift
        relative = [
            abs(shifts[unknown]) / (min(spread, abs(model.start[unknown] - value)) or spread)
            for unknown, value, _, _ in model.boundaries
            if model.unknowns[unknown] == output and shifts[unknown]
        ]
        return float(max(relative, default=0.0))

    @np.errstate(all="ignore")
    def convergence(
        self, output: str, m: int, distance: Callable[[Array, Array], float] = rms_distance
    ) -> Convergence:
        """Estimate the error at the nodes of m cells, from that level and the two below it."""
        if known := self._convergences.get((output, m, distance)):
            return known
        fine, middle, coarse = (self.at_nodes(output, m // k) for k in (1, 2, 4))
        last, before = distance(fine, middle), distance(middle, coarse)
        both = distance(fine, coarse)
        order = measured_order(before, last)
        cosine = np.divide(both**2 - last**2 - before**2, 2 * last * before)
        correlation = float(np.clip(np.nan_to_num(cosine), -1, 1))
        convergence = Convergence(order, last * remainder(order, correlation), correlation)
        return self._convergences.setdefault((output, m, distance), convergence)
