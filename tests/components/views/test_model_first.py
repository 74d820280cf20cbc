"""What the Lab and the Method view show of a user's own equation."""

from urllib.parse import urlencode

import numpy as np
import pytest
from numpy.testing import assert_allclose

from components.link.query import split
from components.link.settings import Settings
from components.link.shown import phase_pair
from solver import EXAMPLES, System, solve
from solver.equations.catalogue import load_catalogue
from solver.equations.textfile import CourseFileError
from tests.components.replies import figures_in, reply_to, trace_named, unpacked

SPRING = "dv = -4x dt; dx = v dt; x(0) = 1; v(0) = 0; T = 3"


def xy(reply, plot, name):
    trace = trace_named(reply, plot, name)
    return unpacked(trace["x"]), unpacked(trace["y"])


def phase_axes(reply):
    layout = figures_in(reply)["phase-plot"]["layout"]
    return layout["xaxis"]["title"]["text"], layout["yaxis"]["title"]["text"]


@pytest.mark.parametrize(
    ("query", "axes"),
    [
        ("eq=predator-prey", ("x", "y")),
        ("eq=predator-prey&show=y", ("x", "y")),
        ("eq=predator-prey&phase=y", ("y", "x")),
        ("eq=epidemic", ("S", "I")),
        ("eq=epidemic&show=R&phase=I", ("I", "R")),
        ("eq=langevin", ("x", "v")),
        ("text=dw = -sin(a) dt; da = w dt; a(0) = 1; w(0) = 0", ("a", "w")),
        ("text=dx = -y dt; dy = x dt; x(0) = 1; y(0) = 0", ("x", "y")),
        (urlencode({"text": "x'' = -x; x(0) = 1; x'(0) = 0"}), ("x", "x'")),
    ],
)
def test_the_phase_plane_has_the_usual_axes_and_names_them_in_that_order(site, query, axes):
    reply = reply_to(site, query)
    assert phase_axes(reply) == axes
    assert reply["updates"]["phase-plot"]["summary"].startswith(f"({', '.join(axes)}) ends at")


def test_the_phase_plane_marks_the_start_itself_and_not_the_first_midpoint(site):
    text = "a' = -1e4 a; b' = 1e4 a - b; a(0) = 1; b(0) = 0"
    reply = reply_to(site, urlencode({"text": text}))
    start = dict(zip(phase_axes(reply), np.ravel(xy(reply, "phase-plot", "start")), strict=True))
    assert start == {"a": 1, "b": 0}


def test_the_phase_plane_has_the_true_path_and_the_drifts_arrows(site):
    reply = reply_to(site, urlencode({"text": SPRING, "m": 4}))
    x, v = xy(reply, "phase-plot", "exact")
    assert_allclose(4 * x**2 + v**2, 4, rtol=1e-4)
    assert_allclose([x[-1], v[-1]], [np.cos(6), -2 * np.sin(6)], atol=1e-4)
    tails, heads, *_ = np.reshape(xy(reply, "phase-plot", "drift"), (2, -1, 6)).transpose(2, 0, 1)
    (x, v), arrows = (tails + heads) / 2, heads - tails
    turn = np.angle((arrows[0] + 1j * arrows[1]) / (v - 4j * x))
    assert np.abs(turn[np.hypot(x, v) > 0.1]).max() < 1e-3
    with_memory = figures_in(reply_to(site, "eq=langevin"))["phase-plot"]["data"]
    assert "drift" not in [trace["name"] for trace in with_memory]


def test_a_systems_unknowns_together(site):
    reply, solution = (
        reply_to(site, "eq=epidemic&together=1&path=3"),
        solve(EXAMPLES["epidemic"], 64),
    )
    traces = figures_in(reply)["paths-plot"]["data"]
    assert len({trace["line"]["color"] for trace in traces}) == 3
    for trace, name in zip(traces, "ISR", strict=True):
        assert trace["name"] == name
        assert_allclose(unpacked(trace["y"]), solution[name].x[3], rtol=1e-5)
    heston = figures_in(reply_to(site, "eq=heston&together=1"))["paths-plot"]
    assert [trace["name"] for trace in heston["data"]] == ["S", "V (right axis)"]
    assert heston["layout"]["yaxis2"]["range"][1] < 0.1


@pytest.mark.parametrize(
    ("query", "is_off"),
    [("eq=ou", True), ("eq=ou&methods=walsh,walsh-ito,euler", False), ("eq=gbm", False)],
)
def test_a_curve_that_would_be_hidden_starts_switched_off(site, query, is_off):
    for figure in figures_in(reply_to(site, query)).values():
        off = {t["name"].split(",")[0] for t in figure["data"] if t.get("visible") == "legendonly"}
        assert off == ({"Walsh (paper)"} if is_off else set())


