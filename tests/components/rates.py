"""A made-up rate, and the regression that is Vasicek's exact fit at even times."""

import numpy as np


def rates(seed=0, rows=200):
    noise, x = np.random.default_rng(seed).standard_normal(rows), [5.0]
    for step in noise[1:]:
        x.append(5 + 0.8 * (x[-1] - 5) + 0.3 * step)
    return np.round(x, 4)


def by_regression(x, gap=1):
    """Give k, θ and σ."""
    slope, intercept = np.polyfit(x[:-1], x[1:], 1)
    variance, k = np.var(x[1:] - slope * x[:-1]), -np.log(slope) / gap
    return k, intercept / (1 - slope), np.sqrt(2 * k * variance / (1 - slope**2))


def as_csv(x, name="rate"):
    return f"t,{name}\n" + "".join(f"{t},{value}\n" for t, value in enumerate(x))
