"""What a user typed or set comes back, though it has left the screen and the link."""

from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from solver.language import MAX_TEXT

OWN = "dx = -k x dt + dW\nx(0) = 1"
BLACK_SCHOLES = "dS = r S dt + σ S dW\nS(0) = 100, r = 0.05, σ = 0.2"
EXPECTING = "view=expect&samples=1024&"


def text(lab):
    return lab.page.input_value("#edit-text")


def enter(lab, box, typed):
    lab.page.fill(box, typed)
    lab.page.press(box, "Enter")
    return lab.settle()


def test_typed_equations_outlive_a_built_in_one_a_reload_and_an_edit(open_lab):
    lab = open_lab("edit=1").type_equation(OWN).slide("parameter-0", 1.5).choose("equation", "ou")
    lab.page.reload()
    lab.settle().page.press("#edit-text", "Space")
    assert lab.settle().link["eq"] == "custom"
    lab.page.select_option("#equation", label="dx = -k x dt + dW; x(0) = 1")
    assert (text(lab.settle()), lab.link["p.k"]) == (OWN, "1.5")
    lab.choose("equation", "gbm").page.reload()
    assert text(lab.settle().choose("equation", "custom")) == OWN


def test_a_reload_at_once_loses_no_key(open_lab):
    lab = open_lab("edit=1").type_equation(OWN).slide("m", 8)
    lab.page.press("#edit-text", "Control+End")
    lab.page.keyboard.type(", k = 3")
    lab.page.reload()
    assert text(lab.settle()) == f"{OWN}, k = 3"
    assert lab.type_equation(OWN).link["m"] == "8"


def test_a_reload_before_the_reply_keeps_where_a_drag_ended(open_lab):
    lab = open_lab("eq=ou")
    lab.page.route("**/_dash-update-component", lambda route: None)  # it never answers
    lab.drag("parameter-0", 0.2, 0.9, moves=5)
    lab.page.mouse.up()
    released = lab.page.input_value("#parameter-0-text")
    lab.page.unroute_all(behavior="ignoreErrors")
    lab.page.reload()
    assert lab.settle().page.input_value("#parameter-0-text") == released
    lab.forgive_network_errors()


def test_sliders_rewrite_the_text_even_into_a_mistake(open_lab):
    lines = "dX = -a X dt + sqrt(b - 0.2) dW\nX(0) = 1, a = {}, b = {}, T = 2"
    lab = open_lab("edit=1").type_equation(lines.format(0.5, 0.6))
    lab.slide("parameter-1", 0.1).slide("parameter-0", 0.8)
    assert text(lab) == lines.format(0.8, 0.1)
    fresh = open_lab(urlencode(lab.link))
    assert (text(fresh), fresh.page.input_value("#horizon-text")) == (text(lab), "2")


def move(lab):
    lab.page.fill("#parameter-0", "1.25")
    lab.page.fill("#horizon", "10")


def typing(typed, *keys):
    def act(lab):
        for key in ("Control+Home", *keys):
            lab.page.press("#edit-text", key)
        lab.page.keyboard.type(typed)

    return act


@pytest.mark.parametrize(
    ("acts", "later", "wanted"),
    [
        ([typing(" # m", "End"), move], "", "k = 1.25 # m\nT = 10"),
        ([move, typing(" # m", "End")], "ine", "k = 1.25 # mine\nT = 10"),
        ([move, typing("7", "End", "Backspace")], "", "k = 7\nT = 10"),
        ([move, typing("; y' = (", "End")], "x); y(0) = 0", "k = 1.25; y' = (x); y(0) = 0\nT = 10"),
    ],
    ids=["typing first", "the caret stays", "a typed value wins", "through a mistake"],
)
def test_moves_and_typing_before_any_reply_are_all_kept(open_lab, acts, later, wanted):
    lab = open_lab("edit=1").type_equation(f"k = 1\nT = 2\n{OWN}")
    lab.page.route("**/_dash-update-component", lambda route: None)  # it holds the requests back
    for act in acts:
        act(lab)
    lab.page.unroute_all(behavior="ignoreErrors")
    lab.settle().page.keyboard.type(later)
    expect(lab.page.locator("#edit-text")).to_have_value(f"{wanted}\n{OWN}")
    assert lab.settle().link["text"] == text(lab)


