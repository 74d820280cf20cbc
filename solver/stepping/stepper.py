"""Run a scheme on a grid. `solve`, reference solutions and `expect` all come this way."""

from dataclasses import replace
from enum import Flag, auto

import numpy as np

from solver.core import Array, end_lost_paths, grid_arrays, jump_lists, midpoints, nodes
from solver.equations import Model, in_logarithms, on_grid, per_model, prices, shared_kernel
from solver.language import evaluate, ties
from solver.stepping.cell.constraints import absorb, constrain, has_left_the_domain, pin_end
from solver.stepping.cell.delays import delayed_at, with_short_delays
from solver.stepping.cell.quantities import LEFT, MIDDLE, RIGHT, noise_at, start_values
from solver.stepping.engine.backend import Backend
from solver.stepping.engine.interpreted import NUMPY
from solver.stepping.engine.recurrence import Recurrence, Stepped
from solver.stepping.engine.time_stepping import StagedStep, with_linear_combinations
from solver.stepping.methods import DEFAULT_METHOD, scheme_for
from solver.stepping.scheme import Scheme, Trajectory
from solver.stepping.shape import ShapeAndValues, shape_and_values, shared_model
from solver.stepping.weights.averages import Sampling
from solver.stepping.weights.unstructured import chosen_rule


class Points(Flag):
    """Where the unknowns are wanted. Their values at T come with any choice."""

    END = 0
    MIDPOINTS = auto()
    NODES = auto()
    JUMPS = auto()  # beside the nodes: just after each step's early jumps, and before its late ones


def logarithms(model: Model, scheme: Scheme) -> tuple[int, ...]:
    """Give the unknowns that a scheme steps by their logarithms."""
    return prices(model) if scheme.takes_logarithms else ()


def stepped_model(model: Model, scheme: Scheme) -> Model:
    """Give the model as a scheme sees it, which may be in the logarithms of its prices."""
    return in_logarithms(model) if logarithms(model, scheme) else model


def shape_for(model: Model, scheme: Scheme) -> ShapeAndValues:
    """Give the shape that a scheme steps, and the model's numbers in it."""
    return shape_and_values(stepped_model(model, scheme))


@per_model
def stated_step(shape: Model, scheme: Scheme) -> Recurrence:
    """State a scheme's step in symbols, once for each shape."""
    return scheme.step(shape)


@per_model
def _simplified_step(shape: Model, scheme: Scheme) -> Recurrence:
    return with_linear_combinations(stated_step(shape, scheme))


@per_model
def staged_step(shape: Model, scheme: Scheme, points: Points, backend: Backend) -> StagedStep:
    """Stage a scheme's step, with outputs for the jumps' moves, the midpoints and the nodes."""
    step = _simplified_step(shape, scheme)
    outputs = list(step.jump_moves) if Points.JUMPS in points else []
    if scheme.steps_per_cell == 2:
        outputs += step.outputs if points else []  # they serve as midpoints and as nodes
    else:
        outputs += step.outputs if Points.MIDPOINTS in points else []
        sums = [running.next for running in step.carried[: len(shape.unknowns)]]
        outputs += sums if Points.NODES in points else []
    return StagedStep(replace(step, outputs=outputs), backend)


def is_running_product(model: Model, method: str) -> bool:
    """Tell whether a method only multiplies a model's state in each cell, which takes no loop."""
    scheme = scheme_for(model, method)
    return staged_step(shape_for(model, scheme).shape, scheme, Points.MIDPOINTS, NUMPY).is_geometric


