from itertools import cycle
from urllib.parse import urlencode

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from components.link.query import read_link, split
from solver import EXAMPLES, solve, walsh
from solver.equations.catalogue import BUILT_IN
from tests.components.course.test_lessons import LESSONS
from tests.components.views.test_views import AWKWARD
from tests.harness import ROOT, wait_until, walsh_lab

STATES = [
    "eq=gbm&edit=1&m=3",
    "f=1&k1=(&projector=1",
    "eq=heston&fan=1&noise=1&pin=eq%3Dheston%26seed%3D1",
    "eq=cir&p.sigma=1&embed=1&focus=bands-plot",
    "eq=epidemic&together=1&hide=errors,table&zoom=paths-plot,x,1,5",
    "eq=mackey-glass&edit=1",
    "view=statistics&eq=langevin",
    "view=expect&eq=gbm&samples=1024&m=8&sweep=sigma",
    "view=method",
    "view=method&eq=rough-heston-price&integral=2",
    "view=more",
    "view=expect&eq=heston",
    "view=expect&eq=epidemic&samples=1024",
    "view=paper",
    "view=lessons",
    "lesson=ito-stratonovich&step=4",
]
# Each state has both themes and both widths. Which goes with which changes from state to state.
LOOKS = [
    (state, theme, width)
    for state, widths in zip(STATES, cycle([(1366, 390), (390, 1366)]))
    for theme, width in zip(("light", "dark"), widths, strict=True)
]


@pytest.mark.parametrize(("state", "theme", "width"), LOOKS)
def test_each_view_is_accessible_and_fits_its_width(open_lab, state, theme, width):
    page = open_lab(f"{state}&theme={theme}", width=width).page
    violations = Axe().run(page).response["violations"]
    grave = [v for v in violations if v["impact"] in ("serious", "critical")]
    assert [(v["id"], [node["html"] for node in v["nodes"]]) for v in grave] == []
    assert page.evaluate("document.documentElement.scrollWidth") == width
    summaries = page.locator(".plot-card:not([hidden]) .summary").all_text_contents()
    assert all(text.endswith(".") for text in summaries)
    assert "$" not in page.inner_text("main")


def test_awkward_equations_keep_the_console_clean(open_lab):
    lab = open_lab()
    # The server's side of every pair is in tests/components. Here the other views take turns.
    for parts, other in zip(AWKWARD, cycle(["statistics", "more", "method"])):
        for view in ("lab", other):
            lab.page.evaluate(
                "(query) => walshLab.page.go(query)", f"{urlencode(parts)}&view={view}&paths=5&m=64"
            )
            assert lab.settle().complaints == [], (parts, view)


def test_the_method_view(open_lab):
    lab = open_lab()
    assert lab.page.locator(".js-plotly-plot").count() == 3
    lab.click("#view-method").slide("cells", 4)
    x = solve(EXAMPLES["stock"], 4, paths=1, method="walsh", check=False).x[0]
    assert_allclose(lab.curve("spectrum", "coefficient")[1], walsh.transform(x) / 4, rtol=1e-5)
    halves = np.repeat(x.reshape(2, 2).mean(axis=1), 2)
    assert_allclose(lab.slide("terms", 2).steps("first 2 terms", "rebuilt"), halves, rtol=1e-6)
    lab.page.locator("#matrix-P .nsewdrag").hover(position={"x": 25, "y": 25})
    expect(lab.page.locator("#matrix-P .hovertext")).to_have_text("row 0, column 0: 0.125")
    assert lab.page.locator("#matrix-P .heatmap-label").all_text_contents().count(".25") == 6


