"""Choose a back end for a job: NumPy's, or the compiled one if that repays its start.

Numba is optional, and slow to start. As both back ends give the same digits, the choice changes
only the time.
"""

import logging
import math
from contextvars import Context
from functools import cache
from importlib.util import find_spec

import numpy as np

from solver.equations import GROUP, Model, System, model_of
from solver.stepping.cost import numpy_seconds
from solver.stepping.engine.backend import Backend
from solver.stepping.engine.interpreted import NUMPY
from solver.stepping.stepper import at_nodes

# Starting takes about 0.3 s, and saves some two thirds of NumPy's time. The first start after an
# installation takes a few seconds more.
_REPAYING_SECONDS = 0.4
_seconds_asked = 0.0  # of NumPy in this process, so that many small jobs count as a large one


def backend_for(model: Model, m: int, paths: int) -> Backend:
    """Give the back end for that many paths on m cells."""
    global _seconds_asked
    if model.rates:  # whose jumps cannot be counted beforehand, and may be millions
        return fastest_backend()
    if _seconds_asked < _REPAYING_SECONDS:
        _seconds_asked += numpy_seconds(model, m, paths)
    return NUMPY if _seconds_asked < _REPAYING_SECONDS else fastest_backend()


def _sample(backend: Backend) -> list[float]:
    """Run all that is compiled, on enough normals to reach the generator's rare branches."""
    model = model_of(System("x(t) = 1 - int(e^(s-t) x(s)^3 ds) + 0.2 int(sin(x(s)) dW)"))
    noise = model.noises.seeded(0, range(GROUP), 2048, 1.0, backend.noise)
    return [noise.sum(), at_nodes(model, 16, noise, backend).sum()]


def _checked_compiled() -> Backend:
    from solver.stepping.engine.compiled import COMPILED

    if not np.allclose(_sample(COMPILED), _sample(NUMPY), rtol=1e-9, atol=0):
        raise ValueError("it gives other numbers than NumPy")  # and links rely on the paths
    return COMPILED


@cache
def fastest_backend() -> Backend:
    """Start the compiled back end, for all later jobs. Give NumPy's if it does not work here."""
    global _seconds_asked
    _seconds_asked = math.inf
    if not find_spec("numba"):
        return NUMPY
    try:
        return Context().run(_checked_compiled)  # free of the time limit of whoever asks first
    except Exception as error:  # Numba can lag behind NumPy, and that must cost speed only
        logging.getLogger("walsh-lab").warning("Numba is not used, which is slower: %s", error)
        return NUMPY
