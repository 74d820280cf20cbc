"""Requests share a process. These tests order their threads by events, and time nothing."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlencode

import numpy as np
import pytest

import app
from components.course.config import Config
from components.exports import results
from components.exports.results import csv_row
from components.server import memory, turns
from components.server.turns import LONG_TURNS, TURNS, Turns
from solver.core.errors import BusyError, TooMuchWorkError
from solver.core.lazy import cached_property
from solver.core.limits import allowance
from solver.core.lru import grid_arrays, jump_lists
from solver.studies.cache.results import ResultCache
from solver.studies.cache.work import Work
from tests import heavy
from tests.components.replies import reply_to
from tests.harness import wait_until


@pytest.fixture
def client(tmp_path):
    return app._create_app(Config(cache_dir=tmp_path, time_limit=5)).server.test_client()


def hold_long_turns(stack, of, count=LONG_TURNS):
    for _ in range(count):
        turn = turns.Turn(of, 60, "")
        turn.expect_long()
        stack.callback(turn.leave)


def compute(turn, seconds):
    """Keep the processor busy, and check as the solver's loops do."""
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        turn.check()


def test_one_slow_attribute_holds_up_no_other_instance():
    began, released = threading.Event(), threading.Event()

    class Owner:
        def __init__(self, action):
            self.action = action

        @cached_property
        def value(self):
            return self.action()

    slow = Owner(lambda: began.set() or released.wait(10))
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(lambda: slow.value)
        began.wait()
        assert Owner(released.set).value is None
        assert waiting.result()


def test_a_request_that_proves_long_is_sent_back_until_a_long_turn_is_free():
    shared = Turns(lambda: False)
    with ExitStack() as others:
        hold_long_turns(others, shared)
        with shared.turn(60, "light") as turn:
            compute(turn, turns.QUICK_SECONDS / 5)
        with shared.turn(60, "heavy") as turn, pytest.raises(BusyError):
            compute(turn, 2 * turns.QUICK_SECONDS)
        with shared.turn(60, "heavy") as turn, pytest.raises(BusyError):
            compute(turn, turns.QUICK_SECONDS / 5)  # it is known by now
    with shared.turn(60, "heavy") as turn:
        compute(turn, 1.2 * turns.QUICK_SECONDS)
        assert shared.long == {turn}
    assert shared.long == shared.quick == set()


def test_requests_compute_one_at_a_time_in_the_order_of_their_arrival(monkeypatch):
    monkeypatch.setattr(turns, "ALONE_SECONDS", 60)
    shared, served = Turns(lambda: False), []

    def request(number):
        with shared.turn(60, "") as turn:
            turn.expect_work()
            served.append((number, len(shared.quick)))

    with ThreadPoolExecutor(8) as pool, shared.turn(60, "") as first:
        first.expect_work()
        for number in range(8):
            pool.submit(request, number)
            wait_until(lambda number=number: len(shared.line) > number, 10)
        assert not served
    assert served == [(number, 1) for number in range(8)]


def test_a_request_that_is_stuck_gets_company_but_no_crowd():
    shared = Turns(lambda: False)

    def request():
        with shared.turn(60, "") as turn:
            turn.expect_work()
            return len(shared.quick)

    with ThreadPoolExecutor(1) as pool, shared.turn(60, "") as stuck:
        stuck.expect_work()
        assert pool.submit(request).result(10) == 2
        with shared.turn(60, "") as second:
            second.expect_work()
            third = pool.submit(request)
            with pytest.raises(TimeoutError):
                third.result(3 * turns.ALONE_SECONDS)
        assert third.result(10) == 2


def test_only_a_result_that_is_missing_takes_a_turn():
    shared, work = Turns(lambda: False), Work(ResultCache())
    for turns_taken in (1, 0):
        with shared.turn(60, ""):
            work.one("key", lambda: {"x": np.zeros(1)})
            assert len(shared.quick) == turns_taken


