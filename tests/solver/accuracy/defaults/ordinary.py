"""Ordinary equations and payoffs, each with an answer that owes nothing to the solver."""

from math import cos, e, exp, log, pi, sin, sqrt

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.linalg import eigh_tridiagonal, expm
from scipy.special import erfcx, iv
from scipy.stats import norm, poisson

ROBERTSON = """a' = -0.04a + 1e4 b c; b' = 0.04a - 1e4 b c - 3e7 b^2; c' = 3e7 b^2
a(0) = 1; b(0) = 0; c(0) = 0; T = 40"""
LORENZ = """x' = 10(y - x); y' = x(28 - z) - y; z' = x y - 8z/3
x(0) = 1; y(0) = 1; z(0) = 1; T = 30"""
DOUBLE_WELL = "dx = (x - x^3) dt + 0.5 dW; x(0) = 1; T = 100"
RUIN = "dU = 2 dt - dJ; J = poisson(1, -ln(uniform(0, 1))); U(0) = 1; T = 100"
MERTON = """dS = (r - k) S dt + 0.2 S dW + S dJ; J = poisson(1, exp(normal(-0.1, 0.15)) - 1)
S(0) = 100; r = 0.05; k = -0.0849257; T = 5"""
STOCK = "dS = 0.05 S dt + 0.2 S dW; S(0) = 100"
HARD_VARIANCE = "dV = 0.5(0.04 - V) dt + sqrt(V) dW; V(0) = 0.04; T = 10"


def robertson(t, y):
    a, b, c = y
    return -0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2


def lorenz(t, u):
    x, y, z = u
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3


def by_scipy(rates, start):
    """Give the first unknown as a function of the times, by SciPy's LSODA."""

    def path(t):
        found = solve_ivp(rates, (0, t[-1]), start, "LSODA", t, rtol=1e-10, atol=1e-14)
        return found.y[0]

    return path


def doses(t):
    """The level after a dose of 1 every 8 hours, each infused over 0.01 hours."""
    age = t[:, None] - 8 * np.arange(13)
    return (1000 * np.exp(-0.1 * age) * np.expm1(0.1 * np.clip(age, 0, 0.01))).sum(axis=1)


def by_steps(t):
    """The solution of x' = -x(t - 1) with the history 1, as its series of powers."""
    terms = [
        (-1) ** k * np.maximum(t - k + 1, 0) ** k / np.prod(np.arange(1.0, k + 1))
        for k in range(1, 14)
    ]
    return 1 + np.sum(terms, axis=0)


