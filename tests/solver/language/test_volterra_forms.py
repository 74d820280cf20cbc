"""The textbooks' forms of Volterra equations, against their Laplace transforms."""

import re

import numpy as np
import pytest

from solver import EquationError, System, solve
from solver.equations.system import model_of


def inverse(transform, t, points=24):
    """Invert a Laplace transform along Talbot's contour."""
    radius, angle = 2 * points / (5 * t), np.arange(1, points) * np.pi / points
    cotangent = 1 / np.tan(angle)
    s = radius * angle * (cotangent + 1j)
    turn = 1 + 1j * (angle + (angle * cotangent - 1) * cotangent)
    first = transform(radius + 0j).real * np.exp(radius * t) / 2
    return radius / points * (first + (np.exp(t * s) * transform(s) * turn).real.sum())


def cosine(s):
    return s / (s**2 + 1)


def with_memory_of_the_rate(s):
    return (1 + 1 / (s + 1)) / (s + 1 + s / (s + 1))


def basset(s):
    return (1 + 0.5 * s**-0.5) / (s + 0.5 * s**0.5 + 1)


def bagley_torvik(s):
    return 8 / s / (s**2 + s**1.5 + 1)


def parabola(s):
    return 1 / s + 2 / s**3


AT_REST = "; y(0) = 0; y'(0) = 0; T = 5"
FORMS = [
    ("v' + int(v(s) ds) = 0; v(0) = 1", cosine),
    ("int(v(s) ds) + v' = 0; v(0) = 1", cosine),
    ("2 (v' + K∗v) = 0; K(u) = 1; v(0) = 1", cosine),
    (r"y'(x) + \int_0^x y(t) dt = 0; y(0) = 1", cosine),
    (r"\int_0^t (t - \tau) y(\tau) d\tau + y(t) = 1", cosine),
    (r"\int_0^t (t - \tau) y(\tau) d\tau = 1 - y(t)", cosine),
    ("f(t) = y(t) + int((t - s) y(s) ds); f(t) = 1", cosine),
    ("sin(t) = y(t) - int(y(s) ds)", lambda s: 1 / (s**2 + 1) / (1 - 1 / s)),
    (r"x = u(x) - \int_0^x u(t) dt", lambda s: 1 / s / (s - 1)),
    ("q' + 2 q + (1/C) int(q ds) = 1; C = 0.5; q(0) = 0", lambda s: 1 / (s**2 + 2 * s + 2)),
    ("x' + x + int(exp(s - t) x'(s) ds) = 0; x(0) = 1; T = 2", with_memory_of_the_rate),
    ("x' + x + int(exp(-s) x'(t - s) ds) = 0; x(0) = 1; T = 2", with_memory_of_the_rate),
    ("dx = -x dt - int(exp(s - t) dx(s)) dt; x(0) = 1; T = 2", with_memory_of_the_rate),
    (
        r"\frac{dx}{dt} + x + \int_0^t e^{u-t} \frac{dx}{du} du = 0; x(0) = 1",
        with_memory_of_the_rate,
    ),
    ("y(t) = int(exp(s - t) x'(s) ds); x' = -x; x(0) = 1", lambda s: -1 / (s + 1) ** 2),
    ("D^1.5 x = -x; x(0) = 1; x'(0) = 0.5; T = 6", lambda s: (s + 0.5) / (s**2 + s**0.5)),
    ("D^a x = -x; a = 2; x_0 = 1; x'_0 = 0; T = 3", cosine),
    ("D^2 x + D x + x = 0; x(0) = 1; x'(0) = 0; T = 2", lambda s: (s + 1) / (s**2 + s + 1)),
    ("v' + 0.5 D^0.5 v + v = 0; v(0) = 1; T = 2", basset),
    ("v' + 0.5 int(v'(s)/sqrt(pi (t - s)) ds) + v = 0; v(0) = 1; T = 2", basset),
    ("y'' + D^1.5 y + y = 8" + AT_REST, bagley_torvik),
    (r"y'' = 8 - y - \frac{d^{3/2}y}{dt^{3/2}}" + AT_REST, bagley_torvik),
    (r"{}^C_0D_t^{3/2} y(t) + D^2 y(t) + y(t) = 8" + AT_REST, bagley_torvik),
    (
        "D^a x + 2 D^b x = -x; a = 0.3; b = 0.8; x(0) = 1",
        lambda s: (s**0.3 + 2 * s**0.8) / s / (s**0.3 + 2 * s**0.8 + 1),
    ),
    ("D^a x + 2 D^a x = -3x; a = 0.8; x(0) = 1", lambda s: s**-0.2 / (s**0.8 + 1)),
    (
        "D^1.7 x + D^1.2 x + x' + x = 0; x(0) = 1; x'(0) = 2; T = 3",
        lambda s: ((s**-0.3 + s**-0.8) * (s + 2) + 1) / (s**1.7 + s**1.2 + s + 1),
    ),
    ("x' + t D^0.5 x = 2t + 2 t^2.5/Gamma(2.5); x(0) = 1", parabola),
    ("x'' + (D^1.5 x)^2 = 2 + 16 t/pi; x(0) = 1; x'(0) = 0", parabola),
    ("D^0.9 x + x D^0.4 x = 2 t^1.1/Gamma(2.1) + 2 (1 + t^2) t^1.6/Gamma(2.6); x(0) = 1", parabola),
]


