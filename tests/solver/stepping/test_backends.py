"""When the compiled back end is used, and that neither it nor the workers change a digit."""

import gc
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from solver import EXAMPLES, Equation, EquationError, System, error_table, expect, solve
from solver.core.threads import serial_blas
from solver.equations.model import Model
from solver.equations.noise.drivers import Brownian, FractionalBrownian
from solver.equations.noise.noises import Noises
from solver.stepping import backends, forget_steps_and_weights
from solver.stepping.engine.interpreted import NUMPY
from tests.harness import ROOT, clean_environment
from tests.solver.accuracy.test_estimate import LORENZ
from tests.solver.expectations.known import BLACK_SCHOLES, CALL, LEWIS, ROUGH_HESTON
from tests.solver.warned import warned

LARGE_JOBS = {
    "solve": "solve(EXAMPLES['stock'], 1024, paths=10_000)",
    "expect": "expect(EXAMPLES['heston'], 'S(T)', paths=100_000)",
    "error_table": "error_table(EXAMPLES['heston'], paths=4000)",
    "many small ones": "[solve(EXAMPLES['heston'], 4096, paths=1) for _ in range(20)]",
}


def printed_by(code, **settings):
    found = subprocess.run(
        [sys.executable, "-c", f"import sys\nfrom solver import *\n{code}"],
        cwd=ROOT,
        env=clean_environment(**settings),
        capture_output=True,
        text=True,
        check=True,
    )
    return found.stdout.strip()


@pytest.fixture
def on_both(monkeypatch, compiled):
    def results(compute):
        monkeypatch.setattr(backends, "_seconds_asked", np.inf)
        for backend in (NUMPY, compiled):
            monkeypatch.setattr(backends, "fastest_backend", lambda backend=backend: backend)
            yield compute()

    return results


@pytest.mark.parametrize(
    ("paths", "steps"), [(range(200), 4096), (range(47, 103), 8), (range(60, 61), 1)]
)
def test_a_seed_names_the_same_paths(compiled, paths, steps):
    correlation = ((1, -0.7, 0), (-0.7, 1, 0), (0, 0, 1))
    fractional = FractionalBrownian("Z", hurst=0.5 if steps > 8 else 0.3)
    noises = Noises((Brownian("W1"), Brownian("W2"), fractional), correlation)
    assert_array_equal(
        noises.seeded(20261234, paths, steps, 2.5, compiled.noise),
        noises.seeded(20261234, paths, steps, 2.5),
    )


def test_even_chaos_has_the_same_digits(on_both):
    (first, said), (second, again) = on_both(lambda: warned(solve, System(LORENZ), 2048, paths=30))
    assert list(said) == list(again) == ["paths-part"]
    assert_array_equal(first.x, second.x)
    assert first.error == second.error


def test_an_error_table_has_the_same_digits(on_both):
    text = "dx = x (1 - y) dt + 0.1 x dW1, dy = y (x - 1) dt + 0.1 y dW2, from (1.5, 0.8), T = 3"
    assert_array_equal(*on_both(lambda: error_table(System(text), paths=20).mean))


@pytest.mark.parametrize(
    "options", [{"m": 256}, {"m": 256, "sampler": "sobol"}, {"tolerance": 0.1}]
)
def test_an_expectation_has_the_same_digits(on_both, options):
    first, second = on_both(lambda: expect(BLACK_SCHOLES, CALL, **options))
    assert first == second


@pytest.mark.parametrize(
    "text",
    [
        "dx = -sin(x) dt + 0.37 cos(x) dW; x(0) = 1",
        "dx = -x y^2 dt + 0.37 sqrt(x) dW1; dy = tanh(x) dt + dW2; x(0) = 1; y(0) = 0",
        "x(t) = 1 - int((t-s)^(-0.37) x(s)^3 ds) + int((t-s)^(-0.1) sin(x(s)) dW)",
    ],
)
def test_nothing_of_an_equation_outlives_it(on_both, text):
    def models():
        forget_steps_and_weights()  # as that cache is bounded, and need not be full
        gc.collect()
        return sum(type(found) is Model for found in gc.get_objects())

    before = models()
    assert list(on_both(lambda: solve(System(text), paths=3).m)) == [64, 64]
    assert models() <= before


