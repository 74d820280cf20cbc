"""The paper's four tables, in words and figures."""

from components.exports.tables import TextTable
from solver.core import Estimate
from solver.solving import formatting
from solver.studies import Work
from solver.studies import experiments as paper

_NORMS = {
    "coefficients": "the largest error in a Walsh coefficient on [0, 1)",
    "averages": "the largest error in a cell average, on the example's own interval",
}


def _mark(agrees: bool) -> str:
    return "yes" if agrees else "no"


def _with_margin(value: Estimate, digits: int = 5) -> str:
    return f"{value.mean:.{digits}f} ± {paper.paper_margin(value):.{digits}f}"


def _error_table(
    title: str, label: str, comparisons: dict[int, paper.Comparison], norm: str, seed: int
) -> TextTable:
    rows = [
        [
            str(key),
            *(_with_margin(row.printed), f"{row.printed.std:.5f}"),
            *(_with_margin(row.walsh), f"{row.walsh.std:.5f}", _mark(row.agrees)),
            *(_with_margin(row.walsh_ito), f"{row.walsh_ito.std:.5f}"),
        ]
        for key, row in comparisons.items()
    ]
    agreeing = sum(row.agrees for row in comparisons.values())
    groups = [("Printed", 2), (formatting.label("walsh"), 3), (formatting.label("walsh-ito"), 2)]
    return TextTable(
        title,
        [("", 1), *groups],
        [label, "mean", "s", "mean", "s", "agrees", "mean", "s"],
        rows,
        f"Norm: {_NORMS[norm]}. 95% intervals are mean ± 1.96 s/√n. {agreeing} of {len(rows)} rows "
        "agree: the two means are within 1.96 standard errors of their difference. "
        f"Seed {seed}; the rows share their paths.",
    )


def _mean_table(table: paper.MeanComparison, seed: int) -> TextTable:
    rows = []
    for t, comparisons in table.rows.items():
        row = [f"{t:g}", f"{table.true_mean[t]:.4f}"]
        for at_m in comparisons:
            row += [f"{at_m.printed.mean:.3f}", _with_margin(at_m.walsh, 3)]
            row += [_mark(at_m.agrees), f"{at_m.walsh_ito.mean:.3f}"]
        rows.append(row)
    marks = [at_m.agrees for comparisons in table.rows.values() for at_m in comparisons]
    return TextTable(
        f"The paper's Table 3, Example 2: the mean of {paper.TABLE_3_PATHS} paths",
        [("", 2), *((f"m = {m}", 4) for m in paper.TABLE_3_M)],
        ["t", "true mean", *["printed", "Walsh", "agrees", "Itô"] * len(paper.TABLE_3_M)],
        rows,
        "No norm: these are values of x on [0, 1), in the cell that holds t. Walsh is the paper's "
        f"scheme, as mean ± 1.96 s/√n, and Itô is Walsh–Itô. {sum(marks)} of {len(marks)} values "
        "agree: the two means are within 1.96 standard errors of their difference, with our s "
        f"standing in for the paper's. Seed {seed}; the rows share their paths.",
    )


def paper_tables(norm: str, seed: int, work: Work) -> list[TextTable]:
    tables = []
    for number, m in ((1, 8), (2, 32)):
        title = f"The paper's Table {number}, Example 1: error at m = {m}"
        comparisons = paper.example_1_table(m, norm, seed, work)
        tables.append(_error_table(title, "n", comparisons, norm, seed))
    tables.append(_mean_table(paper.example_2_table(seed, work), seed))
    title = f"The paper's Table 4, stock model: error with n = {paper.TABLE_4_PATHS}"
    tables.append(_error_table(title, "m", paper.stock_table(norm, seed, work), norm, seed))
    return tables


def agreement(norm: str, seed: int, work: Work) -> str:
    """Say how many of the printed errors agree with ours, under one reading of the norm."""
    first, second = (paper.example_1_table(m, norm, seed, work).values() for m in (8, 32))
    stock = paper.stock_table(norm, seed, work)
    fine = [*second, *(row for m, row in stock.items() if m >= 32)]
    coarse = [*first, *(row for m, row in stock.items() if m < 32)]
    counts = [f"{sum(row.agrees for row in rows)} of the {len(rows)}" for rows in (fine, coarse)]
    return (
        f"With this reading and seed {seed}, {counts[0]} rows with m ≥ 32 (Tables 2 and 4) agree "
        f"with the printed errors, and {counts[1]} with m ≤ 16 (Tables 1 and 4). "
        "No reading that we tried matches all three tables."
    )
