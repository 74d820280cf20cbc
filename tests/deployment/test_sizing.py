"""gunicorn in a container with limits, which is played by the files that would state them."""

import subprocess
import sys

import psutil
import pytest
from loky import cpu_count

from tests.deployment.engines import succeeds
from tests.harness import ROOT, clean_environment, finish, free_port, listening, poster, wait_until

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or cpu_count() < 2, reason="needs Linux and two cores"
)
PERIOD = 100_000  # microseconds, in which a quota of the processor is counted


def first_version(cpus, megabytes):
    return {
        "cpu/cpu.cfs_quota_us": int(cpus * PERIOD) if cpus else -1,
        "cpu/cpu.cfs_period_us": PERIOD,
        "memory/memory.limit_in_bytes": megabytes * 2**20 if megabytes else 2**63 - 4096,
    }


def second_version(cpus, megabytes):
    return {
        "cpu.max": f"{int(cpus * PERIOD) if cpus else 'max'} {PERIOD}",
        "memory.max": megabytes * 2**20 if megabytes else "max",
    }


def under(files, folder):
    """Give the words that run a command which alone sees those files as its cgroup."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    script = 'mount --bind "$0" /sys/fs/cgroup && exec "$@"'
    words = ["unshare", "--mount", "--map-root-user", "sh", "-c", script, folder]
    if not succeeds(*words, "true"):
        pytest.skip("a process may not have mounts of its own here")
    return words


# Both versions state each kind of limit. What follows from the limits is the same for both.
@pytest.mark.parametrize(
    ("cgroups", "cpus", "megabytes", "settings", "workers"),
    [
        (first_version, None, None, {}, min(cpu_count(), 4)),
        (first_version, 0.5, None, {}, 1),
        (first_version, 2, 1024, {}, 2),
        (first_version, 2, 800, {}, 1),
        (second_version, None, None, {}, min(cpu_count(), 4)),
        (second_version, 1, 1024, {}, 1),
        (second_version, 2, 1024, {}, 2),
        (second_version, 2, 300, {}, 1),
        (second_version, 2, 2048, {"WALSH_LAB_MEMORY_MB": 1500}, 1),
        (second_version, 1, 1024, {"WEB_CONCURRENCY": 3}, 3),
    ],
)
def test_as_many_workers_as_the_limits_hold(tmp_path, cgroups, cpus, megabytes, settings, workers):
    code = "from components.server.gunicorn_settings import workers; print(workers)"
    command = [*under(cgroups(cpus, megabytes), tmp_path), sys.executable, "-c", code]
    environment = clean_environment(**{"WEB_CONCURRENCY": "", **settings})
    assert int(subprocess.check_output(command, cwd=ROOT, env=environment)) == workers


def test_a_container_that_is_too_small_gets_one_worker_and_a_warning(tmp_path):
    port = free_port()
    command = [*under(second_version(2, 400), tmp_path / "cgroup"), sys.executable, "-m"]
    command += ["gunicorn", "app:server", "--bind", f"127.0.0.1:{port}"]
    environment = clean_environment(WALSH_LAB_CACHE_DIR=tmp_path)
    with (
        (tmp_path / "log").open("w") as log,
        listening(command, port, cwd=ROOT, env=environment, stderr=log) as server,
    ):
        assert "paths-plot" in finish(poster(server.url), "eq=heston")[-1]["updates"]
        assert len(wait_until(psutil.Process(server.process.pid).children)) == 1
    assert "The container's memory is too small" in (tmp_path / "log").read_text()
