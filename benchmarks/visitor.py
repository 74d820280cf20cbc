"""Light requests beside one heavy visitor, who tries each input in turn on a single worker."""

import itertools
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import urlencode

import requests

from benchmarks.growth import chain
from benchmarks.largest import MemoryWatch
from benchmarks.report import at_most, row, seconds, table
from components.course.config import Config
from tests import heavy
from tests.harness import Running, finish, poster, update_body, walsh_lab
from tests.solver.accuracy.test_estimate import LORENZ

LIGHT_SECONDS = 3
WATCHED_SECONDS = 25  # a job that spans many requests is left after this
ALL = {"methods": "walsh,walsh-ito,euler", "paths": 10_000}
PAGE, FOUR_TABS = "", "four tabs"
COSINE = "dx = dW; x(0) = 0; y(t) = cos(x); T = 50"
_unused_seeds = itertools.count(1)

CASES = {
    "A step of millions of operations": (PAGE, {"text": heavy.HUGE_STEP}),
    "The longest step that is accepted": (PAGE, {"text": heavy.LONG_STEP, "m": 4096, **ALL}),
    "32 singular noise terms": (PAGE, {"text": heavy.SINGULAR_NOISES, "m": 1024, **ALL}),
    "56 kernels with no structure": (PAGE, {"text": heavy.DENSE_KERNELS, "m": 1024, **ALL}),
    "48 kernels with long formulas": (PAGE, {"text": heavy.SLOW_KERNELS, "m": 1024}),
    "8 fractional noises": (PAGE, {"text": heavy.FRACTIONAL_NOISES, "m": 1024, **ALL}),
    "8 drifts that jump": (PAGE, {"text": heavy.JUMPING_DRIFTS, "m": "auto"}),
    "8 unknowns at m = 4096": (PAGE, {"text": chain(8), "m": 4096, **ALL}),
    "Lorenz's system at m = 8192": (PAGE, {"text": LORENZ, "m": 8192, **ALL}),
    "100 quantities": (PAGE, {"text": heavy.MANY_QUANTITIES, "m": 4096}),
    "An expectation": (
        PAGE,
        {"text": heavy.SINGULAR_NOISES, "m": 1024, "view": "expect", "samples": 4096},
    ),
    "A first passage on fine grids": (
        PAGE,
        {"text": COSINE, "m": 512, "view": "expect", "payoff": "hit(y <= -1)", "samples": 4096},
    ),
    "A download": ("errors.csv", {"text": heavy.SINGULAR_NOISES, "m": 1024, **ALL}),
    "10,000 paths at m = 2048": (
        PAGE,
        {"text": "dx = x dW; x(0) = 1", "m": 2048, "trend": "time", **ALL},
    ),
    "An irregular exact solution": (
        PAGE,
        {"text": "x(t) = int(abs(t - 2s) dW); exact x(t) = int(abs(t - 2s) dW)", "m": 1024},
    ),
    "Four tabs at once": (FOUR_TABS, {"text": heavy.SINGULAR_NOISES, "m": 1024}),
}


def _visit(url: str, download: str, link: dict[str, Any]) -> tuple[float, str]:
    """Ask as the page does. Give the longest request's time, and how the visit ended."""
    if download:
        began = time.perf_counter()
        response = requests.get(f"{url}/export/{download}", link, timeout=120)
        return time.perf_counter() - began, "done" if response.ok else response.text
    post, longest, state = poster(url), 0.0, {}
    deadline = time.monotonic() + WATCHED_SECONDS
    while time.monotonic() < deadline:
        began = time.perf_counter()
        reply = post(update_body(urlencode(link), **state))["response"]["reply"]["data"]
        longest = max(longest, time.perf_counter() - began)
        if "progress" not in reply:
            is_refused = reply.get("stale") or not reply["sound"]
            return longest, " ".join(reply["notices"]) if is_refused else "done"
        state = {"reached": reply["progress"]["done"]}
        time.sleep(0.1)
    return longest, "going on"


def _slowest_light_request(url: str, is_over: Callable[[], bool]) -> float:
    """Take turns with a new seed, a system and a freshly typed equation, none of them cached."""
    post, slowest = poster(url), 0.0
    for seed in _unused_seeds:
        typed = urlencode({"text": f"dx = -x^3 dt + 0.{seed} dW; x(0) = 1"})
        link = ("eq=gbm", "eq=heston", typed)[seed % 3] + f"&seed={seed}"
        slowest = max(slowest, seconds(lambda link=link: finish(post, link)))
        if is_over():
            return slowest
        time.sleep(0.3)
    raise AssertionError


def _measure(server: Running, name: str) -> None:
    kind, link = CASES[name]
    links = [link | {"seed": next(_unused_seeds)} for _ in range(4 if kind == FOUR_TABS else 1)]
    download = kind if "." in kind else ""
    with MemoryWatch(server.process.pid) as memory, ThreadPoolExecutor(len(links)) as tabs:
        visits = [tabs.submit(_visit, server.url, download, own) for own in links]
        light = _slowest_light_request(server.url, lambda: all(own.done() for own in visits))
        longest, outcome = max(visit.result() for visit in visits)
    peak = max(memory.samples)
    row(
        name,
        f"{light:.1f} s, {at_most(light, LIGHT_SECONDS)}",
        f"{longest:.1f} s, {at_most(longest, 1.5 * Config.time_limit)}",
        f"{peak:.0f} MB, {at_most(peak, Config.memory_mb)}",
        outcome[:60],
    )


def main() -> None:
    columns = "Slowest light request", "Longest heavy request", "Worker's peak", "Outcome"
    for program in ("gunicorn", "waitress"):
        table(f"Beside a heavy visitor, on one worker of {program}", "The heavy input", *columns)
        with walsh_lab(gunicorn=program == "gunicorn", WEB_CONCURRENCY=1) as server:
            finish(poster(server.url), "eq=stock")
            for name in CASES:
                _measure(server, name)
