"""What a lecturer and an author meet: the textbook's schemes, a calm Lab, and plain figures."""

import re

import pytest

from tests.harness import walsh_lab

CALM = {"norm": "rms", "methods": "auto"}


def test_the_textbooks_schemes_take_no_more_room(open_lab):
    lab = open_lab("eq=gbm&view=more")
    boxes = lab.page.locator("#methods > button:visible")
    for method in ("milstein", "heun", "implicit"):
        lab.click(f"#method-{method}")
    assert boxes.count() == 6
    assert len({box.bounding_box()["y"] for box in boxes.all()}) == 3
    assert "Milstein, weak order 1.00" in lab.names("weak")


def test_only_the_papers_examples_start_with_its_norm_and_its_scheme(open_lab):
    lab = open_lab().choose("equation", "gbm")
    assert lab.link.items() >= CALM.items()
    assert lab.names("paths") == ["exact", "Walsh–Itô"]
    lab.choose("equation", "example-1")
    assert lab.link.keys().isdisjoint(CALM)
    assert "Walsh (paper)" in lab.names("paths")
    lab.click("#edit").type_equation("dx = x dW; x(0) = 1")
    assert lab.link.items() >= CALM.items()
    # What the user then asks for lasts while they go on typing.
    lab.click("#method-walsh").choose("norm", "coefficients")
    lab.page.press("#edit-text", "End")
    lab.page.keyboard.type("0")
    assert "Walsh (paper)" in lab.settle().names("paths")
    assert "norm" not in lab.link
    lab.page.reload()
    assert "Walsh (paper)" in lab.settle().choose("equation", "logistic").names("paths")
    assert "norm" not in lab.link


@pytest.mark.parametrize(
    ("moves", "norm"), [([-1], None), ([-1, -1], "rms"), ([-1, -1, 1], None), ([-1, 1], "max")]
)
def test_back_and_forward_bring_the_norm_that_was_picked_then(open_lab, moves, norm):
    lab = open_lab("eq=ou&norm=rms").choose("norm", "coefficients").choose("norm", "max")
    for move in moves:
        (lab.page.go_back if move < 0 else lab.page.go_forward)()
        lab.settle()
    assert lab.choose("equation", "gbm").link.get("norm") == norm


def test_a_projector_shows_why_a_bridge_has_no_error_at_its_end(open_lab):
    lab = open_lab("text=dX = -X/(1-t) dt %2B dW, X(0) = 0&view=more&projector=1")
    assert "pins the end" in lab.page.inner_text("#weak-plot-card")


def test_a_lessons_norm_is_not_taken_for_the_users(open_lab):
    lab = open_lab("lesson=start-here").click("#lesson-close").choose("equation", "ou")
    assert lab.link["norm"] == "rms"


def test_mistyped_times_stay_in_their_box(open_lab):
    lab = open_lab("eq=no-noise&view=more&times=0.25")
    lab.page.fill("#times", "0.25, 0.5x")
    lab.page.press("#times", "Enter")
    assert lab.settle().text("toast").startswith("The times: must be numbers")
    assert (lab.page.input_value("#times"), lab.link["times"]) == ("0.25, 0.5x", "0.25")


def test_a_plain_figure_has_no_colour_and_no_two_curves_alike(open_lab):
    lab = open_lab("eq=gbm&theme=dark&methods=walsh,walsh-ito,euler")
    lab.page.hover("#paths-plot")
    lab.page.click("#paths-plot-card [data-action=plain]")
    with lab.page.expect_download() as download:
        lab.page.click("#paths-plot-card [data-format=svg]")
    picture = download.value.path().read_text(encoding="utf-8")
    strokes = re.findall(r"stroke: rgb\((\d+), (\d+), (\d+)", picture)
    assert all(red == green == blue for red, green, blue in strokes)
    styles = set(re.findall(r'class="js-line"[^>]*?(stroke-dasharray: [^;]*)', picture))
    assert len(styles) == 3  # beside the exact path, which is solid
    assert "Geometric" not in picture


def test_a_course_lists_its_own_lessons_first_and_may_hide_ours(visit, tmp_path):
    (tmp_path / "mine.md").write_text("# Mine\n\n## One\n\n[Go](?eq=ou)", encoding="utf-8")
    with walsh_lab("--lessons", tmp_path, "--built-in-lessons", "hide") as server:
        lab = visit(f"{server.url}/?view=lessons")
        assert lab.page.locator(".lesson-card h4").all_text_contents() == ["Mine"]
        assert lab.click("#view-lab").click("#start-here").link["lesson"] == "mine"
        lab.page.goto(f"{server.url}/?lesson=matrix")
        assert "Integration is a matrix" in lab.settle().text("lesson")
