"""walsh-lab fit."""

import io
import subprocess
import sys

import pandas as pd
import pytest

from tests.components.rates import as_csv, by_regression, rates
from tests.harness import ROOT, clean_environment

VASICEK = "dr = k (theta - r) dt + sigma dW; r(0) = 0"


def fit_command(*arguments):
    command = [sys.executable, "app.py", "fit", *map(str, arguments), "--text", VASICEK]
    options = {"capture_output": True, "encoding": "utf-8", "check": False}
    return subprocess.run(command, cwd=ROOT, env=clean_environment(), **options)


def test_it_writes_the_estimates_of_a_file(tmp_path):
    (tmp_path / "rates.csv").write_text(as_csv(rates()))
    table = pd.read_csv(io.StringIO(fit_command(tmp_path / "rates.csv").stdout), comment="#")
    assert table.estimate.tolist() == pytest.approx(by_regression(rates()), rel=1e-4)


def test_it_asks_about_ambiguous_dates_and_forecasts_in_dates(tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text("".join(f"01/{k + 1:02}/2020,{x}\n" for k, x in enumerate(rates(rows=12))))
    assert "--dates day-first or month-first" in fit_command(path).stderr
    output = fit_command(path, "--dates", "day-first", "--forecast", 0.25).stdout
    dates = pd.read_csv(io.StringIO(output), comment="#").time.tolist()
    assert dates == ["2021-01-01", "2021-02-01", "2021-03-01"]
