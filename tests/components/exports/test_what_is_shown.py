"""A download holds what its view shows, however much that is."""

import io
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
import requests
from numpy.testing import assert_allclose

from components.exports.paths import paths_csv, shown_paths_csv
from components.link.query import read_link, split
from solver.equations.catalogue import BUILT_IN
from solver.studies.cache.work import Work
from tests.components.replies import reply_to, trace_named, unpacked

LORENZ = "x' = 10 (y - x); y' = x (28 - z) - y; z' = x y - 8z/3; x(0) = y(0) = z(0) = 1; T = 30"


def table_of(lines):
    return pd.read_csv(io.StringIO("".join(lines).lstrip("\ufeff")), comment="#")


def downloaded(server, query, name="paths.csv"):
    response = requests.get(f"{server.url}/export/{name}?{query}", timeout=120)
    response.raise_for_status()
    return response.content.decode()


@pytest.mark.parametrize("key", ["stock", "heston", "fractional-ou", "merton", "mackey-glass"])
def test_the_paths_that_fit_are_those_of_the_whole_file(key):
    reading = read_link(split(f"eq={key}&m=16&paths=9&path=7&methods=walsh-ito"), BUILT_IN)
    outputs = len(reading.settings.ensemble.model.outputs)
    whole, part = paths_csv(reading), shown_paths_csv(reading, 3 * 16 * outputs, Work())
    assert "# left out: only 3 of the 9 paths fit" in part.head
    whole, part = table_of(whole.lines()), table_of(part.lines())
    assert part.path.unique().tolist() == [0, 1, 7]
    assert_allclose(part[whole.columns], whole[whole.path.isin([0, 1, 7])], rtol=1e-6, atol=1e-9)


def test_the_reference_and_the_companion_are_those_that_are_drawn(server, site):
    query = "eq=logistic&m=16&paths=5&path=3"
    table = table_of(downloaded(server, query)).query("path == 3")
    drawn = trace_named(reply_to(site, query), "paths-plot", ("reference", "exact"))
    t, x = unpacked(drawn["x"]), unpacked(drawn["y"])
    assert_allclose(table[drawn["name"]], np.interp(table.t, t, x), rtol=0.03)
    bond = table_of(downloaded(server, "eq=stock&m=16&paths=1"))
    assert_allclose(bond["companion:walsh-ito"], np.exp(1 - np.cos(bond.t)), rtol=2e-3)


def test_a_chaotic_system_can_be_downloaded_on_the_grid_that_is_chosen(server):
    table = table_of(downloaded(server, urlencode({"text": LORENZ, "m": "auto"})))
    assert (
        table.query("path == 0")[["x:walsh-ito", "x:reference", "y:reference"]].notna().all().all()
    )


@pytest.mark.parametrize(
    ("query", "cells", "methods"),
    [
        ("eq=gbm&view=method&cells=4&m=64&paths=2", 4, ["walsh"]),
        ("eq=ou&view=statistics&m=32&paths=2&methods=euler", 32, ["walsh-ito"]),
    ],
)
def test_other_views_give_their_own_grid_and_method(server, query, cells, methods):
    text = downloaded(server, query)
    table = table_of(text)
    assert len(table) == 2 * cells
    assert [key for key in table if key in ("walsh", "walsh-ito", "euler")] == methods
    assert split(text.partition("# link: ")[2].partition("\n")[0]).items() >= split(query).items()
    assert f"m, paths, seed = {cells}, 2, 0" in downloaded(server, query, "script.py")


def test_an_error_that_is_not_known_is_blank(server):
    query = "eq=gbm&view=expect&m=8&samples=1024&payoff=call&p.K=30"
    assert table_of(downloaded(server, query, "expectation.csv")).error.isna().all()
