"""What a new value for a known text costs: in `solve`, in a drag's draft, and in a sweep."""

import tempfile
from collections.abc import Callable
from itertools import count
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

from benchmarks.report import row, seconds, table
from components.course.config import Config
from components.course.site import Site, open_site
from solver import System, solve
from tests.components.replies import reply_to

ROUNDS = 41
HESTON = """dS = r S dt + sqrt(V) S dW1; dV = k (0.04 - V) dt + 0.2 sqrt(V) dW2
S(0) = 100; V(0) = 0.04; corr(W1, W2) = rho; r = 0.01; k = 2; rho = -0.5"""
MEMORY = "x(t) = 1 - a int(exp(-k (t-s)) x ds) + 0.3 int(x dW); a = 2; k = 1.5"
DELAY = "dx = -a x(t - tau) dt + 0.3 dW; x(0) = 1; a = 1.2; tau = 0.3"
MERTON = """dS = 0.1 S dt + sigma S dW + S dJ; J = poisson(k, normal(0, 0.1))
S(0) = 1; sigma = 0.3; k = 3"""
CASES = (
    ("Geometric Brownian motion", "dx = 0.1 x dt + sigma x dW; x(0) = 1; sigma = 0.4", "sigma"),
    ("Double well", "dx = (a x - x^3) dt + 0.4 dW; x(0) = 1; a = 1.1", "a"),
    ("Square-root model", "dx = 2 (b - x) dt + 0.4 sqrt(x) dW; x(0) = 1; b = 0.8", "b"),
    ("Heston's mean reversion", HESTON, "k"),
    ("Heston's correlation", HESTON, "rho"),
    ("A memory's strength", MEMORY, "a"),
    ("A delay's strength", DELAY, "a"),
    ("Merton's volatility", MERTON, "sigma"),
    ("A memory's rate, which shapes its kernel", MEMORY, "k"),
    ("A delay's length, which shapes the step", DELAY, "tau"),
    ("Merton's rate of jumps, which shapes the step", MERTON, "k"),
)
_numbers = count(1)


def _ratio(with_seed: Callable[[int], object], with_value: Callable[[float], object]) -> float:
    """Time both in turn. Each call gets a seed, or a factor for its value, that is new."""

    def one_round(number: int) -> float:
        factor = 1 + number / 10_007
        return seconds(lambda: with_value(factor)) / seconds(lambda: with_seed(number))

    return median(one_round(next(_numbers)) for _ in range(ROUNDS))


def _in_solve(text: str, key: str) -> float:
    system = System(text)
    return _ratio(
        lambda seed: solve(system, seed=seed, check=False),
        lambda factor: solve(System(text, {key: factor * system.parameters[key]}), check=False),
    )


def _in_a_drag(site: Site, text: str, key: str) -> float:
    def draft(more: dict[str, float]) -> object:
        return reply_to(site, urlencode({"text": text, "m": 64, **more}), pace="draft")

    value = System(text).parameters[key]
    return _ratio(lambda seed: draft({"seed": seed}), lambda k: draft({f"p.{key}": k * value}))


def _sweep(site: Site, equation: str, swept: str) -> tuple[float, float]:
    """Give the time of the Expectations view for a new seed, without its sweep and with it."""
    link = f"eq={equation}&view=expect&m=auto"

    def view(more: str) -> float:
        return seconds(lambda: reply_to(site, f"{link}&seed={next(_numbers)}{more}"))

    times = [(view(""), view(f"&sweep={swept}")) for _ in range(5)]
    return median(plain for plain, _ in times), median(whole for _, whole in times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        site = open_site(Config(cache_dir=Path(folder)))
        table("A new value over a new seed", "Parameter", "solve, check=False", "A drag's draft")
        for title, text, key in CASES:
            row(title, f"{_in_solve(text, key):.1f}", f"{_in_a_drag(site, text, key):.1f}")
        table("A sweep of 11 points and a slope", "Equation", "The view", "With its sweep", "Ratio")
        for equation, swept in (("gbm", "sigma"), ("heston", "kappa")):
            plain, whole = _sweep(site, equation, swept)
            row(equation, f"{plain:.2f} s", f"{whole:.2f} s", f"{whole / plain:.1f}")
