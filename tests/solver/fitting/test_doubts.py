"""A fit says what the data cannot tell, and refuses what its methods cannot do."""

import itertools
import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

from solver import AccuracyWarning, EquationError, System, fit, solve
from solver.data import table_of
from solver.fitting import Journal, PausedError, Problem, estimated, prepared
from tests.solver.fitting import samples
from tests.solver.fitting.samples import SAMPLES, VASICEK, codes_of, fitted

T = np.arange(400) / 4
DATA = {"t": T, "r": samples.vasicek(np.random.default_rng(0), T, theta=5)}


def test_a_right_model_gets_no_warning():
    assert codes_of(fitted(VASICEK, DATA)) == []


def test_only_the_free_parameters_move():
    result = fitted(VASICEK, DATA, free=["θ"])
    assert list(result.values) == ["theta"]
    assert result.system.parameters["k"] == 0.5


def test_a_product_of_two_parameters_cannot_be_parted():
    with pytest.warns(AccuracyWarning, match="cannot tell k and a apart"):
        result = fit(System(VASICEK.replace("= k", "= a k") + "; a = 2"), DATA)
    plain = fitted(VASICEK, DATA)
    assert result.errors["a"] == result.errors["k"] == np.inf
    assert result.values["a"] * result.values["k"] == pytest.approx(plain.values["k"], rel=1e-3)
    assert result.errors["theta"] == pytest.approx(plain.errors["theta"], rel=0.02)


def test_a_parameter_that_no_column_feels():
    result = fitted(f"{VASICEK}; dz = b r dt; z(0) = 0; b = 3", DATA)
    assert (result.values["b"], result.errors["b"]) == (pytest.approx(3), np.inf)
    assert "says nothing about b" in result.diagnostics[0].message


def test_two_rates_that_can_swap_their_roles():
    t = np.array([0, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24])
    y = 5.8 * (np.exp(-0.2 * t) - np.exp(-1.5 * t)) + np.random.default_rng(1).normal(0, 0.05, 11)
    text = "A' = -a A; C' = a A/V - b C; A(0) = 100; C(0) = 0; a = 2; b = 0.1; V = 30"
    result = fitted(text, {"t": t, "C": y})
    assert result.values["a"] > result.values["b"]  # the one nearer to the guess
    assert "others that fit as well" in result.diagnostics[0].message


def test_an_estimate_on_a_stated_bound():
    result = fitted(f"{VASICEK}; 0 < k < 0.3", DATA)
    held = fitted(VASICEK.replace("k = 0.5", "k = 0.3"), DATA, free="theta, sigma")
    assert "on-a-bound" in codes_of(result)
    assert "notation" not in codes_of(result)  # which would say that the condition is false
    assert result.values["k"] == 0.3
    assert np.isnan(result.errors["k"])
    assert result.log_likelihood == pytest.approx(held.log_likelihood, abs=1e-4)


def test_a_noise_that_the_data_lacks_is_zero():
    y = np.sin(np.arange(60) / 5)  # smoother than any walk
    result = fitted(
        "dx = q dW; x(0) ~ normal(0, 1); observe y = x + normal(0, r); q = 1; r = 1",
        {"t": range(60), "y": y},
    )
    assert result.values["r"] == 0
    assert codes_of(result) == ["on-a-bound", "model-rejected"]


def test_the_errors_beside_a_bound_reach_as_far_as_the_likelihood_does():
    # A walk read with noise, whose steps happen not to show that noise.
    count = 200
    steps = np.convolve(np.random.default_rng(0).normal(size=count + 1), [1, 0.04], "valid")
    text = "dx = q dW; x(0) ~ normal(0, 100); observe y = x + normal(0, r); q = 1; r = 1"
    result = fitted(text, {"t": range(count + 1), "y": np.append(0, steps.cumsum())})
    assert result.values["r"] == 0

    def height(q, r):
        beside = np.eye(count, k=1) + np.eye(count, k=-1)
        covariance = (q**2 + 2 * r**2) * np.eye(count) - r**2 * beside
        return samples.normal_log_density(steps, covariance)

    def best_for(r):
        found = minimize_scalar(lambda q: -height(q, r), bounds=(0.3, 2))
        return found.x, -found.fun

    q, top = best_for(0)
    farthest = best_for(brentq(lambda r: best_for(r)[1] - top + 1.92, 0, 1))[0]
    error = np.hypot(q / np.sqrt(2 * count), (q - farthest) / 1.96)
    assert result.errors["q"] == pytest.approx(error, rel=0.2)
    assert result.errors["q"] > 1.05 * q / np.sqrt(2 * count)


