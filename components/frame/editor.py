"""The typeset equation, and the fields in which it can be changed."""

from functools import lru_cache
from typing import Any

import dash_bootstrap_components as dbc
from dash import html
from dash.development.base_component import Component

from components.link.equation_choice import Choice
from components.style import formatting
from components.style.typeset import equation_tex, solution_tex
from components.widgets import ids
from components.widgets.blocks import Updates, aria, data, formula, toggle
from solver.equations.catalogue import TYPED_KEY, Entry
from solver.equations.equation import model_of
from solver.formula.tokens import MAX_LENGTH
from solver.studies.supplied import contradicts_its_solution

_LABELS = {
    "f": "f(t), which may hold B(t)",
    "k1": "Drift kernel k1(s, t)",
    "k2": "Noise kernel k2(s, t)",
    "T": "End time T",
    "drift": "Drift a(x)",
    "diffusion": "Diffusion b(x)",
    "exact": "Exact solution, if you know it",
}
_HELP = (
    "Type as you would write: 2t, e^(-t), (t-s)^(-0.3), sqrt(x). "
    "Greek letters (mu, σ) get sliders. "
    f"A solution may hold int(s dB). At most {MAX_LENGTH} characters each."
)


def _field(key: str) -> Component:
    name = f"edit-{key}"
    return html.Div(
        [
            html.Label(_LABELS[key], htmlFor=name),
            dbc.Input(id=name, type="text", value="", size="sm", autocomplete="off"),
            html.Div(id=f"{name}-message", className="mistake", **aria(live="polite")),
        ],
        className=f"field field-{key}",
        spellCheck="false",
        **data(key=key, kind="formula", limit=MAX_LENGTH),
    )


def equation_panel() -> Component:
    stated = [formula(id=ids.EQUATION_TEX), formula(id=ids.COMPANION_TEX)]
    solved = [
        html.Span(id=ids.SOLUTION_NOTE, className="tag"),
        formula(id=ids.SOLUTION_TEX),
        formula(id=ids.COMPANION_SOLUTION_TEX),
    ]
    formulas = html.Div(
        [html.Div(stated, className="stated"), html.Div(solved, className="solved")],
        className="formulas",
        role="group",
        tabIndex=0,
        **aria(label="The equation and its solution"),
    )
    return html.Div(
        [
            html.Div([formulas, toggle("edit", "Edit this equation")], className="equation-row"),
            html.Div([*map(_field, _LABELS), html.P(_HELP, className="help")], id="editor"),
        ],
        className="panel equation-panel",
        **data(views="lab more method"),
    )


@lru_cache(maxsize=128)
def presented(entry: Entry) -> Updates:
    solution, other = solution_tex(entry.equation, entry.symbol), entry.companion
    note = "Exact" if solution else "No closed form is known: a finer solution is the reference."
    if entry.key == TYPED_KEY and entry.equation.exact is not None:
        note = "Supplied"
    interval = rf",\quad 0 \le t < {entry.equation.T:g}"
    formulas = {
        ids.EQUATION_TEX: equation_tex(entry.equation, entry.symbol) + interval,
        ids.SOLUTION_TEX: solution,
        ids.COMPANION_TEX: other and equation_tex(other.equation, other.symbol),
        ids.COMPANION_SOLUTION_TEX: solution
        and other
        and solution_tex(other.equation, other.symbol),
    }
    return {
        ids.DESCRIPTION: {"text": entry.description},
        ids.SOLUTION_NOTE: {"text": note},
        **{key: data(tex=tex or "") for key, tex in formulas.items()},
    }


def editor_state(choice: Choice) -> dict[str, Any]:
    """What the browser needs to fill the fields and the parameters' sliders."""
    mistakes = dict(choice.mistakes)
    if (
        choice.entry
        and choice.texts["exact"]
        and contradicts_its_solution(model_of(choice.entry.equation))
    ):
        mistakes["exact"] = (
            "does not seem to solve this equation: the error against it does not fall"
        )
    parameters = [
        {
            "name": name,
            "symbol": formatting.symbol(name),
            "value": value,
            "range": choice.range_of(name),
        }
        for name, value in choice.values.items()
    ]
    return {"texts": choice.texts, "mistakes": mistakes, "parameters": parameters}
