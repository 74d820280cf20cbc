"""A real redis-server and a real nginx, on loopback."""

import sys
from contextlib import contextmanager

import pytest

from tests.harness import ROOT, find_program, free_port, listening

needs_unix = pytest.mark.skipif(sys.platform == "win32", reason="gunicorn needs Unix")


def _program(name):
    return find_program(name) or pytest.skip(f"{name} is not installed")


@contextmanager
def redis_server(folder):
    port = free_port()
    command = [_program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
    with listening(command, port, cwd=folder) as running:
        yield running


@contextmanager
def nginx(folder, replicas, location="/", strip=False):
    """With the configuration that compose.yaml mounts, but for its addresses."""
    port = free_port()
    site = (ROOT / "deploy/nginx.conf").read_text()
    for old, new in {
        "server app:8050;": "".join(f"server 127.0.0.1:{r.port};" for r in replicas),
        "listen 8080;": f"listen 127.0.0.1:{port};",
        "location / ": f"location {location} ",
        "http://walsh_lab;": f"http://walsh_lab{'/' * strip};",
    }.items():
        assert old in site
        site = site.replace(old, new)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {paths}\n{site} }}"
    )
    command = [_program("nginx"), "-e", folder / "error.log", "-c", folder / "nginx.conf"]
    with listening(command, port) as running:
        yield running
