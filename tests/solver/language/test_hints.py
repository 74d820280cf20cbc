"""Whoever follows a hint gets the equation that they meant."""

import math
import re

import numpy as np
import pytest
from scipy import special, stats

from solver import EquationError, System, solve
from solver.core.errors import suggestions_of
from solver.language.expression.vocabulary import CASES, MATRIX, OTHER_DERIVATIVE
from solver.language.notes import hints

E, START = math.e, "; x(0) = 1"
REFLECTED = math.sqrt(2 / math.pi)

# What was typed, words of its hint, the text that follows the hint, and the true mean of x(T).
HINTS = [
    (
        r"x' = -\int_0^1 x(s) ds" + START,
        hints.FIXED_LIMITS,
        "x' = -int(x(s) ds, t - 1, t)" + START,
        1 - math.sin(1),
    ),
    (
        r"x' = \int_1^t ds; T = 2" + START,
        hints.LATE_START,
        "x' = int((s > 1) ds); T = 2" + START,
        1.5,
    ),
    (
        "D^2.5 x = 1; x(0) = x'(0) = x''(0) = 0",
        hints.HIGHER_ORDER,
        "x' = v; D^1.5 v = 1; x(0) = v(0) = v'(0) = 0",
        1 / math.gamma(3.5),
    ),
    (
        "int(x'(s) (t - s)^(-0.5) ds)/Γ(0.5) = -x" + START,
        hints.DERIVATIVE_IN_MEMORY,
        "D^0.5 x = -x" + START,
        special.erfcx(1),
    ),
    (
        "x' + d/dt int(e^(s - t) x(s) ds) = 0" + START,
        hints.INTEGRAL_DERIVATIVE,
        "x' + K(0) x(t) + int(K'(t - s) x(s) ds) = 0; K(u) = e^(-u)" + START,
        (1 + E**-2) / 2,
    ),
    (
        "d/dt int((t - s)^(-0.5) x(s) ds)/Γ(0.5) + x = 1; x(0) = 0",
        hints.INTEGRAL_DERIVATIVE,
        "K(t) x(0) + D^0.5 x + x = 1; K(u) = u^(-0.5)/Γ(0.5); x(0) = 0",
        1 - special.erfcx(1),
    ),
    (
        "x(t) + int(e^(s - t) x'(s) ds) = t; x(0) = 0",
        hints.DERIVATIVE_IN_MEMORY,
        "2 x(t) - int(e^(s - t) x(s) ds) = t",
        E**-0.5,
    ),
    (
        "x' = -x; x is the price; T = 5" + START,
        hints.COMMENT_ADVICE,
        "x' = -x; T = 5" + START + " # x is the price",
        E**-5,
    ),
    ("int(e^(t - s) x(s) ds) = t", hints.FIRST_KIND, "x(t) + int(e^(t - s) x(s) ds) = 1", 0),
    (
        "{}^{RL}D^0.5 x = 1; x(0) = 0",
        hints.UNSOLVED[OTHER_DERIVATIVE],
        "D^0.5 x = 1; x(0) = 0",
        1 / math.gamma(1.5),
    ),
    (
        r"x' = \begin{cases} 1 & t < 0.25 \\ 3 & t > 0.25 \end{cases}" + START,
        hints.UNSOLVED[CASES],
        "x' = (t < 0.25) + 3 (t > 0.25)" + START,
        3.5,
    ),
    ("x' = heaviside(t - 0.25)" + START, hints.PIECEWISE, "x' = (t > 0.25)" + START, 1.75),
    (
        r"x' = \begin{pmatrix} 0 & 1 \\ -1 & 0 \end{pmatrix} x",
        hints.UNSOLVED[MATRIX],
        "x' = y; y' = -x; y(0) = 0" + START,
        math.cos(1),
    ),
    (r"x' = \sum_{k=1}^2 k x" + START, hints.INDICES, "x' = x + 2x" + START, E**3),
    ("x' = ∮ x ds" + START, hints.UNSOLVED["∮"], "x' = int(x ds)" + START, math.cosh(1)),
    (
        "dx = -𝔼[x] dt + 0.1 dW" + START,
        hints.MEAN_FIELD,
        "dx = -y dt + 0.1 dW; y' = -y; y(0) = 1" + START,
        1 / E,
    ),
    ("x' = conj(x)" + START, hints.COMPLEX, "x' = x; y' = -y; y(0) = 0" + START, E),
    ("x_t = x_xx", hints.PARTIAL, "x' = -pi^2 x" + START, E ** -(math.pi**2)),
    ("x' = -0,5 x" + START, hints.COMMA_ADVICE, "x' = -0.5 x" + START, E**-0.5),
    ("x' = W(t - 1)" + START, hints.DELAYS, "x' = x(t - 1)" + START, 2),
    (
        "dx = dW; reflect at 0; x(0) = 0",
        hints.WALL_FORM,
        "dx = dW; reflect x at 0; x(0) = 0",
        REFLECTED,
    ),
    ("x' = 0; x(0) ~ Exp(2)", hints.OTHER_LAWS, "x' = 0; x(0) ~ exponential(2)", 0.5),
    (
        "dx = N(1, 0.2) dJ; J = poisson(2)" + START,
        hints.RANDOM_VALUES,
        "dx = Z dJ; Z ~ normal(1, 0.2); J = poisson(2)" + START,
        3,
    ),
    (
        r"dx = 0.3 x d\tilde{N}" + START,
        "such as N = poisson(1)",
        r"dx = 0.3 x d\tilde{N}; N = poisson(1)" + START,
        1,
    ),
    (
        "dx = dW + dL; x(0) = 0",
        "such as reflect X at 0",
        "dx = dW + dL; reflect x at 0; x(0) = 0",
        REFLECTED,
    ),
    (
        "dx = (x Z - x/2) dN; Z ~ uniform(0, 2); N = poisson(1)" + START,
        "a drawn size times a formula",
        "dx = x (Z - 1/2) dN; Z ~ uniform(0, 2); N = poisson(1)" + START,
        E**0.5,
    ),
    (
        "dx = dJ; J = poisson(1, 0.5 x)" + START,
        "put what it depends on before the differential",
        "dx = x dJ; J = poisson(1, 0.5)" + START,
        E**0.5,
    ),
    ("x' = x_t^-; x(0) = -1", "write max(-x, 0)", "x' = max(-x, 0); x(0) = -1", -1 / E),
    (
        "x(t) = 1 + int(int(x ds) ds)",
        "give it a name",
        "x(t) = 1 + int(y ds); y(t) = int(x ds)",
        math.cosh(1),
    ),
    (
        "x' = int(x(t) ds)" + START,
        "write it outside the integral",
        "x' = x(t) int(ds)" + START,
        E**0.5,
    ),
    ("x' = -x + dW" + START, "write dW/dt", "x' = -x + dW/dt" + START, 1 / E),
    ("x' = -x dt" + START, "leave it out", "x' = -x" + START, 1 / E),
    ("x' = -x + randn" + START, "write ξ(t)", "x' = -x + ξ(t)" + START, 1 / E),
    (
        "x' = η(t); <η(t) η(s)> = exp(-abs(t - s))" + START,
        "as in dy = -y/tau dt + sigma dW",
        "x' = y; dy = -y dt + sqrt(2) dW; y(0) ~ normal(0, 1)" + START,
        1,
    ),
    ("x(t + h) = x(t) - h x(t)", "write the equation that it steps", "dx = -x dt" + START, 1 / E),
    ("x' = -∇U" + START, "write the slope", "x' = -x" + START, 1 / E),
    ("x' = 5% x" + START, "write 0.05 for 5%", "x' = 0.05 x" + START, E**0.05),
    ("x' = 3!" + START, "write Γ(n + 1)", "x' = Γ(3 + 1)" + START, 7),
    ("x' = log(8, 2)" + START, "write log(t)/log(b)", "x' = log(8)/log(2)" + START, 4),
    (r"x' = \sqrt[3]{8}" + START, "as in t^(1/3)", "x' = 8^(1/3)" + START, 3),
    ("x' = sin^-1(1)" + START, "write asin(t)", "x' = asin(1)" + START, 1 + math.pi / 2),
    (
        "x' = mod(t, 0.5)" + START,
        "write t - p floor(t/p)",
        "x' = t - 0.5 floor(t/0.5)" + START,
        1.25,
    ),
    (
        "x' = f(x, t)" + START,
        "such as f(u, v) = u v",
        "x' = f(x, t); f(u, v) = u v" + START,
        E**0.5,
    ),
    (
        "x' = -x(t - 1); x = 2 for t <= 0",
        "written x(t) = 1 for t <= 0",
        "x' = -x(t - 1); x(t) = 2 for t <= 0",
        0,
    ),
    (
        "x' = 0; x(0) = Z; Z ~ uniform(0, 2)",
        "a start draws its own numbers",
        "x' = 0; x(0) ~ uniform(0, 2)",
        1,
    ),
    (
        "dy = dW; y(0) = 0; x(t) = 2y; reflect x at 0",
        "write dx = …",
        "dx = 2 dW; x(0) = 0; reflect x at 0",
        2 * REFLECTED,
    ),
]


