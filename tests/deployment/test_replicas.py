import pickle
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import cycle
from threading import Thread

import psutil
import pytest
import redis
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from solver import EXAMPLES, solve
from tests.components.replies import reply_to
from tests.deployment.services import needs_unix, nginx, redis_server
from tests.harness import finish, free_port, poster, walsh_lab

pytestmark = needs_unix


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its tests must ask for different seeds or paths, as they share its caches."""
    with ExitStack() as stack:
        store = stack.enter_context(redis_server(tmp_path_factory.mktemp("redis")))
        settings = {"WALSH_LAB_REDIS_URL": f"redis://127.0.0.1:{store.port}", "WEB_CONCURRENCY": 2}
        replicas = [stack.enter_context(walsh_lab(gunicorn=True, **settings)) for _ in range(2)]
        yield stack.enter_context(redis.Redis("127.0.0.1", store.port)), replicas


def shown(replica, query):
    return finish(poster(replica.url), query)[-1]["updates"]


def rush(replicas, query):
    """A hundred students open one link."""
    with ThreadPoolExecutor(100) as pool:
        pages = list(pool.map(lambda n: shown(replicas[n % len(replicas)], query), range(100)))
    assert all(page["error-plot"] == pages[0]["error-plot"] for page in pages)


def test_replicas_share_redis_and_a_class_causes_one_computation(cluster):
    """Whoever computes a record writes it, so no key may be written twice."""
    client, replicas = cluster
    client.config_set("slowlog-max-len", 10**5, "slowlog-log-slower-than", 0)
    rush(replicas, "eq=bounded&seed=5")
    commands = [entry["command"].split() for entry in client.slowlog_get(10**5)]
    written = [own[1] for own in commands if own[0] == b"SET" and b":result:" in own[1]]
    assert 5 < len(written) == len(set(written))


def test_workers_share_the_embedded_cache_in_the_same_way(tmp_path):
    with walsh_lab(gunicorn=True, WEB_CONCURRENCY=4, WALSH_LAB_CACHE_DIR=tmp_path) as server:
        rush([server], "eq=bounded&seed=5")
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as database:
        # A record that is written again gets a new row number.
        rows, last = database.execute("SELECT count(*), max(rowid) FROM results").fetchone()
    assert 5 < rows == last


def test_any_replica_goes_on_with_a_long_job(cluster, site):
    posts, query = cycle([poster(replica.url) for replica in cluster[1]]), "paths=10000&m=512"
    replies = finish(lambda body: next(posts)(body), query)
    done = [reply["progress"]["done"] for reply in replies[:-1]]
    assert len(done) > 1
    assert done == sorted(set(done))
    assert replies[-1]["updates"]["walsh-mean"] == reply_to(site, query)["updates"]["walsh-mean"]


class LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.fixture
def pair(tmp_path):
    """A Redis to break, and two servers on it. Without gunicorn's warming they start sooner."""
    with ExitStack() as stack:
        store = stack.enter_context(redis_server(tmp_path))
        url = f"redis://127.0.0.1:{store.port}"
        servers = [stack.enter_context(walsh_lab(WALSH_LAB_REDIS_URL=url)) for _ in range(2)]
        yield stack.enter_context(redis.Redis("127.0.0.1", store.port)), store, servers


@pytest.mark.parametrize("fault", ["corrupt", "full", "read-only", "gone"])
def test_a_broken_redis_costs_speed_only(pair, tmp_path, fault):
    client, store, (first, second) = pair
    expected = shown(first, "paths=1000")["error-plot"]
    assert client.dbsize() > 0
    if fault == "corrupt":
        client.mset(dict.fromkeys(client.keys(), pickle.dumps(LeavesATrace(tmp_path / "trace"))))
    else:
        client.flushall()
    if fault == "full":
        client.config_set("maxmemory", 1)
    if fault == "read-only":
        client.config_set("min-replicas-to-write", 1)
    if fault == "gone":
        store.process.kill()
    assert shown(second, "paths=1000")["error-plot"] == expected
    assert not (tmp_path / "trace").exists()


def test_killed_workers_lose_nobodys_settings(visit):
    with walsh_lab(gunicorn=True, WEB_CONCURRENCY=2) as server:
        lab = visit(f"{server.url}/?eq=gbm&m=16")
        for worker in psutil.Process(server.process.pid).children():
            worker.kill()
        assert_allclose(
            lab.slide("seed", 3).steps(), solve(EXAMPLES["gbm"], 16, seed=3).x[0], rtol=1e-6
        )
    lab.forgive_network_errors()


def test_under_a_prefix_behind_nginx(visit, tmp_path_factory):
    prefix = "/user/ada/walsh/"
    port, hosts = free_port(), ["127.0.0.2", "127.0.0.3"]
    replica = partial(
        walsh_lab, port=port, gunicorn=True, WEB_CONCURRENCY=1, WALSH_LAB_PREFIX=prefix
    )
    with (
        replica(host=hosts[0]) as first,
        replica(host=hosts[1]),
        nginx(tmp_path_factory.mktemp("nginx"), hosts, port, prefix) as passing_on,
        nginx(tmp_path_factory.mktemp("nginx"), hosts, port, prefix, strip=True) as stripping,
    ):
        labs = {
            proxy: visit(f"{proxy.url}{prefix}?eq=gbm&m=16") for proxy in (passing_on, stripping)
        }
        first.process.terminate()
        first.process.wait()
        for proxy, lab in labs.items():
            assert_allclose(
                lab.slide("seed", 3).steps(), solve(EXAMPLES["gbm"], 16, seed=3).x[0], rtol=1e-6
            )
            assert lab.page.url.startswith(f"{proxy.url}{prefix}?eq=gbm&m=16&seed=3")
            lab.page.click("#export summary")
            with lab.page.expect_download() as download:
                lab.page.get_by_role("button", name="Paths as CSV").click()
            assert "# seed: 3" in download.value.path().read_text()
            expect(lab.click("#view-lessons").page.locator(".prose .katex").first).to_be_visible()


def test_a_course_page_on_another_origin_can_embed_it(browser, server, tmp_path):
    (tmp_path / "index.html").write_text(
        f'<iframe src="{server.url}/?m=8" width=1200 height=700></iframe>'
    )
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with (
        ThreadingHTTPServer(("127.0.0.1", free_port()), handler) as course,
        browser.new_page() as page,
    ):
        Thread(target=course.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{course.server_port}/")
        frame = page.frame_locator("iframe")
        expect(frame.locator("#error-table-title")).to_have_text("Error at m = 8, 200 paths")
        frame.locator("#copy-link").click()
        expect(frame.locator("#toast")).to_have_text("Link copied.")
        course.shutdown()


def test_slides_opened_from_disk_can_embed_it(browser, server, tmp_path):
    slides = tmp_path / "slides.html"
    slides.write_text(f'<iframe src="{server.url}/?embed=1" width=800 height=600></iframe>')
    with browser.new_page() as page:
        page.goto(slides.as_uri())
        expect(page.frame_locator("iframe").locator("#paths-plot .trace").first).to_be_in_viewport()
