import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver import System, error_table
from solver.machine_code import use_machine_code
from solver.noise import brownian
from solver.noise.noises import Noises
from solver.stepping import instructions, loops

compiled = pytest.importorskip("solver.noise.compiled")


@pytest.mark.parametrize(
    ("paths", "steps"), [(range(200), 4096), (range(47, 103), 8), (range(60, 61), 1)]
)
def test_a_seed_names_the_same_paths(paths, steps):
    correlation = ((1, -0.7, 0), (-0.7, 1, 0), (0, 0, 1))
    noises = Noises(("W1", "W2", "Z"), (None, None, 0.5 if steps > 8 else 0.3), correlation)
    by_numpy = noises.seeded(20261234, paths, steps, 2.5)
    use_machine_code()
    assert brownian.backend is compiled.COMPILED
    assert_allclose(noises.seeded(20261234, paths, steps, 2.5), by_numpy, rtol=0, atol=1e-13)


def test_a_study_gives_the_same_figures():
    text = "dx = x (1 - y) dt + 0.1 x dW1, dy = y (x - 1) dt + 0.1 y dW2, from (1.5, 0.8), T = 3"
    by_numpy = error_table(System(text), paths=20)
    use_machine_code()
    assert loops.backend is not instructions.NUMPY
    assert_allclose(error_table(System(text), paths=20).mean, by_numpy.mean, rtol=1e-6)


def test_other_random_numbers_are_refused(monkeypatch, caplog):
    def others(stream, out):
        out[:] = np.roll(stream.standard_normal(out.shape), 1)

    monkeypatch.setattr(compiled, "COMPILED", compiled.COMPILED._replace(normals=others))
    use_machine_code()
    assert brownian.backend is brownian.NUMPY
    assert "other numbers" in caplog.text


@pytest.mark.parametrize(
    ("module", "is_said"), [("numba", False), ("solver.stepping.compiled", True)]
)
def test_numba_may_be_missing_or_broken(monkeypatch, caplog, module, is_said):
    monkeypatch.setitem(sys.modules, module, None)
    use_machine_code()
    assert (loops.backend, brownian.backend) == (instructions.NUMPY, brownian.NUMPY)
    assert ("Numba is not used" in caplog.text) == is_said
