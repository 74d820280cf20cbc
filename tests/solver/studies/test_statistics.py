"""Each statistic against an independent answer, also in a double well and with memory."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import eigh_tridiagonal, expm, hadamard, solve_continuous_lyapunov, toeplitz

from solver import System
from solver.diagnostics import Code
from solver.studies.cache.results import ResultCache
from solver.studies.cache.work import UnfinishedError, Work
from solver.studies.ensembles.ensemble import Ensemble
from solver.studies.time_series.correlation import decay_time, peak_frequency
from solver.studies.time_series.estimators import fourier_power, walsh_power
from solver.studies.time_series.study import statistics_diagnostics, statistics_of
from tests.solver.accuracy.test_diffusion import double_well, escape_time

SEED = 0
OU = "dx = -x dt + dW; x(0) = 1; T = 64"
WELL = "dx = (x - x^3) dt + 0.8 dW; x(0) = 1; T = 128"
MEMORY = "dx = -int(4 e^(-1.5 (t-s)) x(s) ds) dt + dW; x(0) = 1; T = 32"
# The same with the integral as a second unknown, which is linear and has no memory.
FRICTION = np.array([[0, -1], [4, -1.5]])
COVARIANCE = solve_continuous_lyapunov(FRICTION, -np.diag([1.0, 0.0]))


@np.errstate(all="ignore")
def studied(text, m=1024, paths=1000, seed=SEED, level=None, at=1.0, unknown=None, work=None):
    return statistics_of(Ensemble(System(text), m, paths, seed, unknown), at, level, work or Work())


@cache
def usual(text):
    return studied(text, level=-0.5)


@cache
def well_modes():
    """Rates and weights of the covariance, from the Fokker–Planck operator on a grid."""
    x, step = np.linspace(-3, 3, 1201, retstep=True)
    root = np.exp(-double_well(x) / 0.64)
    ratios, rate = root[1:] / root[:-1], 0.32 / step**2
    diagonal = rate * (np.append(ratios, 0) + np.append(0, 1 / ratios))
    rates, modes = eigh_tridiagonal(diagonal, np.full(len(ratios), -rate))
    return rates[1:30], (modes[:, 1:30].T @ (x * root)) ** 2 / (root @ root)


def covariance(text, lags):
    if text == OU:
        return np.exp(-lags) / 2
    if text == WELL:
        rates, weights = well_modes()
        return np.exp(-np.outer(lags, rates)) @ weights
    return np.array([(expm(FRICTION * lag) @ COVARIANCE)[0, 0] for lag in lags])


def power(text, frequencies):
    squared = (2 * np.pi * frequencies) ** 2
    if text == OU:
        return 2 / (1 + squared)
    if text == WELL:
        rates, weights = well_modes()
        return 4 * rates / (rates**2 + squared[:, None]) @ weights
    return 2 * (squared + 1.5**2) / ((4 - squared) ** 2 + 1.5**2 * squared)


def distribution(text, x):
    if text != WELL:
        return stats.norm.cdf(x, scale=covariance(text, np.zeros(1))[0] ** 0.5)
    grid = np.linspace(-3, 3, 6001)
    masses = np.exp(-2 * double_well(grid) / 0.64).cumsum()
    return np.interp(x, grid, masses / masses[-1])


def assert_within(curve, truth, slack=0.0, kept=slice(None)):
    """At 2.3 margins, chance spoils one point in 150,000. The band must be of use, too."""
    margin = (curve.high - curve.low) / 2
    assert (np.abs(curve.value - truth) <= 2.3 * margin + slack * np.abs(truth))[kept].all()
    assert np.median(margin[kept]) < 0.2 * np.abs(truth[kept]).max()


PROCESSES = pytest.mark.parametrize("text", [OU, WELL, MEMORY], ids=["ou", "well", "memory"])


@PROCESSES
def test_the_autocorrelation(text):
    curve = usual(text).correlations.autocorrelation
    truth = covariance(text, curve.x)
    assert_within(curve, truth / truth[0], slack=0.005)
    assert abs(truth[-1] / truth[0]) < 0.1  # the lags reach as far as there is something to see
    assert statistics_diagnostics(usual(text), "x", Work()) == []


@PROCESSES
def test_the_spectrum_by_frequency(text):
    """The slack is for the taper's blur, and for aliasing up to the grey strip."""
    found = usual(text)
    curve, horizon = found.correlations.spectra["frequency"], found.ensemble.model.horizon
    kept = curve.x < 1024 / horizon / 8
    assert_within(curve, power(text, curve.x), slack=0.1, kept=kept)


def by_sequency(count):
    rows = hadamard(count)
    return rows[np.argsort((np.diff(rows, axis=1) != 0).sum(axis=1))]


