"""`app.show` without a real kernel. tests/deployment/test_notebook.py tries it in one."""

import atexit
import html
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
import requests
from numpy.testing import assert_allclose, assert_array_equal

import app
from components.command import showing
from components.command.showing import Viewer
from components.link.equation_choice import link_to
from components.link.query import read_link
from solver import EXAMPLES, Equation, EquationError, System, solve
from solver.equations.catalogue import BUILT_IN
from tests.deployment.services import nginx
from tests.harness import ROOT, clean_environment, wait_until

SCRIPT = """
import webbrowser, app
from solver import EXAMPLES, System

webbrowser.open = lambda address: print(address, flush=True)
app.show(EXAMPLES["gbm"])
app.show(System("dx = -k x dt + 0.3 dW; x(0) = 1", {"k": 1.25}))
input()
"""


@pytest.mark.parametrize(
    "equation",
    [
        EXAMPLES["heston"],
        replace(EXAMPLES["stock"], T=2),
        Equation(1 / 3, "κ (t - s)", 0.2, drift="sin(x)", parameters={"kappa": -1 / 7}),
        Equation("x0 + B(t)", "rate", 0, parameters={"rate": 0.3, "x0": 2}),
        System("dx = -k x dt + dW; x(0) = 1; k = 2; T = 2", {"k": 1 / 3}, T=1.5),
        System("dx = -b x dt + dW; x(0) = 1; a = 2; b = 2a", {"b": 5}),
        System("dx = -a x dt + dW; x(0) = 1; a = 2; T = 2a", T=3),
        System("# a & b = c?\ndx = -x dt + dW1; dy = x ∘ dW2\nx(0) = 1, y(0) = 0"),
    ],
)
def test_a_link_states_the_same_equation(equation):
    reading = read_link(link_to(equation), BUILT_IN)
    assert reading.problems == []
    linked = reading.settings.entry.equation
    assert_array_equal(*(solve(own, paths=3, check=False).x for own in (linked, equation)))


@pytest.mark.parametrize(
    ("equation", "cause"), [(Equation(np.cos), "f: is a callable"), ("dx = dW", "System")]
)
def test_what_the_page_cannot_take_is_refused(equation, cause):
    with pytest.raises(EquationError, match=cause):
        app.show(equation)


@pytest.mark.outside
def test_a_server_that_does_not_start_gives_its_cause(monkeypatch):
    monkeypatch.setenv("WALSH_LAB_CACHE_MB", "much")
    with pytest.raises(RuntimeError, match="WALSH_LAB_CACHE_MB"):
        Viewer(app.__file__).show(EXAMPLES["gbm"])


@pytest.fixture
def viewer(monkeypatch, tmp_path):
    """One that takes itself to be in a notebook."""
    monkeypatch.setattr(showing, "_is_in_a_kernel", lambda: True)
    monkeypatch.setenv("WALSH_LAB_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("JUPYTERHUB_SERVICE_PREFIX", raising=False)
    monkeypatch.setattr(atexit, "register", lambda *_: None)
    yield (own := Viewer(app.__file__))
    with own._process as server:
        server.terminate()


@pytest.fixture
def displayed(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda data, raw: shown.append(data))
    return shown


def test_on_a_hub_the_page_comes_through_its_proxy(viewer, displayed, monkeypatch, tmp_path, visit):
    monkeypatch.setenv("JUPYTERHUB_SERVICE_PREFIX", "/user/ada@example.org/")
    viewer.show(EXAMPLES["gbm"])
    frame = displayed[0]["text/html"]
    assert "jupyter-server-proxy" in frame
    source = html.unescape(re.search('<iframe src="([^"]+)"', frame)[1])
    prefix, port = re.match(r"(/user/ada@example.org/proxy/(\d+)/)\?", source).groups()
    with nginx(tmp_path, ["127.0.0.1"], port, prefix, strip=True) as hub:
        assert len(visit(hub.url + source).steps()) == 64


@pytest.mark.outside
def test_on_colab_the_page_comes_through_its_proxy(viewer, displayed, monkeypatch):
    pages = []

    def serve_kernel_port_as_iframe(port, path="/", width="100%", height="400"):
        pages.append(requests.get(f"http://127.0.0.1:{port}{path}", timeout=60))

    output = SimpleNamespace(serve_kernel_port_as_iframe=serve_kernel_port_as_iframe)
    monkeypatch.setitem(sys.modules, "google.colab", SimpleNamespace(output=output))
    monkeypatch.setitem(sys.modules, "google.colab.output", output)
    viewer.show(EXAMPLES["gbm"])
    [page] = pages
    assert "<title>Walsh Lab</title>" in page.text
    assert "eq=gbm" in page.url
    assert displayed == []


@pytest.mark.outside
@pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")
def test_the_server_does_not_wait_on_its_standard_input(viewer, displayed):
    """On Windows, that would hang any library that brings Fortran's runtime."""
    viewer.show(EXAMPLES["gbm"])
    assert "same machine as the browser" in displayed[0]["text/html"]
    assert Path(f"/proc/{viewer._process.pid}/fd/0").readlink() == Path(os.devnull)
    assert viewer._process.poll() is None
    viewer._process.stdin.close()
    assert viewer._process.wait(60) == 0


def test_two_calls_share_a_server_that_ends_with_the_caller(visit, tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT],
        cwd=ROOT,
        env=clean_environment(WALSH_LAB_CACHE_DIR=tmp_path),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as caller:
        first, second = [caller.stdout.readline().strip() for _ in range(4)][1::2]
        [server] = psutil.Process(caller.pid).children()
        assert urlsplit(first).netloc == urlsplit(second).netloc
        steps = visit(second).steps()
        typed = System("dx = -1.25 x dt + 0.3 dW; x(0) = 1")
        assert_allclose(steps, solve(typed, len(steps), paths=1).x[0], rtol=1e-5, atol=1e-6)
        caller.kill()
    wait_until(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE)
