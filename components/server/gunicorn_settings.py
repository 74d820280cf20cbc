"""Gunicorn's settings: ``gunicorn -c python:components.server.gunicorn_settings app:server``."""

import os
import sys
from typing import Any

# Before NumPy loads, or each worker would start an idle thread for every core of the host.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from components.course.config import ConfigError, load_config
from components.server.memory import bytes_for_workers, collect_garbage_rarely, memory_guard, trim
from components.server.warming import warm_up
from solver.core import worker_count

_MOST_WORKERS = 4  # they serve some 400 students, and a large host may have other work to do

try:
    _memory_mb = load_config().memory_mb
except ConfigError as error:
    sys.exit(f"walsh-lab: {error}")

# One for each core, as more would only take turns on them, and no more than the memory holds.
_fitting = min(worker_count(-1), bytes_for_workers() / (_memory_mb * 1e6), _MOST_WORKERS)
workers = int(os.environ.get("WEB_CONCURRENCY") or max(_fitting, 1))
threads = 12  # most of them wait for a turn to compute, and cached answers pass them
preload_app = True  # a mistake in a course's files then stops the start
limit_request_line = 8190  # the most that it allows; links hold typed equations
control_socket_disable = True


def on_starting(_: object) -> None:
    warm_up()
    collect_garbage_rarely()
    trim()


def post_fork(master: Any, _: object) -> None:
    # Not in the master, whose size counts a compiler that the workers never run.
    memory_guard.start(_memory_mb, master.num_workers)
