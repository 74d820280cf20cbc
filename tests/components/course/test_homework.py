"""The answers to the homework of docs/teaching.md."""

from dataclasses import replace
from urllib.parse import urlencode

import numpy as np
import pytest
from scipy.optimize import brentq

from solver import EXAMPLES, Equation, System, error_table, solve
from tests.components.replies import reply_to
from tests.solver.accuracy.test_diffusion import double_well, escape_time
from tests.solver.warned import warned


def test_the_cells_that_a_given_error_takes():
    def least_m(method):
        table = error_table(EXAMPLES["gbm"], 1024, method=method, norm="rms")
        return next(iter(table.m[table.mean < 0.005]), None)

    assert [least_m(method) for method in ("walsh-ito", "euler", "walsh")] == [8, 1024, None]


def test_the_drift_that_lets_the_papers_scheme_reach_itos_solution():
    text = "dx = (0.1 - 0.5^2/2) x dt + 0.5 x dB; x(0) = 1; exact x(t) = exp(-0.025 t + B(t)/2)"
    table, said = warned(error_table, System(text), method="walsh", norm="rms")
    assert "is Stratonovich's" in said["supplied-solution"]
    assert table.order == pytest.approx(0.5, abs=0.07)


def test_the_blow_up_and_what_noise_does_to_it():
    noise_free, _ = warned(solve, Equation(1, 1, drift="x^2", T=2), 1024, paths=1)
    noisy, _ = warned(solve, Equation(1, 1, 1, drift="x^2", T=2), 1024, paths=2000)
    assert noise_free.failed_at[0] == pytest.approx(1, abs=0.01)
    # 1/x falls to 0 when the integral of exp(B - t/2) reaches 1.
    free = solve(Equation(1, 0, 1, T=2), 1024, paths=2000).exact
    assert np.isnan(noisy.failed_at).mean() == pytest.approx(
        (2 * free.mean(axis=1) < 1).mean(), abs=0.01
    )
    assert np.isnan(noisy.failed_at).mean() == pytest.approx(0.3, abs=0.05)


def test_the_volatility_at_which_the_interest_rate_reaches_zero():
    values = dict(EXAMPLES["cir"].parameters)
    boundary = brentq(lambda sigma: sigma**2 - 2 * values["kappa"] * values["theta"], 0, 1)
    assert round(boundary, 2) == 0.39

    def touching(sigma):
        equation = replace(EXAMPLES["cir"], parameters=values | {"sigma": sigma})
        return (warned(solve, equation, 1024, paths=1000)[0].x.min(axis=1) < 1e-4).mean()

    assert touching(0.3) < 0.02 < 0.5 < touching(0.6)


def test_the_time_to_reach_the_other_well(site):
    link = {"text": "dx = (x - x^3) dt + 0.5 dW; x(0) = 1; T = 300", "view": "statistics"}
    reply = reply_to(site, urlencode(link | {"level": -1, "m": 2048}))
    assert reply["updates"]["passage-plot"]["summary"].endswith("a mean of 41.0.")
    assert round(escape_time(double_well, 0.25, 1, -1)) == 41
