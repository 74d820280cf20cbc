"""Install the working tree as a user would, into an environment outside it."""

import os
import shutil
import subprocess
import sys

from tests.harness import ROOT, clean_environment


def run(*command, cwd=None):
    subprocess.run([str(part) for part in command], cwd=cwd, check=True, env=clean_environment())


def repository_in(folder):
    """The working tree as a repository of its own, so that uncommitted changes are tested."""
    copy = folder / "walsh-lab"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".git", ".venv*", ".*_cache"))
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    run("git", "init", "-q", cwd=copy)
    run("git", "add", "-A", cwd=copy)
    run("git", *author, "commit", "-qm", "test", "--no-gpg-sign", cwd=copy)
    return copy


def wheel_in(folder):
    command = [sys.executable, "-m", "build", "--installer", "uv", "-o", folder / "dist"]
    run(*command, repository_in(folder))
    [wheel] = (folder / "dist").glob("*.whl")
    return wheel


def install_in(folder, target, *others):
    """Make a venv of the target and the others at the tested versions. Give its scripts' folder.

    pip installs the target, as it does for a user. uv is much faster with the packages around it.
    """
    run(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    python = shutil.which("python", path=scripts)
    pins = "-c", ROOT / "requirements-dev.txt"
    declared = "-r", ROOT / "pyproject.toml"
    run(sys.executable, "-m", "uv", "pip", "install", "-q", "-p", python, *declared, *others, *pins)
    run(sys.executable, "-m", "pip", "--python", python, "install", "-q", target, *pins)
    return scripts
