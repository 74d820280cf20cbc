"""Step functions over the finely drawn true path."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.style.theme import Theme
from solver.arrays import Array
from solver.display import formatting
from solver.studies.ensemble import Ensemble
from solver.studies.path_statistics import TruePath


class PathLines(NamedTuple):
    ensemble: Ensemble
    number: int
    truth_name: str
    truth: TruePath
    steps: Mapping[str, Array]


def paths_plot(
    theme: Theme,
    lines: PathLines,
    symbol: str = "x",
    stratonovich: bool = False,
    behind: Sequence[Spec] = (),
) -> Plot:
    ensemble, truth, kind = lines.ensemble, lines.truth, lines.truth_name
    horizon = ensemble.model.horizon
    most = min(8 * max(ensemble.m, 128), base.MOST_POINTS)  # a few to each cell, and quick to draw
    traces = [base.fine_path(theme, kind, truth.x, horizon, theme.ink, most)]
    traces += [
        base.steps(theme, formatting.label(method), x, horizon, theme.colour(method))
        for method, x in lines.steps.items()
    ]
    others = list(lines.steps.values())
    if stratonovich and truth.stratonovich.size:  # on top, as the paper's steps would hide it
        others.append(truth.stratonovich)
        traces.append(
            base.fine_path(theme, "Stratonovich", others[-1], horizon, theme.highlight, most)
        )
    figure = base.figure(
        theme,
        [*behind, *traces],
        base.time_axis(theme, horizon, behind),
        base.value_axis(theme, f"{symbol}(t)", [truth.x], others, behind),
    )
    ends = [f"{formatting.label(method)} {_ending(x[-1])}" for method, x in lines.steps.items()]
    if len(truth.x) > 2 * ensemble.m:
        ends.insert(0, f"{kind} {_ending(truth.x[-1 - (len(truth.x) - 1) // (2 * ensemble.m)])}")
    return Plot(figure, f"Path {lines.number} at the last midpoint: {', '.join(ends)}.")


def _ending(value: float) -> str:
    return "lost" if np.isnan(value) else formatting.figure(value)
