"""What a scheme keeps of earlier cells: the sums of a Volterra equation, and delayed values."""

from collections.abc import Mapping, Sequence

from solver.equations import Forcing, Kernel, Model, Term
from solver.language import ties
from solver.stepping.cell.delays import delayed_value
from solver.stepping.cell.quantities import Vector
from solver.stepping.engine.recurrence import Carried, Channel, Recurrence
from solver.stepping.engine.symbols import ZERO, Stage, Symbol, from_tree, summed, tied_sum
from solver.stepping.weights.averages import Sampling, diagonal_weights


def factored(term: Term) -> tuple[Symbol, Kernel]:
    """Split a term's kernel into a constant, and a kernel whose weights other terms can share."""
    scale, unit = term.kernel.factored
    return scale * from_tree(term.factor, {}), unit


def diagonal_weight(term: Term, sampling: Sampling) -> Symbol:
    if term.kernel.constant is not None:
        return term.kernel.constant * from_tree(term.factor, {})
    scale, unit = factored(term)
    return scale * Symbol(Stage.PER_CELL, lambda m: diagonal_weights(unit, m, sampling)[:, None])


def _first_sum(f: Forcing) -> Symbol:
    """Start the running sum from a steady f, so that x keeps its digits as it decays."""
    if not f.is_steady:
        return ZERO
    if f.is_random:
        return Symbol(Stage.PER_PATH, lambda _, noise: f(0.0, noise[:, :1]))
    return from_tree(f.tree, {})


class History:
    """The sums over earlier cells: running sums for kernels free of t, and tables for the rest."""

    def __init__(self, model: Model, sampling: Sampling) -> None:
        self.model, self.sampling = model, sampling
        position = 0.5 if sampling.position is None else sampling.position
        self.delayed = {d.unknown: delayed_value(model, d, position) for d in model.delays}
        self.starts = [
            ZERO if index in self.delayed else _first_sum(forcing)
            for index, forcing in enumerate(model.forcings)
        ]
        self.running = list(self.starts)
        self.remembered: dict[int, Symbol] = {}
        for term in model.terms:
            if term.kernel.has_memory:
                self.remembered.setdefault(term.target, Symbol(Stage.STATE))
            elif self.running[term.target].stage < Stage.STATE:
                self.running[term.target] = Symbol(Stage.STATE)

    def is_plain(self, unknown: int) -> bool:
        """Tell whether an unknown is just its running sum."""
        has_more = unknown in self.remembered or not self.model.forcings[unknown].is_steady
        return self.running[unknown].stage is Stage.STATE and not has_more

    def added_to(self, forcings: Vector) -> list[Symbol]:
        """Give r for each unknown: its history plus the part of its f that is not steady."""
        past = self.remembered | {k: delayed.past for k, delayed in self.delayed.items()}
        return [summed([f, self.running[k], past.get(k, ZERO)]) for k, f in enumerate(forcings)]

    def with_short_delays(self, values: Vector, x: Vector) -> list[Symbol]:
        """Add what each delay that is shorter than a cell takes from the cell's own values x."""
        result = list(values)
        for index, delayed in self.delayed.items():
            result[index] += delayed.current_share * x[delayed.delay.source]
        return result

    def advanced(self, history_increments: Mapping[int, Symbol]) -> list[Symbol]:
        """Give the running sums after the cell, from the history increment of each term."""
        sums = list(self.running)
        for k, term in enumerate(self.model.terms):
            if not term.kernel.has_memory:
                move = diagonal_weight(term, self.sampling) * history_increments[k]
                if term.target in self.model.on_lattices:
                    sums[term.target] = tied_sum(sums[term.target], move, ties.JUMP_TIE)
                else:
                    sums[term.target] += move
        return sums

    def recurrence(
        self,
        outputs: Vector,
        history_increments: Mapping[int, Symbol],
        x: Vector,
        placed: Mapping[int, Symbol],
        more: Sequence[Carried] = (),
    ) -> Recurrence:
        """Close a step. Delays store ``x``, and ``placed`` replaces some of the running sums."""
        sums = [placed.get(k, value) for k, value in enumerate(self.advanced(history_increments))]
        carried = [*map(Carried, self.running, sums, self.starts), *more]
        values: dict[tuple[int, Kernel], Symbol] = {}
        for k, term in enumerate(self.model.terms):
            if term.kernel.has_memory:
                scale, unit = factored(term)
                key = term.target, unit
                values[key] = values.get(key, ZERO) + scale * history_increments[k]
        channels = [Channel(*key, value) for key, value in values.items()]
        channels.sort(key=lambda channel: channel.target)
        step = Recurrence(outputs, carried, self.remembered, channels, self.sampling)
        for delayed in self.delayed.values():
            step = delayed.added_to(step, x)
        return step
