"""A sweep's curve and slope against formulas, and how it reaches the page."""

import re
from urllib.parse import urlencode

import numpy as np
import pytest
from scipy.stats import norm

from components.link.query import read_link, split
from components.link.sliders import sweep_of
from components.server import callbacks
from solver import System, expect
from solver.equations.catalogue import BUILT_IN
from solver.studies.cache.work import Work
from tests.components.replies import reply_to, trace_named, unpacked

SEED = 0
QUICK = f"view=expect&m=16&samples=4096&seed={SEED}"
BLACK_SCHOLES = "dS = r S dt + σ S dW; S(0) = S0; S0 = 100; r = 0.05; σ = 0.2"
USUAL = {"S0": 100, "r": 0.05, "sigma": 0.2, "K": 100, "T": 1}


def black_scholes(payoff, S0, r, sigma, K, T):
    below = (np.log(S0 / K) + r * T) / (sigma * T**0.5) - sigma * T**0.5 / 2
    digital = np.exp(-r * T) * norm.cdf(below)
    return (
        digital if payoff == "probability" else S0 * norm.cdf(below + sigma * T**0.5) - K * digital
    )


def swept(**link):
    reading = read_link(split(f"{QUICK}&{urlencode(link)}"), BUILT_IN)
    assert reading.problems == []
    return reading.swept, sweep_of(reading.settings, reading.swept)


@pytest.mark.parametrize("payoff", ["call", "probability"])
@pytest.mark.parametrize("name", USUAL)
@np.errstate(all="ignore")
def test_the_curve_and_the_greeks_of_black_and_scholes(name, payoff):
    slider, sweep = swept(text=BLACK_SCHOLES, payoff=payoff, discount=1, sweep=name)

    def truth(value):
        return black_scholes(payoff, **USUAL | {name: np.float64(value)})

    points = {place: point for place, point in sweep.points(Work()) if not point.has_warning}
    assert len(points) >= 2
    for place, point in points.items():
        assert abs(point.value - truth(place)) <= 2.5 * point.error + 1e-9
    slope, step = sweep.slope(slider.value, Work()), 1e-5 * slider.value
    greek = (truth(slider.value + step) - truth(slider.value - step)) / (2 * step)
    assert abs(slope.value - greek) <= 2.5 * slope.error
    if payoff == "call":
        assert slope.error < 0.03 * abs(greek)


def test_every_point_is_what_expect_gives_on_the_same_seed():
    _, sweep = swept(eq="heston", sweep="rho")
    point = dict(sweep.points(Work()))[0.4]
    heston = BUILT_IN["heston"].equation
    there = System(heston.text, {**heston.parameters, "rho": 0.4})
    e = expect(there, "max(S(T) - 100, 0)", 16, paths=4096, seed=SEED, sampler="sobol")
    assert (point.value, point.error) == pytest.approx((e.value, e.error), rel=1e-9)


def test_the_slope_at_the_end_of_a_range_holds_the_grids_bias():
    _, sweep = swept(text="x' = -k x^2; x(0) = 1; k = 2", payoff="x(T)", sweep="k", m=4)
    slope = sweep.slope(2, Work())
    assert 1e-5 < abs(slope.value + 1 / 9) <= slope.error < 0.02


def test_an_end_time_that_follows_the_parameter_still_does():
    _, sweep = swept(text="x' = 1; x(0) = 0; T = 1 + k; k = 1", payoff="x(T)", sweep="k")
    assert [point.value - place for place, point in sweep.points(Work())] == pytest.approx([1] * 11)


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("eq=gbm&payoff=x(0.5)&sweep=T", r"There is no value at T = 0\.1\."),
        ("text=dx = -x dt + dW/k; x(0) = 0&sweep=k", r"There is no value at k = 0\."),
        (
            "text=dx = k x^2 dt %2B dW; x(0) = 1; k = 0.1&sweep=k",
            "A hollow mark comes with a warning",
        ),
    ],
)
def test_the_plot_says_where_it_cannot_be_trusted(site, query, said):
    reply = reply_to(site, f"{QUICK}&{query.replace(' + ', ' %2B ')}&samples=1024")
    assert re.search(said, reply["updates"]["sweep-plot"]["summary"])


def test_it_fills_in_as_it_computes_and_is_then_cached(site, monkeypatch):
    monkeypatch.setattr(callbacks, "SLICE_SECONDS", 0)
    request, counts = {"query": "view=expect&eq=ou&m=8&samples=1024&seed=77&sweep=θ"}, []
    while "progress" in (reply := callbacks.respond(site, request)):
        assert reply["progress"]["done"] > request.get("reached", -1)
        request["reached"] = reply["progress"]["done"]
        if reply.get("filling"):
            assert "±" in reply["updates"]["answer"]["text"]
            counts.append(len(unpacked(trace_named(reply, "sweep-plot", "mean")["x"])))
    assert (counts == sorted(counts), len(set(counts)) > 9, counts[-1]) == (True, True, 11)
    assert split(reply["query"])["sweep"] == "theta"
    assert "progress" not in callbacks.respond(site, {"query": request["query"]})
    dragged = callbacks.respond(
        site, {"query": request["query"] + "&p.theta=3", "pace": "draft", "reached": 10**6}
    )
    assert unpacked(trace_named(dragged, "sweep-plot", "current")["x"]).tolist() == [3]


def test_a_mistake_in_the_payoff_does_not_cost_the_sweep(site):
    reply = reply_to(site, f"{QUICK}&eq=gbm&payoff=min(x) - K&sweep=K")
    assert (split(reply["query"])["sweep"], reply["notices"], reply["stale"]) == ("K", [], True)
    assert reply["updates"]["payoff-message"]["lines"][0].endswith("write inf(x)")


def test_a_value_that_the_text_derives_is_no_free_letter_and_follows_a_sweep():
    text = "x' = -b x; x(0) = 1; a = 1; b = 2a"
    _, sweep = swept(text=text, payoff="b x(T)", sweep="a", m=256)
    for a, point in sweep.points(Work()):
        assert point.value == pytest.approx(2 * a * np.exp(-2 * a), abs=1e-4)
    assert expect(System(text), "b x(T)", 256).value == pytest.approx(2 * np.exp(-2), abs=1e-4)
