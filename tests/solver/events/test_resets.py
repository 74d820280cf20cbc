"""Resets, against Siegert's formula, and against SciPy's search for events."""

import re

import numpy as np
import pytest
from scipy import integrate, special

from solver import EquationError, System, expect, solve
from tests.solver.stepping.schemes.samples import assert_mean
from tests.solver.warned import warned

NEURON = "dV = (mu - V) dt + sigma dW; V(0) = 0; reset V to start at 1"


def siegert(mu, sigma, start):
    """The mean time from that start to 1."""
    limits = (start - mu) / sigma, (1 - mu) / sigma
    return np.sqrt(np.pi) * integrate.quad(lambda u: special.erfcx(-u), *limits)[0]


@pytest.mark.parametrize(
    ("mu", "sigma", "start", "horizon"),
    [(1.2, 0.2, 0, 100), (0.8, 0.3, 0, 100), (10, 1, 0, 20), (1.2, 0.5, 0.7, 30), (0, 2, -1, 60)],
)
def test_a_firing_rate_is_within_two_per_cent_by_default(mu, sigma, start, horizon):
    system = System(NEURON, {"mu": mu, "sigma": sigma, "start": start}, T=horizon)
    spikes = warned(solve, system, paths=4000)[0]["V_resets"]
    settled = spikes.m // 4
    rates = (spikes.end - spikes.x[:, settled]) / (horizon - spikes.t[settled])
    assert rates.mean() == pytest.approx(1 / siegert(mu, sigma, start), rel=0.02)


@pytest.mark.parametrize("payoff", ["hit(V >= 1)", "hit(V_resets > 0)"])
def test_the_first_spike_comes_at_siegerts_time(payoff):
    assert siegert(1.2, 0.2, 0) == pytest.approx(1.63308, abs=1e-5)
    mean = expect(System(NEURON, {"mu": 1.2, "sigma": 0.2, "start": 0}, T=10), payoff)
    assert abs(mean.value - 1.63308) < 2 * mean.error < 0.06


def test_a_steep_drift_after_the_reset_gets_its_cells():
    system = System("dV = (V^2 - 0.2) dt + dW; reset V to -10 at 10; V(0) = -10; T = 50")
    spikes = warned(solve, system, paths=1000)[0]["V_resets"]
    finer = solve(system, 4 * spikes.m, paths=1000, check=False)["V_resets"]
    assert spikes.end.mean() == pytest.approx(finer.end.mean(), rel=0.01)


def test_the_count_of_resets_states_its_error():
    system = System(NEURON, {"mu": 1.5, "sigma": 0.3, "start": 0}, T=100)
    spikes = warned(solve, system)[0]["V_resets"]
    finer = solve(system, 32 * spikes.m, check=False)["V_resets"].x[:, 16::32]
    assert 0.6 < spikes.error / np.sqrt(np.mean((spikes.x - finer) ** 2)) < 2.5


def test_a_timer_makes_a_refractory_time():
    text = (
        "dV = (R <= 0) (1.2 - V) dt + 0.2 (R <= 0) dW; dR = -dt + (0.2 - R) dV_resets; "
        "V(0) = R(0) = 0; reset V to 0 at 1; T = 100"
    )
    spikes = warned(solve, System(text))[0]["V_resets"]
    assert spikes.end.mean() == pytest.approx(100 / (siegert(1.2, 0.2, 0) + 0.2), rel=0.025)


def test_without_noise_the_order_is_two():
    system = System("V' = 1.2 - V; V(0) = 0; reset V to 0 at 1; T = 10")
    true = 1.2 * (1 - np.exp(-(10 % np.log(6))))
    errors = [abs(solve(system, m, check=False).end[0] - true) for m in (64, 256, 1024, 4096)]
    assert np.polyfit(np.log([64, 256, 1024, 4096]), np.log(errors), 1)[0] == pytest.approx(
        -2, abs=0.2
    )


def spikes_by_scipy(rates, state, level, reset, horizon):
    def meets(_, x):
        return x[0] - level

    meets.terminal, t, count = True, 0, 0
    while True:
        run = integrate.solve_ivp(rates, (t, horizon), state, events=meets, rtol=1e-9, max_step=0.5)
        if not run.status:
            return count
        t, state, count = run.t[-1], reset(run.y[:, -1]), count + 1


def test_izhikevichs_bursts_move_a_second_unknown():
    text = (
        "dV = (0.04 V^2 + 5V + 150 - u) dt; du = 0.02 (0.2 V - u) dt + 2 dV_resets; "
        "V(0) = -65; u(0) = -13; reset V to -50 at 30; T = 200"
    )

    def rates(_, x):
        return 0.04 * x[0] ** 2 + 5 * x[0] + 150 - x[1], 0.02 * (0.2 * x[0] - x[1])

    true = spikes_by_scipy(rates, [-65, -13], 30, lambda x: [-50, x[1] + 2], 200)
    assert warned(solve, System(text), paths=1)[0]["V_resets"].end == true


