"""A fit's estimates and its forecast, as CSV."""

from components.exports.results import Csv, csv_file, csv_row
from components.link.query import Reading
from solver.fitting import FAN, HARMLESS, Fit, Problem, fan, usual_horizon


def _facts(reading: Reading, problem: Problem, result: Fit) -> dict[str, object]:
    settings = reading.settings
    facts: dict[str, object] = {"data": " ".join((settings.file or settings.data).split())}
    facts |= {f"column of {key}": " ".join(name.split()) for key, name in problem.columns.items()}
    facts |= {f"start of {key}, from the first row": x for key, x in problem.starts.items()}
    facts |= {"rows": len(problem.rows), "log-likelihood": result.log_likelihood, "AIC": result.aic}
    notes = (each.message for each in result.diagnostics if each.code in HARMLESS)
    return facts | {f"note {count}": note for count, note in enumerate(notes, 1)}


def estimates_csv(reading: Reading, problem: Problem, result: Fit) -> Csv:
    rows = [csv_row([key, value, result.errors[key]]) for key, value in result.values.items()]
    warnings = [each for each in result.diagnostics if each.code not in HARMLESS]
    columns = ["parameter", "estimate", "standard error"]
    return csv_file(reading, _facts(reading, problem, result), columns, rows, warnings)


def forecast_csv(reading: Reading, problem: Problem, result: Fit) -> Csv:
    settings = reading.settings
    future = fan(result, settings.horizon_ahead or usual_horizon(problem), settings.seed)
    rows = [
        csv_row([problem.clock.written(t), f"{t:.10g}", key, *(f"{value:.8g}" for value in values)])
        for key, mean in future.means.items()
        for t, *values in zip(future.t, mean, *future.quantiles[key], strict=True)
    ]
    facts = _facts(reading, problem, result) | {"seed": settings.seed}
    facts |= {f"estimate of {key}": value for key, value in result.values.items()}
    warnings = [
        each for each in (*result.diagnostics, *future.diagnostics) if each.code not in HARMLESS
    ]
    columns = ["time", "t", "name", "mean", *(f"q{100 * share:02.0f}" for share in FAN)]
    return csv_file(reading, facts, columns, rows, warnings)
