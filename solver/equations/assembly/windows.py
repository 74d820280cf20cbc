"""Split a window of memory into its part after 0, which is solved, and its part in the history."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from solver.core import Array, FormulaError, Place, blaming, gauss, midpoints, nodes
from solver.equations.assembly.definitions import Constants, Definitions
from solver.equations.assembly.delays import Delays
from solver.equations.assembly.separation import separated
from solver.equations.noise.noises import Noises
from solver.equations.structure.edges import edges_in
from solver.language import CIRCLE, Node, Op, call, evaluate, name, number, total

_T, _S, _ZERO = name("t"), name("s"), number(0)
_PANELS = (2, 8, 32, 128, 512)  # each with 8 points, on which a history is integrated
_PROBED_TIMES = 16
# Relative changes between two rules: at the first refining stops, and above the second it failed.
_SETTLED, _ACCEPTED = 1e-10, 1e-3
_VALUES_AT_ONCE = 2**18


class Windows:
    """Collect a text's windows, each of which becomes a quantity once all histories are known."""

    def __init__(self, constants: Constants, noises: Noises, delays: Delays) -> None:
        self._constants, self._noises, self._delays = constants, noises, delays
        self._found: dict[str, tuple[Node, Place]] = {}

    def named(self, window: Node, place: Place) -> Node:
        key = f"#window{len(self._found)}"
        self._found[key] = window, window.place or place
        return name(key)

    def formulas(
        self, quantities: Definitions, lifted: Callable[[Node, Place], Node]
    ) -> dict[str, Node]:
        """Give each window's formula. ``lifted`` puts an unknown for each integral in it."""
        formulas = {}
        for key, (window, place) in list(self._found.items()):
            with blaming(place):
                integral, *ends = window.args
                lower, upper = (self._limit(quantities.put_in(end)) for end in ends)
                past = self._in_the_history(integral, (lower, upper), quantities)
                formulas[key] = lifted(_after_the_start(integral, lower, upper), place) + past
        return formulas

    def _limit(self, end: Node) -> Node:
        if (limit := self._constants.bound(end)).names <= {"t"}:
            self._delays.checked_time(limit)
        return limit

    def _in_the_history(
        self, integral: Node, limits: tuple[Node, Node], quantities: Definitions
    ) -> Node:
        if integral.args[0].holds(Op.WINDOW):
            raise FormulaError(
                "a window cannot hold another; give the inner one a name and a history"
            )
        if integral.text.removeprefix(CIRCLE) in (*self._noises.names, *self._noises.jumping):
            return _ZERO  # as no noise moves before 0
        if integral.text != "s":
            raise FormulaError("a window must end in ds, or in the differential of a noise")
        past = self._delays.in_the_history(integral.args[0], quantities)
        if past.names & self._found.keys():
            raise FormulaError("this window needs a history, as in x(t) = 1 for t <= 0")
        horizon = self._constants.number(name("T"), "T")
        return _before_the_start(self._constants.bound(past), limits, self._noises, horizon)


def _after_the_start(integral: Node, lower: Node, upper: Node) -> Node:
    """Write the part of a window that lies after 0, by integrals from 0 to t."""
    [integrand] = integral.args
    if "t" not in integrand.names:  # the integral from 0 is then 0 before 0
        upper_end, lower_end = (Node(Op.DELAYED, (integral, end)) for end in (upper, lower))
        return upper_end - lower_end
    if not lower.names | upper.names <= {"t"}:
        raise FormulaError(
            "a window whose kernel holds t needs limits that are formulas in t and the parameters"
        )
    inside = Node(Op.GREATER, (_S, lower))
    if upper != _T:
        inside -= Node(Op.GREATER, (_S, upper))
    return integral.with_args((inside * integrand,))


def _before_the_start(
    integrand: Node, limits: tuple[Node, Node], noises: Noises, horizon: float
) -> Node:
    """Integrate a formula in s, t and the random starts over the part of a window before 0."""

    def from_zero(kernel: Node, end: Node) -> Node:
        if end == _T:
            return _ZERO
        if "s" not in kernel.names:
            return kernel * call("min", end, _ZERO)
        return Node(Op.PYTHON, (_T, end), "history", function=_integrator(kernel, end, horizon))

    parts = []
    for kernel, random in separated(integrand, noises.names):
        if "s" in random.names:
            raise FormulaError("a window can read a random history only if that is constant")
        parts.append((from_zero(kernel, limits[1]) - from_zero(kernel, limits[0])) * random)
    return total(parts)


def _by_panels(kernel: Node, panels: int, edges: Array) -> Callable[[Array, Array], Array]:
    """Give a function of t and a for the integral from 0 to a, or 0 unless a is negative.

    The kernel may jump at the ``edges``, which fall from 0.
    """
    rule = gauss(8)
    v = (nodes(panels, 1)[:-1, None] + rule.nodes / panels).ravel()
    # The points crowd towards 0, where a singular kernel is steep while t is small.
    shares, weights = v**4, 4 * v**3 * np.tile(rule.weights, panels) / panels

    def integral(t: Array, end: Array) -> Array:
        t, end = np.broadcast_arrays(t, end)
        result, wanted = np.asarray(0 * end, dtype=float), np.flatnonzero(end < 0)
        for part in np.array_split(wanted, 1 + len(wanted) * len(v) // _VALUES_AT_ONCE):
            limits = np.maximum(end.flat[part][:, None], [0, *edges, -np.inf]).T[..., None]
            for near, far in pairwise(limits):
                values = evaluate(kernel, s=near + (far - near) * shares, t=t.flat[part][:, None])
                result.flat[part] += (far - near)[:, 0] * (values @ weights)
        return result

    return integral


def _integrator(kernel: Node, end: Node, horizon: float) -> Callable[[Array, Array], Array]:
    """Choose the fewest points that integrate a history, where the window first reads it."""
    if any(part.is_step and part.names >= {"s", "t"} for part in kernel.walk()):
        raise FormulaError("a window's kernel cannot jump; make each piece a window of its own")
    t = np.append(0, horizon * midpoints(_PROBED_TIMES, 1) ** 4)
    ends = evaluate(end, t=t) if end.names <= {"t"} else t - horizon
    steps = total(part for part in kernel.walk() if part.is_step and part.names == {"s"})
    edges = -edges_in(steps, max(-float(np.min(ends)), 0), lambda age: {"s": -age})
    before = _by_panels(kernel, 1, edges)(t, ends)
    for panels in _PANELS:
        values = (integral := _by_panels(kernel, panels, edges))(t, ends)
        change, size = np.abs(values - before).max(), np.abs(values).max()
        if change <= _SETTLED * size:
            return integral
        before = values
    if change <= _ACCEPTED * size:
        return integral
    raise FormulaError("the history in this window is not finite, or varies too fast to be summed")
