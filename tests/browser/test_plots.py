"""The picture gets the screen, holds still, and can be taken away."""

import re
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from solver import EXAMPLES, solve
from tests.harness import find_program

OVERFLOWING = """() => [...document.querySelectorAll(".panel, .side-content, .top")]
  .filter((box) => box.offsetParent && box.scrollWidth > box.clientWidth + 1)
  .map((box) => box.className)"""


def axis(lab, plot="paths", name="yaxis"):
    return lab.page.evaluate(
        f"document.querySelector('#{plot}-plot .js-plotly-plot')._fullLayout.{name}.range"
    )


def area(lab, plot="paths"):
    return lab.page.locator(f"#{plot}-plot .nsewdrag").first.bounding_box()


def point(lab, x, y, plot="paths"):
    box = area(lab, plot)
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def zoom(lab):
    lab.page.mouse.move(*point(lab, 0.52, 0.2))
    lab.page.mouse.down()
    lab.page.mouse.move(*point(lab, 0.7, 0.8), steps=4)
    lab.page.mouse.up()
    expect(lab.page.get_by_role("button", name="Reset zoom of Solution")).to_be_visible()
    return axis(lab.settle(), name="xaxis")


@pytest.mark.parametrize("size", [(1024, 768), (1280, 720)])
@pytest.mark.parametrize("key", ["stock", "heston", "rough-bergomi"])
def test_a_projector_gets_a_tall_plot_and_nothing_clipped(open_lab, size, key):
    lab = open_lab(f"eq={key}&projector=1", width=size[0], height=size[1])
    box = area(lab)
    assert box["height"] >= 250
    assert box["y"] + box["height"] < size[1]
    assert lab.page.evaluate(OVERFLOWING) == []


@pytest.mark.parametrize(("query", "size"), [("embed=1", (800, 600)), ("", (390, 844))])
def test_a_frame_and_a_phone_open_on_a_plot_with_the_parameters_in_reach(open_lab, query, size):
    lab = open_lab(f"eq=gbm&{query}", width=size[0], height=size[1])
    box, dock = area(lab), lab.page.locator(".dock").bounding_box()
    assert box["height"] > 180
    assert box["y"] + box["height"] < dock["y"]
    expect(lab.page.locator("#parameter-1")).to_be_in_viewport(ratio=1)
    assert lab.page.locator("header").is_visible() == (not query)


def test_any_plot_fills_the_view_and_the_link_holds_that(open_lab, visit):
    lab = open_lab()
    lab.page.get_by_role("button", name="Fill the view with Mean and spread").press("Enter")
    assert lab.settle().link["focus"] == "bands-plot"
    for page in (lab, visit(lab.page.url)):
        assert area(page, "bands")["height"] > 400
        expect(page.page.locator("#paths-plot")).to_be_hidden()
    lab.page.keyboard.press("Escape")
    assert area(lab.settle())["width"] > 400
    assert (
        open_lab("view=method&focus=matrix-P").page.locator("#matrix-P").bounding_box()["height"]
        > 450
    )


def test_axes_hold_during_a_drag_and_refit_after_it(open_lab):
    lab = open_lab("eq=gbm&p.sigma=0.2")
    before, band = axis(lab, "bands"), lab.curve("bands", "Walsh–Itô, 5–95% of paths")[1]
    lab.drag("parameter-1", 0.12, 0.4)
    assert axis(lab, "bands") == before
    assert np.ptp(lab.curve("bands", "Walsh–Itô, 5–95% of paths")[1]) > 1.5 * np.ptp(band)
    expect(lab.page.locator("#bands-plot .curve-mark").first).to_have_text(re.compile("[▲▼]"))
    lab.page.mouse.up()
    assert axis(lab.settle(), "bands")[1] > 1.5 * before[1]
    fresh = open_lab(lab.page.url.partition("?")[2])
    for plot in ("paths", "error", "bands"):
        assert repr(lab.traces(plot)) == repr(fresh.traces(plot))


