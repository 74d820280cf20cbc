"""Delays, random starts, walls, jumps and memory in pairs, against plain Euler steps."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from solver import System, solve
from solver.stepping.methods import GENERAL_METHODS
from tests.solver.stepping.schemes.samples import assert_alike

STEPS, PATHS, LAG = 1000, 12_000, 0.37
H = 1 / STEPS
SHIFT = 0.5826 * H**0.5  # times σ: a wall that is met at the steps alone acts this much further off
JUMPS = "J = poisson(4, uniform(-0.5, 1))"


class Plainly:
    """Euler's steps for x and a second unknown y, with at most one jump in each."""

    def __init__(self, start):
        self.random = np.random.default_rng(0)
        self.x = start(self.random) + np.zeros(PATHS)
        self.past, self.y = [self.x] * round(LAG / H), np.zeros(PATHS)

    def run(self, step):
        for k in range(STEPS):
            self.late, self.t = self.past.pop(0), k * H
            self.past.append(self.x)
            self.dW, self.dV = self.random.normal(0, H**0.5, (2, PATHS))
            self.dJ = (self.random.random(PATHS) < 4 * H) * self.random.uniform(-0.5, 1, PATHS)
            self.x = step(self)
        return self.x


def one(_):
    return 1.0


def drawn(random):
    return random.uniform(0.2, 1.5, PATHS)


def reflected(x):
    return np.maximum(x, SHIFT)


def absorbed(before, after):
    return np.where((before == 0) | (after < SHIFT), 0, after)


def fading(p, increment):
    """Step y = ∫ e^(-2(t-s)) times those increments."""
    p.y = p.y * np.exp(-2 * H) + increment
    return p.y


def correlated(p):
    p.y = p.y - p.late * H + 0.6 * p.dW + 0.8 * p.dV
    return reflected(p.x + (2 * p.y - 1) * H + p.dW)


DRAWN = "x(0) ~ uniform(0.2, 1.5)"
CASES = {
    "delay, start": (
        f"dx = -2 sin(x(t - {LAG})) dt + x(t - {LAG}) dW; {DRAWN}",
        drawn,
        lambda p: p.x - 2 * np.sin(p.late) * H + p.late * p.dW,
    ),
    "delay, wall": (
        f"dx = -3 x(t - {LAG}) dt + dW; x(0) = 1; reflect x at 0",
        one,
        lambda p: reflected(p.x - 3 * p.late * H + p.dW),
    ),
    "delay, jumps": (
        f"dx = -x dt + cos(x - 2x(t - {LAG})) dJ; x(0) = 1; {JUMPS}",
        one,
        lambda p: p.x - p.x * H + np.cos(p.x - 2 * p.late) * p.dJ,
    ),
    "start, wall": (
        f"dx = -x dt + dW; {DRAWN}; absorb x at 0",
        drawn,
        lambda p: absorbed(p.x, p.x - p.x * H + p.dW),
    ),
    "start, jumps": (
        f"dx = -x^2 dt + 0.3 x dW + 0.5 x dJ; {DRAWN}; {JUMPS}",
        drawn,
        lambda p: p.x - p.x**2 * H + p.x * (0.3 * p.dW + 0.5 * p.dJ),
    ),
    "reflecting wall, jumps": (
        f"dx = dW - 2 dJ; x(0) = 1; reflect x at 0; {JUMPS}",
        one,
        lambda p: reflected(p.x + p.dW - 2 * p.dJ),
    ),
    "absorbing wall, jumps": (
        f"dx = dt + dW - dJ; x(0) = 1; absorb x at 0; {JUMPS}",
        one,
        lambda p: absorbed(p.x, p.x + H + p.dW - p.dJ),
    ),
    "memory, delay, jumps": (
        f"x(t) = 1 + int(e^(-2(t-s)) (-2x(s - {LAG}) ds + sin(x(s)) dJ)); {JUMPS}",
        one,
        lambda p: 1 + fading(p, -2 * p.late * H + np.sin(p.x) * p.dJ),
    ),
    "memory, wall": (
        "dx = -6 int(e^(-2(t-s)) x(s) ds) dt + dW; x(0) = 1; reflect x at 0",
        one,
        lambda p: reflected(p.x - 6 * fading(p, p.x * H) * H + p.dW),
    ),
    "system, correlation, delay, wall": (
        f"dx = (2y - 1) dt + dW1; dy = -x(t - {LAG}) dt + dW2; corr(W1, W2) = 0.6\n"
        "x(0) = 1; y(0) = 0; reflect x at 0",
        one,
        correlated,
    ),
}
# A rough noise that nothing reads, which makes Walsh–Itô take its other step for all unknowns.
BESIDE_ROUGH = "\nq(t) = int((t-s)^(-0.3) dW9)"


@pytest.mark.parametrize("case", CASES)
def test_each_method_gives_the_law_of_a_plain_simulation(case):
    text, start, step = CASES[case]
    theirs = Plainly(start).run(step)
    is_stratonovich_too = "x dW" not in text
    for method in GENERAL_METHODS if is_stratonovich_too else ("walsh-ito", "euler"):
        ours = solve(System(text), 128, paths=PATHS, method=method, check=False)
        assert_alike(ours["x"].end, theirs, bias=0.03)
    ours = solve(System(text + BESIDE_ROUGH), 64, paths=PATHS, check=False)
    assert_alike(ours["x"].end, theirs, bias=0.03)


@pytest.mark.parametrize("case", CASES)
def test_workers_path_counts_and_copies_change_no_digit(case):
    equation = System(CASES[case][0])
    found = solve(equation, 16, paths=2100, check=False, workers=2)
    again = solve(copy.deepcopy(equation), 16, paths=2100, check=False)
    assert_array_equal(copy.deepcopy(found)["x"].x, again["x"].x)
    fewer = solve(equation, 16, paths=7, check=False)
    np.testing.assert_allclose(fewer["x"].x, found["x"].x[:7], rtol=1e-7, atol=1e-9)