def refusal_of(text):
    with pytest.raises(EquationError) as caught:
        System(text)
    return caught.value


def assert_mean(text, mean):
    ends = solve(System(text), 256, paths=4000, check=False)["x"].end
    assert ends.mean() == pytest.approx(mean, rel=1e-3, abs=1e-3 + 4 * ends.std() / 4000**0.5)


@pytest.mark.parametrize(("typed", "hint", "followed", "mean"), HINTS)
def test_a_hint_leads_to_what_was_meant(typed, hint, followed, mean):
    assert hint in str(refusal_of(typed))
    assert_mean(followed, mean)


def test_each_shared_hint_is_followed_above():
    shared = [hint for name, hint in vars(hints).items() if name.isupper() and name[0] != "_"]
    texts = [*hints.UNSOLVED.values(), *(hint for hint in shared if isinstance(hint, str))]
    assert {text for text in texts if len(text) > 1} <= {hint for _, hint, _, _ in HINTS}


FUNCTIONS = {
    "cbrt": np.cbrt,
    "cot": lambda t: 1 / np.tan(t),
    "coth": lambda t: np.cosh(t) / np.sinh(t),
    "sec": lambda t: 1 / np.cos(t),
    "sech": lambda t: 2 / (np.exp(t) + np.exp(-t)),
    "csc": lambda t: 1 / np.sin(t),
    "sinc": lambda t: np.sinc(t / np.pi),
    "expm1": np.expm1,
    "log1p": np.log1p,
    "tg": np.tan,
    "round": np.round,
    "fabs": np.fabs,
    "lgamma": special.gammaln,
    "relu": lambda t: np.maximum(t, 0),
}