@pytest.mark.usefixtures("compiled")
@pytest.mark.parametrize("job", LARGE_JOBS)
def test_only_a_large_job_starts_numba(job):
    is_loaded = "print('numba' in sys.modules)"
    small = "solve(EXAMPLES['heston']); expect(EXAMPLES['gbm'], 'x(T)', paths=2000)"
    code = "\n".join([small, is_loaded, LARGE_JOBS[job], is_loaded])
    assert printed_by(code).split() == ["False", "True"]


@pytest.mark.parametrize(
    ("module", "is_said"), [("numba", False), ("solver.stepping.engine.compiled", True)]
)
def test_numba_may_be_missing_or_broken(monkeypatch, caplog, module, is_said):
    monkeypatch.setitem(sys.modules, module, None)
    assert backends.fastest_backend.__wrapped__() is NUMPY
    assert ("Numba is not used" in caplog.text) == is_said


def test_other_random_numbers_are_refused(compiled, monkeypatch, caplog):
    def others(stream, out):
        out[:] = np.roll(stream.standard_normal(out.shape), 1)

    assert backends.fastest_backend.__wrapped__() is compiled
    wrong = compiled._replace(noise=compiled.noise._replace(normals=others))
    monkeypatch.setattr("solver.stepping.engine.compiled.COMPILED", wrong)
    assert backends.fastest_backend.__wrapped__() is NUMPY
    assert "other numbers" in caplog.text


@pytest.mark.usefixtures("compiled")
def test_a_damaged_cache_of_machine_code_is_replaced(tmp_path):
    code = (
        "from solver.stepping.backends import *; is_compiled = fastest_backend() is not NUMPY\n"
        "from solver.stepping.engine.compiled import _run\n"
        "print(is_compiled, len(_run.stats.cache_hits))"
    )
    assert printed_by(code, NUMBA_CACHE_DIR=tmp_path) == "True 0"
    for file in [*tmp_path.rglob("*_run*.nbc"), *tmp_path.rglob("*_fill*.nbi")]:
        os.truncate(file, file.stat().st_size // 2)
    assert printed_by(code, NUMBA_CACHE_DIR=tmp_path) == "True 0"
    assert printed_by(code, NUMBA_CACHE_DIR=tmp_path) == "True 1"


@pytest.mark.parametrize(
    "equation",
    [
        LEWIS,
        ROUGH_HESTON,
        *(EXAMPLES[key] for key in ("bounded", "fractional-ou", "no-noise")),
        Equation(1, "sqrt(t-s) cos(s t)", 0.3, drift=np.sin),
    ],
)
def test_workers_change_no_digit(equation):
    one, *others = (solve(equation, 128, paths=3100, workers=count) for count in (1, 2, 5, -1))
    for other in others:
        for part in ("x", "end", "brownian", "error"):
            assert_array_equal(getattr(other, part), getattr(one, part))


def test_workers_do_share_the_work():
    threads = set()

    def drift(x):
        threads.add(threading.get_ident())
        return -x

    solve(Equation(1, 1, 0.3, drift=drift), paths=8000, workers=2, check=False)
    assert len(threads - {threading.get_ident()}) == 2


@pytest.mark.parametrize("workers", [0, -2, 1.5, True, "2", map])
def test_wrong_workers_are_refused(workers):
    with pytest.raises(EquationError, match="workers: must be"):
        solve(LEWIS, workers=workers)


def test_the_last_thread_to_leave_gives_the_matrix_products_their_threads_back():
    def threads():
        return {found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        with serial_blas:
            with serial_blas:
                assert threads() == {1}
            assert threads() == {1}
        assert threads() == {2}
