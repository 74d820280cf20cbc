"""A method's error on m cells, measured against a finer level of the refinement study."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from solver.analytic.interpretation import interpretations_differ
from solver.equations.model import Model, per_model
from solver.schemes import DEFAULT_METHOD, scheme_for
from solver.schemes.grid_limits import PAGE
from solver.verification import thresholds
from solver.verification.checks import resolving_cells
from solver.verification.comparison import UNMEASURABLE, OutputError, compare, gap_to_finer, ratio
from solver.verification.grazing import grazing_error
from solver.verification.refinement import RefinementStudy, finest_affordable


@dataclass(frozen=True)
class ErrorEstimate:
    """The errors of all outputs. The unknowns among them decide whether the grid is good."""

    outputs: Mapping[str, OutputError]
    unknowns: tuple[str, ...]
    loses_paths: bool

    def relative(self, spreads: Mapping[str, float] | None = None) -> dict[str, float]:
        """Give each unknown's error relative to its spread, or to one that is given."""
        spreads = {key: self.outputs[key].spread for key in self.unknowns} | dict(spreads or {})
        return {key: ratio(self.outputs[key].rms, spreads[key]) for key in self.unknowns}

    @property
    def worst_name(self) -> str:
        return max(self.unknowns, key=self.relative().__getitem__)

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
        if self.on_paths > thresholds.UNRELATED:  # a few huge paths hide in their own scatter
            return self.on_paths
        return max(self.outputs[key].law for key in self.unknowns)

    def meets(self, rtol: float, spreads: Mapping[str, float] | None = None) -> bool:
        """Tell whether the paths are within rtol, with nothing amiss at T or in the law."""
        return (
            max(self.relative(spreads).values()) <= rtol
            and self.at_end <= max(thresholds.END_ERROR, rtol)
            and self.law <= max(thresholds.PATH_ERROR, rtol)
        )


@per_model
def _estimates(_: Model) -> dict[tuple[str, int], ErrorEstimate]:
    return {}


class ErrorEstimator:
    """Estimates errors from shared levels. Only the estimates stay with the model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._study = RefinementStudy(model)  # only the latest, as its levels can take 80 MB

    @np.errstate(all="ignore")
    def __call__(self, m: int, method: str) -> ErrorEstimate:
        known = _estimates(self.model)
        if (method, m) not in known:
            known[method, m] = _estimate(self.study_of_limit(method), m, method)
        return known[method, m]

    def study_of_limit(self, method: str) -> RefinementStudy:
        """Give the study of the equation that the method converges to."""
        model, scheme = self.model, scheme_for(self.model, method)
        if scheme.interpretation == "Stratonovich" and any(
            interpretations_differ(model, output) for output in model.outputs
        ):
            model = model.as_stratonovich
        # A method for means is chosen where the default one would be a poor judge of it.
        judge = method if scheme.for_means_only else DEFAULT_METHOD
        if (self._study.model, self._study.method) != (model, judge):
            self._study = RefinementStudy(model, judge)
        return self._study


def _estimate(study: RefinementStudy, m: int, method: str) -> ErrorEstimate:
    model, finest = study.model, finest_affordable(study.model)
    wanted = min(thresholds.REFINEMENT * m, max(m, thresholds.FINE_CELLS))
    least = thresholds.REFINEMENT * max(thresholds.COARSE_CELLS, resolving_cells(model))
    if wanted >= thresholds.FINE_CELLS:
        quick = _against_level(study, m, method, min(max(wanted // 2, least), finest))
        if quick.meets(thresholds.NEGLIGIBLE):
            return quick
    return _against_level(study, m, method, min(max(wanted, least), finest))


def _against_level(study: RefinementStudy, m: int, method: str, fine: int) -> ErrorEstimate:
    model, finest = study.model, finest_affordable(study.model)
    while (is_aliased := study.is_aliased(fine)) and fine < min(finest, PAGE.linear):
        fine *= 2
    outputs = {
        key: UNMEASURABLE if is_aliased else _error_of(study, key, method, m, fine)
        for key in model.outputs
    }
    for key, found in outputs.items():
        outputs[key] = replace(found, rms=max(found.rms, grazing_error(study, key, m, fine)))
    ends = study.at_midpoints(model.principal_outputs[0], min(m, fine), method)[-1]
    return ErrorEstimate(outputs, model.principal_outputs, bool(np.isnan(ends).any()))


def _error_of(study: RefinementStudy, output: str, method: str, m: int, fine: int) -> OutputError:
    """Measure on m cells, or on the most that the finer level can judge, and extrapolate."""
    measured = min(m, fine // 2)
    found = compare(study, output, method, measured, fine)
    if measured == m:
        return found
    last_fall = ratio(gap_to_finer(study, output, method, measured // 2, fine), found.rms)
    order = float(np.clip(np.nan_to_num(np.log2(last_fall)), 0, thresholds.MAX_ORDER))
    shrinkage = (measured / m) ** order
    return replace(
        found,
        rms=found.rms * shrinkage,
        at_end=found.at_end * shrinkage,
        on_most_paths=found.on_most_paths * shrinkage,
        law=found.law * (measured / m) ** scheme_for(study.model, method).weak_order(study.model),
    )
