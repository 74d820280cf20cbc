"""A user who touches everything: after each step, the link opened afresh shows the same page."""

import os
import random
from urllib.parse import urlencode

import pytest

STEPS = int(os.environ.get("RANDOM_WALK_STEPS", "16"))
TEXTS = [
    "dx = (a x - x^3) dt + σ dW\nx(0) = 1, T = 3",
    "dS = r S dt + σ S dW\nS(0) = 100, r = 0.05, σ = 0.2",
    "dx = v dt\ndv = -(4x + c v) dt + 0.3 dW\nx(0) = 1, v(0) = 0\nE(t) = x^2 + v^2",
    "dx = (a x - x^3 dt + σ dW\nx(0) = 1, T = 3",
    "dx = v dt\ndv = -x(v(t) - 1) dt\nx(0) = 1, v(0) = 0",
]
BOXES = {
    "payoff": ["max(x(T) - K, 0)", "sup(x) - x(T", "(sup(S) < U) S(T)", "S(T) > K"],
    "level": ["0.5", "-1/4", ""],
    "seed-text": ["202312345678", "9007199254740991", "7"],
    "paths-text": ["37", "120"],
}
NUMBERS = ["0.3", "2/3", "1.25"]
EQUATIONS = ["gbm", "ou", "epidemic", "heston", "stock", "custom"]
# The last stops take long, and show nothing that the first do not.
LAST_STOPS = {"m": 6, "paths": 11, "samples": 2}
BUTTONS = """button[data-kind]:not(#view-paper, #view-lessons),
  [data-action=legend], [data-action=focus], [data-action=suggestion]:enabled,
  #pin, #automatic, #new-noise, #own-payoff, #theme, #reset"""
CONTROLS = f"{BUTTONS}, select, input, textarea"

# What else a control may change in the link, beside its own parameter.
OF_THE_EQUATION = {"eq", "text", "T", "m", "show", "phase", "vertical", "sweep", "zoom", "p"}
FOLLOWERS = {
    "paths": {"path"},
    "cells": {"terms"},
    "view": {"focus"},
    "show": {"level"},
    "payoff": {"p", "sweep"},
}

SHOWN = """(controls) => {
  const all = (query) => [...document.querySelectorAll(query)].filter((e) => e.checkVisibility());
  const stateOf = (e) => [e.id || e.textContent, e.ariaPressed ?? e.ariaChecked ?? e.value];
  // A mistake dims the picture of an earlier link, which this one does not hold.
  if (document.querySelector("#view.stale")) {
    const boxes = all("#edit-text, #payoff, #seed-text, #paths-text, [id^=parameter][type=text]");
    return { boxes: boxes.map(stateOf), said: all(".mistake").map((e) => e.innerText) };
  }
  const curvesOf = (plot) => plot._fullData.filter(({ visible }) => visible === true)
    .map(({ name, x, y }) => [plot.parentElement.id, name, x?.join?.(), y?.join?.()].join(" "));
  return {
    // A parameter's box has its value. Its slider keeps the range that it had under the thumb.
    controls: all(controls).filter((e) => !e.matches(".parameter [type=range]")).map(stateOf),
    words: all("#view, #equation-panel, #description").flatMap((e) => e.innerText.split("\\n")),
    curves: all(".js-plotly-plot").flatMap(curvesOf),
  };
}"""
DESCRIBED = """(controls) => [...document.querySelectorAll(controls)]
  .map((e, index) => ({
    index, id: e.id, type: e.type, min: Number(e.min), max: Number(e.max), step: Number(e.step),
    key: e.closest("[data-key]")?.dataset.key ?? e.dataset.action ?? "",
    options: [...(e.options ?? [])].map(({ value }) => value),
    isUsable: e.checkVisibility({ visibilityProperty: true }) && !e.closest("[inert], :disabled"),
  })).filter(({ isUsable }) => isUsable)"""


def operate(page, control, rng):
    """Use one control as its kind is used, and say what was done."""
    element, name = page.locator(CONTROLS).nth(control["index"]), control["id"]
    if control["type"] == "range":
        stops = LAST_STOPS.get(name, round((control["max"] - control["min"]) / control["step"]))
        is_parameter = not control["key"]
        stop = rng.randint(1, max(stops // 3, 1)) if is_parameter else rng.randint(0, stops)
        value = f"{control['min'] + stop * control['step']:.{10 if is_parameter else 16}g}"
        element.fill(value)
    elif control["type"] == "select-one":
        typed = [own for own in control["options"] if own.startswith("typed ")]
        value = rng.choice(EQUATIONS + typed if name == "equation" else control["options"])
        element.select_option(value)
    elif control["type"] == "textarea":
        element.fill(value := rng.choice(TEXTS))
    elif control["type"] == "text":
        element.fill(value := rng.choice(BOXES.get(name, NUMBERS)))
        element.press("Enter")
    else:
        value = element.text_content()
        element.dispatch_event("click")
    return f"{name or control['key']}: {value!r}"


def may_change(control):
    """Give the link's parameters that a control may change, with p for all of p.NAME."""
    key = {"automatic": "m", "new-noise": "seed", "own-payoff": "payoff"}.get(
        control["key"], control["key"]
    )
    if control["type"] == "textarea" or key == "suggestion":
        return OF_THE_EQUATION | {"payoff", "norm", "methods"}
    if not key:  # a parameter, which may also have to name the payoff that was shown
        return {"p", "T", "text", "payoff", "show"}
    return {key, *FOLLOWERS.get(key, ())}


def changed(before, after):
    keys = (key for key in before.keys() | after.keys() if before.get(key) != after.get(key))
    return {key.partition(".")[0] for key in keys}


@pytest.mark.parametrize(
    ("seed", "start"),
    [
        (1, {"text": TEXTS[2], "edit": 1}),
        (2, {"text": TEXTS[1], "edit": 1, "view": "expect", "samples": 1024}),
        (3, {"eq": "epidemic", "view": "statistics"}),
    ],
)
def test_after_each_step_the_link_opens_on_the_same_page(open_lab, seed, start):
    rng, trail, earlier = random.Random(seed), [], []
    query = urlencode({"samples": 1024, "paths": 50, **start})
    lab, other = open_lab(query), open_lab(query)
    page = lab.page

    def shown(own):
        return own.settle().page.evaluate(SHOWN, CONTROLS)

    for _ in range(STEPS):
        before, link, move = shown(lab), lab.link, rng.random()
        earlier.append(link)
        if move < 0.08:
            trail.append("reload")
            page.reload()
            assert shown(lab) == before, trail
        elif move < 0.16 and page.is_visible("#edit-text"):
            trail.append("undo")
            page.press("#edit-text", "Control+z")
        else:
            controls = page.evaluate(DESCRIBED, CONTROLS)
            kind = rng.choice(sorted({own["type"] for own in controls}))
            control = rng.choice([own for own in controls if own["type"] == kind])
            trail.append(operate(page, control, rng))
            after = shown(lab)
            if control["key"] not in ("eq", "reset"):
                assert changed(link, lab.link) <= may_change(control), trail
            if move > 0.8 and lab.link != link:
                trail.append("back, forward")
                page.go_back()
                assert lab.settle().link in earlier, trail  # a run of keys is one step back
                page.go_forward()
                assert shown(lab) == after, trail
        now = shown(lab)
        other.page.goto(page.url)
        assert shown(other) == now, trail