def test_a_wait_for_someone_elses_result_does_not_queue_again_and_again(monkeypatch):
    monkeypatch.setattr(turns, "_LOOK_SECONDS", 60)
    monkeypatch.setattr(turns, "_PATIENCE", 0.1)
    cache, queued = ResultCache(), []
    with cache.claim("key"), Turns(lambda: False).turn(60, "") as turn:
        turn._take_quick_turn = lambda: queued.append(turn)
        with pytest.raises(BusyError):
            Work(cache).one("key", dict)
    assert len(queued) == 1


def test_a_light_request_is_answered_while_every_long_turn_is_taken(site):
    with ExitStack() as others:
        hold_long_turns(others, TURNS)
        assert "paths-plot" in reply_to(site, "eq=gbm&seed=9182&m=16&paths=20")["updates"]


def test_when_memory_is_short_the_later_request_gives_way_and_a_lone_one_is_refused():
    shared = Turns(lambda: True)
    with ExitStack() as others:
        hold_long_turns(others, shared, 1)
        with shared.turn(60, "") as turn, pytest.raises(BusyError):
            compute(turn, 2 * turns.QUICK_SECONDS)
    with shared.turn(60, "") as turn, pytest.raises(TooMuchWorkError, match="more memory"):
        compute(turn, 2 * turns.QUICK_SECONDS)


@pytest.mark.parametrize(("caches", "is_short"), [(200e6, False), (10e6, True)])
def test_the_guard_empties_the_caches_before_it_calls_memory_short(monkeypatch, caches, is_short):
    def resident():
        return 480e6 if grid_arrays.get("kept") else 480e6 - caches

    guard = memory.MemoryGuard()
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr(memory, "_resident_bytes", lambda: 200e6)
    guard.start(500)
    grid_arrays.put("kept", True, 1)
    assert not guard.is_short()
    assert grid_arrays.get("kept")
    monkeypatch.setattr(memory, "_resident_bytes", resident)
    for _ in range(2):  # they may have filled again at once
        grid_arrays.put("kept", True, 1)
        jump_lists.put("kept", True, 1)
        assert guard.is_short() == is_short
        assert grid_arrays.get("kept") is jump_lists.get("kept") is None


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ({"text": heavy.HUGE_STEP}, "over 100,000 operations"),
        ({"text": heavy.DENSE_KERNELS, "m": 1024}, "Their weights would take"),
    ],
    ids=["operations", "weights"],
)
def test_what_cannot_fit_is_refused_with_the_cause(site, link, cause):
    reply = reply_to(site, urlencode(link))
    assert reply["stale"]
    assert cause in reply["notices"][-1]


def test_the_time_limit_holds_while_a_step_is_built(monkeypatch, tmp_path):
    monkeypatch.setattr(turns, "MAX_OPERATIONS", 10**9)
    site = app.open_site(Config(cache_dir=tmp_path, time_limit=1))
    reply = reply_to(site, urlencode({"text": heavy.HUGE_STEP}))
    assert "more than the 1 s" in reply["notices"][-1]


def test_a_long_download_is_told_when_the_server_is_busy(client):
    link = {"text": heavy.SINGULAR_NOISES, "m": 1024}
    with ExitStack() as others:
        hold_long_turns(others, TURNS)
        response = client.get("/export/errors.csv", query_string=link)
    assert response.status_code == 429
    assert "busy" in response.text


def test_downloads_at_once_keep_their_own_warnings(client):
    links = [{"text": "x' = x^2; x(0) = 3", "paths": 2}, {"eq": "ou", "paths": 2}]
    together = threading.Barrier(2)

    def download(link):
        together.wait()
        return client.application.test_client().get("/export/paths.csv", query_string=link).text

    alone = [client.get("/export/paths.csv", query_string=link).text for link in links]
    assert ["blew up" in text for text in alone] == [True, False]
    with ThreadPoolExecutor(2) as pool:
        for _ in range(15):
            assert list(pool.map(download, links)) == alone


def test_a_download_is_written_within_its_time_limit(client, monkeypatch):
    def slow_row(cells):
        allowance().deadline = 0
        return csv_row(cells)

    monkeypatch.setattr(results, "csv_row", slow_row)
    response = client.get("/export/paths.csv", query_string={"eq": "ou", "paths": 2})
    assert response.status_code == 422
    assert "that one request may take" in response.text
