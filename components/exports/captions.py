"""A setting in plain words, so that an exported figure or a pinned curve can stand alone."""

import re

from components.exports.latex_text import in_ascii
from components.link.equation_choice import text_of
from components.link.question import Question
from components.link.settings import Settings, as_text
from components.link.shown import shown_term
from solver.core import EquationError
from solver.language import GREEK
from solver.solving import formatting, output_labels, term_labels, unknown_names

_GREEK_WORD = re.compile(rf"\b(?:{'|'.join(GREEK)})\b")
# What the run's settings are called where a parameter has their letter.
_IN_WORDS = {"m": "cells", "n": "paths", "seed": "noise's seed", "path": "path shown"}


def _facts(settings: Settings) -> dict[str, str]:
    """Give the parameters and the run's settings, by the names that tell them apart."""
    parameters = settings.entry.equation.parameters
    facts = {formatting.symbol(name): as_text(value) for name, value in parameters.items()}
    run = {"m": settings.m, "n": settings.paths, "seed": settings.seed, "path": settings.path}
    if settings.view == "method":
        run = {"m": settings.cells, "seed": settings.seed, "path": settings.path}
    elif settings.view == "data":
        run = {"seed": settings.seed}
    elif settings.view in ("statistics", "expect"):
        paths = settings.samples if settings.view == "expect" else settings.paths
        run = {"m": settings.m, "n": paths, "seed": settings.seed}
    return facts | {_IN_WORDS[key] if key in facts else key: str(run[key]) for key in run}


def difference(pinned: Settings, current: Settings) -> str:
    """Name up to three things in which the pinned settings differ from the current ones."""
    then, now = _facts(pinned), _facts(current)
    parts = [f"{name} = {text}" for name, text in then.items() if now.get(name, text) != text]
    if pinned.entry.equation.T != current.entry.equation.T:
        parts.append(f"T = {as_text(pinned.entry.equation.T)}")
    if pinned.entry.key != current.entry.key:
        parts.insert(0, pinned.entry.title)
    elif pinned.symbol != current.symbol:
        parts.insert(0, pinned.symbol)
    return ", ".join(parts[:3])


def _payoff(settings: Settings) -> str:
    question = Question(settings)
    try:
        return question.payoff.in_full
    except EquationError:
        return question.payoff.text


def caption(settings: Settings) -> dict[str, object]:
    """Give the title, equation, settings and file name that go with an exported figure."""
    entry = settings.entry
    facts = _facts(settings)
    text = _GREEK_WORD.sub(lambda word: GREEK[word[0]], text_of(entry)).replace("int(", "∫₀ᵗ(")
    title = entry.title
    lines = text.splitlines()
    stem = entry.key
    model, shown = settings.ensemble.model, settings.ensemble.output
    if settings.view == "expect":
        lines.append(f"payoff: {_payoff(settings)}")
    elif settings.view == "data":
        lines.append(f"data: {settings.file or settings.data}")
    elif settings.view == "method" and model.terms:
        labels = term_labels(model, unknown_names(model, settings.symbol_of("")))
        lines.append(f"term: {[*labels][shown_term(settings)]}")
    elif len(model.outputs) > 1:
        lines.append(f"unknown shown: {output_labels(model)[shown]}")
    cells = settings.cells if settings.view == "method" else settings.m
    run = f"m{cells}-seed{settings.seed}"
    if settings.view == "paper":
        title = "Paikaray, Beuria and Parida, arXiv:2305.00823"
        lines = []
        stem = "paper"
        facts, run = {"seed": str(settings.seed)}, f"seed{settings.seed}"
    shape = re.sub(r"[\d.\s-]", "", text)  # the equation without its numbers
    source = settings.data, settings.file, settings.column
    return {
        "title": title,
        "equation": lines,
        "settings": ", ".join(f"{name} = {value}" for name, value in facts.items()),
        "file": f"{in_ascii(stem) or 'equation'}-{run}",
        # A zoom lasts until either of these changes.
        "horizon": entry.equation.T,
        "scene": [entry.key, shape, settings.symbol, settings.payoff, settings.sweep, *source],
    }