@pytest.mark.parametrize(("text", "transform"), FORMS)
def test_a_form_has_the_solution_of_its_transform(text, transform):
    system = System(text)
    solution = solve(system, paths=1)
    assert solution.end[0] == pytest.approx(inverse(transform, system.T), rel=1e-3, abs=2e-4)
    assert solution.diagnostics == ()
    assert System(str(system)) == system


@pytest.mark.parametrize(
    ("text", "response"),
    [
        (
            "x'' + int(e^(-(t-s)) x'(s) ds) + x = ξ(t); x(0) = 0; x'(0) = 0; T = 3",
            lambda s: 1 / (s**2 + s / (s + 1) + 1),
        ),
        (
            "x' + x + int(exp(s - t) x'(s) ds) = ξ(t); x(0) = 0; T = 2",
            lambda s: 1 / (s + 1 + s / (s + 1)),
        ),
        ("D^1.5 x = -x + 0.1 dW/dt; x(0) = 0; x'(0) = 0; T = 3", lambda s: 0.1 / (s**1.5 + 1)),
        ("v' + 0.5 D^0.5 v + v = ξ(t); v(0) = 0; T = 2", lambda s: 1 / (s + 0.5 * s**0.5 + 1)),
        (
            "x'' + 0.5 D^1.5 x + x = ξ(t); x(0) = 0; x'(0) = 0; T = 4",
            lambda s: 1 / (s**2 + 0.5 * s**1.5 + 1),
        ),
    ],
)
def test_with_noise_the_variance_is_that_of_the_response(text, response):
    system = System(text)
    times = (np.arange(400) + 0.5) * system.T / 400
    variance = np.mean([inverse(response, t) ** 2 for t in times]) * system.T
    assert solve(system, paths=8000).end.var() == pytest.approx(variance, rel=0.07)


def test_a_slider_can_take_an_order_below_one_where_the_second_start_is_idle():
    text = "D^a x = -x; x(0) = 1; x'(0) = 3"
    [note] = model_of(System(text, {"a": 0.7})).notes
    assert "x'(0) at position 23 is not used" in note.message
    assert model_of(System(text, {"a": 1.2})).notes == ()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("D^0.5 x = -x; x(0) = 1; x'(0) = 0", "is not used, as the order of x is too low"),
        ("x' - 0.5 x'(t - 1) = -x; x(0) = 1", "neutral equation"),
        ("x' = x' - x; x(0) = 1", "the derivatives of x cancel"),
        ("x' = y'; y' = -x; x(0) = 1; y(0) = 0", "is the highest of y"),
        ("x' = -int(x'(s)^2 ds) + ξ(t); x(0) = 1", "holds white noise"),
        ("x(t) = 1 + int(x'(s) ds)", "x has no differential equation"),
        ("t = int(exp(s - t) x(s) ds)", "first kind"),
        ("D^1.5 ln(x) = 1; x(0) = 1; x'(0) = 0", "only an order up to 1"),
    ],
)
def test_what_is_no_such_form_is_refused_with_its_cause(text, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        System(text)
