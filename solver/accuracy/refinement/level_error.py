"""Compare a method's values with a finer level of the pilot, for one output."""

from dataclasses import dataclass

import numpy as np

from solver.accuracy.refinement import thresholds
from solver.accuracy.refinement.laws import law_error, some_times
from solver.accuracy.refinement.pilot import Pilot, overall_rms
from solver.accuracy.refinement.scaling import usual_motion
from solver.core import Array, irregular, median, midpoints, root_mean_square
from solver.equations import on_grid
from solver.stepping import scheme_for

MIN_WEAK_ORDER = 0.5  # assuming less would multiply a law's error, and its noise, by over 3
DENSE_SPREAD = 1e-3  # of the size: the least spread, as unstructured kernels' weights have 5 digits
RARE_SHARE = 0.02  # of the paths; the most extreme may be artefacts, and set no extent
RARE_WIDENING = 3  # the most by which the extreme paths of a heavy tail may widen the spread
MOST_PATHS = 0.9  # if this share of the paths is right, and their law too, the rest have parted
_SAMPLED_TIMES = 128  # of each of many paths; more add little to a statistic
_EPSILON = float(np.finfo(float).eps)  # of a value: the most that one step's rounding adds


@dataclass(frozen=True, kw_only=True)
class OutputError:
    """The error of one unknown or quantity."""

    # In the output's own units:
    rms: float
    spread: float  # its standard deviation over all paths and times
    # Relative to its spread:
    at_end: float = 0.0
    on_most_paths: float = 0.0  # or without noise, at most times
    law: float = 0.0
    # The first times at which the paths' error is plain to see, and at which they have parted:
    shows_at: float = np.inf
    parts_at: float = np.inf
    order: float = thresholds.MAX_ORDER  # at which the pilot's levels converge
    motion: float = np.nan  # of paths that have that RMS error, as scaling.py measures it


UNMEASURABLE = OutputError(
    rms=np.inf, spread=0.0, at_end=np.inf, on_most_paths=np.inf, law=np.inf, shows_at=0.0, order=0.0
)


def ratio(error: float, scale: float) -> float:
    """Divide an error by its scale. No error is 0 on any scale."""
    if scale > 0:
        return float(error / scale)
    return np.inf if error else 0.0


def _paired(pilot: Pilot, output: str, method: str, m: int, fine: int) -> tuple[Array, Array]:
    """Give the method's values and the finer level's, at the midpoints of m cells and at T."""
    finer = pilot.at_nodes(output, fine)
    reference = np.vstack([on_grid(finer, 2 * m)[1::2], finer[-1]])
    return pilot.at_midpoints(output, m, method)[:, : reference.shape[1]], reference


def gap_to_finer(pilot: Pilot, output: str, method: str, m: int, fine: int) -> float:
    """Give the RMS distance to the finer level at the midpoints, plus that level's own error.

    That error is extrapolated at the order that the levels show, so a slow order does not hide it.
    """
    values, reference = _paired(pilot, output, method, m, fine)
    gap, levels = overall_rms((values - reference)[:-1]), pilot.convergence(output, fine)
    # Paths that have parted for good are no further from the truth than from each other.
    rest = np.fmin(levels.error, max(gap, _deviation(reference)))
    return float(np.fmax(np.sqrt(gap**2 + rest**2 + 2 * levels.correlation * gap * rest), gap))


def _deviation(values: Array) -> float:
    known = values if np.isfinite(values.sum()) else values[np.isfinite(values)]
    return float(known.std()) if known.size else 0.0


def _sampled_rows(values: Array) -> Array:
    """Pick enough times to stand for random paths, unevenly so as to meet all of a wave."""
    count = len(values)
    if values.shape[1] == 1 or count <= _SAMPLED_TIMES + 1:
        return np.arange(count)
    positions = np.arange(_SAMPLED_TIMES) + irregular(_SAMPLED_TIMES)
    return (positions * count / _SAMPLED_TIMES).astype(int)


