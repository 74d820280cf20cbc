"""The Dockerfile and compose.yaml as texts. test_image.py builds and runs the image."""

import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import yaml

from components.course.config import Config
from tests.deployment.image import instruction
from tests.deployment.services import needs_unix
from tests.harness import ROOT

pytestmark = needs_unix


def test_the_dockerfile_passes_hadolint():
    linted = subprocess.run([Path(sys.executable).with_name("hadolint"), ROOT / "Dockerfile"])
    assert linted.returncode == 0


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
    assert f" app:{instruction('EXPOSE')};" in proxy
    assert f"listen {services['proxy']['ports'][0].rpartition(':')[2]};" in proxy
