"""Real servers and a real browser on this machine, for the tests and the benchmarks."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Running(NamedTuple):
    port: int
    process: subprocess.Popen
    host: str = "127.0.0.1"

    @property
    def url(self):
        return f"http://{self.host}:{self.port}"


def find_program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")


def chromium_path(shell=False):
    """The headless shell is Chromium without its windows, which take longer to open than a page."""
    lean = shutil.which("chromium-headless-shell") if shell else None
    return os.environ.get("CHROMIUM") or lean or shutil.which("chromium")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} did not come true in {seconds} s")
        time.sleep(0.05)
    return result


def clean_environment(**settings):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("WALSH_LAB_", "PYTHONPATH"))}
    return kept | {name: str(value) for name, value in settings.items()}


@contextmanager
def listening(command, port, host="127.0.0.1", **options):
    """Run a program until the block ends, starting once it accepts connections."""

    def is_up():
        if process.poll() is not None:
            raise RuntimeError(f"{command} ended with {process.returncode}")
        with socket.socket() as probe:
            return probe.connect_ex((host, port)) == 0

    process = subprocess.Popen(
        [str(part) for part in command], stdout=subprocess.DEVNULL, **options
    )
    try:
        wait_until(is_up)
        yield Running(port, process, host)
    finally:
        process.terminate()
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def walsh_lab(*flags, port=None, host="127.0.0.1", gunicorn=False, **settings):
    """The product with an empty cache: as a student starts it, or as the Dockerfile does."""
    port = port or free_port()
    command = [sys.executable, "app.py", "--port", port]
    if gunicorn:
        command = [sys.executable, "-m", "gunicorn", "app:server", "--bind", f"{host}:{port}"]
        command += ["--log-level", "warning", "--graceful-timeout", "1"]
    with tempfile.TemporaryDirectory() as cache:
        environment = clean_environment(**{"WALSH_LAB_CACHE_DIR": cache, **settings})
        with listening([*command, *flags], port, host, cwd=ROOT, env=environment) as running:
            yield running


@contextmanager
def chromium(shell=False):
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(shell), args=quiet)
        yield browser
        browser.close()


UPDATE_ROUTE = "/_dash-update-component"


def update_body(query, **more):
    """What the page posts when a control moves."""
    value = {"query": query, "mounted": "lab", **more}
    return {
        "output": "reply.data",
        "outputs": {"id": "reply", "property": "data"},
        "inputs": [{"id": "request", "property": "data", "value": value}],
        "changedPropIds": ["request.data"],
    }


def finish(post, query):
    """Ask, as the page does, until the job is done. ``post`` takes a body and returns its JSON."""
    replies, reached = [], 0
    for _ in range(3000):
        reply = post(update_body(query, reached=reached))["response"]["reply"]["data"]
        replies.append(reply)
        if "progress" not in reply:
            return replies
        if reply["progress"]["done"] <= reached:
            time.sleep(0.1)
        reached = reply["progress"]["done"]
    raise TimeoutError(f"{query} never finished")


def poster(url):
    import requests

    def post(body):
        response = requests.post(url + UPDATE_ROUTE, json=body, timeout=60)
        response.raise_for_status()
        return response.json()

    return post
