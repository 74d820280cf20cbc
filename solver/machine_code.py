"""Switch this process to the compiled versions of its hottest loops, as the page's servers do.

Numba is large and slow to start, so it is optional, and the Python interface never uses it.
The numbers agree with NumPy's to rounding.
"""

import logging
from importlib.util import find_spec

import numpy as np

from solver.equations.system import System, model_of
from solver.noise import brownian
from solver.schemes.stepper import at_nodes
from solver.stepping import instructions, loops


def _sample() -> list[float]:
    """It runs all that is compiled, on enough normals to reach the generator's rare branches."""
    model = model_of(System("x(t) = 1 - int(e^(s-t) x(s)^3 ds) + 0.2 int(x(s) dW)"))
    noise = model.noises.seeded(0, range(brownian.GROUP), 2048, 1.0)
    return [noise.sum(), at_nodes(model, 16, noise).sum()]


def use_machine_code() -> None:
    if not find_spec("numba"):
        return
    right = _sample()
    try:
        from solver.noise.compiled import COMPILED as NOISE
        from solver.stepping.compiled import COMPILED as STEPPING

        loops.backend, brownian.backend = STEPPING, NOISE
        if not np.allclose(_sample(), right, rtol=1e-9, atol=0):  # links rely on the paths
            raise ValueError("it gives other numbers than NumPy")
    except Exception as error:  # Numba can lag behind NumPy, and that must cost speed only
        loops.backend, brownian.backend = instructions.NUMPY, brownian.NUMPY
        logging.getLogger("walsh-lab").warning("Numba is not used, which is slower: %s", error)
