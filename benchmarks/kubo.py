"""Time to an RMS error of 1e-3 on Kubo's oscillator, against Diffrax's compiled Milstein."""

from collections.abc import Callable
from functools import partial
from statistics import median

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.report import at_least, row, seconds, table
from solver import System, solve

PATHS, TARGET, SIGMA, ROUNDS = 1000, 1e-3, 0.5, 21
KUBO = f"dx = -y dt - {SIGMA} y ∘ dW; dy = x dt + {SIGMA} x ∘ dW; x(0) = 1, y(0) = 0"

jax.config.update("jax_enable_x64", True)


def _error(x: np.ndarray, y: np.ndarray, noise: np.ndarray) -> float:
    """At T = 1, where the true solution has turned by 1 + σW."""
    return float(np.sqrt(np.mean(np.abs(x + 1j * y - np.exp(1j * (1 + SIGMA * noise))) ** 2)))


def _ours(m: int, system: System | None = None) -> float:
    found = solve(system or System(KUBO), m, paths=PATHS)
    return _error(found["x"].end, found["y"].end, found["W"].end)


class _Drawn(diffrax.AbstractBrownianPath):
    """Noise that is drawn at once and looked up, which is far quicker than a Brownian tree."""

    values: jax.Array
    t0, t1, levy_area = 0.0, 1.0, diffrax.BrownianIncrement

    def evaluate(
        self, t0: float, t1: float, left: bool = True, use_levy: bool = False
    ) -> jax.Array:
        first, last = (jnp.round(t * (len(self.values) - 1)).astype(int) for t in (t0, t1))
        return self.values[last] - self.values[first]


@partial(jax.jit, static_argnums=0)
def _compiled(steps: int) -> tuple[jax.Array, jax.Array]:
    def one_path(kicks: jax.Array) -> jax.Array:
        noise = _Drawn(jnp.append(0.0, jnp.cumsum(kicks)))
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, z, _: jnp.array([-z[1], z[0]])),
            diffrax.ControlTerm(lambda t, z, _: SIGMA * jnp.array([-z[1], z[0]]), noise),
        )
        start, solver = jnp.array([1.0, 0.0]), diffrax.StratonovichMilstein()
        return diffrax.diffeqsolve(terms, solver, 0, 1, 1 / steps, start, max_steps=steps).ys[-1]

    kicks = jax.random.normal(jax.random.key(0), (PATHS, steps)) / np.sqrt(steps)
    return jax.vmap(one_path)(kicks), kicks.sum(axis=1)


def _theirs(steps: int) -> float:
    ends, noise = map(np.asarray, _compiled(steps))
    return _error(*ends.T, noise)


def _steps_needed(error_at: Callable[[int], float]) -> int:
    """The search also compiles Diffrax's solver, so the times leave that out."""
    return next(2**k for k in range(4, 14) if error_at(2**k) <= TARGET)


def main() -> None:
    solvers = {
        "Diffrax, Milstein, compiled before": _theirs,
        "walsh-ito, on a system that was solved before": partial(_ours, system=System(KUBO)),
        "walsh-ito, with the text read and the error estimated": _ours,
    }
    steps = [_steps_needed(error_at) for error_at in solvers.values()]
    runs = [partial(*pair) for pair in zip(solvers.values(), steps, strict=True)]
    rounds = [[seconds(run) for run in runs] for _ in range(ROUNDS)]
    times = [median(own) for own in zip(*rounds, strict=True)]
    table(f"Kubo's oscillator, {PATHS:,} paths", "Solver", "Steps", "RMS error", "Time", "Faster")
    for name, count, run, time in zip(solvers, steps, runs, times, strict=True):
        ratio = times[0] / time
        verdict = "" if run.func is _theirs else f"{ratio:.1f}×, {at_least(ratio, 2)}"
        row(name, count, f"{run():.1e}", f"{time * 1e3:.0f} ms", verdict)
