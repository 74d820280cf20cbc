"""The page's floor: one slider and three one-line graphs, with next to nothing to compute."""

import logging
import sys
from typing import Any

import dash_bootstrap_components as dbc
from dash import Dash, Input, Output, dcc, html

PLOTS = ("paths-plot", "error-plot", "bands-plot")

app = Dash(__name__, update_title=None)
app.layout = html.Div(
    [
        dbc.Input(id="seed", type="range", min=0, max=999, step=1, value=0),
        *(dcc.Graph(id=plot, style={"height": 230}) for plot in PLOTS),
    ]
)


@app.callback(*(Output(plot, "figure") for plot in PLOTS), Input("seed", "value"))
def draw(seed: str) -> list[dict[str, Any]]:
    return [{"data": [{"y": [(int(seed) + k * k) % 17 for k in range(64)]}]} for _ in PLOTS]


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    app.run(port=int(sys.argv[1]))
