"""Every view and export, on equations with delays, random starts, walls, jumps and events."""

import io
import runpy
from urllib.parse import urlencode

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solver import System, solve
from tests.components.exports.test_exports import exported
from tests.components.replies import figures_in, reply_to, trace_named, unpacked

EVERYTHING = (
    "dx = -x(t - 0.3) dt + 0.5 dW - sin(x) dJ; x(0) ~ uniform(1, 2); reflect x at 0\n"
    "y(t) = int(e^(s-t) x(s) dJ); J = poisson(2, uniform(0, 1))"
)


def link(text=EVERYTHING, **more):
    return urlencode({"text": text, "m": 32, "paths": 50, "samples": 1024, **more})


@pytest.mark.parametrize("show", ["x", "y", "x_delayed"])
@pytest.mark.parametrize("view", ["lab", "statistics", "method", "more", "expect"])
def test_each_view_draws_each_unknown(site, view, show):
    reply = reply_to(site, link(view=view, show=show, noise=1, fan=1, integral=3))
    assert (reply["linkNotices"], reply.get("stale")) == ([], None)
    assert sum(bool(figure["data"]) for figure in figures_in(reply).values()) >= 3


EVENTS = {
    "a network": ("S + I -> 2I at S I/50; I -> R at I/3; S(0) = 49; I(0) = 1; T = 9", "I"),
    "a rate alone": ("N = poisson(2 + sin(t)); T = 5", "N"),
    "Hawkes": ("N = poisson(L); L(t) = 1 + int(e^(2s - 2t) dN); T = 4", "L"),
    "a reset": ("dV = (1.2 - V) dt + 0.2 dW; V(0) = 0; reset V to 0 at 1; T = 4", "V"),
    "its count": ("dV = 2 dt + dW; V(0) = 0; reset V to 0 at 1; T = 4", "V_resets"),
    "a moving delay": ("dx = -x(t - x^2) dt + dW; x(0) = 1", "x"),
    "a window": ("dx = -int(e^(s-t) x ds, t - 1, t) dt + dW; x(0) = 1", "x"),
}


@pytest.mark.parametrize("kind", EVENTS)
@pytest.mark.parametrize("view", ["lab", "statistics", "method", "more", "expect"])
def test_each_view_draws_events_and_moving_delays(site, view, kind):
    text, show = EVENTS[kind]
    reply = reply_to(site, link(text, view=view, show=show, noise=1, fan=1))
    assert (reply["linkNotices"], reply.get("stale")) == ([], None)
    drawn = sum(bool(figure["data"]) for figure in figures_in(reply).values())
    assert drawn >= 2


@pytest.mark.filterwarnings("ignore:Single paths converge slowly")
@pytest.mark.parametrize("kind", EVENTS)
def test_the_exports_hold_the_paths_of_events(server, tmp_path, kind):
    text, show = EVENTS[kind]
    found = solve(System(text), 32, paths=50, check=False)[show]
    rows = pd.read_csv(io.StringIO(exported(server, "paths.csv", link(text))), comment="#")
    column = rows.get(f"{show}:walsh-ito", rows.get("walsh-ito"))
    assert_allclose(column, found.x.ravel()[: len(column)], rtol=1e-8, atol=1e-9)
    (tmp_path / "script.py").write_text(exported(server, "script.py", link(text)), encoding="utf-8")
    assert runpy.run_path(str(tmp_path / "script.py"))["equation"] == System(text)


EPIDEMIC = "S + I -> 2I at 0.003 S I; I -> R at 0.1 I; S(0) = 99; I(0) = 1; T = 150"


@pytest.mark.parametrize("query", [link(EPIDEMIC), "eq=outbreak"])
def test_expectations_open_on_the_chance_that_an_outbreak_dies_out(site, query):
    answer = reply_to(site, f"{query}&view=expect&samples=4096")["updates"]["answer"]["text"]
    assert float(answer.split()[0]) == pytest.approx(0.345, abs=0.035)


