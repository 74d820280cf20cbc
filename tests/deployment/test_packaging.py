import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.harness import ROOT, clean_environment, free_port, listening

SCRIPTS = "Scripts" if os.name == "nt" else "bin"


def run(*command, cwd=None):
    subprocess.run([str(part) for part in command], cwd=cwd, check=True, env=clean_environment())


def test_the_pins_lie_within_the_ranges():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = {canonicalize_name(r.name): r for r in (Requirement(x) for x in lines if x[0] != "#")}
    for wanted in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["deploy"]
    ):
        [pin] = pins[canonicalize_name(wanted.name)].specifier
        assert pin.operator == "=="
        assert pin.version in wanted.specifier


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """The working tree as a repository of its own, so that uncommitted changes are tested."""
    folder = tmp_path_factory.mktemp("checkout") / "walsh-lab"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", ".venv*", ".*_cache"))
    run("git", "init", "-q", cwd=folder)
    run("git", "add", "-A", cwd=folder)
    run(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "commit",
        "-qm",
        "test",
        "--no-gpg-sign",
        cwd=folder,
    )
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_command_serves_the_whole_page_from_any_folder(
    checkout, tmp_path, visit, source
):
    target = f"git+{checkout.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "-o", tmp_path / "dist", checkout)
        [target] = (tmp_path / "dist").glob("*.whl")
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    scripts, port = Path(tmp_path, "venv", SCRIPTS), free_port()
    run(
        scripts / "python",
        "-m",
        "pip",
        "install",
        "-q",
        "--no-compile",
        target,
        "-c",
        ROOT / "requirements.txt",
    )
    environment = clean_environment(WALSH_LAB_CACHE_DIR=tmp_path / "cache")
    with listening(
        [scripts / "walsh-lab", "--port", port], port, cwd=tmp_path, env=environment
    ) as server:
        lab = visit(f"{server.url}/?lesson=ito-stratonovich")
        assert len(lab.steps()) == 256
        assert lab.page.evaluate("getComputedStyle(document.body).fontFamily").startswith("Inter")
        assert lab.page.locator("#equation-tex .katex").count() == 2
