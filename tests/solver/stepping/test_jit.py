"""Machine code that was kept on disk is never that of another source."""

import shutil
import subprocess
import sys

import pytest

from tests.harness import ROOT, clean_environment

pytestmark = pytest.mark.usefixtures("compiled")
COMPILED = """
from solver.constants import FACTOR
from solver.stepping.engine.jit import jit

@jit("f8(f8)")
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def package(tmp_path):
    """A small solver, in which a compiled function holds a constant from another file."""
    folder = tmp_path / "solver"
    for name in ("stepping/engine/jit.py", "core/version.py"):
        (folder / name).parent.mkdir(parents=True)
        shutil.copy(ROOT / "solver" / name, folder / name)
    (folder / "core" / "__init__.py").write_text("from solver.core.version import *")
    (folder / "__init__.py").write_text("from solver import constants, core")
    (folder / "constants.py").write_text("FACTOR = 2")
    (folder / "compiled.py").write_text(COMPILED)
    return folder


def factor_and_hits(package, first=""):
    code = f"import solver\n{first}\nfrom solver.compiled import scaled\n"
    code += "print(scaled(1), len(scaled.stats.cache_hits))"
    environment = clean_environment(NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE=1)
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).strip()


def test_an_edit_of_another_file_replaces_the_machine_code(package):
    assert factor_and_hits(package) == "2.0 0"
    assert factor_and_hits(package) == "2.0 1"
    (package / "constants.py").write_text("FACTOR = 3")
    assert factor_and_hits(package) == "3.0 0"
    assert len(list(package.rglob("*.nbc"))) == 1


def test_a_python_that_runs_through_an_upgrade_leaves_no_old_code_behind(package):
    upgrade = "import pathlib; pathlib.Path('solver/constants.py').write_text('FACTOR = 3')"
    assert factor_and_hits(package, upgrade) == "2.0 0"
    assert factor_and_hits(package) == "3.0 0"