def test_a_slider_that_makes_the_text_too_long_cuts_nothing_off(open_lab):
    ending = f"\nk = 1; {OWN}; T = 2"
    comment = "#" * (MAX_TEXT - len(ending))
    lab = open_lab("edit=1").type_equation(comment + ending).slide("parameter-0", 1.25)
    assert f"{MAX_TEXT:,}" in lab.text("edit-message")
    assert text(lab.slide("seed", 3)) == comment + ending.replace("k = 1", "k = 1.25")


def test_a_link_with_an_unreadable_text_locks_the_values_that_it_states(open_lab):
    lab = open_lab(urlencode({"text": f"k = 1; {OWN} +(", "p.k": 1}))
    expect(lab.page.locator("#parameter-0")).to_be_disabled()
    expect(lab.type_equation(f"k = 1; {OWN}").page.locator("#parameter-0")).to_be_enabled()


def test_a_built_in_equation_keeps_its_settings_until_reset(open_lab):
    lab = open_lab("eq=gbm").slide("parameter-1", 0.9).choose("equation", "ou")
    assert lab.choose("equation", "gbm").link["p.sigma"] == "0.9"
    assert "p.sigma" not in lab.click("#reset").choose("equation", "gbm").link


@pytest.mark.parametrize(
    "interruption",
    [lambda lab: lab.choose("equation", "ou"), lambda lab: lab.slide("horizon", 4)],
    ids=["another equation", "a slider"],
)
def test_undo_and_redo_go_through_whole_texts(open_lab, interruption):
    lab = open_lab("eq=gbm&edit=1")
    first = text(lab)
    last = text(interruption(lab.type_equation(OWN)))
    for key, wanted in (("z", OWN), ("z", first), ("Shift+z", OWN), ("y", last)):
        lab.page.press("#edit-text", f"Control+{key}")
        assert text(lab.settle()) == wanted
        assert (lab.link["eq"] == "gbm") == (wanted == first)


def test_undoing_a_typo_in_a_built_in_equation_keeps_its_sliders(open_lab):
    lab = enter(enter(open_lab("eq=ou&edit=1"), "#parameter-0-text", "2.2"), "#horizon-text", "7")
    before = lab.link
    lab.page.press("#edit-text", "x")
    lab.settle().page.press("#edit-text", "Control+z")
    assert lab.settle().link == {**before, "m": "auto"}


@pytest.mark.parametrize("slip", ["", " +"])
def test_an_equation_that_is_typed_over_stays_in_the_list(open_lab, slip):
    lab = open_lab("edit=1").type_equation(OWN + slip)
    lab.page.press("#edit-text", "Control+a")
    lab.page.keyboard.press("Shift+ArrowLeft")  # as after a careless drag
    lab.page.keyboard.type("dy = dW; y(0) = 5")
    lab.page.reload()
    lab.settle().page.select_option("#equation", label=f"dx = -k x dt + dW; x(0) = 1{slip}")
    assert text(lab.settle()) == OWN + slip


def test_a_mistake_locks_stated_values_and_keeps_its_picture_through_a_reload(open_lab):
    lab = open_lab("edit=1").type_equation("dx = -a x dt + b dW; x(0) = 1; a = 2")
    drawn = repr(lab.traces("paths"))
    lab.page.keyboard.type(" +")
    lab.settle().page.reload()
    assert repr(lab.settle().traces("paths")) == drawn
    boxes = [f"[aria-label='Value of {name}']" for name in "abT"]
    assert [lab.page.is_disabled(box) for box in boxes] == [True, False, True]
    lab.type_equation("dx = -a x dt + b dW; x(0) = 1; a = 3")
    assert not any(map(lab.page.is_disabled, boxes))


def test_a_seed_counts_without_enter_and_its_box_follows_its_slider(open_lab):
    lab = open_lab()
    lab.page.fill("#seed-text", "")
    lab.page.keyboard.type("202612345678")
    lab.page.reload()
    assert lab.settle().link["seed"] == "202612345678"
    enter(lab, "#seed-text", "202612345678").slide("seed", 202612345001)
    assert lab.page.input_value("#seed-text") == "202612345001"


