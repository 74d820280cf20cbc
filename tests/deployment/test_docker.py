"""The Dockerfile without a Docker engine: linted, and its steps replayed in a folder."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import yaml

from components.course.config import Config
from tests.deployment.services import needs_unix
from tests.harness import ROOT, clean_environment, free_port, listening

pytestmark = needs_unix

TEXT = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
STEPS = [line.split(maxsplit=1) for line in TEXT.splitlines() if line and line[0] != "#"]
LAST = dict(STEPS)


def test_the_dockerfile_passes_hadolint():
    linted = subprocess.run([Path(sys.executable).with_name("hadolint"), ROOT / "Dockerfile"])
    assert linted.returncode == 0
    assert LAST["FROM"].endswith("-slim")


def test_compose_runs_replicas_with_redis_behind_the_proxy():
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
    app = services["app"]
    assert app["deploy"]["replicas"] > 1
    assert [name for name, service in services.items() if "ports" in service] == ["proxy"]
    assert all(
        hasattr(Config, name.removeprefix("WALSH_LAB_").lower()) for name in app["environment"]
    )
    assert "--maxmemory" in services["redis"]["command"]
    proxy = (ROOT / services["proxy"]["volumes"][0].split(":")[0]).read_text()
    assert f"server app:{LAST['EXPOSE']};" in proxy
    assert f"listen {services['proxy']['ports'][0].split(':')[1]};" in proxy


def python_for(identity):
    """One that the image's user may run: ours may lie in root's home."""
    check = "import sys; sys.exit(sys.version_info < (3, 11))"
    for candidate in (Path(sys.executable).resolve(), "/usr/bin/python3", "/usr/local/bin/python3"):
        try:
            if subprocess.run([candidate, "-c", check], cwd="/", **identity).returncode == 0:
                return candidate
        except OSError:
            continue
    raise AssertionError("no Python 3.11 or later can be run by a user other than root")


def build(image, python):
    venv, workdir, settings = image / "venv", image, {}
    subprocess.run([python, "-m", "venv", "--without-pip", venv], check=True)
    allowed = (ROOT / ".dockerignore").read_text().split()
    for instruction, rest in STEPS:
        words = shlex.split(rest)
        if instruction == "ENV":
            settings |= dict(word.split("=", 1) for word in words)
        elif instruction == "WORKDIR":
            workdir = image / rest.lstrip("/")
            workdir.mkdir(parents=True)
        elif instruction == "COPY":
            for source in words[:-1]:
                assert f"!{source}" in allowed
                if (ROOT / source).is_dir():
                    skipped = shutil.ignore_patterns("__pycache__")
                    shutil.copytree(ROOT / source, workdir / words[-1], ignore=skipped)
                else:
                    shutil.copy(ROOT / source, workdir / words[-1])
        elif instruction == "RUN":
            pip = [sys.executable, "-m", "pip", "-q", "--python", venv / "bin/python"]
            program = pip if words[0] == "pip" else [venv / "bin" / words[0]]
            subprocess.run(
                [*program, *words[1:]], cwd=workdir, check=True, env=clean_environment(**settings)
            )
        else:
            assert instruction in ("FROM", "USER", "EXPOSE", "HEALTHCHECK", "CMD")
    return workdir, {"PATH": str(venv / "bin"), **settings}


def test_its_steps_give_a_healthy_server_that_is_not_root(visit):
    user, group = map(int, LAST["USER"].split(":"))
    assert user != 0
    identity = {"user": user, "group": group, "extra_groups": []} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        image, port = Path(folder), free_port()
        image.chmod(0o755)
        workdir, environment = build(image, python_for(identity))
        (image / "tmp").mkdir()
        (image / "tmp").chmod(0o1777)
        environment |= {"PORT": str(port), "TMPDIR": str(image / "tmp"), "HOME": "/"}
        environment["GUNICORN_CMD_ARGS"] = f"--bind 127.0.0.1:{port} --graceful-timeout 1"
        inside = {"cwd": workdir, "env": environment, **identity}
        health_check = json.loads(LAST["HEALTHCHECK"].partition("CMD")[2])
        assert subprocess.run(health_check, capture_output=True, **inside).returncode == 1
        with listening(json.loads(LAST["CMD"]), port, **inside) as server:
            assert subprocess.run(health_check, **inside).returncode == 0
            assert psutil.Process(server.process.pid).uids().effective != 0
            assert len(visit(f"{server.url}/?m=32").steps()) == 32
            assert list((image / "tmp").glob("walsh-lab-*/results.sqlite"))