@pytest.mark.parametrize("word", FUNCTIONS)
@pytest.mark.parametrize("value", [-0.7, 1.6])
def test_a_formula_that_stands_in_for_a_function_has_its_values(word, value):
    formula = re.search("write (.*)", str(refusal_of(f"x(t) = {word}(t)")))[1]
    system = System(f"x' = 0; x(0) = f({value}); f(u) = " + re.sub(r"\bt\b", "u", formula))
    assert solve(system, 2, paths=1, check=False).end[0] == pytest.approx(FUNCTIONS[word](value))


@pytest.mark.parametrize(
    ("word", "arguments", "law"),
    [
        ("lognormal", {"mean": 0.1, "sd": 0.5}, stats.lognorm(0.5, scale=E**0.1)),
        ("gauss", {"mean": 1, "sd": 2}, stats.norm(1, 2)),
        ("bernoulli", {"p": 0.3}, stats.bernoulli(0.3)),
    ],
)
def test_a_formula_that_stands_in_for_a_draw_has_its_law(word, arguments, law):
    formula = re.search("write (.*)", str(refusal_of(f"x' = 0; x(0) ~ {word}(1)")))[1]
    starts = solve(System(f"x' = 0; x(0) ~ {formula}", arguments), paths=8000).end
    assert starts.mean() == pytest.approx(law.mean(), abs=4 * stats.sem(starts))
    assert starts.std() == pytest.approx(law.std(), rel=0.08)


@pytest.mark.parametrize(
    ("typed", "meanings"),
    [
        ("x' = -x (t - 1)" + START, [0, E**0.5]),
        ("x' = -x^2(t - 1); x(0) = 0.5", [0.25, 2 / 3]),
        (r"dx = 0.3 x d\tilde{N}" + START, [1]),
        ("dx = -x" + START, [1 / E]),
        ("x' = -x; x(t) = 2 + t for t <= 0", [2 / E]),
    ],
)
def test_each_button_of_a_mistake_gives_one_of_its_meanings(typed, meanings):
    for button, mean in zip(suggestions_of(refusal_of(typed)), meanings, strict=True):
        assert_mean(button.applied(), mean)
