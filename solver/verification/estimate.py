"""A method's error on m cells, measured against a finer level of the refinement study."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.analytic.interpretation import interpretations_differ
from solver.arrays import Array, midpoints, root_mean_square
from solver.equations.model import Model, per_model
from solver.noise.brownian import on_grid
from solver.schemes import scheme_for
from solver.verification import thresholds
from solver.verification.checks import resolving_cells
from solver.verification.laws import law_error
from solver.verification.refinement import (
    RefinementStudy,
    finest_affordable,
    overall_rms,
)
from solver.verification.thresholds import (
    COARSE_CELLS,
    MAX_ORDER,
    MOST_PATHS,
    PATH_ERROR,
    ROUNDING,
)


class OutputError(NamedTuple):
    """The error of one unknown or quantity. Only the first three are in its own units."""

    rms: float
    spread: float  # its standard deviation over all paths and times
    extent: tuple[float, float]  # its least and greatest value on the reference's paths
    at_end: float = 0.0
    on_most_paths: float = 0.0
    law: float = 0.0
    order: float = MAX_ORDER
    shows_at: float = np.inf  # the first time at which the paths' error is plain to see
    parts_at: float = np.inf  # and at which they have parted


class ErrorEstimate(NamedTuple):
    """The errors of all outputs. The model's own unknowns decide whether they are small."""

    outputs: Mapping[str, OutputError]
    judged: tuple[str, ...]
    lost: float  # the share of the paths that do not last to T

    def relative(self, spreads: Mapping[str, float] | None = None) -> dict[str, float]:
        """Give each unknown's error relative to its spread, or to one that is given."""
        own = {key: self.outputs[key].spread for key in self.judged} | dict(spreads or {})
        return {key: _ratio(self.outputs[key].rms, own[key]) for key in self.judged}

    @property
    def worst(self) -> OutputError:
        relative = self.relative()
        return self.outputs[max(relative, key=relative.__getitem__)]

    @property
    def law(self) -> float:
        return max(self.outputs[key].law for key in self.judged)

    @property
    def at_end(self) -> float:
        return max(self.outputs[key].at_end for key in self.judged)

    @property
    def on_most_paths(self) -> float:
        return max(self.outputs[key].on_most_paths for key in self.judged)

    def meets(self, rtol: float, spreads: Mapping[str, float] | None = None) -> bool:
        """Tell whether the paths are within rtol, with nothing amiss at T or in the law."""
        return (
            max(self.relative(spreads).values()) <= rtol
            and self.at_end <= max(thresholds.END_ERROR, rtol)
            and self.law <= max(PATH_ERROR, rtol)
        )


def _ratio(error: float, scale: float) -> float:
    return error / scale if scale > 0 else np.inf if error else 0.0


@per_model
def _estimates(_: Model) -> dict[tuple[str, int], ErrorEstimate]:
    return {}


