"""A setting in plain words, so that an exported figure or a pinned curve can stand alone."""

import re
import unicodedata

from components.link.equation_choice import text_of
from components.link.settings import Settings, as_text
from solver.display import formatting
from solver.errors import EquationError
from solver.formula.vocabulary import GREEK

_GREEK_WORD = re.compile(rf"\b(?:{'|'.join(GREEK)})\b")


def _facts(settings: Settings) -> dict[str, str]:
    parameters = settings.entry.equation.parameters
    facts = {formatting.symbol(name): value for name, value in parameters.items()}
    facts |= {"m": settings.m, "n": settings.paths, "seed": settings.seed, "path": settings.path}
    return {name: as_text(value) for name, value in facts.items()}


def difference(pinned: Settings, current: Settings) -> str:
    """Name up to three things in which the pinned settings differ from the current ones."""
    now = _facts(current)
    is_other = pinned.entry.key != current.entry.key
    parts = [
        f"{name} = {text}" for name, text in _facts(pinned).items() if now.get(name, text) != text
    ]
    if pinned.entry.equation.T != current.entry.equation.T:
        parts.append(f"T = {as_text(pinned.entry.equation.T)}")
    if is_other:
        parts.insert(0, pinned.entry.title)
    elif pinned.symbol != current.symbol:
        parts.insert(0, pinned.symbol)
    return ", ".join(parts[:3])


def _payoff(settings: Settings) -> str:
    try:
        return settings.chosen_payoff.in_full
    except EquationError:
        return settings.chosen_payoff.text


def caption(settings: Settings) -> dict[str, object]:
    """Give the title, equation, settings and file name that go with an exported figure."""
    entry = settings.entry
    facts = _facts(settings)
    text = _GREEK_WORD.sub(lambda word: GREEK[word[0]], text_of(entry)).replace("int(", "∫₀ᵗ(")
    title = entry.title
    lines = text.splitlines()
    stem = entry.key
    if settings.view == "method":
        facts = {name: value for name, value in facts.items() if name != "n"}
        facts["m"] = str(settings.cells)
    if settings.view in ("statistics", "expect"):
        facts = {name: value for name, value in facts.items() if name != "path"}
    if settings.view == "statistics" and len(settings.ensemble.model.outputs) > 1:
        lines.append(f"statistics of {settings.symbol}")
    if settings.view == "expect":
        facts["n"] = str(settings.samples)
        lines.append(f"payoff: {_payoff(settings)}")
    if settings.view == "paper":
        title = "Paikaray, Beuria and Parida, arXiv:2305.00823"
        lines = []
        stem = "paper"
        facts = {"seed": facts["seed"]}
    plain = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode() or "equation"
    return {
        "title": title,
        "equation": lines,
        "settings": ", ".join(f"{name} = {value}" for name, value in facts.items()),
        "file": "-".join(
            [plain, *(f"{name}{facts[name]}" for name in ("m", "seed") if name in facts)]
        ),
        # A zoom lasts until either of these changes.
        "horizon": entry.equation.T,
        "scene": [
            entry.key,
            re.sub(r"[\d.\s-]", "", text),
            settings.symbol,
            settings.payoff,
            settings.sweep,
        ],
    }
