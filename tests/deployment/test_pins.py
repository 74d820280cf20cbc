"""The requirements files: as `make lock` writes them, and with wheels for every system."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.deployment.services import needs_unix
from tests.harness import ROOT

EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
LOCKED = [
    "requirements.txt",
    "requirements-dev.txt",
    "benchmarks/requirements.txt",
    "benchmarks/requirements-peers.txt",
]
# uv's name for each system, and whether Numba has wheels for it.
SYSTEMS = {
    "x86_64-manylinux_2_28": True,
    "aarch64-manylinux_2_28": True,
    "aarch64-apple-darwin": True,
    "x86_64-apple-darwin": False,
    "x86_64-pc-windows-msvc": True,
}
SCRIPTS = Path(sys.executable).parent


def pins_in(text):
    return [Requirement(line) for line in text.splitlines() if not line.startswith("#")]


def resolve(*flags):
    command = [SCRIPTS / "uv", "pip", "compile", "requirements.txt", "--no-annotate", *flags]
    command += ["--python", sys.executable, "--no-python-downloads"]  # resolving needs no other
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.fixture(scope="module")
def fresh_index():
    """Ask the index about every pin once, so that uv's cache is current for all the systems."""
    resolved = resolve("--universal", "--python-version", "3.11", "--refresh")
    assert resolved.returncode == 0, resolved.stderr


@pytest.mark.usefixtures("fresh_index")
@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14", "3.15"])
def test_the_pins_are_complete_and_have_wheels(python, system):
    flags = "--only-binary", ":all:", "--python-version", python, "--python-platform", system
    resolved = resolve(*flags, "--offline")
    if resolved.returncode:  # the cache may lack the metadata of this system's wheels
        resolved = resolve(*flags)
    assert resolved.returncode == 0, resolved.stderr
    found = {pin.name: pin.specifier for pin in pins_in(resolved.stdout)}
    pinned = {(pin.name, pin.specifier) for pin in pins_in((ROOT / LOCKED[0]).read_text())}
    assert found.items() <= pinned
    assert {"dash", "numpy", "scipy", "waitress"} <= found.keys()
    assert ("numba" in found) == SYSTEMS[system]
    assert ("gunicorn" in found) == ("windows" not in system)


@needs_unix
def test_locking_again_changes_nothing(tmp_path):
    (tmp_path / "benchmarks").mkdir()
    for name in ("Makefile", "pyproject.toml", *LOCKED):
        shutil.copy(ROOT / name, tmp_path / name)
    make = ["make", "lock", f"BIN={SCRIPTS}", "VENV=unused", "--old-file=unused/.test", "ARGS="]
    subprocess.run(make, cwd=tmp_path, check=True)
    for name in LOCKED:
        assert (tmp_path / name).read_text() == (ROOT / name).read_text()
        assert [pin for pin in pins_in((ROOT / name).read_text()) if pin.url] == []


@pytest.mark.parametrize("extra", ["fast", "deploy"])
@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", True),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
        ("darwin", "x86_64", False),
        ("linux", "armv7l", False),
    ],
)
def test_numba_is_asked_for_only_where_it_has_a_wheel(extra, system, machine, has_wheel):
    [numba] = (wanted for wanted in map(Requirement, EXTRAS[extra]) if wanted.name == "numba")
    assert numba.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == has_wheel
