import numpy as np
import pytest

from solver import EXAMPLES, solve
from solver.cache.work import Work
from solver.paper import experiments as paper
from solver.studies.statistics import Estimate


def test_printed_intervals_follow_from_the_printed_means_and_deviations():
    first = paper.example_1_table(8, 0, Work()).rows[30].printed
    last = paper.stock_table(0, Work()).rows[128].printed
    assert first.mean - first.margin == pytest.approx(0.00374062521, abs=1e-10)
    assert last.mean + last.margin == pytest.approx(0.00988291594, abs=1e-10)


def test_table_1_is_measured_on_cell_averages():
    x = solve(EXAMPLES["example-1"], 8, paths=30, seed=2, method="walsh").x
    exact = solve(EXAMPLES["example-1"], 1024, paths=30, seed=2).exact.reshape(30, 8, -1).mean(2)
    row = paper.example_1_table(8, 2, Work()).rows[30]
    assert row.walsh.mean == pytest.approx(np.abs(x - exact).max(axis=1).mean(), rel=0.01)


def test_table_3_reads_the_cell_that_holds_t():
    table = paper.example_2_table(1, Work())
    x = solve(EXAMPLES["example-2"], 64, paths=50, seed=1, method="walsh").x
    assert table.rows[0.5][1].walsh.mean == pytest.approx(x[:, 32].mean())
    assert table.rows[0.9][1].walsh.mean == pytest.approx(x[:, 57].mean())


@pytest.mark.parametrize(("gap", "agrees"), [(0.97, True), (-0.97, True), (0.99, False)])
def test_rows_agree_within_the_sampling_error_of_their_difference(gap, agrees):
    printed, ours = Estimate(1.0, 3.0, 100), Estimate(1 + gap, 4.0, 100)
    assert paper.Comparison(printed, ours, ours).agrees is agrees
