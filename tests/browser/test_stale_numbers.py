"""Nothing that belongs to an earlier setting stays on the screen as if it were current."""

import pytest
from playwright.sync_api import expect

from tests.browser.test_plots import axis, point, zoom


def labels(lab, plot="paths"):
    return lab.page.locator(f"#{plot}-plot .hoverlayer > *")


@pytest.mark.parametrize("plot", ["paths", "bands"])
def test_hover_labels_go_with_the_pointer_and_with_their_numbers(open_lab, plot):
    lab = open_lab("eq=gbm")
    lab.page.mouse.move(*point(lab, 0.5, 0.5, plot), steps=3)
    expect(labels(lab, plot).first).to_be_attached()
    lab.page.mouse.move(5, 700, steps=3)
    expect(labels(lab, plot)).to_have_count(0)
    lab.page.mouse.move(*point(lab, 0.5, 0.5, plot), steps=3)
    expect(labels(lab, plot).first).to_be_attached()
    old = lab.page.locator(f"#{plot}-plot .hoverlayer").text_content()
    lab.page.press("#new-noise", "Enter")
    assert lab.settle().page.locator(f"#{plot}-plot .hoverlayer").text_content() != old


def test_a_pinned_curves_label_holds_its_name_in_the_texts_colour(open_lab):
    lab = open_lab("eq=gbm&theme=dark&pin=eq%3Dgbm%26seed%3D1")
    lab.page.mouse.move(*point(lab, 0.5, 0.5), steps=3)
    label = lab.page.locator("#paths-plot .hovertext text", has_text="pinned").first
    expect(label).to_have_css("fill", "rgb(232, 236, 244)")
    expect(labels(lab).filter(has_text="pinned: seed = 1, Walsh–Itô: ")).to_have_count(1)


@pytest.mark.parametrize(
    ("query", "plot", "text"),
    [
        ("eq=gbm&pin=eq%3Dgbm%26seed%3D1", "error", "pinned: seed = 1, Walsh–Itô"),
        ("eq=gbm&m=8192&pin=eq%3Dgbm%26m%3D4096", "paths", "pinned: m = 4096, Walsh–Itô"),
        ("eq=epidemic&together=1&pin=eq%3Depidemic%26seed%3D1", "paths", "pinned: seed = 1, R"),
        ("eq=ou&T=4&pin=eq%3Dou%26T%3D3", "paths", "pinned: T = 3"),
    ],
)
def test_pinned_curves_are_told_apart(open_lab, query, plot, text):
    lab = open_lab(query)
    across = 0.44  # where the error plot has its point for m = 16
    lab.page.mouse.move(*point(lab, across, 0.5, plot), steps=3)
    expect(lab.page.locator(f"#{plot}-plot .hoverlayer")).to_contain_text(text)


def test_a_zoom_is_in_the_link_and_back_undoes_it(open_lab, visit):
    lab = open_lab("eq=gbm")
    zoomed = zoom(lab)
    other = visit(lab.page.url)
    assert (axis(other, name="xaxis"), axis(other)) == (zoomed, axis(lab))
    assert other.link["zoom"] == lab.link["zoom"]
    lab.page.go_back()
    assert (axis(lab.settle(), name="xaxis"), "zoom" in lab.link) == ([0, 1], False)
    assert "zoom" not in other.choose("equation", "ou").link


def test_a_zoomed_plot_is_not_left_empty(open_lab):
    lab = open_lab("eq=gbm&p.sigma=0.05&zoom=paths-plot,x,0.5,0.7/paths-plot,y,1,1.1")
    assert axis(lab) == [1, 1.1]
    low, high = axis(lab.slide("parameter-0", 2))
    assert (axis(lab, name="xaxis"), lab.link["zoom"]) == ([0.5, 0.7], "paths-plot,x,0.5,0.7")
    assert low < lab.steps()[38] < high


@pytest.mark.parametrize("beside", ["", "&noise=1&pin=eq%3Dgbm%26p.mu%3D0%26p.sigma%3D0.05"])
def test_nor_is_it_left_with_a_sliver_of_a_curve(open_lab, beside):
    # Every path starts at 1, so the steeper one is still in the window at its left edge.
    lab = open_lab("eq=gbm&p.mu=0&p.sigma=0.05&zoom=paths-plot,x,0,1/paths-plot,y,0.8,1.2" + beside)
    assert axis(lab.slide("m", 256)) == [0.8, 1.2]
    for drift in (0.3, 0.5, 0.8, 1.3, 2):  # no one of these steps loses much
        lab.slide("parameter-0", drift)
    low, high = axis(lab)
    assert low < lab.steps()[0] < 1.2 < lab.steps()[-1] < high


def test_a_mistake_dims_the_last_equation_and_its_plots(open_lab):
    lab = open_lab("eq=gbm&edit=1")
    parts = [lab.page.locator(own) for own in (".stated", ".path-card .picture", "#verdict")]
    lab.type_equation("dx = (x dt")
    for part in parts:
        expect(part).to_have_css("opacity", "0.3")
    expect(lab.page.get_by_text("Last equation without a mistake")).to_be_visible()
    lab.type_equation("dx = x dW; x(0) = 1")
    for part in parts:
        expect(part).to_have_css("opacity", "1")


def test_a_mistake_in_the_payoff_stands_under_its_box_and_dims_the_answer(open_lab):
    lab = open_lab("eq=gbm&view=expect&samples=1024")
    lab.page.fill("#payoff", "max(x)")
    lab.page.press("#payoff", "Enter")
    assert lab.settle().text("payoff-message").endswith("write sup(x)")
    box, message = (lab.page.locator(own).bounding_box() for own in ("#payoff", "#payoff-message"))
    assert 0 <= message["y"] - box["y"] - box["height"] < 20
    expect(lab.page.locator("#answer")).to_have_css("opacity", "0.3")
    assert lab.click("#payoff-put").text("payoff-message") == ""


def test_what_a_drag_leaves_behind_is_dimmed_until_it_rests(open_lab):
    lab = open_lab("eq=ou&view=statistics")
    parts = [lab.page.locator(own) for own in ("#passage-plot-summary", ".solved")]
    lab.page.evaluate("""() => { window.dimmed = new Set(); setInterval(() => {
      for (const own of ["#passage-plot-summary", ".solved"])
        if (getComputedStyle(document.querySelector(own)).opacity < 1) dimmed.add(own) }, 20) }""")
    lab.drag("parameter-0", 0.3, 0.9, moves=100)
    assert lab.page.evaluate("dimmed.size") == 2
    lab.page.mouse.up()
    for part in parts:
        expect(part).to_have_css("opacity", "1")
