"""`app.show` outside a notebook. tests/deployment/test_notebook.py tries it inside one."""

import subprocess
import sys
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import app
from components.command.showing import Viewer
from components.link.equation_choice import link_to
from components.link.query import read_link
from solver import EXAMPLES, Equation, EquationError, System, solve
from solver.equations.catalogue import BUILT_IN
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