# Each with its first unknown as a function of the times.
WITHOUT_NOISE = {
    # Physics
    "a cubic decay": ("x' = -x^3; x(0) = 30", lambda t: (2 * t + 1 / 900) ** -0.5),
    "a spring for 16 swings": ("x'' = -x; x(0) = 1; x'(0) = 0; T = 100", np.cos),
    "a damped spring": (
        "x'' + 0.2 x' + 4x = 0; x(0) = 1; x'(0) = 0; T = 50",
        by_scipy(lambda t, y: (y[1], -0.2 * y[1] - 4 * y[0]), (1, 0)),
    ),
    "a pendulum": (
        "x'' = -9.81 sin(x); x(0) = 2.5; x'(0) = 0; T = 30",
        by_scipy(lambda t, y: (y[1], -9.81 * sin(y[0])), (2.5, 0)),
    ),
    "Kepler's orbit": (
        "x'' = -x/(x^2 + y^2)^1.5; y'' = -y/(x^2 + y^2)^1.5\n"
        "x(0) = 1; x'(0) = 0; y(0) = 0; y'(0) = 0.8; T = 20",
        by_scipy(lambda t, y: (*y[2:], *(-y[:2] / np.hypot(*y[:2]) ** 3)), (1, 0, 0, 0.8)),
    ),
    "a fall with drag": (
        "v' = 9.81 - 0.004 v^2; v(0) = 0; T = 600",
        lambda t: sqrt(9.81 / 0.004) * np.tanh(sqrt(9.81 * 0.004) * t),
    ),
    "carbon 14, in seconds": (
        "n' = -3.83e-12 n; n(0) = 6e23; T = 1e12",
        lambda t: 6e23 * np.exp(-3.83e-12 * t),
    ),
    "a fast swing about a slow one": (
        "x'' = -250000(x - t); x(0) = 1; x'(0) = 1",
        lambda t: t + np.cos(500 * t),
    ),
    "fractional relaxation": ("D^0.5 x = -x; x(0) = 1; T = 100", lambda t: erfcx(np.sqrt(t))),
    "a spring as an integral equation": ("x(t) = 1 - int((t - s) x(s) ds); T = 60", np.cos),
    # Biology and chemistry
    "Robertson's kinetics": (ROBERTSON, by_scipy(robertson, (1, 0, 0))),
    "Lotka and Volterra": (
        "x' = x(1.5 - y); y' = y(x - 3); x(0) = 10; y(0) = 5; T = 50",
        by_scipy(lambda t, y: (y[0] * (1.5 - y[1]), y[1] * (y[0] - 3)), (10, 5)),
    ),
    "an epidemic over a year": (
        "I' = 0.5 S I/1e6 - 0.1 I; S' = -0.5 S I/1e6; I(0) = 1; S(0) = 1e6; T = 365",
        by_scipy(lambda t, y: (y[0] * (0.5e-6 * y[1] - 0.1), -0.5e-6 * y[0] * y[1]), (1, 1e6)),
    ),
    "logistic growth over a day in minutes": (
        "n' = 0.03 n (1 - n/1e9); n(0) = 100; T = 1440",
        lambda t: 1e9 / (1 + (1e7 - 1) * np.exp(-0.03 * t)),
    ),
    "an enzyme": (
        "S' = -1000 S (0.1 - C) + 500 C; C' = 1000 S (0.1 - C) - 501 C; S(0) = 1; C(0) = 0; T = 30",
        by_scipy(
            lambda t, y: np.array([500, -501]) * y[1] + np.array([-1e3, 1e3]) * y[0] * (0.1 - y[1]),
            (1, 0),
        ),
    ),
    "the Brusselator": (
        "x' = 1 + x^2 y - 4x; y' = 3x - x^2 y; x(0) = 1.5; y(0) = 3; T = 40",
        by_scipy(
            lambda t, y: (1 + y[0] ** 2 * y[1] - 4 * y[0], y[0] * (3 - y[0] * y[1])), (1.5, 3)
        ),
    ),
    "FitzHugh and Nagumo": (
        "v' = v - v^3/3 - w + 0.5; w' = 0.08(v + 0.7 - 0.8w); v(0) = -1; w(0) = 1; T = 200",
        by_scipy(
            lambda t, y: (y[0] - y[0] ** 3 / 3 - y[1] + 0.5, 0.08 * (y[0] + 0.7 - 0.8 * y[1])),
            (-1, 1),
        ),
    ),
    "repeated doses": ("c' = -0.1c + 100 (t - 8 floor(t/8) < 0.01); c(0) = 0; T = 100", doses),
    "a delayed feedback": ("x' = -x(t - 1); x(0) = 1; T = 12", by_steps),
    # Engineering
    "a stiff lag": (
        "x' = -1e4 (x - cos(t)); x(0) = 0",
        lambda t: (np.cos(t) + np.sin(t) / 1e4 - np.exp(-1e4 * t)) / (1 + 1e-8),
    ),
    "a stiffer lag": ("x' = -1e9 (x - cos(t)); x(0) = 0; T = 20", np.cos),
    "a stiff lag behind a switch": ("x' = 1e6 ((t > 0.3) - x); x(0) = 0", lambda t: t > 0.3),
    "a circuit in nanoseconds": (
        "v' = (5 - v)/2e-10; v(0) = 0; T = 1e-9",
        lambda t: -5 * np.expm1(-t / 2e-10),
    ),
    "a filter on the mains": (
        "v' = 100 (sin(100 pi t) - v); v(0) = 0; T = 0.5",
        by_scipy(lambda t, y: 100 * (sin(100 * pi * t) - y), (0,)),
    ),
    "two time scales": (
        "u' = 998u + 1998v; v' = -999u - 1999v; u(0) = 1; v(0) = 0; T = 10",
        lambda t: 2 * np.exp(-t) - np.exp(-1000 * t),
    ),
    "Van der Pol": (
        "x'' = 5(1 - x^2) x' - x; x(0) = 2; x'(0) = 0; T = 50",
        by_scipy(lambda t, y: (y[1], 5 * (1 - y[0] ** 2) * y[1] - y[0]), (2, 0)),
    ),
    "a short pulse": (
        "x' = 1000 (t > 7)(t < 7.001); x(0) = 0; T = 20",
        lambda t: np.clip(1000 * (t - 7), 0, 1),
    ),
    "a small motion at a high level": (
        "x' = -(x - 1e7)^3; x(0) = 1e7 + 2; T = 2",
        lambda t: 1e7 + (2 * t + 0.25) ** -0.5,
    ),
    "a draining tank": (
        "h' = -0.1 sqrt(h); h(0) = 4; T = 60",
        lambda t: np.maximum(2 - 0.05 * t, 0) ** 2,
    ),
}


