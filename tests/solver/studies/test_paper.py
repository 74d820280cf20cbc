from dataclasses import replace

import numpy as np
import pytest

from solver import EXAMPLES, solve, walsh
from solver.core.statistics import Estimate
from solver.studies.cache.work import Work
from solver.studies.paper import experiments as paper


def test_printed_intervals_follow_from_the_printed_means_and_deviations():
    first = paper.example_1_table(8, "coefficients", 0, Work())[30].printed
    last = paper.stock_table("coefficients", 0, Work())[128].printed
    assert first.mean - paper.paper_margin(first) == pytest.approx(0.00374062521, abs=1e-10)
    assert last.mean + paper.paper_margin(last) == pytest.approx(0.00988291594, abs=1e-10)


def test_the_second_reading_is_measured_on_cell_averages():
    x = solve(EXAMPLES["example-1"], 8, paths=30, seed=2, method="walsh").x
    exact = solve(EXAMPLES["example-1"], 1024, paths=30, seed=2).exact.reshape(30, 8, -1).mean(2)
    row = paper.example_1_table(8, "averages", 2, Work())[30]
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


def test_the_papers_own_reading_is_on_walsh_coefficients_of_the_unit_interval():
    equation = replace(EXAMPLES["example-1"], T=1)
    ours = solve(equation, 32, paths=30, seed=2, method="walsh").coefficients
    exact = walsh.transform(solve(equation, 1024, paths=30, seed=2).exact)[:, :32] / 1024
    row = paper.example_1_table(32, "coefficients", 2, Work())[30]
    assert row.walsh.mean == pytest.approx(np.abs(ours - exact).max(axis=1).mean(), rel=0.01)