def test_the_interest_rates_reject_vasiceks_model():
    [message] = (
        each.message for each in fitted(VASICEK, SAMPLES / "treasury-bill.csv").diagnostics
    )
    assert "large ones come together" in message
    assert "not normal" in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dr = -r dt + dN; N = poisson(k); r(0) = 0", "it has jumps"),
        ("r -> 0 at k r; r(0) = 9", "reactions jump"),
        ("dr = k dW; r(0) = 1; reflect r at 0", "a wall or a reset"),
        (
            "dr = sqrt(V) dW1; dV = k (1 - V) dt + sqrt(V) dW2; r(0) = 1; V(0) = 1",
            "hidden volatility",
        ),
        ("dr = -k sign(r) dt + dW; r(0) = 0", "a term jumps"),
        ("D^0.8 r = -k r^3 + dW/dt; r(0) = 0", "it is not linear"),
        ("dr = k r dZ; Z = fbm(0.7); r(0) = 1", "d ln(x)"),
        ("dx = k dW; x(0) = 0; observe r = x + uniform(0, 1)", "must enter as"),
        ("dx = k dW1; dy = dW2; x(0) = 0; y(0) = 0", "no column is named after x or y"),
        ("dx = k dW; x(0) = 0; observe r = poisson(x)", "cannot be Poisson's"),
        ("dr = (t > k) dt + dW; r(0) = 0", "k moves a jump in a term"),
        ("dx = k dW; x(0) = 0; r(t) = 2x", "reads a formula exactly"),
        ("dx = k dW; x(0) = 0; observe r", "a reading is written as"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(text, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        fit(System(f"{text}; k = 1"), DATA)


@pytest.mark.parametrize(
    ("data", "free", "cause"),
    [
        ({"t": [0, 1, 1, 2, 3], "r": [1, 2, 3, 4, 5]}, None, "row 2 and row 3 have the same 't'"),
        ({"t": [0, 1, 2], "r": [1, 2, 3]}, None, "too few for 3 parameters"),
        (DATA, ["kappa"], "'kappa' is no parameter; the system has k, theta, sigma"),
        (DATA | {"r": DATA["r"] + 1e8}, None, "Subtract that level"),
        ([1, 2, 3], None, "must be a path, a data frame, or a dict"),
        ("nowhere.csv", None, "cannot be read"),
    ],
)
def test_wrong_arguments_are_refused(data, free, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        fit(System(VASICEK), data, free)


@pytest.mark.parametrize(
    "text", [VASICEK, "dr = sigma dZ; Z = fbm(H); r(0) = 0; sigma = 1; H = 0.5"]
)
def test_a_fit_that_pauses_after_each_step_ends_as_one_that_does_not(text, monkeypatch):
    clock = SimpleNamespace(monotonic=itertools.count().__next__)  # whatever the machine's speed
    monkeypatch.setattr("solver.fitting.journal.time", clock)
    table = table_of({key: values[:40] for key, values in DATA.items()})
    likelihood, journal, pauses = prepared(Problem.of(System(text), table), None), Journal(), 0
    while True:
        journal = Journal(journal.results, journal.parts, seconds=0)
        try:
            estimates = estimated(likelihood, journal)
            break
        except PausedError:
            pauses += 1
    assert pauses > 2
    assert estimates == estimated(likelihood, Journal())


def test_a_finished_stage_takes_the_place_of_its_steps():
    def stage(journal):
        return journal.stage(lambda: sum(journal.step(lambda: np.ones(2)) for _ in range(5)))

    journal = Journal()
    assert stage(journal).tolist() == [5, 5]
    assert len(journal.results) == 1
    assert Journal(journal.results).stage(pytest.fail).tolist() == [5, 5]


def test_a_reading_reads_back_and_changes_no_path():
    plain, read = (
        System(f"dx = dW; x(0) = 0{more}") for more in ("", "; observe y = normal(x, 2)")
    )
    assert System(str(read)) == read
    assert read.unknowns == ("x",)
    assert (solve(read, paths=3).x == solve(plain, paths=3).x).all()


def test_a_condition_that_bounds_nothing_is_checked_at_the_estimates():
    [message] = (each.message for each in fitted(f"{VASICEK}; 2k < 1.1", DATA).diagnostics)
    assert "does not hold" in message


def test_without_noise_the_typed_start_holds_at_the_first_row_even_if_that_is_empty():
    t = np.arange(11.0)
    x = np.where(t > 0, 5 * np.exp(-0.3 * t) + 1e-4 * (-1) ** t, np.nan)
    result = fitted("x' = -k x; x(0) = a; a = 1; k = 1", {"t": t, "x": x})
    assert (result.values["a"], result.values["k"]) == pytest.approx((5, 0.3), rel=1e-3)


@pytest.mark.parametrize("repeats", [0, 2])
def test_a_start_typed_near_the_first_reading_does_not_make_the_readings_exact(repeats):
    y = DATA["r"] + np.random.default_rng(1).normal(0, 0.5, len(T))
    text = f"dx = k (mu - x) dt + q dW; x(0) = {y[0]:.3f}; observe y = x + normal(0, r)"
    rows = [0] * repeats + [*range(len(T))]
    result = fitted(f"{text}; k = 1; mu = 1; q = 1; r = 1", {"t": T[rows], "y": y[rows]})
    assert result.values["r"] == pytest.approx(0.5, abs=0.15)


def test_many_readings_may_share_each_time():
    t = np.repeat(np.arange(10), 24)
    y = 10 / (1 + 19 * np.exp(-0.8 * t)) + np.random.default_rng(0).normal(0, 0.3, len(t))
    text = "x' = a x (1 - x/K); x(0) = b; observe y = x + normal(0, r); a = 1; K = 1; b = 1; r = 1"
    result = fitted(text, {"t": t, "y": y})
    assert (result.values["a"], result.values["K"]) == pytest.approx((0.8, 10), rel=0.08)


@pytest.mark.parametrize(
    ("text", "values", "cause"),
    [
        (samples.SQUARE_ROOT, [1, 2, -0.1, 2, 1, 3], "row 3: r is -0.1, which the model cannot"),
        ("dr = -k r dt + r^g dW; r(0) = 1; k = 1; g = 1", [1, 2, 3, -1, 1, 3], "row 4: r is -1"),
        ("dr = k r dt + r dW; r(0) = 1; k = 1", [1, 2, 3, -9, 1, 3], "row 4: r is -9"),
        ("dr = k dt + sqrt(r - 5) dW; r(0) = 6; k = 1", [6, 7, 4, 6, 8, 7], "row 3: r is 4"),
        (VASICEK, [1] * 6, "'r' is 1 in every row"),
    ],
)
def test_data_that_the_model_cannot_give_is_refused(text, values, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        fit(System(text), {"t": range(6), "r": values})


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("r' = -k r; r(0) = 5; k = 1", "add a row there"),
        ("dr = (a sin(t) - r) dt + dW; r(0) = 5; a = 1", "write (t + 2) for t"),
        ("dr = (a sin(t + 2) - r) dt + dW; r(0) = 5; a = 1", None),
        (VASICEK, None),
        ("r' = -k r; r(0) = a; k = 1; a = 1", None),
    ],
)
def test_times_that_do_not_start_at_zero_are_named_where_that_matters(text, advice):
    found = fitted(text, {"t": T + 2, "r": DATA["r"]}).diagnostics
    assert [advice in d.message for d in found if d.code == "notation"] == [True] * bool(advice)


@pytest.mark.parametrize(("term", "count"), [("t - 1950", 1), ("t > 1980", 1), ("t/2", 0)])
def test_years_are_named_as_shifted_if_the_equation_holds_one(term, count):
    text = f"dr = (mu + b ({term}) - r) dt + dW; r(0) = 5; mu = 1; b = 1"
    quarters = [f"{1950 + k // 4}Q{k % 4 + 1}" for k in range(len(T))]
    for times in (T + 1950, quarters):
        assert codes_of(fitted(text, {"time": times, "r": DATA["r"]})).count("notation") == count


def test_a_rejection_points_to_an_outlier_and_to_a_wrong_start():
    spoilt = DATA | {"r": np.where(np.arange(400) == 49, -999, DATA["r"])}
    assert "The largest is at row 50." in fitted(VASICEK, spoilt).diagnostics[-1].message
    level = "dx = q dW; x(0) = 0; observe y = x + normal(0, r); q = 1; r = 1"
    assert (
        "the typed start may be off" in fitted(level, SAMPLES / "nile.csv").diagnostics[-1].message
    )


def test_a_rate_that_is_too_fast_for_the_rows_is_not_determined():
    t = np.flatnonzero(np.arange(420) % 7 < 5)
    x = np.convolve(np.random.default_rng(4).normal(size=301), [1, -0.5], "valid")
    assert {"not-identified", "on-a-bound"} & {*codes_of(fitted(VASICEK, {"t": t, "r": x}))}


def test_a_night_among_seconds_leaves_the_fit_exact():
    t = np.arange(400.0) + 60_000 * (np.arange(400) >= 200)
    x = samples.vasicek(np.random.default_rng(0), t)

    def height(k, theta, sigma):
        kept = np.exp(-k * np.diff(t))
        spread = sigma * np.sqrt((1 - kept**2) / (2 * k))
        return stats.norm.logpdf(x[1:], theta + (x[:-1] - theta) * kept, spread).sum()

    best = samples.maximised(height, [1, 1, 1])
    samples.assert_same_fit(fitted(VASICEK, {"t": t, "r": x}), *best)


def test_a_forcing_may_carry_a_proportional_noise_below_zero():
    t, rng = np.arange(30) / 40, np.random.default_rng(0)
    data = table_of({"t": t, "x": np.cos(3 * t) * (1 + rng.normal(0, 0.01, 30))})
    problem = Problem.of(System("x(t) = cos(3t) + int(sigma x dW); sigma = 1"), data)
    assert prepared(problem, None).free == ("sigma",)