def boltzmann_mean(value, potential, temperature, reach=5):
    x = np.linspace(-reach, reach, 4001)
    weights = np.exp(-potential(x) / temperature)
    return value(x) @ weights / weights.sum()


def well(x):
    return x**4 / 4 - x**2 / 2


# Each with a formula of the first unknown's value at T, and that formula's true mean.
WITH_NOISE = {
    "Vasicek over a century": (
        "dr = 2(0.05 - r) dt + 0.01 dW; r(0) = 0.03; T = 100",
        lambda r: (r - 0.05) ** 2,
        2.5e-5,
    ),
    "a double well": (DOUBLE_WELL, np.square, boltzmann_mean(np.square, well, 0.125)),
    "Langevin's spring": (
        "dx = v dt; dv = (-4x - 0.5v) dt + dW; x(0) = 1; v(0) = 0; T = 50",
        np.square,
        0.25,
    ),
    "dry friction": ("dX = -10 sign(X) dt + dW; X(0) = 0", np.square, 0.005),
    "a fast relaxation": ("dx = -200x dt + 20 dW; x(0) = 5", np.square, 1),
    "a slow noise behind a stiff lag": (
        "dx = 1e5 (y - x) dt; dy = -y dt + dW; x(0) = 3; y(0) = 0",
        np.square,
        (1 - e**-2) / 2,
    ),
    "a noisy population": (
        "dx = x(1 - x) dt + 0.5x dW; x(0) = 0.1; T = 100",
        lambda x: x,
        1 - 0.5**2 / 2,
    ),
    "genetic drift in a million": ("dX = sqrt(X(1e6 - X)) dW; X(0) = 3e5", lambda x: x, 3e5),
    "genetic drift with mutation": (
        "dX = 0.2(1 - 2X) dt + sqrt(X(1 - X)) dW; X(0) = 0.5; T = 10",
        lambda x: x * (1 - x),
        0.4 / (2 * 1.8),  # under the beta law with 0.4 and 0.4
    ),
    "a variance that is mostly near 0": (HARD_VARIANCE, lambda v: np.exp(-v), 2**-0.04),
    "a rate that touches 0": (
        "dr = (0.04 - r) dt + 0.4 sqrt(r) dW; r(0) = 0.04; T = 10",
        np.square,
        0.04**2 + 0.04 * 0.08,
    ),
    "a volatile price": ("dS = 2 S dW; S(0) = 1; T = 30", np.log, -60),
    "a queue": ("dQ = -0.5 dt + dW; Q(0) = 0; reflect Q at 0; T = 50", lambda q: q, 1),
    "shot noise": ("dv = -2v dt + dN; N = poisson(3); v(0) = 0; T = 50", np.square, 3),
    "a pulse in the history": (
        "dx = (-x + x(t-5)) dt + 0.1 dW; x(t) = 100 (abs(t+2.3) < 0.005) for t <= 0; T = 4",
        lambda x: x,
        exp(-1.3),
    ),
}


def black(forward, strike, deviation):
    upper = log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(upper) - strike * norm.cdf(upper - deviation)


