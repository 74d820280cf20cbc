"""Serve the page with waitress, which is fit for a class and also runs on Windows."""

import logging
import os
import socket
import sys
import threading
from pathlib import Path

from flask import Flask
from waitress import create_server

from components.course.config import Config, ConfigError
from components.server.guards import MAX_REQUEST_BYTES
from components.server.memory import collect_garbage_rarely, memory_guard
from solver.stepping import fastest_backend

_THREADS = 8  # most of them wait, as only a few compute at once
_CONNECTIONS = 500  # Windows' select allows 512


def _exit_when_input_ends() -> None:
    """Tie this process to the one that holds its standard input, so that it is never orphaned."""
    # On Windows, a library that inspects standard input as it loads, as Fortran's runtime does,
    # hangs while a thread reads from there. So the pipe is moved out of its sight.
    pipe = os.dup(sys.stdin.fileno())
    with Path(os.devnull).open() as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())

    def watch() -> None:
        os.read(pipe, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def serve(application: Flask, host: str, port: int, config: Config, until_input_ends: bool) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        problem = f"cannot listen on {host}:{port}: {error}; try --host or --port"
        raise ConfigError(problem) from None
    fastest_backend()
    memory_guard.start(config.memory_mb)
    if until_input_ends:
        _exit_when_input_ends()
    collect_garbage_rarely()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a queue is normal in a class
    server = create_server(
        application,
        sockets=[listener],
        threads=_THREADS,
        connection_limit=_CONNECTIONS,
        channel_timeout=15,  # idle browsers give their connections back
        cleanup_interval=5,
        max_request_body_size=2 * MAX_REQUEST_BYTES,
        ident="",
    )
    shown = f"[{host}]" if ":" in host else host
    address = f"http://{shown}:{listener.getsockname()[1]}{config.prefix}"
    print(f"Walsh Lab is at {address} (Ctrl+C stops it)", flush=True)
    server.run()
