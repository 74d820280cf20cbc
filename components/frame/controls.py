"""The side panel: what is solved, and how."""

from collections.abc import Mapping

import dash_bootstrap_components as dbc
from dash import html
from dash.development.base_component import Component

from components.link.settings import (
    CELL_STOPS,
    M_STOPS,
    MAX_LINK_SEED,
    NORM_LABELS,
    PATH_STOPS,
    SAMPLE_STOPS,
    Settings,
)
from components.style.theme import palette_index
from components.widgets import ids
from components.widgets.blocks import Updates, action, aria, data, select, slider
from components.widgets.glossary import explained
from solver.accuracy import Goal, choose
from solver.equations import TYPED_KEY, Entry, model_of
from solver.language import MAX_PARAMETERS
from solver.stepping import GENERAL_METHODS, SCHEMES, refusals, scheme_for, usable_methods
from solver.studies import MAX_LETTERS

SLIDER_SEEDS = (0, 999)  # a larger seed takes the slider along to its own thousand


def _suited_methods(entry: Entry) -> str:
    """List the methods that can get an equation right. Choosing it turns the others off."""
    model = model_of(entry.equation)
    is_needed = scheme_for(model).restores_variance
    usable = usable_methods(model, GENERAL_METHODS)
    return ",".join(m for m in usable if scheme_for(model, m).restores_variance or not is_needed)


def _equation_options(catalogue: Mapping[str, Entry]) -> list[Component]:
    groups: dict[str, list[Component]] = {}
    for key, entry in catalogue.items():
        groups.setdefault(entry.group, []).append(
            html.Option(entry.title, value=key, **data(methods=_suited_methods(entry)))
        )
    listed = [html.Optgroup(options, label=group) for group, options in groups.items()]
    own = html.Option("Your equation", value=TYPED_KEY)
    return [*listed, html.Optgroup([own], label="Typed", id="typed-equations")]


def _parameter_slot(name: str) -> Component:
    """assets/scripts/parameters.js gives one of these to T, and to each parameter or letter."""
    return html.Div(
        [
            html.Label(htmlFor=name),
            dbc.Input(id=name, type="range", min=0, max=1, step=0.01, value=0),
            dbc.Input(id=f"{name}-text", type="text", value="", size="sm", autocomplete="off"),
        ],
        className="slider inline parameter",
        hidden=True,
        **data(kind="parameter"),
    )


def _methods() -> Component:
    boxes = [
        html.Button(
            [
                html.Span(className=f"swatch method-{palette_index(name)}"),
                html.Span(SCHEMES[name].label),
                html.Small(id=f"method-{name}-limit"),
            ],
            id=f"method-{name}",
            role="checkbox",
            className="" if name in GENERAL_METHODS else "special",
            hidden=name not in GENERAL_METHODS,
            **aria(checked="false"),
            **data(key="methods", kind="member", value=name),
        )
        for name in SCHEMES
    ]
    legend = html.Legend(["Methods", explained("stratonovich")])
    return html.Fieldset([legend, *boxes], id="methods", className="methods")


def method_choices(settings: Settings) -> Updates:
    """Say beside each method what it tends to, or that it does not apply and why.

    One that is for a single kind of equation is listed only if it is shown, or would be unasked.
    """
    model, m = settings.ensemble.model, settings.m
    unasked = [choose(model, m, None, Goal(m)).method] if settings.names_methods else []
    listed = (*GENERAL_METHODS, *settings.methods, *unasked)
    updates: Updates = {}
    for name, scheme in SCHEMES.items():
        reason = "".join(refusals(model, [name]))
        limit = "does not apply" if reason else f"→ {scheme.interpretation}"
        updates[f"method-{name}-limit"] = {"text": limit, "title": reason}
        updates[f"method-{name}"] = {"hidden": name not in listed}
    return updates


def _only_in(views: str, *children: Component, class_name: str = "", part: str = "") -> Component:
    """Group the controls of those views. ``part`` is the name by which a link can hide them."""
    return html.Div(
        list(children), className=f"control-group {class_name}", **data(views=views, part=part)
    )


def _sliders() -> Component:
    new_noise = action("new-noise", "New noise", "chip small", id="new-noise")
    automatic = action(
        "automatic", "Auto", "chip small", id="automatic", title="Choose m by the estimated error"
    )
    return html.Div(
        [
            _only_in(
                "lab statistics more method expect",
                *(_parameter_slot(f"parameter-{k}") for k in range(MAX_PARAMETERS + MAX_LETTERS)),
                _parameter_slot("horizon"),
                class_name="parameters",
            ),
            _only_in(
                "method",
                slider("cells", "Cells m", "m = {}", stops=CELL_STOPS, beside=explained("m")),
                select("integral", "integral", "Term", []),
            ),
            _only_in(
                "lab statistics more expect",
                slider(
                    ids.M,
                    "Cells m",
                    "m = {}",
                    stops=M_STOPS,
                    beside=html.Span([explained("m"), automatic], className="beside"),
                ),
                part="m",
            ),
            _only_in(
                "lab statistics more",
                slider(ids.PATHS, "Paths n", "n = {}", stops=PATH_STOPS, typed=(1, PATH_STOPS[-1])),
                part="paths",
            ),
            _only_in("expect", slider("samples", "Paths n", "n = {}", stops=SAMPLE_STOPS)),
            slider(
                ids.SEED,
                "Seed",
                "seed {}",
                span=SLIDER_SEEDS,
                typed=(0, MAX_LINK_SEED),
                beside=new_noise,
            ),
        ],
        className="control-group dock",
    )


def side_panel(catalogue: Mapping[str, Entry]) -> Component:
    norms = [html.Option(text, value=key) for key, text in NORM_LABELS.items()]
    groups = [
        _only_in(
            "lab statistics more method expect",
            select(ids.EQUATION, "eq", "Equation", _equation_options(catalogue)),
            class_name="chooser",
        ),
        _only_in(
            "lab statistics more method expect", html.P(id=ids.DESCRIPTION), class_name="about"
        ),
        _sliders(),
        _only_in(
            "lab more method",
            slider("path", "Path shown", "path {}", span=(0, 199), class_name="inline"),
            part="paths",
        ),
        _only_in(
            "lab more",
            _methods(),
            select("norm", "norm", "Error norm", norms, beside=explained("norm")),
            part="methods",
        ),
    ]
    return html.Aside(
        html.Div(groups, className="side-content"), className="side", **aria(label="Controls")
    )