def test_the_end_time_of_a_built_in_equation_and_its_companion(site):
    reply = reply_to(site, "eq=stock&T=2")
    t, bond = xy(reply, "paths-plot", "Bond")
    assert (t[-1], split(reply["query"])["T"]) == (2, "2")
    assert_allclose(bond, np.exp(1 - np.cos(t)), rtol=1e-6)
    assert reply["editor"]["text"].endswith("T = 2")
    assert "T" not in split(reply_to(site, "eq=stock&T=1")["query"])


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("x' = 1; x(0) = 0", "x' = 1; x(0) = 0\nT = 2.5"),
        ("T = 2π  # one turn\nx' = 1; x(0) = 0", "T = 2.5  # one turn\nx' = 1; x(0) = 0"),
    ],
)
def test_the_end_time_is_written_into_a_typed_text(site, text, written):
    reply = reply_to(site, urlencode({"text": text, "T": 2.5}))
    link = split(reply["query"])
    assert (link["text"], "T" in link, reply["editor"]["horizon"]["value"]) == (written, False, 2.5)


def test_an_end_time_that_follows_a_parameter_has_no_slider(site):
    reply = reply_to(site, urlencode({"text": "x' = -k x; x(0) = 1; T = 3/k", "T": 2}))
    assert reply["editor"]["horizon"] is None
    assert "derives T from a parameter" in reply["linkNotices"][0]


@pytest.mark.parametrize("key", ["rough-ou", "rough-bergomi", "rough-heston", "rough-heston-price"])
def test_a_rough_equation_opens_with_one_calm_note(site, key):
    updates = reply_to(site, f"eq={key}")["updates"]
    assert (len(updates["trouble"]["lines"]), updates["trouble"]["calm"]) == (1, True)
    assert updates["method-walsh-limit"]["text"] == "does not apply"
    assert "k2" not in str([updates["trouble"], updates["method-walsh-limit"]])


@pytest.mark.parametrize("text", ["x(t) = B(t)^2", "dx = 2.5 x dW; x(0) = 1", "x(t) = B(t)^3"])
def test_a_histogram_does_not_cut_off_its_reference(site, text):
    figure = figures_in(reply_to(site, urlencode({"text": text, "view": "more"})))[
        "distribution-plot"
    ]
    heights = [unpacked(trace["y"]).max() for trace in figure["data"]]
    assert max(heights) <= figure["layout"]["yaxis"]["range"][1] < 5 * min(heights)


def test_the_method_view_opens_each_term_of_a_system(site):
    text = "dx = y dt; dy = -int(e^(s-t) x(s) ds) dt + 0.5 x dW; x(0) = 1; y(0) = 0"
    solution = solve(System(text), 8, paths=1, method="walsh", check=False)
    first = reply_to(site, urlencode({"text": text, "view": "method"}))
    options = dict(first["updates"]["integral"]["options"])
    labels = ["x: ∫ y ds", "Y1: ∫ exp(s - t) x ds", "y: -∫ Y1 ds", "y: ∫ 0.5 x dW"]
    assert list(options.values()) == labels
    added = []
    for number in "34":
        reply = reply_to(site, urlencode({"text": text, "view": "method", "integral": number}))
        assert reply["notices"] == []
        assert_allclose(xy(reply, "solution-plot", "X")[1][:-1], solution["y"].x[0], rtol=1e-5)
        assert "where } Y_{1}(t)" in " ".join(reply["updates"]["term-tex"]["formulas"])
        added.append(xy(reply, "term-plot", "this term")[1][:-1])
    assert_allclose(sum(added), solution["y"].x[0], rtol=1e-4)


def test_a_course_file_can_choose_the_phase_planes_horizontal_axis(tmp_path):
    file = tmp_path / "course.toml"
    text = f"format = 1\n[equations.mine]\ntext = '{SPRING}'\nphase = "
    file.write_text(text + "'v'")
    assert phase_pair(Settings(load_catalogue(file)["mine"])) == ("v", "x")
    file.write_text(text + "'y'")
    with pytest.raises(CourseFileError, match="phase: must be one of v, x, not 'y'"):
        load_catalogue(file)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("dx = x^2 dt; x(0) = 1; T = 2", "this path blows up"),
        ("x'' = -x; x(0) = 2; x'(0) = 0; T = 50", "far from the true path"),
    ],
)
def test_the_method_view_says_when_its_cells_are_too_few(site, text, said):
    [notice] = reply_to(site, urlencode({"text": text, "view": "method"}))["notices"]
    assert said in notice
