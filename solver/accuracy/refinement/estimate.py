"""A method's error on m cells, measured against a finer level of the pilot."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from solver.accuracy.analytic.interpretation import interpretations_differ
from solver.accuracy.checks.model_checks import lost_deviation, resolving_cells
from solver.accuracy.refinement import thresholds
from solver.accuracy.refinement.blind_spots import decays_in_a_cell, is_blind
from solver.accuracy.refinement.grazing import grazing_error
from solver.accuracy.refinement.level_error import (
    UNMEASURABLE,
    OutputError,
    compare,
    gap_to_finer,
    ratio,
)
from solver.accuracy.refinement.pilot import Pilot, finest_affordable, refined
from solver.equations import BoundaryKind, Model, per_model
from solver.stepping import PAGE, judge_of, scheme_for, smooth_switches

_GRAZING_ORDER = 0.25  # at which the error falls of paths that may or may not meet a wall
UNRELATED = 2  # unrelated paths of one law are √2 apart, so any that are further are artefacts


@dataclass(frozen=True)
class ErrorEstimate:
    """The errors of all outputs. The unknowns among them decide whether the grid is good."""

    outputs: Mapping[str, OutputError]
    unknowns: tuple[str, ...]
    lost_path: int | None  # the first pilot path that blows up or leaves the domain
    changes_sign: bool  # where the true paths keep theirs
    is_blurred: bool  # whether it took a finer level than the usual one to see a narrow feature

    @property
    def loses_paths(self) -> bool:
        return self.lost_path is not None

    def relative(self, spreads: Mapping[str, float] | None = None) -> dict[str, float]:
        """Give each unknown's error relative to its spread, or to one that is given."""
        spreads = {key: self.outputs[key].spread for key in self.unknowns} | dict(spreads or {})
        return {key: ratio(self.outputs[key].rms, spreads[key]) for key in self.unknowns}

    @property
    def worst_name(self) -> str:
        errors = self.relative()
        return max(errors, key=lambda key: errors[key])

    @property
    def worst(self) -> OutputError:
        return self.outputs[self.worst_name]

    @property
    def on_paths(self) -> float:
        return max(self.relative().values())

    @property
    def on_most_paths(self) -> float:
        return max(self.outputs[key].on_most_paths for key in self.unknowns)

    @property
    def at_end(self) -> float:
        return max(self.outputs[key].at_end for key in self.unknowns)

    @property
    def law(self) -> float:
        if self.loses_paths:
            return np.inf
        if self.on_paths > UNRELATED:  # a few huge paths hide in their own scatter
            return self.on_paths
        return max(self.outputs[key].law for key in self.unknowns)

    @property
    def largest(self) -> float:
        """The largest of its relative errors, by which two methods can be ranked."""
        return max(self.on_paths, self.at_end, self.law)

    def meets(self, rtol: float, spreads: Mapping[str, float] | None = None) -> bool:
        """Tell whether the paths are within rtol, with nothing amiss at T or in the law."""
        return (
            not self.changes_sign
            and max(self.relative(spreads).values()) <= rtol
            and self.at_end <= max(thresholds.END_ERROR, rtol)
            and self.law <= max(thresholds.PATH_ERROR, rtol)
        )


def limit_of(model: Model, method: str) -> Model:
    """Give the equation whose solution a method converges to."""
    is_stratonovich = scheme_for(model, method).interpretation == "Stratonovich"
    if is_stratonovich and any(interpretations_differ(model, key) for key in model.outputs):
        return model.as_stratonovich
    return model