def test_the_more_view_and_its_play_button(open_lab):
    lab = open_lab("eq=gbm").click("#view-more").slide("at", 50)
    x, density = lab.curve("distribution", "exact law")
    assert x[density.argmax()] == pytest.approx(
        np.exp(-0.275 / 2), abs=0.01
    )  # the lognormal's mode
    assert (
        lab.curve("weak", "Walsh–Itô, weak")[1] < lab.curve("weak", "Walsh–Itô, strong")[1]
    ).all()
    assert lab.names("work") == ["Walsh (paper)", "Walsh–Itô", "Euler–Maruyama"]
    history, seen = lab.page.evaluate("history.length"), set()
    lab.page.click("#play")
    wait_until(lambda: seen.add(len(lab.steps(plot="refine"))) or 1024 in seen)
    assert len(seen) >= 8
    assert (lab.settle().text("play"), lab.page.evaluate("history.length")) == ("Play", history + 1)


def test_the_paper_view(open_lab):
    lab = open_lab().click("#view-paper")
    rows = [lab.page.locator(f"#table-{n} tbody tr").count() for n in (1, 2, 3, 4)]
    assert rows == [7, 7, 9, 6]
    assert_allclose(
        lab.steps("Walsh (paper)", "stock-128"),
        solve(EXAMPLES["stock"], 128, method="walsh").x[0],
        rtol=1e-6,
    )
    before = lab.text("table-4")
    assert lab.slide("seed", 5).text("table-4") != before
    assert "0.00484 ± 0.00087" in lab.text("table-4")
    assert "cell average" in lab.click("#reading-averages").text("table-4-notes")
    assert lab.page.locator("#table-3 tbody tr:nth-child(5) .differs").count() == 3


@pytest.mark.parametrize("key", LESSONS)
def test_a_lesson_from_start_to_answer(open_lab, key):
    lab, lesson = open_lab("view=lessons"), LESSONS[key]
    lab.page.get_by_role("button", name=f"Start {lesson.title}").press("Enter")
    for number, step in enumerate(lesson.steps, start=1):
        expect(lab.settle().page.locator("#lesson h2")).to_have_text(step.title)
        assert (
            read_link(lab.link | {"lesson": "", "step": "1"}, BUILT_IN).query
            == read_link(split(step.query), BUILT_IN).query
        )
        expect(lab.page.locator(".pointed").first).to_be_attached()
        expect(lab.page.locator("#view .pointed").first).to_be_in_viewport(ratio=0.3)
        assert lab.page.locator(".pointed").count() == len(step.look.split(","))
        expect(lab.page.locator("#lesson-next")).to_be_focused()
        assert (lab.text("notices"), lab.page.locator(".katex-error").count()) == ("", 0)
        if number < len(lesson.steps):
            lab.page.keyboard.press("Enter")
    expect(lab.page.locator("#lesson details .prose")).to_be_hidden()
    lab.page.click("#lesson summary")
    expect(lab.page.locator("#lesson details .prose")).to_be_visible()
    assert lab.click("#lesson-close").text("lesson") == ""


def test_a_courses_own_files_are_shown_as_text(visit, tmp_path):
    (tmp_path / "mine.md").write_text(
        "# <i>Mine</i>\n## One\n[Go](?eq=shortest)\n\n<img src=x> $a_1 * b_2 * c$"
    )
    course = (ROOT / "tests/fixtures/course-format-1.toml").read_text(encoding="utf-8")
    (tmp_path / "course.toml").write_text(course.replace("Speed", "<b>v</b>"), encoding="utf-16")
    with walsh_lab("--equations", tmp_path / "course.toml", WALSH_LAB_LESSONS=tmp_path) as server:
        lab = visit(f"{server.url}/?lesson=mine")
        expect(lab.page.locator("#lesson annotation")).to_have_text("a_1 * b_2 * c")
        assert "<i>Mine</i>" in lab.text("lesson")
        assert "<b>v</b> v(t)" in lab.text("paths-plot-legend")
        assert lab.page.locator("#lesson img").count() == 0
        assert lab.choose("equation", "vasicek").text("description") == "Retour à la moyenne."
        assert lab.names("paths")[0] == "exact"
