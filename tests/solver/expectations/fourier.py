"""Heston's calls by Lewis's Fourier integral, with no use of the solver. α < 1 makes them rough."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gamma

from solver import System


class Heston(NamedTuple):
    """V = v0 + K ∗ ((a − λV) dt + ν √V dW), with K(u) = u^(α − 1)/Γ(α). S starts at 1."""

    v0: float
    a: float
    lam: float
    nu: float
    rho: float
    T: float = 1
    alpha: float = 1

    @property
    def system(self):
        return System(
            f"""dS = sqrt(V) S dW1, S(0) = 1, corr(W1, W2) = {self.rho}
            V = {self.v0} + K∗(({self.a} - {self.lam} V) dt + {self.nu} sqrt(V) dW2)
            K(u) = u^({self.alpha} - 1)/gamma({self.alpha})""",
            T=self.T,
        )

    def call(self, strike):
        u, weights, transform = _transform(self)
        integrand = (np.exp(-1j * u * np.log(strike)) * transform).real / (u**2 + 0.25)
        return 1 - np.sqrt(strike) / np.pi * weights @ integrand


@cache
def _transform(model, steps=1000):
    """Give E S^(1/2 + iu), from the Riccati equation by the implicit product trapezoidal rule."""
    v0, a, lam, nu, rho, horizon, alpha = model
    nodes, weights = np.polynomial.legendre.leggauss(400)
    reach = 60 / np.sqrt(v0 * horizon)
    u, weights = reach * ((nodes + 1) / 2) ** 3, reach * 1.5 * ((nodes + 1) / 2) ** 2 * weights
    z = 0.5 + 1j * u
    c0, c1, c2 = (z * z - z) / 2, rho * nu * z - lam, nu**2 / 2
    t = horizon * np.linspace(0, 1, steps + 1) ** 2  # finest where the solution is steepest
    psi, rate = np.zeros((2, steps + 1, len(u)), complex)
    rate[0] = c0
    for n in range(1, steps + 1):
        lags = t[n] - t[: n + 1]
        slopes = np.diff(lags ** (alpha + 1)) / np.diff(t[: n + 1]) / gamma(alpha + 2)
        w = np.diff(slopes, prepend=-(lags[0] ** alpha) / gamma(alpha + 1), append=0)
        known, b = w[:n] @ rate[:n] + w[n] * c0, 1 - w[n] * c1
        psi[n] = 2 * known / (b + np.sqrt(b * b - 4 * w[n] * c2 * known))
        rate[n] = c0 + c1 * psi[n] + c2 * psi[n] ** 2
    return u, weights, np.exp(np.trapezoid(v0 * rate + a * psi, t, axis=0))
