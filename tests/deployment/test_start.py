"""A start that cannot work stops with the cause, in one line."""

import subprocess
import sys

import pytest
import redis
import requests

from components.course.config import Config, ConfigError, open_cache
from solver.studies.cache.work import Work
from tests.deployment.services import needs_unix, redis_server
from tests.harness import ROOT, clean_environment, free_port
from tests.solver.studies.test_cache import RECORD


@pytest.mark.parametrize(
    ("address", "said"),
    [
        ("redis://:secret@{}/0?timeout=5", "option timeout"),
        ("redis://:secret@{}/0?ssl_cert_reqs=none", "TLS needs rediss://"),
        ("redis://:secret@{}/0?decode_responses=True", "decode_responses"),
        ("redis://:wrong-secret@{}/0", "password that the server refuses"),
        ("redis://:secret@{}/99", "database that the server lacks"),
        ("http://:secret@{}", "must look like"),
    ],
)
def test_a_redis_address_that_can_never_work(tmp_path, address, said):
    with (
        redis_server(tmp_path, "--requirepass", "secret") as store,
        pytest.raises(ConfigError, match=said) as caught,
    ):
        open_cache(Config(redis_url=address.format(f"127.0.0.1:{store.port}")))
    assert "secret" not in str(caught.value)


def test_a_redis_that_is_only_away_does_not_stop_the_start():
    cache = open_cache(Config(redis_url=f"redis://127.0.0.1:{free_port()}"))
    assert Work(cache).one("k", lambda: RECORD).keys() == RECORD.keys()


def test_no_lease_in_redis_outlives_a_failed_write(tmp_path):
    with redis_server(tmp_path) as store, redis.Redis("127.0.0.1", store.port) as client:
        cache = open_cache(Config(redis_url=f"redis://127.0.0.1:{store.port}"))
        Work(cache).one("k", lambda: client.config_set("maxmemory", 1) and RECORD)
        assert client.keys() == []


@needs_unix
def test_a_mistake_in_a_courses_file_under_gunicorn(tmp_path):
    (tmp_path / "course.toml").write_text("format = 1\n[equations.a]\nf = 'foo'")
    command = [sys.executable, "-m", "gunicorn", "app:server", "--bind", f"127.0.0.1:{free_port()}"]
    environment = clean_environment(WALSH_LAB_EQUATIONS=tmp_path / "course.toml")
    ended = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=60
    )
    [line] = ended.stderr.splitlines()
    assert ended.returncode != 0
    assert "equation 'a': f: unknown name 'foo'" in line


def test_the_command_does_not_use_a_development_server(server):
    response = requests.get(server.url)
    assert "Werkzeug" not in response.headers.get("Server", "")
    assert response.raw.version == 11