@PROCESSES
def test_the_spectrum_by_sequency(text):
    """Against the variance of each Walsh coefficient, from the dense covariance matrix."""
    found = usual(text)
    curve, half = found.correlations.spectra["sequency"], found.ensemble.model.horizon / 2
    rows = by_sequency(512) / 512
    variances = np.sum(
        rows @ toeplitz(covariance(text, np.arange(512) * half / 512)) * rows, axis=1
    )
    truth = half * (variances[1:-1:2] + variances[2::2])
    single = np.flatnonzero(np.diff(curve.x * half, prepend=0).round(6) == 1)  # not yet in groups
    assert len(single) > 15
    assert_within(curve, np.interp(curve.x * half, np.arange(1, 256), truth), 0.02, single)


def test_a_wave_has_all_its_variance_at_its_own_frequency_or_sequency():
    sine = 3 * np.sin(2 * np.pi * 5 * np.arange(64) / 64)[:, None]
    found = fourier_power(sine, 2.0)[:, 0]
    assert (found.argmax() + 1, found.sum() / 2) == (5, pytest.approx(4.5))
    for changes in (9, 10):
        found = walsh_power(3.0 * by_sequency(64)[changes][:, None], 2.0)[:, 0]
        assert (np.flatnonzero(found).tolist(), found.sum() / 2) == ([4], 9)


@PROCESSES
def test_the_density_at_the_end_and_over_the_second_half(text):
    density = usual(text).density
    truth = np.diff(distribution(text, density.bins)) / np.diff(density.bins)
    assert_within(density.histogram, truth)
    late = density.late_histogram
    width = late.x[1] - late.x[0]
    truth = (
        distribution(text, late.x + width / 2) - distribution(text, late.x - width / 2)
    ) / width
    assert_within(late, truth, slack=0.02, kept=truth > 0.01)
    assert (bool(density.exact.size), bool(density.stationary.size)) == (text == OU, text != MEMORY)
    assert density.fits_exact
    assert density.fits_stationary
    assert density.ends_stationary


def test_the_density_as_it_evolves_and_on_its_way_to_the_stationary_law():
    found = studied("dx = -x dt + dW; x(0) = 3; T = 4", m=64, paths=4000, at=0.25)
    times, values, densities = found.evolution
    means = values @ densities / densities.sum(axis=0)
    assert means == pytest.approx(3 * np.exp(-times), abs=0.06)
    x, y = found.density.exact
    time = float(found.density.time)
    law = stats.norm(3 * np.exp(-time), ((1 - np.exp(-2 * time)) / 2) ** 0.5)
    assert y == pytest.approx(law.pdf(x), abs=2e-3)
    assert (found.density.fits_exact, found.density.fits_stationary) == (True, False)


def simulated_passage(paths=4000, step=2e-3):
    """Euler's scheme on the pair without memory, with the level moved as Siegmund's rule says."""
    generator, state = np.random.default_rng(7), np.tile([[1.0], [0.0]], paths)
    times = np.full(paths, np.inf)
    for k in range(1, round(32 / step)):
        state += FRICTION @ state * step
        state[0] += generator.normal(0, step**0.5, paths)
        times[np.isinf(times) & (state[0] < -0.5 + 0.5826 * step**0.5)] = k * step
        if np.isfinite(times).all():
            break
    return np.minimum(times, 32)


@PROCESSES
def test_the_mean_first_passage_time(text):
    found = usual(text).passage
    if text == MEMORY:
        times = simulated_passage()
        truth, noise = times.mean(), 2 * times.std() / len(times) ** 0.5
        shares = np.searchsorted(np.sort(times), found.arrived.x) / len(times)
        assert np.abs(found.arrived.value - shares).max() < 0.08
        assert np.isnan(found.theory)
    else:
        potential, variance = (double_well, 0.64) if text == WELL else (lambda x: x**2 / 2, 1)
        truth, noise = escape_time(potential, variance, 1, -0.5), 0
        assert found.theory == pytest.approx(truth, rel=1e-3)
    assert abs(found.mean - truth) < 2 * np.hypot(found.error, noise) < 0.3 * truth


def test_passages_between_the_nodes_count():
    """Reflection gives the law. The nodes alone would miss a seventh of the arrivals."""
    found = studied("dx = dW; x(0) = 0", m=16, paths=10_000, level=1).passage
    with np.errstate(divide="ignore"):
        assert_within(found.arrived, 2 * stats.norm.sf(1 / found.arrived.x**0.5))
    assert found.missing == round(10_000 * (1 - found.arrived.value[-1]))


def test_a_path_that_escapes_and_then_blows_up_has_still_arrived():
    found = studied("dx = (1 - x^2) dt + 1.5 dW; x(0) = 1; T = 100", m=4096, paths=400, level=-1)
    truth = escape_time(lambda x: x**3 / 3 - x, 2.25, 1, -1)
    assert abs(found.passage.mean - truth) < 2 * found.passage.error < 0.4 * truth
    assert found.passage.lost == 0
    assert Code.LOST_PATHS in [own.code for own in statistics_diagnostics(found, "x", Work())]