# After each move, Plotly draws the same data. Each line's box and length are noted both times.
COMPARE_MOVES = """() => {
  const shapes = (canvas) => [...canvas.querySelectorAll(".scatterlayer .trace")].map((trace) => {
    const paths = [...trace.querySelectorAll(".js-line")].filter((path) => path.getTotalLength());
    const least = (edge) => Math.min(...paths.map((path) => edge(path.getBBox())));
    const length = paths.reduce((sum, path) => sum + path.getTotalLength(), 0);
    return [least((b) => b.x), least((b) => b.y),
            least((b) => -b.x - b.width), least((b) => -b.y - b.height), length];
  });
  const move = walshLab.lines.move;
  window.compared = [];
  walshLab.lines.move = (canvas, data) => {
    if (!move(canvas, data)) return false;
    const moved = shapes(canvas);
    const whole = data.map((trace) => ({ ...trace, line: { ...trace.line, simplify: false } }));
    Plotly.react(canvas, whole, canvas.layout);
    compared.push([moved, shapes(canvas)]);
    return true;
  };
}"""


@pytest.mark.parametrize(
    "query", ["eq=stock", "eq=heston&fan=1&noise=1", "f=0.3-t&k2=0.1&diffusion=sqrt(x)"]
)
def test_a_drag_moves_the_lines_to_where_plotly_would_draw_them(open_lab, query):
    lab = open_lab(query)
    lab.page.evaluate(COMPARE_MOVES)
    lab.drag("seed", 0.1, 0.8, moves=60)
    moved, drawn = np.swapaxes(lab.page.evaluate("compared"), 0, 1)
    assert_allclose(moved, drawn, atol=0.05, rtol=1e-3)


def test_a_zoom_survives_has_ticks_and_resets(open_lab):
    lab = open_lab("eq=gbm")
    zoomed = zoom(lab)
    assert_allclose(zoomed, (0.52, 0.7), atol=0.01)
    assert (
        axis(lab.slide("m", 256).slide("seed", 4).slide("parameter-1", 0.7), name="xaxis") == zoomed
    )
    assert lab.page.locator("#paths-plot .xtick").count() >= 3
    lab.page.get_by_role("button", name="Reset zoom of Solution").click()
    assert axis(lab, name="xaxis") == [0, 1]
    zoom(lab)
    fitted = axis(lab.choose("equation", "heston").choose("equation", "ou"))
    zoom(lab)
    lab.page.wait_for_timeout(400)
    lab.page.mouse.dblclick(*point(lab, 0.5, 0.5))
    expect(lab.page.get_by_role("button", name="Reset zoom of Solution")).to_be_hidden()
    assert (axis(lab), axis(lab, name="xaxis")) == (fitted, [0, 3])


@pytest.mark.parametrize("x", [0.27, 0.48])
def test_hover_reports_the_cell_under_the_pointer(open_lab, x):
    lab = open_lab("eq=gbm&m=4&methods=walsh-ito")
    lab.page.mouse.move(*point(lab, x, 0.5), steps=2)
    value = solve(EXAMPLES["gbm"], 4).x[0, 1]
    expect(lab.page.locator("#paths-plot .hoverlayer")).to_contain_text(
        f"{value:.4g} on [0.25, 0.5)"
    )


