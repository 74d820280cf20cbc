"""Data over the model's band, its memory beside the model's, and a fit with its forecast."""

from dash import html
from dash.development.base_component import Component

from components.course.site import Site
from components.data.visit import problem_for, usable_columns
from components.figures import base
from components.figures.base import Plot
from components.figures.data import Drawn
from components.link.settings import DATE_ORDERS
from components.views import fitted
from components.views.context import Context
from components.views.path_card import unknown_options
from components.views.trouble import trouble, trouble_box
from components.widgets import ids
from components.widgets.blocks import (
    Updates,
    action,
    aria,
    data,
    group,
    offered,
    plot_card,
    select,
    shown,
    text_box,
)
from components.widgets.glossary import explained
from solver.core import EquationError
from solver.data import MAX_DATA_BYTES, AmbiguousDatesError
from solver.diagnostics import Code, Diagnostic
from solver.fitting import Problem, overlay

_VASICEK = "dr = k (θ - r) dt + σ dW\nr(0) = 0"
MODELS = {
    "Vasicek": _VASICEK,
    "Square root": "dr = k (θ - r) dt + σ sqrt(r) dW\nr(0) = 1",
    "With memory": "dr = k (θ - r) dt + σ dZ\nZ = fbm(H), r(0) = 0",
    "Geometric": "dS = μ S dt + σ S dW\nS(0) = 1",
    "Noisy level": "dx = q dW, x(0) = a\nobserve y = x + normal(0, r)",
    "Oscillator": "x'' = -k (x - μ) - c x' + σ dW/dt\nx(0) = 0, x'(0) = 0",
    "Logistic growth": "x' = a x (1 - x/K), x(0) = b\nobserve y = x + normal(0, r)",
    "Trend and season": "dx = μ dt + q dW, x(0) = c\n"
    "observe y = x + a sin(2π t) + b cos(2π t) + normal(0, r)",
}
_PLOTS = ("data-plot", "data-correlation-plot", "data-displacement-plot")
_PRIVACY = (
    "Only this browser keeps your file. The server reads it for each picture, and forgets it."
)
_INVITATION = "Drop a CSV file here, paste two columns,<br>or choose a sample above."


def _source(site: Site) -> Component:
    samples = [
        html.Option(sample.title, value=f"data={key}") for key, sample in site.samples.items()
    ]
    options = [
        html.Option("None", value=""),
        html.Optgroup(samples, label="Samples"),
        html.Optgroup(label="In this browser", id="own-files"),
    ]
    chooser = html.Select(options, id="data-source", className="form-select form-select-sm")
    hint = "or paste two columns"
    paste = html.Textarea(
        id="data-paste", rows=1, placeholder=hint, **aria(label="Paste two columns")
    )
    orders = [
        action("date-order", label, "chip small", **data(order=order))
        for order, label in DATE_ORDERS.items()
    ]
    row = [
        html.Div([html.Label("Data", htmlFor="data-source"), chooser], className="select inline"),
        action("open-file", "Open a file", id="open-file", **data(limit=MAX_DATA_BYTES)),
        paste,
        action("forget-file", "Forget it", "chip small", id="forget-file", hidden=True),
        select("column", "Column", class_name="inline"),
        select("show", "reads", class_name="inline", spoken="The unknown that the column reads"),
        group("The order in a date", orders, id="date-order", hidden=True),
    ]
    models = [
        action("template", name, "chip small", **data(text=text)) for name, text in MODELS.items()
    ]
    rows = [html.Div(row), group("Start from a model", [html.Span("Models"), *models])]
    return html.Div(rows, id="data-panel", className="panel")