def test_the_bands_hold_the_truth_about_as_often_as_they_say():
    text, hits = "dx = -x dt + dW; x(0) = 0; T = 32", []
    passage = escape_time(lambda x: x**2 / 2, 1, 0, -0.5)
    for seed in range(SEED, SEED + 100):
        found = studied(text, m=256, paths=100, seed=seed, level=-0.5)
        lags, spectrum = found.correlations.autocorrelation, found.correlations.spectra["frequency"]
        hits.append(
            [
                lags.low[8] < np.exp(-lags.x[8]) < lags.high[8],
                spectrum.low[6] < power(OU, spectrum.x)[6] < spectrum.high[6],
                abs(found.passage.mean - passage) < found.passage.error,
                found.late.is_stationary,
            ]
        )
    shares = np.mean(hits, axis=0)
    assert (shares >= [0.85, 0.85, 0.85, 0.97]).all()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("dx = dW; x(0) = 0", "its spread still changes"),
        ("dx = -x dt + 0.3 dW; x(0) = 5; T = 3", "its centre still changes"),
        ("dx = (sin(3t) - x) dt + dW; x(0) = 0; T = 60", "its centre still changes"),
        ("dx = -x dt + (1 + sin(t)) dW; x(0) = 0; T = 60", "its spread still changes"),
        ("dx = (x - x^3) dt + 0.35 dW; x(0) = 0; T = 40", "stays correlated"),
        ("dx = (x - x^3) dt + 0.2 dW; x(0) = 1; T = 50", "have not reached the stationary law"),
        ("dx = 0.1 x dt + 0.5 x dW; x(0) = 1; T = 50", "still changes"),
        ("dx = 0.5 x (1 - x) dt + 1.2 x dW; x(0) = 0.5; T = 100", "still changes"),
        ("x'' = -x; x(0) = 1; x'(0) = 0; T = 60", "over one path"),
    ],
)
def test_a_process_that_is_not_stationary_gets_a_note(text, said):
    note = statistics_diagnostics(studied(text, paths=500), "x", Work())[-1]
    assert (note.code, said in note.message) == (Code.NOT_STATIONARY, True)


@pytest.mark.parametrize(
    "text",
    [
        "dx = -40 x dt + dW; x(0) = 0; T = 100",
        "dx = v dt; dv = -(9x + 0.5 v) dt + dW; x(0) = 0; v(0) = 0; T = 150",
    ],
)
def test_a_grid_that_has_the_right_density_but_the_wrong_motion_is_too_coarse(text):
    found = statistics_diagnostics(studied(text, m=256, paths=200), "x", Work())
    assert Code.COARSE_GRID in [own.code for own in found]


def test_a_wave_whose_period_divides_the_spacing_of_the_kept_values():
    found = studied("dx = (3 sin(2πt) - x) dt + 0.3 dW; x(0) = 0; T = 512", m=8192, paths=50)
    curve, wave, noise = found.correlations.autocorrelation, 4.5 / (1 + 4 * np.pi**2), 0.045
    truth = (wave * np.cos(2 * np.pi * curve.x) + noise * np.exp(-curve.x)) / (wave + noise)
    assert (curve.x[1] < 0.1, curve.x[-1] > 0.9, found.late.centre_moves) == (True, True, True)
    assert curve.value == pytest.approx(truth, abs=0.04)
    assert peak_frequency(found.correlations.spectra["frequency"]) == pytest.approx(1, abs=0.05)


def test_the_lags_follow_the_swings_of_a_lightly_damped_oscillator():
    text = "x'' + 0.1 x' + 40 x = dW/dt; x(0) = 0; x'(0) = 0; T = 200"
    curve = studied(text, m=8192, paths=50).correlations.autocorrelation
    assert decay_time(curve.x, curve.value) == pytest.approx(
        np.arccos(1 / np.e) / 40**0.5, rel=0.03
    )
    assert curve.value.min() < -0.9


def test_the_peak_of_stochastic_resonance_counts_although_lower_frequencies_are_stronger():
    found = studied("dx = (x - x^3 + 0.1 cos(t/2)) dt + 0.5 dW; x(0) = 1; T = 800", 4096, 200)
    spectrum = found.correlations.spectra["frequency"]
    assert spectrum.value.argmax() < 4
    assert peak_frequency(spectrum) == pytest.approx(1 / (4 * np.pi), rel=0.08)


def test_a_chaotic_path_without_noise_keeps_its_warning():
    lorenz = "x' = 10 (y - x); y' = x (28 - z) - y; z' = x y - 8z/3; x(0) = 1; y(0) = 1; z(0) = 1"
    found = statistics_diagnostics(studied(f"{lorenz}; T = 40", m=8192), "x", Work())
    assert found[0].code in (Code.PATHS_PART, Code.NOT_CONVERGED, Code.COARSE_GRID)


