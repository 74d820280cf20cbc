"""Pickles of earlier releases open whole. Each file holds its figures as plain values too."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver import solve
from tests.harness import ROOT


@pytest.fixture(params=["6954c43", "4e019c3"])
def stored(request):
    data = (ROOT / f"tests/fixtures/pickles-{request.param}.pickle").read_bytes()
    return pickle.loads(data)  # noqa: S301


@pytest.mark.parametrize("key", ["equation", "system", "guessed"])
def test_an_equation_gives_the_paths_that_it_gave(stored, key):
    ends = solve(stored[key], 16, paths=3, check=False).end
    assert_allclose(ends, stored["as plain values"]["ends"][key], rtol=1e-12)


def test_a_table_keeps_its_figures(stored):
    table = stored["table"]
    for key, value in stored["as plain values"]["table"].items():
        assert np.array_equal(getattr(table, key), value), key
    assert table.to_pandas()["m"].tolist() == [2, 4, 8, 16]
    assert "Mean error" in table._repr_html_()


def test_an_expectation_keeps_its_figures_and_its_diagnostics(stored):
    result, figures = stored["expectation"], dict(stored["as plain values"]["expectation"])
    assert [diagnostic.code for diagnostic in result.diagnostics] == figures.pop("codes")
    assert {key: getattr(result, key) for key in figures} == figures
    assert "method='walsh-ito'" in repr(result)
    assert "Bias from the grid" in result._repr_html_()