def merton_call(t):
    def given(n):
        forward = 100 * exp((0.05 + 0.0849257) * t + n * (-0.1 + 0.15**2 / 2))
        return black(forward, 100, sqrt(0.04 * t + n * 0.15**2))

    return sum(poisson(t).pmf(n) * given(n) for n in range(40))


def beyond_the_barrier():
    """The chance to be past a narrow barrier at T = 5, by Fokker and Planck's equation."""
    x, h = np.linspace(-10, 10, 2000, endpoint=False, retstep=True)
    potential = 3 * np.exp(-(((x - 1) / 0.1) ** 2))
    up, down = np.exp(-np.diff(potential)), np.exp(np.diff(potential))
    leaving = np.append(up, 0) + np.append(0, down)
    rates, modes = eigh_tridiagonal(-leaving / (2 * h * h), np.full(1999, 1 / (2 * h * h)))
    chances = np.exp(-potential) * (modes @ (np.exp(5 * rates) * modes[1000]))
    return chances[x > 1].sum()


def cir_bond(kappa, theta, sigma, r, t):
    g = sqrt(kappa**2 + 2 * sigma**2)
    below = (g + kappa) * (exp(g * t) - 1) + 2 * g
    factor = (2 * g * exp((kappa + g) * t / 2) / below) ** (2 * kappa * theta / sigma**2)
    return factor * exp(-2 * (exp(g * t) - 1) / below * r)


def vasicek_bond(kappa, theta, sigma, r, t):
    b = (1 - exp(-kappa * t)) / kappa
    return exp((theta - sigma**2 / 2 / kappa**2) * (b - t) - (sigma * b) ** 2 / 4 / kappa - b * r)


def busy_server():
    """The mean length at T = 20 of a queue with the rates 1 and 1.5, by its master equation."""
    generator = np.diag(np.ones(59), 1) + np.diag(np.full(59, 1.5), -1)
    return expm(20 * (generator - np.diag(generator.sum(axis=1))))[0] @ np.arange(60)


def siegert(level, mean, sigma):
    """The mean time for dV = (mean - V) dt + σ dW to rise from 0 to a level."""
    return sqrt(pi) * quad(lambda u: erfcx(-u), -mean / sigma, (level - mean) / sigma)[0]


BROWNIAN = "dX = dW; X(0) = 0"