class Stepper:
    """A method on m cells, with all that does not depend on the noise computed."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        model: Model,
        m: int,
        method: str = DEFAULT_METHOD,
        points: Points = Points.MIDPOINTS,
        backend: Backend = NUMPY,
    ) -> None:
        self.model, self.scheme = model, scheme_for(model, method)
        points = points if model.jump_terms else points & ~Points.JUMPS
        is_checked = bool(model.moving_boundaries)  # all along each path
        needs_midpoints = self.scheme.finishes_from_midpoints or model.delays or is_checked
        self.points = points | Points.MIDPOINTS if needs_midpoints else points
        self._is_end_only = points is Points.END and not is_checked
        self.steps = m * self.scheme.steps_per_cell
        shape, values = shape_for(model, self.scheme)
        shape = with_short_delays(shape, self.steps)
        staged = staged_step(shape, self.scheme, self.points, backend)
        self._averages_s = staged.step.sampling.averages_s
        self._run = staged.on(self.steps, values)

    @np.errstate(all="ignore")
    def __call__(self, noise: Array, out: Array | None = None) -> Trajectory:
        """Solve on noises of shape (noises, N + 1, paths). A failed path is NaN from then on.

        If only the midpoints are wanted, they can be written to ``out``.
        """
        by_steps = self._by_half_cells if self.scheme.steps_per_cell == 2 else self._by_cells
        solved = by_steps(noise, out)
        if self._is_end_only:
            solved = solved._replace(x=solved.x[:, -1:])
        for index in logarithms(self.model, self.scheme):
            for values in solved.values_of(index):
                np.exp(values, out=values)
            solved.nodes[index, :1] = self.model.start[index]  # to the last digit
        self.scheme.finish(self.model, self.steps, solved, noise)
        if self.model.moving_boundaries:
            self._end_paths_that_leave(solved, noise)
        solved = self._constrained(solved)
        is_lost = ~np.isfinite(solved.end).all(axis=0)
        for values in (solved.x, solved.nodes):
            if values.size:
                is_lost |= np.isnan(end_lost_paths(values)[0, -1])
        solved.end[:, is_lost] = np.nan
        return solved

    def _end_paths_that_leave(self, solved: Trajectory, noise: Array) -> None:
        """Set each path to NaN from where it truly passes a moving boundary, in place."""
        model, m = self.model, solved.x.shape[1]
        starts = start_values(model, self.steps, noise)
        x = np.concatenate([starts[:, None], solved.x, solved.end[:, None]], axis=1)
        t = np.array([0, *midpoints(m, model.horizon), model.horizon])[:, None]
        has_left = has_left_the_domain(model, x, t)
        solved.x[:, has_left[1:-1]], solved.end[:, has_left[-1]] = np.nan, np.nan
        if solved.nodes.size:
            solved.nodes[:, 1:][:, has_left[1:-1].repeat(self.steps // m, axis=0)] = np.nan

    def _constrained(self, solved: Trajectory) -> Trajectory:
        model, overshoot = self.model, solved.end.copy()
        absorb(model, solved.end)
        overshoot -= solved.end
        if solved.x.size:
            constrain(model, solved.x, midpoints(solved.x.shape[1], model.horizon)[:, None])
        constrain(model, solved.end, model.horizon)
        pin_end(model, solved.end)
        if solved.nodes.size:
            constrain(model, solved.nodes[:, 1:], nodes(self.steps, model.horizon)[1:, None])
            solved.nodes[:, -1] = solved.end
        return solved._replace(overshoot=overshoot)

    def _by_cells(self, noise: Array, out: Array | None) -> Trajectory:
        model, count = self.model, len(self.model.unknowns)
        x = at_nodes = np.empty((count, 0, noise.shape[2]))
        if Points.NODES in self.points:
            copies = 2 if Points.MIDPOINTS in self.points else 1
            stepped, values = self._run_after_start(noise, copies)
            at_nodes = values[-count:]
            self._complete_nodes(at_nodes[:, 1:], stepped, noise)
        else:
            stepped = self._run(noise, out)
        if Points.MIDPOINTS in self.points:
            x = stepped.outputs[self._move_rows :][:count]
            if self.scheme.midpoint_memory:
                stepped.add_memory(x, self.scheme.midpoint_memory, with_diagonal=False)
        sums = stepped.at_end(count, averages_s=self._averages_s)
        solved = Trajectory(x, at_nodes, sums + _forcings_at(model, model.horizon, noise[:, -1]))
        if model.delays:
            self._complete_delays(solved, noise)
        return self._with_pieces(solved, stepped, noise, MIDDLE)

    def _complete_delays(self, solved: Trajectory, noise: Array) -> None:
        """Give the delayed values at T and at the nodes, in place. They have no running sums."""
        model, starts = self.model, start_values(self.model, self.steps, noise)
        t = nodes(self.steps, model.horizon)[1:] if solved.nodes.size else np.array([model.horizon])
        for delay in model.delays:
            source = starts[delay.source], solved.x[delay.source], solved.end[delay.source]
            x = solved.nodes[:, 1:] if solved.nodes.size else solved.end[:, None]
            read = {model.unknowns[k]: x[k] for k in model.inputs_of(delay.time)}
            when = evaluate(delay.time, s=t[:, None], **read)
            values = delayed_at(model, delay, when, source, noise)
            solved.end[delay.unknown] = values[-1]
            if solved.nodes.size:
                solved.nodes[delay.unknown, 1:] = values

    def _by_half_cells(self, noise: Array, out: Array | None) -> Trajectory:
        count = len(self.model.unknowns)
        stepped, values = self._run_after_start(noise, 1 if self.points else 0)
        x = at_nodes = np.empty((count, 0, noise.shape[2]))
        if Points.MIDPOINTS in self.points:
            x = np.empty_like(values[:, 1::2]) if out is None else out
            x[:] = values[:, 1::2]
        if Points.NODES in self.points:
            at_nodes = values
        solved = Trajectory(x, at_nodes, np.array(stepped.carried[count : 2 * count]))
        return self._with_pieces(solved, stepped, noise, RIGHT)

    @property
    def _move_rows(self) -> int:
        return 2 * len(self.model.unknowns) if Points.JUMPS in self.points else 0

    def _with_pieces(
        self, solved: Trajectory, stepped: Stepped, noise: Array, point: int
    ) -> Trajectory:
        """Add the values beside the jumps. Those up to that point of a step come before it."""
        if not self._move_rows:
            return solved
        model, count = self.model, len(self.model.unknowns)
        early, late = np.split(stepped.outputs[: self._move_rows], 2)
        pieces = np.empty((2, count + len(noise), *early.shape[1:]))
        x, noises = pieces[:, :count], pieces[:, count:]
        x[0], x[1] = solved.nodes[:, :-1], solved.nodes[:, 1:]
        for values, moves, sign in ((x[0], early, 1), (x[1], late, -1)):
            jumps = np.flatnonzero(moves != 0)
            move = sign * moves.flat[jumps]
            values.flat[jumps] = ties.tied_sum(values.flat[jumps], move, ties.JUMP_TIE)
        for unknown, level, *_ in model.walls:  # a move onto a wall may have been rounded
            x[:, unknown][ties.tied_sum(x[:, unknown], -level) == 0] = level
        for k, driver in enumerate(model.noises.drivers):
            for values, side in zip(noises, (LEFT, RIGHT), strict=True):
                values[k] = noise_at(noise, self.steps, point if driver.jump_size else side)[k]
        return solved._replace(pieces=pieces)

    def _run_after_start(self, noise: Array, copies: int) -> tuple[Stepped, Array]:
        """Run a step that gives that many values of each unknown, into rows after the starts."""
        starts = start_values(stepped_model(self.model, self.scheme), self.steps, noise)
        starts = np.vstack([np.zeros((self._move_rows, noise.shape[2])), *[starts] * copies])
        values = np.empty((len(starts), self.steps + 1, noise.shape[2]))
        values[:, 0] = starts
        return self._run(noise, values[:, 1:]), values[self._move_rows :]

    def _complete_nodes(self, running_sums: Array, stepped: Stepped, noise: Array) -> None:
        """Add the kernels with memory and the forcings, in place."""
        model = self.model
        sampling = Sampling.TO_RIGHT if self._averages_s else Sampling.LEFT_TO_RIGHT
        stepped.add_memory(running_sums, sampling, with_diagonal=True)
        if not all(forcing.is_steady for forcing in model.forcings):
            t = nodes(self.steps, model.horizon)[1:, None]
            running_sums += _forcings_at(model, t, on_grid(noise, self.steps)[:, 1:])


def at_nodes(
    model: Model, steps: int, noise: Array, backend: Backend = NUMPY, method: str = DEFAULT_METHOD
) -> Array:
    """Solve in that many steps, and give the unknowns at their nodes."""
    m = steps // scheme_for(model, method).steps_per_cell
    return Stepper(model, m, method, Points.NODES, backend)(noise).nodes


def _forcings_at(model: Model, t: Array | float, noise: Array) -> Array:
    """Evaluate each f that is not steady. A steady one is in the running sums already."""
    values = np.zeros((len(model.forcings), *np.broadcast_shapes(np.shape(t), noise.shape[1:])))
    for row, forcing in zip(values, model.forcings, strict=True):
        if not forcing.is_steady:
            row[...] = forcing(t, noise)
    return values


def forget_steps_and_weights() -> None:
    """Free all that models share. Whatever is needed again is built again."""
    grid_arrays.clear()
    jump_lists.clear()
    for shared in (shared_kernel, shared_model, chosen_rule):
        shared.cache_clear()
