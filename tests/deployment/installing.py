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
    run(sys.executable, "-m", "build", "-o", folder / "dist", repository_in(folder))
    [wheel] = (folder / "dist").glob("*.whl")
    return wheel


def install_in(folder, *targets):
    """Make a venv that holds the targets at the tested versions, and give its scripts' folder."""
    run(sys.executable, "-m", "venv", folder / "venv")
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pins = ROOT / "requirements-dev.txt"
    run(scripts / "python", "-m", "pip", "install", "-q", "--no-compile", *targets, "-c", pins)
    return scripts