def _scales(pilot: Pilot, output: str, fine: int) -> tuple[float, float]:
    """Give the output's size and spread, neither of which a rare huge path can widen.

    Errors are judged by the spread, so that a small motion around a large level must be right too.
    """
    at_nodes = pilot.at_nodes(output, fine)
    starts, values = at_nodes[0], at_nodes[1:]
    # Each path's extremes are ranked, so that the rare paths are left out and no early peak is.
    lows, highs = np.fmin.reduce(values), np.fmax.reduce(values)
    values = values[_sampled_rows(values)]
    motion = np.ptp([lows, highs, starts])
    rare = int(RARE_SHARE * np.isfinite(lows).sum())
    extent = float(np.sort(lows)[rare]), float(-np.sort(-highs)[rare])
    usual = values[:, (lows >= extent[0]) & (highs <= extent[1])]
    spread = min(_deviation(values), RARE_WIDENING * _deviation(usual) or np.inf)
    size = median(root_mean_square(values)) or max(map(abs, extent))
    # A constant solution has no motion but its error's, which falls at order 1 or more.
    is_fast = pilot.convergence(output, fine).order > 1
    is_shrinking = is_fast and motion < np.ptp(pilot.at_nodes(output, fine // 2)) / 2
    has_memory = any(term.kernel.has_memory for term in pilot.model.terms)
    if is_shrinking or motion <= (thresholds.AGREEMENT if has_memory else fine * _EPSILON) * size:
        spread = size
    elif any(term.kernel.is_dense for term in pilot.model.terms):
        spread = max(spread, DENSE_SPREAD * size)
    if scheme_for(pilot.model, pilot.method).damps:  # after a transient, nothing may be left
        fall = overall_rms(np.diff(at_nodes[:2], axis=0))
        spread = max(spread, thresholds.NEGLIGIBLE * fall)
    return size, spread


def compare(pilot: Pilot, output: str, method: str, m: int, fine: int) -> OutputError:
    """Measure the method on m cells against the level with ``fine`` cells."""
    model, rms = pilot.model, gap_to_finer(pilot, output, method, m, fine)
    if not np.isfinite(rms):
        return UNMEASURABLE
    values, reference = _paired(pilot, output, method, m, fine)
    gaps, (size, spread) = values - reference, _scales(pilot, output, fine)
    if overall_rms(gaps) <= fine * _EPSILON * size:
        return OutputError(rms=0.0, spread=spread)
    motion = usual_motion((values[:-1], values[-1]), gaps[:-1]) if model.is_random else np.nan
    if output not in model.principal_outputs:
        return OutputError(rms=rms, spread=spread, motion=motion)
    # The finer level's law has part of the same error, which the weak order tells.
    weak_order = max(scheme_for(model, pilot.method).weak_order(model), MIN_WEAK_ORDER)
    law_errors = [
        law_error(values, reference, spread) / (1 - (m / fine) ** weak_order),
        abs(np.isnan(values[-1]).mean() - np.isnan(reference[-1]).mean()),
        pilot.absorbed_shift(output, m, method, spread),
    ]
    end_spread = max(spread, min(_deviation(reference[-1]), thresholds.HUGE * spread))
    known = gaps[:-1] if np.isfinite(gaps.sum()) else np.nan_to_num(gaps[:-1])
    t, in_time = midpoints(m, model.horizon), root_mean_square(known.T)
    return OutputError(
        rms=rms,
        spread=spread,
        at_end=ratio(overall_rms(gaps[-1]), end_spread) if np.isfinite(gaps[-1]).any() else 0.0,
        on_most_paths=_on_most_paths(gaps if model.is_random else gaps.T, reference),
        law=float(max(law_errors)),
        shows_at=float(t[in_time > thresholds.PATH_ERROR * spread].min(initial=np.inf)),
        parts_at=float(t[in_time > thresholds.PARTED * spread].min(initial=np.inf)),
        order=pilot.convergence(output, fine).order,
        motion=motion,
    )


def _on_most_paths(gaps: Array, reference: Array) -> float:
    """Give the error that most paths stay under, relative to the spread of most values."""
    known = some_times(reference)
    known = known[np.isfinite(known)]
    low, high = np.quantile(known, [1 - MOST_PATHS, MOST_PATHS]) if len(known) else (0, 0)
    errors = np.nan_to_num(root_mean_square(gaps), nan=np.inf)
    return ratio(np.quantile(errors, MOST_PATHS, method="higher"), (high - low) / 2)