def parts(site: Site) -> list[Component]:
    ahead = text_box("ahead", "ahead", "level-box")
    download = action(
        "download", "Download", "chip small", id="download-forecast", **data(file="forecast.csv")
    )
    state = select("state", "of", class_name="inline", spoken="Hidden unknown shown")
    after_a_fit = [
        plot_card("forecast-plot", "Forecast", ahead, download, class_name="with-result"),
        plot_card("residual-plot", "Residuals"),
    ]
    return [
        _source(site),
        trouble_box(),
        plot_card(_PLOTS[0], "Data and model"),
        fitted.card(),
        *after_a_fit,
        plot_card(_PLOTS[1], "Autocorrelation", explained("autocorrelation")),
        plot_card(_PLOTS[2], "Mean-square displacement", explained("displacement")),
        plot_card("filtered-plot", "Filtered state", state),
    ]


def _all_hidden() -> Updates:
    cards = (ids.card_of(plot) for plot in (*_PLOTS[1:], *fitted.PLOTS))
    hidden = ("date-order", "column-field", "show-field", "estimates-card", *cards)
    return {key: {"hidden": True} for key in hidden}


def _without_data(context: Context, picture: str, cause: str = "") -> Updates:
    diagnostics = [Diagnostic(Code.MODEL_REJECTED, cause)] if cause else []
    plot = Plot(base.message(context.theme, picture), _PRIVACY)
    return shown({_PLOTS[0]: plot}) | trouble(diagnostics, context.settings.ensemble.model)


def _beside_the_model(context: Context, problem: Problem) -> Updates:
    settings = context.settings
    by_column = {column: key for key, column in problem.columns.items()}
    key = by_column.get(settings.column, next(iter(problem.columns)))
    drawn = Drawn(context.theme, problem, key)
    # The fit comes first, as a request that only takes it further should do nothing else.
    updates, diagnostics = ({}, []) if context.is_draft else fitted.render(context, problem, drawn)
    if "change" in context.visit.reply:  # the sliders are about to move
        return {}
    curves = overlay(problem, key, settings.seed, context.is_draft)
    plots = [
        drawn.data_plot(curves, settings.symbol_of(key), key in problem.starts),
        drawn.memory_plot(curves.autocorrelation, is_displacement=False),
        drawn.memory_plot(curves.displacement, is_displacement=True),
    ]
    if sample := not settings.file and context.site.samples[settings.data]:
        plots[0] = plots[0]._replace(summary=f"{plots[0].summary} {sample.credit}".strip())
    updates |= shown(dict(zip(_PLOTS, plots, strict=True)))
    if context.is_draft:
        return updates
    notes = [Diagnostic(Code.DATA, note) for note in problem.notes]
    updates |= {ids.card_of(plot): {"hidden": False} for plot in _PLOTS}
    return updates | trouble([*diagnostics, *curves.diagnostics, *notes], settings.ensemble.model)


def render(context: Context) -> Updates:
    settings, updates = context.settings, {} if context.is_draft else _all_hidden()
    if not (settings.data or settings.file):
        return updates | _without_data(context, _INVITATION)
    try:
        table = context.visit.table(settings, context.site.samples)
        columns = usable_columns(table)
        updates["date-order"] = {"hidden": not settings.dates}
        updates["column"] = offered(dict(zip(columns, columns, strict=True)), settings.column)
        updates["column-field"] = {"hidden": len(columns) < 2}
        problem = problem_for(settings, table)
        if settings.column not in problem.columns.values():
            updates["column"]["chosen"] = next(iter(problem.columns.values()))
        is_named = any(
            key.casefold() == column.casefold() for key, column in problem.columns.items()
        )
        if not (is_named or settings.ensemble.model.readings):
            updates |= unknown_options(settings)
        beside = _beside_the_model(context, problem)
        return updates | beside if beside else {}
    except EquationError as error:
        asks_order = settings.dates or isinstance(error, AmbiguousDatesError)
        updates["date-order"] = {"hidden": not asks_order}
        cause = error.cause if error.part == "data" else f"with this data, {error}"
        message = f"{settings.file or 'Data'}: {cause}."
        return updates | _without_data(context, "Nothing to draw", message)