def test_a_swipe_that_starts_on_a_plot_scrolls_the_page(open_lab):
    lab = open_lab(width=390, height=844, has_touch=True, is_mobile=True)
    x, y = point(lab, 0.5, 0.8)
    touch = lab.page.context.new_cdp_session(lab.page)
    for kind, rise in (("Start", 0), *(("Move", 20 * k) for k in range(1, 9))):
        touch.send(
            "Input.dispatchTouchEvent",
            {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": y - rise}]},
        )
        lab.page.wait_for_timeout(20)
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert lab.settle().page.evaluate("scrollY") > 80


def test_a_lost_path_is_marked(open_lab):
    marks = open_lab("f=0.3-t&k2=0.1&diffusion=sqrt(x)").page.locator("#paths-plot .curve-mark")
    assert "✕" in marks.all_text_contents()


def test_a_fan_the_noise_and_new_noise(open_lab):
    lab = open_lab("eq=gbm&m=16").click("#fan").click("#noise")
    solution = solve(EXAMPLES["gbm"], 16)
    fan = lab.curve("paths", "40 paths")[1].astype(float)
    assert_allclose(fan[np.isfinite(fan)], solution.x[:40].ravel(), rtol=1e-6)
    assert_allclose(
        np.interp(solution.t, *lab.curve("paths", "B(t)")), solution.brownian[0], atol=1e-6
    )
    seed = int(lab.click("#new-noise").link["seed"])
    assert seed != 0
    assert_allclose(lab.steps(), solve(EXAMPLES["gbm"], 16, seed=seed).x[0], rtol=1e-6)


def test_a_pin_keeps_ghosts_and_the_link_holds_it(open_lab, visit):
    lab = open_lab("eq=gbm&methods=walsh-ito")
    steps, errors = lab.steps(), lab.curve("error", "Walsh–Itô")[1]
    other = visit(lab.click("#pin").slide("parameter-1", 0.9).page.url)
    assert_allclose(other.steps("pinned: σ = 0.5"), steps)
    assert_allclose(other.curve("error", "pinned: σ = 0.5")[1], errors)
    assert "pinned" in other.text("bands-plot-legend")
    assert "pinned" not in other.click("#pin").text("paths-plot-legend")


def test_the_seed_and_the_path_count_can_be_typed(open_lab):
    lab = open_lab()
    for name, text in (("seed", "20261234"), ("paths", "1,237")):
        lab.page.fill(f"#{name}-text", text)
        lab.page.keyboard.press("Enter")
    assert (lab.settle().link["seed"], lab.link["paths"]) == ("20261234", "1237")
    lab.page.press("#seed", "ArrowLeft")
    assert lab.settle().link["seed"] == lab.page.input_value("#seed-text") == "20261233"
    lab.page.fill("#seed-text", "1.5")
    lab.page.keyboard.press("Enter")
    assert "whole number" in lab.text("toast")
    assert (lab.settle().link["seed"], lab.page.input_value("#seed-text")) == ("20261233", "1.5")


def test_a_legend_switches_its_curves(open_lab):
    lab = open_lab()
    lab.page.locator("#bands-plot-legend").get_by_role("button", name="Walsh (paper)").press(
        "Enter"
    )
    drawn = """[...document.querySelector('#bands-plot .js-plotly-plot').data]
      .filter((t) => t.visible).map((t) => t.name)"""
    names = lab.slide("seed", 2).page.evaluate(drawn)
    assert [name for name in names if "paper" in name] == []
    assert "Walsh–Itô, 5–95% of paths" in names


def test_a_system_shows_any_unknown_and_any_phase_plane(open_lab):
    lab = open_lab("eq=epidemic").choose("show", "R").choose("phase", "S")
    solution = solve(EXAMPLES["epidemic"])
    assert_allclose(lab.steps(), solution["R"].x[0], atol=1e-6)
    assert_allclose(lab.curve("phase", "Walsh–Itô"), [solution[k].x[0] for k in "SR"], atol=1e-6)
    assert lab.choose("equation", "gbm").page.locator("#phase-plot").count() == 0
    assert lab.text("notices") == ""


def test_terms_are_explained_on_hover_focus_and_tap(open_lab):
    page = open_lab(has_touch=True).page
    for term in ("m", "the error norm", "order", "the two bands", "Itô and Stratonovich"):
        button = page.get_by_role("button", name=f"Explain {term}", exact=True)
        for act in (button.hover, button.focus, button.tap):
            act()
            expect(page.get_by_role("tooltip")).to_be_in_viewport(ratio=1)
            page.keyboard.press("Escape")
            expect(page.get_by_role("tooltip")).to_have_count(0)


def test_an_exported_figure_stands_alone(open_lab):
    page = open_lab("eq=gbm&seed=7").page
    with page.expect_download() as download:
        page.get_by_role("button", name="SVG of Mean and spread").click()
    assert download.value.suggested_filename == "walsh-lab-mean-and-spread-gbm-m64-seed7.svg"
    words = " ".join(ElementTree.fromstring(download.value.path().read_bytes()).itertext())
    for held in (
        "Geometric Brownian motion: Mean and spread",
        "σ x(s) dB",
        "σ = 0.5",
        "seed = 7",
        "5–95% of paths",
    ):
        assert held in words


def test_printing_gives_whole_plots_on_white(open_lab, tmp_path):
    find_program("pdftoppm") or pytest.skip("poppler is not installed")
    lab = open_lab("theme=dark")
    lab.page.pdf(path=tmp_path / "page.pdf", format="A4", print_background=True)
    text = subprocess.check_output(["pdftotext", "page.pdf", "-"], cwd=tmp_path, text=True)
    assert all(part in text for part in ("Bond C(t)", "256", "Stock model: m = 64"))
    picture = subprocess.check_output(
        ["pdftoppm", "-gray", "-r", "30", "-l", "1", "page.pdf"], cwd=tmp_path
    )
    assert np.frombuffer(picture[-50_000:], np.uint8).mean() > 240
    assert (
        lab.page.evaluate("document.querySelector('.main-svg').style.backgroundColor")
        == "rgb(24, 30, 42)"
    )
