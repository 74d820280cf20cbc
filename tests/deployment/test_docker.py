"""The Dockerfile without a Docker engine: linted, and its steps replayed in a folder."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import fields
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
    settings = {f"WALSH_LAB_{field.name.upper()}" for field in fields(Config)} | {"WEB_CONCURRENCY"}
    assert {
        name: value.startswith("${" + name) for name, value in app["environment"].items()
    } == dict.fromkeys(settings, True)
    workers = app["deploy"]["replicas"] * int(
        app["environment"]["WEB_CONCURRENCY"].strip("}").split("-")[1]
    )
    command = services["redis"]["command"]
    assert 500 * workers + int(command[command.index("--maxmemory") + 1].removesuffix("mb")) <= 2000
    proxy = (ROOT / services["proxy"]["volumes"][0].split(":")[0]).read_text()
    assert f" app:{LAST['EXPOSE']};" in proxy
    assert f"listen {services['proxy']['ports'][0].rpartition(':')[2]};" in proxy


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
            for copied in workdir.rglob("*"):  # as from a checkout that was made under umask 077
                copied.chmod(copied.stat().st_mode & 0o700)
        elif instruction == "RUN":
            pip = [sys.executable, "-m", "pip", "-q", "--python", venv / "bin/python"]
            programs = {"pip": pip, "python": [venv / "bin/python"], "chmod": ["chmod"]}
            for program, *arguments in map(shlex.split, rest.split("&&")):
                environment = clean_environment(**settings)
                subprocess.run(
                    [*programs[program], *arguments], cwd=workdir, check=True, env=environment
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
