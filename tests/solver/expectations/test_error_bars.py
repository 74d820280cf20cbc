"""The value and both of its errors, against closed forms and published prices."""

import numpy as np
import pytest
from scipy.stats import binom, norm

from solver import EXAMPLES, System, expect, solve
from solver.cache.work import Work
from solver.expectations.chunks import Job
from solver.expectations.comparison import compare
from solver.expectations.moments import all_joined, moments_of
from solver.expectations.result import margin_of
from solver.expectations.smile import PUBLISHED, is_published
from tests.solver.expectations import known
from tests.solver.expectations.known import BLACK_SCHOLES, CALL, CALL_PRICE
from tests.solver.warned import warned

BROWNIAN = System("dx = dW, x(0) = 0")


def is_within_errors(e, true, leeway=1.5):
    """With a 95% interval alone, one right answer in twenty would fail."""
    return abs(e.value - true) <= leeway * (margin_of(e) + abs(e.bias))


@pytest.mark.parametrize(
    ("options", "seeds"),
    [
        ({"m": 4, "paths": 400}, 300),
        ({"m": 4, "paths": 512, "sampler": "sobol"}, 150),
        ({"tolerance": 0.02}, 150),
    ],
)
def test_the_interval_covers_at_its_stated_rate(options, seeds):
    # Every grid has this mean, so that no bias blurs the count.
    martingale = System("dx = 0.4 x dW, x(0) = 1")
    results = [expect(martingale, "x(T)", seed=seed, **options) for seed in range(seeds)]
    covered = sum(e.low <= 1 <= e.high for e in results)
    assert binom.ppf(0.005, seeds, 0.95) <= covered <= binom.ppf(0.995, seeds, 0.95)


@pytest.mark.parametrize(
    ("payoff", "true"),
    [
        ("x(T)^2", 1),
        ("x(0.3) x(T)", 0.3),
        ("int(x(s)^2 ds)", 0.5),
        ("sup(x)", np.sqrt(2 / np.pi)),
        ("inf(x) < -1", 2 * norm.sf(1)),
        ("(x(T) > 1) + W(T)^2", norm.sf(1) + 1),
    ],
)
def test_each_kind_of_payoff_has_its_known_mean(payoff, true):
    e = expect(BROWNIAN, payoff, 128, sampler="sobol")
    assert abs(e.value - e.bias - true) < 2 * margin_of(e) + 0.3 * abs(e.bias) + 1e-4


@pytest.mark.parametrize(
    "options", [{"sampler": "random"}, {"sampler": "sobol"}, {"tolerance": 0.05}]
)
def test_black_scholes(options):
    e = expect(BLACK_SCHOLES, CALL, **options)
    assert is_within_errors(e, CALL_PRICE)
    assert margin_of(e) + abs(e.bias) <= options.get("tolerance", 0.25)


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_one_grid_meets_a_tolerance_too(sampler):
    e = expect(BLACK_SCHOLES, CALL, tolerance=0.1, sampler=sampler)
    assert abs(e.value - CALL_PRICE) < 0.15
    assert margin_of(e) + abs(e.bias) <= 0.1


@pytest.mark.parametrize("m", [16, 64])
def test_lewis_is_met_without_a_warning_and_its_bias_is_the_true_one(m):
    e = expect(known.LEWIS, known.LEWIS_CALL, m, paths=2**16, sampler="sobol")
    assert abs(e.value - e.bias - known.LEWIS_PRICE) < 1.5 * margin_of(e) + 0.2 * abs(e.bias)


@pytest.mark.parametrize(
    ("model", "strike", "true"),
    [
        (known.ANDERSEN, 100, known.ANDERSEN_PRICE),
        (known.ROUGH_HESTON, 1, known.ROUGH_HESTON_PRICE),
    ],
)
def test_a_variance_near_zero_gives_too_high_a_price_and_says_why(model, strike, true):
    e, said = warned(expect, model, f"max(S(T) - {strike}, 0)", sampler="sobol")
    assert 1.05 * true < e.value < 1.35 * true
    assert e.bias > 0
    assert "boundary-crossed" in said
    assert {d.code for d in e.diagnostics} == said.keys()


def test_rough_bergomis_smile_passes_through_the_published_points():
    job = Job(System(known.ROUGH_BERGOMI), ("max(S(T) - 1, 0)",), "walsh-ito", 0)
    found = compare(job, "S", 64, 2**15, Work())
    (strikes, printed), smile = PUBLISHED, found.smile
    reach = np.interp(strikes, smile.log_strikes, smile.high - smile.volatilities + abs(smile.bias))
    gaps = np.interp(strikes, smile.log_strikes, smile.volatilities) - printed
    assert (np.abs(gaps) < np.minimum(reach + 0.05, 0.4)).all()
    assert found.diagnostics == []
    assert is_published(job.model, "S")
    other = Job(System(known.ROUGH_BERGOMI.replace("1.9", "1.8")), (), "walsh-ito", 0)
    assert not is_published(other.model, "S")


def test_black_scholes_has_a_flat_smile():
    smile = compare(Job(BLACK_SCHOLES, (CALL,), "walsh-ito", 0), "S", 64, 2**14, Work()).smile
    np.testing.assert_allclose(smile.volatilities, 20, atol=0.15)


def test_a_callable_sees_the_paths_of_solve():
    e = expect(BLACK_SCHOLES, lambda s: s.end, 16, paths=3000, seed=4)
    assert e.value == pytest.approx(solve(BLACK_SCHOLES, 16, paths=3000, seed=4).end.mean())
    assert e.value == pytest.approx(expect(BLACK_SCHOLES, "S(T)", 16, paths=3000, seed=4).value)


@pytest.mark.parametrize(
    ("model", "payoff", "options", "expected"),
    [
        (System("dx = x^2 dt + 0.5 x dW, x(0) = 1"), "min(x(T), 5)", {}, "lost-paths"),
        (BROWNIAN, "sqrt(x(T))", {"tolerance": 0.05}, "lost-paths"),
        (BROWNIAN, "x(T) > 6", {"sampler": "sobol"}, "no-spread"),
        (BROWNIAN, "exp(x(T)^2)", {}, "few-paths-dominate"),
        (BLACK_SCHOLES, CALL, {"method": "walsh"}, "other-interpretation"),
        (BROWNIAN, "sup(x)", {"tolerance": 0.01, "m": 16}, "tolerance-missed"),
        (
            System(known.ROUGH_BERGOMI),
            "max(S(T) - 1, 0)",
            {"tolerance": 0.003},
            "slow-multilevel",
        ),
    ],
)
def test_each_cause_is_reported(model, payoff, options, expected):
    e, said = warned(expect, model, payoff, **options)
    assert expected in said
    assert (e.lost > 0) == (expected == "lost-paths")


def test_moments_joined_in_parts_are_those_of_the_whole():
    values = 1e6 + np.random.default_rng(0).exponential(size=1000)
    joined = all_joined(map(moments_of, np.split(values, [1, 10, 400])))
    gaps = values - values.mean()
    np.testing.assert_allclose(joined, [1000, values.mean(), *((gaps**k).sum() for k in (2, 3, 4))])


def test_multilevel_sampling_leaves_out_grids_that_lose_every_path():
    found, said = warned(expect, EXAMPLES["epidemic"], "I(T)", sampler="multilevel", tolerance=2e-4)
    plain = solve(EXAMPLES["epidemic"], 256, paths=20_000).end
    assert (found.lost, said) == (0, {})
    assert abs(found.value - plain.mean()) < 2e-4 + 3 * plain.std() / np.sqrt(len(plain))