# Each with a payoff and its true mean.
PAYOFFS = {
    # Physics
    "a relaxed particle": ("dx = -x dt + dW; x(0) = 0; T = 50", "x(T)^2", 0.5),
    "a narrow barrier": (
        "U(x) = 3 exp(-((x - 1)/0.1)^2); dx = -U'(x) dt + dW; x(0) = 0; T = 5",
        "x(T) > 1",
        beyond_the_barrier(),
    ),
    "the two wells' spread": (DOUBLE_WELL, "x(T)^2", boltzmann_mean(np.square, well, 0.125)),
    "leaving a disc": (
        "dX = dW1; dY = dW2; X(0) = 0; Y(0) = 0; T = 5",
        "hit(X^2 + Y^2 > 1)",
        0.5,
    ),
    "leaving an interval": (f"{BROWNIAN}; T = 20", "hit(abs(X) > 1)", 1),
    "entering a narrow band": (BROWNIAN, "hit((X > 1)(X < 1.001)) < T", 2 * norm.sf(1)),
    "two sides at once": (BROWNIAN, "hit((X > 0.01)(X < -0.01)) < T", 0),
    "a level, late": (BROWNIAN, "hit((X > 0)(t > 0.5)) < T", 0.75),
    "diffusion with resetting": (
        "dX = dW - X dN; N = poisson(1); X(0) = 0; T = 50",
        "hit(X > 1)",
        exp(sqrt(2)) - 1,
    ),
    "a noisy phase": ("dx = -sin(x) dt + dW; x(0) = 0; T = 100", "cos(x(T))", iv(1, 2) / iv(0, 2)),
    "a rough path, early": ("x(t) = int((t - s)^(-0.3) dW)", "x(0.004)^2", 0.004**0.4 / 0.4),
    "a short window in time": (
        f"{BROWNIAN}; T = 10",
        "int((1 + 100 (s > 3)(s < 3.01)) X(s)^2 ds)",
        53.005,
    ),
    # Biology
    "a neuron's first spike": (
        "dV = (1.2 - V) dt + 0.2 dW; V(0) = 0; T = 20",
        "hit(V > 1)",
        siegert(1, 1.2, 0.2),
    ),
    "a synapse's power": (
        "dv = -200 v dt + dN; N = poisson(0.1); v(0) = 0; T = 20",
        "int(v(s)^2 ds)",
        0.005,
    ),
    "a synapse's lowest value": (
        "dv = -200 v dt + dN; N = poisson(0.1); v(0) = 0; T = 20",
        "inf(v)",
        0,
    ),
    "fixation under selection": (
        "dX = 0.5X(1 - X) dt + sqrt(X(1 - X)) dW; X(0) = 0.1; T = 20",
        "X(T)",
        (1 - exp(-0.1)) / (1 - exp(-1)),
    ),
    "extinction of a branching process": (
        "dX = sqrt(X) dW; X(0) = 1; T = 4",
        "X(T) <= 0",
        exp(-0.5),
    ),
    # Engineering
    "a server's queue": (
        "dQ = dA - (Q > 0) dN; A = poisson(1); N = poisson(1.5); Q(0) = 0; T = 20",
        "Q(T)",
        busy_server(),
    ),
    "a buffer, just after its start": (
        "dQ = dW; Q(0) = 0; reflect Q at 0; T = 10",
        "Q(0.01)",
        sqrt(0.02 / pi),
    ),
    "a stiff lag's end": (
        "x' = -1e4 (x - cos(t)); x(0) = 0",
        "x(T)",
        (cos(1) + sin(1) / 1e4) / (1 + 1e-8),
    ),
    "a swing's zero": ("x'' = -x; x(0) = 0; x'(0) = 1; T = 10 pi", "x(T)", 0),
    "a switch under noise": ("dx = tanh(x) dt + dW; x(0) = 0; T = 30", "x(T)^2", 930),
    # Finance and insurance
    "a call": (STOCK, "max(S(T) - 100, 0)", black(100 * exp(0.05), 100, 0.2)),
    "a geometric Asian call": (
        STOCK,
        "max(exp(int(ln(S(s)) ds)) - 100, 0)",
        black(100 * exp(0.015 + 0.04 / 6), 100, 0.2 / sqrt(3)),
    ),
    "a call for one day, with jumps": (MERTON, "max(S(1/252) - 100, 0)", merton_call(1 / 252)),
    "a call for five years, with jumps": (MERTON, "max(S(T) - 100, 0)", merton_call(5)),
    "Vasicek's long bond": (
        "dr = 2(0.05 - r) dt + 0.03 dW; r(0) = 0.01; T = 50",
        "exp(-int(r(s) ds))",
        vasicek_bond(2, 0.05, 0.03, 0.01, 50),
    ),
    "Cox, Ingersoll and Ross's bond": (
        "dr = 0.3(0.04 - r) dt + 0.3 sqrt(r) dW; r(0) = 0.02; T = 30",
        "exp(-int(r(s) ds))",
        cir_bond(0.3, 0.04, 0.3, 0.02, 30),
    ),
    "a rate that never reaches 0": (
        "dr = (0.04 - r) dt + 0.25 sqrt(r) dW; r(0) = 0.04; T = 5",
        "hit(r <= 0) < T",
        0,  # by Feller's condition
    ),
    "a price with a floor": (
        "dS = -0.5 S dt + 0.4 S dW; S(0) = 1.2; reflect S at 1; T = 20",
        "S(T)",
        7.25 / 6.25,  # of Pareto's law
    ),
    "Cramér and Lundberg's ruin": (RUIN, "inf(U) < 0", exp(-0.5) / 2),
    "a gambler's ruin": (
        "dX = 0.1 dt + dW; X(0) = 1; absorb X at 0; absorb X at 3; T = 100",
        "X(T) <= 0",
        1 - (1 - exp(-0.2)) / (1 - exp(-0.6)),
    ),
}