class ErrorEstimator:
    """Estimates errors from shared levels. Only the estimates stay with the model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._studies: dict[Model, RefinementStudy] = {}

    @np.errstate(all="ignore")
    def __call__(self, m: int, method: str) -> ErrorEstimate:
        known = _estimates(self.model)
        if (method, m) not in known:
            known[method, m] = _estimate(self.study_of_limit(method), m, method)
        return known[method, m]

    def study_of_limit(self, method: str) -> RefinementStudy:
        """Give the study of the equation that the method converges to."""
        model = self.model
        if scheme_for(model, method).interpretation == "Stratonovich" and any(
            interpretations_differ(model, output) for output in model.outputs
        ):
            model = model.as_stratonovich
        return self._studies.setdefault(model, RefinementStudy(model))


def _estimate(study: RefinementStudy, m: int, method: str) -> ErrorEstimate:
    model = study.model
    wanted = min(thresholds.REFINEMENT * m, max(m, thresholds.FINE_CELLS))
    least = max(thresholds.COARSE_CELLS, thresholds.REFINEMENT * resolving_cells(model))
    fine = min(max(wanted, least), finest_affordable(model))
    measured = min(m, fine // 2)
    outputs = {key: _measure(study, key, method, measured, fine) for key in model.outputs}
    if measured < m:  # the rest of the way is extrapolated, at the order of the last doubling
        weak_gain = (measured / m) ** scheme_for(model, method).weak_order(model)
        for key, found in outputs.items():
            before = _measure(study, key, method, measured // 2, fine, in_full=False).rms
            order = float(np.clip(np.nan_to_num(np.log2(_ratio(before, found.rms))), 0, MAX_ORDER))
            gain = (measured / m) ** order
            outputs[key] = found._replace(
                rms=found.rms * gain,
                at_end=found.at_end * gain,
                on_most_paths=found.on_most_paths * gain,
                law=found.law * weak_gain,
            )
    last = study.at_midpoints(model.principal_outputs[0], min(m, fine), method)[-1]
    return ErrorEstimate(outputs, model.principal_outputs, float(np.isnan(last).mean()))


def _measure(
    study: RefinementStudy, output: str, method: str, m: int, fine: int, in_full: bool = True
) -> OutputError:
    model, own = study.model, study.convergence(output, fine)
    finer = study.at_nodes(output, fine)
    reference = np.vstack([on_grid(finer, 2 * m)[1::2], finer[-1]])
    values = study.at_midpoints(output, m, method)[:, : reference.shape[1]]
    gaps = values - reference
    gap, end_gap = overall_rms(gaps[:-1]), overall_rms(gaps[-1])
    if not np.isfinite(gap):
        return OutputError(np.inf, 0.0, (-np.inf, np.inf), np.inf, np.inf, np.inf, 0.0, 0.0, 0.0)
    known = finer[1:][np.isfinite(finer[1:])]
    size, spread = overall_rms(known), float(known.std())
    extent = float(known.min()), float(known.max())
    if max(gap, end_gap) <= ROUNDING * size:
        return OutputError(0.0, spread, extent)
    # Paths that have parted for good are no further from the truth than from each other.
    remainder = float(np.fmin(own.error, max(spread, gap)))
    rms = max(np.sqrt(gap**2 + remainder**2 + 2 * own.correlation * gap * remainder), gap)
    # A constant solution has no spread but its error's, which falls with each level.
    coarser = study.at_nodes(output, fine // 2)[1:].std()
    if spread <= 100 * ROUNDING * size or (own.order > 1 and spread < coarser / 2):
        spread = size
    elif any(term.kernel.is_dense for term in model.terms):
        spread = max(spread, thresholds.DENSE_SPREAD * size)
    found = OutputError(float(rms), spread, extent, order=own.order)
    if not in_full or output not in model.principal_outputs:
        return found
    # The reference's law has some of the same error, which the weak order tells.
    seen = 1 - (m / fine) ** max(scheme_for(model).weak_order(model), 0.5)
    lost = abs(np.isnan(values[-1]).mean() - np.isnan(reference[-1]).mean())
    ends = reference[-1][np.isfinite(gaps[-1])]
    t, in_time = midpoints(m, model.horizon), np.sqrt((np.nan_to_num(gaps[:-1]) ** 2).mean(axis=1))
    return found._replace(
        at_end=_ratio(end_gap, max(spread, ends.std())) if len(ends) else 0.0,
        on_most_paths=_on_most_paths(gaps, reference),
        law=max(law_error(values, reference, spread) / seen, float(lost)),
        shows_at=float(t[in_time > PATH_ERROR * spread].min(initial=np.inf)),
        parts_at=float(t[in_time > thresholds.PARTED * spread].min(initial=np.inf)),
    )


def _on_most_paths(gaps: Array, reference: Array) -> float:
    """Give the error that most paths stay under, relative to a spread that no huge path widens."""
    low, high = np.nanquantile(
        reference[:: max(len(reference) // COARSE_CELLS, 1)], [1 - MOST_PATHS, MOST_PATHS]
    )
    errors = np.nan_to_num(root_mean_square(gaps), nan=np.inf)
    return _ratio(np.quantile(errors, MOST_PATHS, method="higher"), (high - low) / 2)