def test_a_counts_passage_time_is_exact_on_a_coarse_grid(site):
    text = "X -> 0 at X; X(0) = 5; T = 200"
    reply = reply_to(site, link(text, view="statistics", level=0, paths=2000))
    words = reply["updates"]["passage-plot"]["summary"].removesuffix(".").split()
    assert float(words[4]) == pytest.approx(137 / 60, abs=2.2 * float(words[6]))
    assert float(words[6]) < 0.07


def test_the_lab_draws_the_paths_of_solve_against_their_past(site):
    reply, found = (
        reply_to(site, link(noise=1)),
        solve(System(EVERYTHING), 32, paths=1, check=False),
    )
    drawn = unpacked(trace_named(reply, "paths-plot", "Walsh–Itô")["y"])
    assert_allclose(drawn[:-1], found.x[0], rtol=1e-5)
    names = [trace["name"] for trace in figures_in(reply)["paths-plot"]["data"]]
    assert names[-2:] == ["W(t)", "J(t)"]
    plane = reply_to(site, "eq=mackey-glass")
    assert figures_in(plane)["phase-plot"]["layout"]["yaxis"]["title"]["text"] == "x(t − τ)"
    curve = trace_named(plane, "phase-plot", "Walsh–Itô")
    assert_allclose(unpacked(curve["y"])[16:], unpacked(curve["x"])[:-16])


def test_a_random_start_reaches_a_level_from_either_side(site):
    text = "x' = -sign(x(0) - 0.2); x(0) ~ uniform(-0.6, 1)"
    reply = reply_to(site, link(text, view="statistics", level=0.2, paths=2000, m=256))
    words = reply["updates"]["passage-plot"]["summary"].removesuffix(".").split()
    assert words[:4] == ["The", "mean", "time", "is"]
    assert float(words[4]) == pytest.approx(0.4, abs=2 * float(words[6]))


@pytest.mark.parametrize(
    ("text", "sentence"),
    [
        ("dx = dW; x(0) = 0.2; reflect x at 0", "paths have order ½"),
        ("dx = dW; x(0) = 0.2; absorb x at 0", "grazes a wall"),
        ("dx = x(t - 0.3) dW; x(0) = 1", "delayed value in the noise"),
    ],
)
def test_the_verdict_says_why_paths_converge_slowly(site, text, sentence):
    assert sentence in reply_to(site, link(text))["updates"]["verdict"]["text"]


def test_the_exports_hold_the_same_paths(server, tmp_path):
    found = solve(System(EVERYTHING), 32, paths=50)
    rows = pd.read_csv(io.StringIO(exported(server, "paths.csv", link())), comment="#")
    assert list(rows)[:4] == ["path", "t", "W", "J"]
    assert_allclose(rows["x:walsh-ito"], found.x.ravel(), rtol=1e-8)
    (tmp_path / "script.py").write_text(exported(server, "script.py", link()), encoding="utf-8")
    assert runpy.run_path(str(tmp_path / "script.py"))["equation"] == System(EVERYTHING)
    assert "reflect x at 0" in exported(server, "errors.csv", link())


@pytest.mark.parametrize(
    ("key", "is_said"), [("queue", True), ("merton", True), ("shot-noise", False)]
)
def test_the_method_view_says_when_its_terms_do_not_add_up(site, key, is_said):
    notices = reply_to(site, f"eq={key}&view=method")["notices"]
    assert any("do not add up" in notice for notice in notices) == is_said


def test_the_method_view_calls_a_random_start_constant(site):
    link = urlencode({"text": "dx = -x dt + dW; x(0) ~ uniform(0, 1)", "view": "method"})
    assert "f is constant" in reply_to(site, link)["updates"]["theorem-plot"]["summary"]


def test_a_species_called_b_has_its_exact_mean(site):
    reply = reply_to(site, link("A -> B at 2A; A(0) = 30", show="B"))
    mean = unpacked(trace_named(reply, "bands-plot", "exact mean")["y"])
    assert mean[-1] == pytest.approx(25.94, abs=0.1)  # 30 (1 - e^-2)