def test_only_a_process_that_swings_has_a_peak():
    peaks = [
        peak_frequency(usual(text).correlations.spectra["frequency"]) for text in (OU, WELL, MEMORY)
    ]
    assert peaks == pytest.approx([np.nan, np.nan, 0.31], abs=0.07, nan_ok=True)


def test_a_quantity_has_statistics_of_its_own():
    """The square of a Gaussian process has the square of its autocorrelation."""
    found = studied(f"{OU}; y(t) = x^2", unknown="y")
    curve = found.correlations.autocorrelation
    assert_within(curve, np.exp(-2 * curve.x), slack=0.005)
    assert (found.density.stationary.size, np.isnan(found.passage.theory)) == (0, True)


def test_both_passes_are_sliced_and_a_new_level_computes_only_the_passage():
    cache, reports = ResultCache(), [0]
    while True:
        try:
            found = studied(OU, 64, 1400, work=Work(cache, pause_after=0, reached=reports[-1]))
            break
        except UnfinishedError as progress:
            reports.append(progress.done)
    assert reports == sorted(set(reports))
    assert len(reports) > 6
    assert found.passage.mean == studied(OU, 64, 1400).passage.mean
    studied(OU, 64, 1400, level=0.25, work=(work := Work(cache)))
    assert len(work.computed) == len(found.ensemble.batches) + 1


@pytest.mark.parametrize(("start", "edge"), [(1.1, 0), (-0.9, -1)])
def test_the_bins_end_at_a_wall_and_hold_the_paths_on_it(start, edge):
    density = studied(f"dx = dW; x(0) = {start}; absorb x at 0.1", m=64, paths=4000).density
    assert density.bins[edge] == pytest.approx(0.1, abs=1e-5)
    width = density.bins[1] - density.bins[0]
    # By the reflection principle: those that were absorbed, and the survivors in the same bin.
    share = stats.norm.cdf(width - 1) + stats.norm.sf(width + 1)
    assert density.histogram.value[edge] * width == pytest.approx(share, abs=0.03)


CIR = "dr = 1.5 (0.05 - r) dt + {} sqrt(r) dW; r(0) = 0.02; T = 2"
COSINE = "dx = dW; x(0) = 0; y(t) = cos(x); T = 50"
DISTANCE = "dx = dW1; dy = dW2; x(0) = 1; y(0) = 0; r(t) = sqrt(x^2 + y^2); T = 10"


def passage_codes(found):
    return [
        own.code for own in statistics_diagnostics(found, "x", Work()) if "passage" in own.message
    ]


@pytest.mark.parametrize(
    ("text", "unknown", "level"),
    [(CIR.format(0.45), "r", 0), (COSINE, "y", -1), (DISTANCE, "r", 0.05)],
)
def test_a_level_at_which_the_noise_vanishes_or_turns_is_reported(text, unknown, level):
    found = studied(text, 512, 200, level=level, unknown=unknown)
    assert passage_codes(found) == [Code.NOT_CONVERGED]


def test_a_rate_that_meets_fellers_condition_never_arrives_at_zero():
    assert studied(CIR.format(0.35), 512, 200, level=0).passage.missing == 200


@pytest.mark.parametrize(
    ("text", "unknown", "level", "mean"),
    [(COSINE, "y", 0, np.pi**2 / 4), (DISTANCE, "r", 2, (2**2 - 1) / 2)],
)
def test_any_other_level_of_those_has_its_mean_by_optional_stopping(text, unknown, level, mean):
    found = studied(text, 1024, 1000, level=level, unknown=unknown)
    assert passage_codes(found) == []
    assert found.passage.mean == pytest.approx(mean, abs=2 * found.passage.error)


def test_a_passage_that_is_mostly_the_grids_error_is_reported():
    rough = "x(t) = int((t-s)^(-0.35) dW)"
    assert passage_codes(studied(rough, 64, 1000, level=1)) == [Code.COARSE_GRID]


def test_a_counts_histogram_has_no_false_gaps():
    found = studied("dx = 0.5 dN; N = poisson(2); x(0) = 0; T = 5", 16, 4000).density
    assert np.diff(found.bins) == pytest.approx(0.5, rel=1e-4)
    centres, density, _, _ = found.histogram
    truth = stats.poisson(10).pmf(np.round(2 * centres)) / 0.5
    assert density == pytest.approx(truth, abs=0.05)


def test_rounding_makes_no_peak_in_a_spectrum():
    found = studied("x' = 0; x(0) ~ normal(0, 1); T = 10", 512, 200)
    assert np.isnan(peak_frequency(found.correlations.spectra["frequency"]))