@pytest.mark.parametrize("level", [-30, 20])
def test_a_drift_that_runs_away_loses_no_path(level):
    text = f"10 V' = -45 - V + 2 exp((V + 50)/2); V(0) = -65; reset V to -65 at {level}; T = 500"
    period = integrate.quad(lambda v: 10 / (-45 - v + 2 * np.exp(v / 2 + 25)), -65, level)[0]
    found = warned(solve, System(text), paths=1)[0]
    assert found["V_resets"].end == 500 // period
    assert -65.01 < found.x.min() < found.x.max() < level


def test_jumps_that_carry_an_unknown_to_its_level_reset_it():
    """Each fourth jump does, so the count of resets is that of the jumps over 4."""
    text = "dV = 0.3 dN; N = poisson(50); V(0) = 0; reset V to 0 at 1"
    found = warned(solve, System(text), 4, paths=100)[0]
    assert (found["V_resets"].end == found["N"].end // 4).all()


@pytest.mark.parametrize(
    ("payoff", "true"),
    [
        ("int(V ds)", 1.59),
        ("y(T)", 1.09),
        ("inf(V + 1/(1 + 9t))", 1 / 28),
        ("sup(V + t)", 4),
        ("V(0.49)", 0.98),
    ],
)
def test_a_sawtooths_payoff_is_within_its_error(payoff, true):
    text = "V' = 2; V(0) = 0; reset V to 0 at 1; T = 3.3" + "; y' = V(t - 1); y(0) = 0" * (
        "y" in payoff
    )
    mean = expect(System(text), payoff)
    assert abs(mean.value - true) <= mean.error < 0.01


@pytest.mark.parametrize(
    ("text", "payoff", "true"),
    [
        ("V' = 1.5 - V; V(0) = 0.5; T = 10", "hit(V <= 0)", np.log(2)),
        ("V' = 1.5 - V; V(0) = 0.5; T = 10", "inf(V) <= 0", 1),
        ("V' = 1; V(0) ~ uniform(0.1, 1); T = 2", "hit(V <= 0)", 0.45),
        ("V' = 1; V(0) = 0; T = 10", "V(1.999)", 0.999),
        # The least noise takes a path below its landing at once, by σ²/2 on average.
        ("dV = dt + 0.003 dW; V(0) = 0.63", "hit(V < 0)", 0.37),
        ("dV = dt + 0.01 dW; V(0) = 0.63", "10^4 inf(V)", -0.5),
        # A wall there stops that.
        ("dV = 2 dt + 0.3 dW; V(0) = 0.5; reflect V at 0", "inf(V) < 0", 0),
    ],
)
def test_a_payoff_sees_both_sides_of_a_reset(text, payoff, true):
    mean = warned(expect, System(f"{text}; reset V to 0 at 1"), payoff)[0]
    assert abs(mean.value - true) <= 2 * mean.error < 0.06


@pytest.mark.parametrize("drift", ["0.05", "V"])
def test_no_noise_is_left_over_where_it_vanishes_at_the_landing(drift):
    text = f"dV = {drift} dt + 0.9 V dW; V(0) = 0.8; reset V to 0 at 1"
    found = warned(solve, System(text), m=32, paths=500)[0]
    assert found["V_resets"].end.mean() > 0.5
    assert found.x.min() >= 0


def test_the_rest_of_a_cell_takes_the_noise_of_the_landing():
    texts = (
        "dV = 1.955 dt + 0.3 dW; reset V to 0 at 1; V(0) = 0.5",
        "dV = 2 V dt + 0.3 V dW; reset V to 1 at e; V(0) = e^0.5",  # its exponential
    )
    plain, grown = (
        warned(expect, System(text), f"inf(V) < {level}", m=32, paths=30_000)[0]
        for text, level in zip(texts, ("-0.02", "e^(-0.02)"), strict=True)
    )
    assert grown.value == pytest.approx(plain.value, abs=0.02)


def test_a_reset_comes_on_time_on_a_coarse_grid():
    text = "dV = dW; V(0) = 0.2; reflect V at 0; reset V to 0.2 at 1; T = 12"
    mean = warned(expect, System(text), "hit(V_resets > 0)", m=64, paths=200_000)[0]
    assert mean.value == pytest.approx(1 - 0.2**2, abs=0.008)


def test_a_species_stays_whole_when_it_is_halved():
    x = solve(System("X -> 2X at X; X(0) = 10; reset X to X/2 at 25; T = 3")).x
    assert set(x.ravel()) == set(range(10, 25))


def test_a_reset_from_above():
    text = "dX = -dt + 0.5 dW; X(0) = 2; reset X to 2 at 0; T = 40"
    found = warned(solve, System(text), paths=2000)[0]
    assert_mean(found.end - 2 * found["X_resets"].end, 2 - 40)  # as nothing else moves it
    assert found.x.min() >= 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dV = dW; V(0) = 0; reset V to 2 at 1", "must be reset to a value below that too"),
        ("dV = dW; V(0) = 0; reset V to 0 at 1 for 0.2", "a wall has no duration"),
        ("x' = v; v' = -1; x(0) = 1; v(0) = 0; reset v to -v at x = 0", "a term in dV_resets"),
        ("dV = dW; V(0) = 0; reset V to 0 when V > 1", "a level and no condition"),
        ("dV = dW; V(0) = 0; reset V at 1", "reset X to 0 at 1"),
        ("V(t) = int(e^(s-t) dW); reset V to 0 at 1", "has a kernel with memory"),
    ],
)
def test_a_reset_without_a_meaning_is_refused(text, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        System(text)


def test_a_rate_is_right_on_a_coarse_grid_where_the_noise_grows_towards_the_wall():
    text = "dV = (0.3 + V) dW; reset V to 0.1 at 1; reflect V at 0; V(0) = 0.1; T = 5"
    mean = warned(expect, System(text), "V_resets(T)", m=64, paths=100_000)[0]
    assert mean.value == pytest.approx(1.2887, abs=0.015)  # by the backward equation


@pytest.mark.parametrize("wall", ["reset {} to 0 at 1", "reflect {} at 1", "absorb {} at 1"])
def test_twins_on_one_noise_stay_together(wall):
    lines = (f"d{x} = dt + (1 + {x}/4) dW; {x}(0) = 0; {wall.format(x)}" for x in "UV")
    found = warned(solve, System("; ".join(lines), T=5), m=64)[0]
    np.testing.assert_allclose(found["U"].x, found["V"].x, atol=1e-12)


def test_a_rate_is_right_where_the_noise_dies_at_the_wall():
    text = "dV = dt + sqrt(1 - V) dW; reset V to 0 at 1; V(0) = 0; T = 5"
    mean = warned(expect, System(text), "V_resets(T)")[0]
    assert mean.value == pytest.approx(4.916, rel=0.02)  # as each interval is 2 / Gamma(3)


@pytest.mark.parametrize(
    "payoff", ["sup(X - Y)", "inf(X_resets - Y_resets)", "hit(X - Y > 0.5) < T"]
)
def test_resets_that_come_together_leave_no_state_between_them(payoff):
    twins = "dX = dW; dY = dW; X(0) = 0; Y(0) = 0; reset X to 0 at 1; reset Y to 0 at 1; T = 3"
    assert warned(expect, System(twins), payoff)[0].value == pytest.approx(0, abs=1e-12)


def test_no_reset_comes_at_a_level_that_fellers_condition_keeps_away():
    text = "dX = 2 (0.04 - X) dt + 0.39 sqrt(X) dW; X(0) = 0.04; T = 5; reset X to 0.04 at 0"
    assert warned(expect, System(text), "X_resets(T)", 256)[0].value == 0


KICKED = "dX = dt; reset X to 0 at 1; dY = 0.5 dt + 0.8 dX_resets; X(0) = 0; Y(0) = 0; T = 2.7"


@pytest.mark.parametrize("wall", ["reset Y to 0 at 1", "reflect Y at 1", "absorb Y at 1"])
def test_a_reset_kicks_no_other_unknown_past_its_wall(wall):
    system = System(f"{KICKED}; {wall}")
    assert warned(solve, system, 64, paths=1)[0]["Y"].x.max() <= 1
    assert warned(expect, system, "sup(Y)", 64)[0].value <= 1


@pytest.mark.parametrize("first", ["dX = dt", "dX = dN; N = poisson(2)"])
def test_a_chain_of_resets_comes_at_once_in_any_order_of_the_lines(first):
    text = f"dZ = dY_resets; dY = dX_resets; {first}; T = 2.7; X(0) = 0; Y(0) = 0; Z(0) = 0"
    walls = "; ".join(f"reset {key} to 0 at 0.9" for key in "ZYX")
    found = warned(solve, System(f"{text}; {walls}"), 16, paths=50)[0]
    assert found["X_resets"].end.mean() > 1
    assert (found["Z_resets"].x == found["X_resets"].x).all()
    assert not found["Z"].x.any()


def test_the_noise_that_a_reset_changes_makes_no_warning():
    text = "dX = 0.18 X dt + 0.6 X dW; reset X to 1 at 2; X(0) = 1; T = 3"
    found, warnings = warned(expect, System(text), "hit(X >= 2)")
    true = integrate.quad(lambda t: special.erf(np.log(2) / (0.6 * np.sqrt(2 * t))), 0, 3)[0]
    assert found.value == pytest.approx(true, abs=2 * found.error)
    assert not warnings


@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("dV = 0.4 dN; N = poisson(3); T = 12", 1),
        ("dV = 0.3 dX_resets; dX = dt; X(0) = 0; reset X to 0 at 1; T = 10.5", 4),
    ],
)
def test_a_jump_that_sets_off_a_reset_has_met_the_level(text, true):
    system = System(f"{text}; V(0) = 0; reset V to 0 at 1")
    assert warned(expect, system, "hit(V >= 1)")[0].value == pytest.approx(true, rel=0.02)
    assert warned(expect, system, "sup(V)")[0].value == pytest.approx(1)
    with pytest.raises(EquationError, match="never passes it; write V >= 1"):
        expect(system, "hit(V > 1)")
