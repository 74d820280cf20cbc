"""Gunicorn's settings: ``gunicorn -c python:components.server.gunicorn_settings app:server``."""

import os

# One for each core: more would only take turns on them, and slow each other down.
_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
workers = int(os.environ.get("WEB_CONCURRENCY") or min(_cores, 4))
threads = 12  # most of them wait for a turn to compute, and cached answers pass them
preload_app = True  # a mistake in a course's files then stops the start
limit_request_line = 8190  # the most that it allows; links hold typed equations
control_socket_disable = True


def on_starting(_: object) -> None:
    from components.course.config import load_config
    from components.server.memory import calm_the_collector, memory_guard
    from components.server.warming import warm_up

    warm_up()
    calm_the_collector()
    memory_guard.start(load_config().memory_mb)