@pytest.mark.parametrize("slip", ["2024o123", "12345678901234567"])
def test_a_mistyped_seed_is_marked_and_none_of_it_is_used(open_lab, slip):
    lab = open_lab("seed=777")
    lab.page.press("#seed-text", "Control+a")
    lab.page.keyboard.type(slip, delay=20)
    expect(lab.page.locator("#seed-text")).to_have_attribute("aria-invalid", "true")
    lab.page.keyboard.press("Enter")
    assert (lab.settle().link["seed"], lab.page.input_value("#seed-text")) == ("777", slip)
    expect(lab.page.locator("#seed-text")).to_have_attribute("aria-invalid", "true")


def test_a_value_comes_back_with_its_letter(open_lab):
    lab = open_lab("edit=1").type_equation(OWN).slide("parameter-0", 1.5)
    assert "p.k" not in lab.type_equation(OWN.replace("k ", "")).link
    assert lab.type_equation(OWN).link["p.k"] == "1.5"


def test_a_half_typed_payoff_outlives_a_reload_and_a_ready_made_one(open_lab):
    lab = open_lab(EXPECTING + "eq=gbm&m=auto")
    lab.page.fill("#payoff", "sup(x) - x(T")
    lab.page.reload()
    assert lab.settle().page.input_value("#payoff") == "sup(x) - x(T"
    assert lab.click("#payoff-barrier").page.input_value("#payoff").startswith("(sup(x) < U)")
    assert lab.click("#own-payoff").page.input_value("#payoff") == "sup(x) - x(T"


def test_a_barrier_a_strike_and_a_sweep_wait_for_their_payoff(open_lab):
    lab = open_lab(EXPECTING + "eq=gbm&m=8&payoff=barrier&p.U=1.6&p.K=1.1&sweep=U")
    link = lab.link
    assert "p.U" not in lab.click("#payoff-moment").link
    assert lab.click("#payoff-barrier").link == link


def test_a_slider_changes_no_question(open_lab):
    lab = open_lab(EXPECTING + urlencode({"text": BLACK_SCHOLES, "m": 8, "discount": 1}))
    enter(lab.slide("parameter-0", 105), "#parameter-2-text", "0.002")
    assert lab.page.input_value("#payoff") == "max(S(T) - K, 0)"
    assert (lab.link["p.K"], lab.text("discounting")) == ("105", "discounted at the rate r")


def test_a_box_takes_a_formula_and_a_wrong_one_costs_nothing(open_lab):
    lab = enter(open_lab("eq=fractional-ou"), "#parameter-1-text", "4/3")
    assert lab.page.input_value("#parameter-1-text") == repr(4 / 3)
    link = lab.link
    for box, typed, cause in (
        ("#parameter-1-text", "2,5", "with a point"),
        ("#horizon-text", "1e13", "must be from"),
        ("#parameter-0-text", "2", "H must be from"),
    ):
        assert enter(lab, box, typed).link == link
        expect(lab.page.locator("#toast")).to_contain_text(cause)
        expect(lab.page.locator(box)).to_have_value(typed)
        expect(lab.page.locator(box)).to_have_attribute("aria-invalid", "true")


def test_a_mistake_and_a_reload_keep_the_choice_of_unknowns(open_lab):
    system = "dx = v dt; dv = -x dt + dW; x(0) = v(0) = 0; E(t) = x^2"
    lab = open_lab(urlencode({"text": system, "edit": 1})).choose("show", "v")
    lab.choose("vertical", "E").type_equation(f"{system} +").page.reload()
    link = lab.settle().type_equation(system).link
    assert (link["show"], link["vertical"]) == ("v", "E")


def test_legends_are_in_the_link_and_go_with_their_equation(open_lab, visit):
    lab = open_lab("eq=gbm").click("#paths-plot-legend >> text=exact")
    switch = "#paths-plot-legend button[data-curve=exact]"
    assert visit(lab.page.url).page.get_attribute(switch, "aria-pressed") == "false"
    lab.click("#paths-plot-legend >> text=Walsh (paper)").click("#method-walsh-ito")
    assert lab.page.locator("#paths-plot .scatterlayer .trace").count() > 0
    assert "legend" not in lab.choose("equation", "stock").link
    assert lab.page.get_attribute(switch, "aria-pressed") == "true"