@per_model
@np.errstate(all="ignore")
def estimate_error(model: Model, m: int, method: str, judge: str | None = None) -> ErrorEstimate:
    """Estimate a method's error on m cells, by its usual judge unless another is named."""
    if model.is_network:
        exact = dict.fromkeys(model.outputs, OutputError(rms=0.0, spread=0.0))
        return ErrorEstimate(exact, model.principal_outputs, None, False, False)
    pilot = Pilot(limit_of(model, method), judge or judge_of(model, method))
    finest = finest_affordable(model)
    least = thresholds.REFINEMENT * max(thresholds.COARSE_CELLS, resolving_cells(model))
    if smooth_switches(model) and pilot.method != method:
        least = max(least, 2 * m)  # no coarser grid predicts where this one misplaces a switch
    if model.is_random and least <= m // 2 <= finest:
        # Half the cells cost half as much, and can vouch for a grid that is plainly good.
        predicted = _against_level(pilot, m, method, m // 2)
        if predicted.meets(thresholds.AUTO_RTOL):
            return predicted
    estimate = _against_level(pilot, m, method, min(max(m, least), finest))
    if estimate.on_paths > UNRELATED and not estimate.loses_paths and least <= m < finest:
        return _against_level(pilot, m, method, 2 * m)  # as half the cells blew up
    return estimate


def _against_level(pilot: Pilot, m: int, method: str, fine: int) -> ErrorEstimate:
    model, finest = pilot.model, min(finest_affordable(pilot.model), PAGE.linear)
    fine = refined(fine, max(finest, fine), lambda cells: not pilot.remembered(is_blind, cells))
    outputs = dict.fromkeys(model.outputs, UNMEASURABLE)
    if not pilot.remembered(is_blind, fine):
        for key in model.outputs:
            error = _error_of(pilot, key, method, m, fine)
            rms = max(error.rms, grazing_error(pilot, key, m, fine))
            outputs[key] = replace(error, rms=rms, law=max(error.law, lost_deviation(model, m)))
    level = pilot.level(min(m, fine), method)
    lost = np.flatnonzero(np.isnan(level.midpoints[model.principal_outputs[0]][-1]))
    keeps_sign = [boundary.kind is BoundaryKind.UNREACHABLE for boundary in model.boundaries]
    return ErrorEstimate(
        outputs,
        model.principal_outputs,
        lost_path=int(lost[0]) if len(lost) else None,
        is_blurred=fine > max(2 * m, thresholds.REFINEMENT * thresholds.COARSE_CELLS),
        changes_sign=bool(level.beyond[keeps_sign].any()),
    )


def _measured(
    pilot: Pilot, output: str, method: str, m: int, fine: int
) -> tuple[OutputError, float]:
    """Give the error against a finer level, and the order at which it has fallen from m/2 cells."""
    error = compare(pilot, output, method, m, fine)
    if 2 * m < fine:  # then no finer grid is extrapolated from it
        return error, 0.0
    last_fall = ratio(gap_to_finer(pilot, output, method, m // 2, fine), error.rms)
    return error, float(np.clip(np.nan_to_num(np.log2(last_fall)), 0, thresholds.MAX_ORDER))


def _error_of(pilot: Pilot, output: str, method: str, m: int, fine: int) -> OutputError:
    """Measure on m cells, or on the most that the finer level can judge, and extrapolate."""
    measured = min(m, fine // 2)
    error, order = pilot.remembered(_measured, output, method, measured, fine)
    if measured == m:
        return error
    model, scheme = pilot.model, scheme_for(pilot.model, pilot.method)
    if m > fine and model.is_random:  # a faster fall is that of a transient error
        order = min(order, scheme.weak_order(model))
    if model.is_random and model.resets:
        order = min(order, _GRAZING_ORDER)
    shrinkage, law_order = (measured / m) ** order, scheme_for(model, method).weak_order(model)
    if scheme.damps and model.is_random and decays_in_a_cell(model, fine, pilot.method) > 1:
        law_order = 0  # it damps the noise of a fast decay too, until its cells resolve that
    return replace(
        error,
        rms=error.rms * shrinkage,
        at_end=error.at_end * shrinkage,
        on_most_paths=error.on_most_paths * shrinkage,
        law=error.law * (measured / m) ** law_order,
    )
