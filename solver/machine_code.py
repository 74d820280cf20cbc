"""Switch this process to the compiled versions of its two hottest loops. A busy server needs it.

Compiling takes seconds and Numba is large, so nothing else does. The numbers agree to rounding.
"""

import logging
from functools import partial

import numpy as np

from solver.memory import loops
from solver.noise import brownian

_log = logging.getLogger("walsh-lab")


def use_machine_code() -> None:
    try:
        from solver.memory.compiled import COMPILED as MARCH
        from solver.noise.compiled import COMPILED as NOISE
    except ImportError as error:  # Numba is optional, and can lag behind NumPy's versions
        _log.warning("Without Numba, this server can take fewer users: %s", error)
        return
    sample = partial(brownian.brownian_paths, 0, range(brownian.GROUP), 2048, 1.0)
    right = sample()  # long enough to reach the generator's rare branches
    loops.engine, brownian.engine = MARCH, NOISE
    if not np.allclose(sample(), right, rtol=0, atol=1e-12):  # links name their paths by these
        brownian.engine = brownian.NUMPY
        _log.warning("Numba draws other random numbers than NumPy, so NumPy's are used.")
