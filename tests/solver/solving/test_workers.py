"""How many workers there are, and how they start."""

import multiprocessing
import os
import subprocess
import sys

import pytest

from solver import EXAMPLES, EquationError, expect
from tests.harness import ROOT, clean_environment

UNGUARDED = """
import multiprocessing
from solver import EXAMPLES, expect

multiprocessing.set_start_method({method!r}, force=True)
expect(EXAMPLES["gbm"], "x(T)", workers=2)
"""


def run_python(*arguments):
    environment = clean_environment(PYTHONPATH=ROOT)
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs an affinity")
def test_all_cores_are_those_that_the_process_may_use():
    code = (
        "import os; from solver.core.threads import worker_count\n"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); print(worker_count(-1))"
    )
    assert run_python("-c", code).stdout == "1\n"


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_script_without_its_guard_is_told_so_however_processes_start(tmp_path, method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system has no {method}")
    (tmp_path / "script.py").write_text(UNGUARDED.format(method=method))
    lines = run_python(tmp_path / "script.py").stderr.splitlines()
    [said] = (line for line in lines if line.startswith("solver.core.errors.EquationError"))
    assert 'under if __name__ == "__main__"' in said


@pytest.mark.parametrize("error", [ConnectionResetError, BrokenPipeError, EOFError])
def test_each_way_in_which_a_fork_server_ends_is_explained(monkeypatch, error):
    """Python 3.14 raises these in the test above, where earlier ones only break the pool."""

    def submit(*_):
        raise error

    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor.submit", submit)
    with pytest.raises(EquationError, match="a process ended early"):
        expect(EXAMPLES["gbm"], "x(T)", workers=2)
