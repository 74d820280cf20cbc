"""The typeset equation, and the box in which it can be changed."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.link.equation_choice import Choice
from components.link.settings import SOLVING_VIEWS, Settings
from components.link.sliders import horizon_slider, letter_sliders, parameter_sliders
from components.widgets import ids
from components.widgets.blocks import Updates, action, aria, data, formula, group, toggle
from solver.accuracy import Verdict, closed_form, finest_level
from solver.core import EquationError, Note, Suggestion, suggestions_of
from solver.equations import TYPED_KEY, Entry
from solver.language import MAX_TEXT
from solver.solving import differentials_tex, equation_tex, solution_tex

TEMPLATES = {
    "SDE": "dX = θ(μ - X) dt + σ dW\nX(0) = 2",
    "Integral equation": "x(t) = 1 + int(e^(-(t-s)) x(s) ds) + int(σ s x(s) dB(s))",
    "System": "dx = v dt\ndv = -(4x + c v) dt + σ dW\nx(0) = 1, v(0) = 0, T = 6",
    "Two noises": "dS = sqrt(V) S dW1\ndV = 2 (0.04 - V) dt + 0.2 sqrt(V) dW2\n"
    "S(0) = 100, V(0) = 0.04, corr(W1, W2) = ρ",
    "Stratonovich": "dX = σ X ∘ dW\nX(0) = 1",
    "Itô's calculus": "dS = μ S dt + σ S dW\nY(t) = ln(S), dQ = (dS/S)^2\nS(0) = 1, Q(0) = 0",
    "Caputo": "D^α x = -x + σ dW/dt\nx(0) = 1",
    "Fractional noise": "dX = -X dt + σ dZ\nZ = fbm(H), X(0) = 0",
    "Delay": "dx = -x(t - τ) dt + σ dW\nx(t) = 1 + t for t <= 0\nT = 10",
    "Random start": "dX = -X dt + σ dW\nX(0) ~ uniform(-2, 2), T = 3",
    "Walls": "dX = σ dW\nX(0) = 0.5\nreflect X at 0, absorb X at 1",
    "Jumps": "dX = -X dt + dJ\nJ = poisson(3, normal(1, σ))\nX(0) = 0, T = 4",
    "Reactions": "0 -> X at b\n2X -> Y at 0.01 X (X - 1)\nb = 20, X(0) = 0, T = 5",
    "Hawkes": "N = poisson(L)\nL(t) = 1 + int(a e^(-2(t-s)) dN)\na = 1.4, T = 30",
    "Reset": "dV = (1.2 - V) dt + σ dW\nreset V to 0 at 1\nV(0) = 0, T = 10",
    "Moving delay": "x' = -x(t - 1 - sin(t)^2)\nx(0) = 1, T = 20",
    "Window": "x' = -k int(x(s) ds, t - 1, t)\nx(t) = 1 for t <= 0\nk = 4, T = 10",
}
_MOST_NOTES = 12  # the rest come up as these are answered
_HELP = (
    "One statement a line, as on the board or pasted from a page. Any free letter gets a slider. "
    f"Add T = 2 for the end time, or exact X(t) = … for a known solution. "
    f"At most {MAX_TEXT:,} characters."
)


def _editor() -> Component:
    text_area = html.Textarea(
        id=ids.EDITOR_TEXT,
        rows=3,
        spellCheck="false",
        **data(limit=MAX_TEXT),
        **aria(label="The equation as text", describedby="edit-message edit-help"),
    )
    backdrop = html.Div(id="edit-backdrop", **aria(hidden="true"))
    box = html.Div([backdrop, text_area], className="text-box")
    templates = [action("template", name, **data(text=text)) for name, text in TEMPLATES.items()]
    notes = group("How the text was read", id="edit-notes", tabIndex=0, **aria(live="polite"))
    folded = [
        html.Summary("Templates and help"),
        group("Start from a template", templates, className="templates"),
        html.P(_HELP, id="edit-help", className="help"),
    ]
    message = html.Div(id="edit-message", className="mistake", **aria(live="polite"))
    more = html.Details(folded, id="edit-more")
    return html.Div([html.Div([box, message]), notes, more], id="editor")


def equation_panel() -> Component:
    stated = [html.Span(id=ids.EQUATION_TEX, className="statements"), formula(id=ids.COMPANION_TEX)]
    solved = [
        html.Span(id=ids.SOLUTION_NOTE, className="tag"),
        formula(id=ids.SOLUTION_TEX),
        formula(id=ids.COMPANION_SOLUTION_TEX),
    ]
    derived = [
        html.Span("By Itô's formula", className="tag"),
        html.Span(id=ids.ITO_TEX, className="statements"),
    ]
    lines = [
        html.Span("Last equation without a mistake", className="tag stale-tag"),
        html.Div(stated, className="stated"),
        html.Div(derived, id=ids.ITO_LINE, className="derived", hidden=True),
        html.Div(solved, className="solved"),
    ]
    formulas = group("The equation and its solution", lines, className="formulas", tabIndex=0)
    edit = toggle("edit", "Edit", **aria(label="Edit this equation"))
    row = html.Div([formulas, edit], className="equation-row")
    return html.Div(
        [row, html.P(id="settings-line"), _editor()],
        id="equation-panel",
        className="panel equation-panel",
        **data(views=SOLVING_VIEWS),
    )


@lru_cache(maxsize=128)
def presented(entry: Entry) -> Updates:
    other = entry.companion
    statements = [*equation_tex(entry.equation, entry.symbol), rf"0 \le t < {entry.equation.T:g}"]
    beside = equation_tex(other.equation, other.symbol) if other else []
    differentials = list(differentials_tex(entry.equation))
    return {
        ids.ITO_LINE: {"hidden": not differentials},
        ids.ITO_TEX: {"formulas": differentials},
        ids.DESCRIPTION: {"text": entry.description},
        ids.EQUATION_TEX: {"formulas": statements},
        ids.COMPANION_TEX: {"tex": r",\ ".join(beside)},
    }


def presented_solution(settings: Settings) -> Updates:
    """Show the known solution. This waits for its checks, as it prints the word "exact"."""
    entry, ensemble = settings.entry, settings.ensemble
    known = closed_form(ensemble.model, ensemble.output, finest_level(ensemble.m))
    is_sound = known.verdict is not Verdict.NEITHER
    tex = known.formula and solution_tex(
        entry.equation, entry.symbol, known.output, supplied=is_sound
    )
    note = "No closed form is known: a finer solution is the reference."
    if known.formula is None and settings.view not in ("lab", "more"):  # they draw no reference
        note = ""
    elif known.formula is None and ensemble.model.is_network:
        note = "Nothing moves between the events, so the paths are exact on every grid."
    elif known.formula is not None:
        note = "Exact" if tex else "The exact solution is known, but too long to show."
    elif known.diagnostics:
        note = "A finer solution is the reference."
    if known.kind == "supplied":
        is_other = known.verdict is Verdict.STRATONOVICH
        note = "Supplied, Stratonovich's" if is_other else "Supplied, not checked"
    elif known.verdict is Verdict.AS_STATED and entry.key == TYPED_KEY and tex:
        note = "Supplied, and checked"
    other = entry.companion
    beside = tex and other and solution_tex(other.equation, other.symbol)
    return {
        ids.SOLUTION_NOTE: {"text": note},
        ids.SOLUTION_TEX: {"tex": tex or ""},
        ids.COMPANION_SOLUTION_TEX: {"tex": beside or ""},
    }


def editor_state(choice: Choice, settings: Settings) -> dict[str, Any]:
    """Give what the browser needs to fill the box and the parameters' sliders."""
    horizon = horizon_slider(choice, settings)
    mistakes = [
        {
            "text": _described(error),
            "line": error.line,
            "position": error.position,
            "suggestions": _suggestions(suggestions_of(error), choice.text),
        }
        for error in choice.mistakes
    ]
    notes = [
        {
            "text": _after_its_text(note),
            "start": int(note.place),
            "stop": note.place.stop,
            "suggestions": _suggestions(note.suggestions, choice.text),
        }
        for note in choice.notes[:_MOST_NOTES]
    ]
    # Until a mistake is mended, the link's values for a payoff's letters pass as parameters.
    letters = letter_sliders(settings) if settings.view == "expect" and choice.entry else []
    return {
        "text": choice.text,
        "isParsed": choice.is_parsed,
        "mistakes": mistakes,
        "notes": notes,
        "parameters": [slider.described() for slider in (*letters, *parameter_sliders(choice))],
        "horizon": horizon and horizon.described(),
    }


def _described(error: EquationError) -> str:
    if not error.line:
        return str(error)
    return f"{error.part[0].upper()}{error.part[1:]}: {error.cause}"


def _after_its_text(note: Note) -> str:
    """Shorten a note's message for the editor, which quotes and marks the text that it is about."""
    subject, position, rest = note.message.partition(f" at {note.place}")
    is_quoted = position and not subject.startswith(("The ", "Of "))
    return rest.lstrip() if is_quoted else subject.removesuffix(",") + rest.removeprefix(",")


def _suggestions(suggestions: Iterable[Suggestion], text: str) -> list[dict[str, str]]:
    """Give each suggestion's label and the text that it makes of the editor's."""
    return [
        {"label": suggestion.label, "text": suggestion.applied()}
        for suggestion in suggestions
        if suggestion.edits and suggestion.edits[0][0].typed == text
    ]
