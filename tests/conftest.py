import os

# Before NumPy loads, as the tests run in one process for each core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each of the many servers and commands that the tests start would compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import settings

from components.course.config import Config
from components.course.site import open_site
from tests import harness

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def compiled():
    return pytest.importorskip("solver.stepping.engine.compiled").COMPILED


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    return open_site(Config(cache_dir=tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session")
def browser():
    with harness.chromium(shell=True) as launched:
        yield launched


@pytest.fixture(scope="session")
def server():
    with harness.walsh_lab() as running:
        yield running


@pytest.fixture
def visit(browser):
    """Open each address in a new browser profile. Each page must keep its console clean."""
    from tests.browser.lab import Lab

    opened = []

    def open_page(url, width=1366, height=768, **options):
        context = browser.new_context(viewport={"width": width, "height": height}, **options)
        opened.append(Lab(context.new_page(), url))
        return opened[-1]

    yield open_page
    for lab in opened:
        lab.page.context.close()
    for lab in opened:
        assert lab.complaints == []


@pytest.fixture(scope="session")
def spare_tabs():
    return []


@pytest.fixture
def open_lab(browser, server, visit, spare_tabs):
    """Load the page anew in an emptied tab, which has Plotly compiled and so is 4 times as fast.

    Options such as touch belong to a profile, so they get a new one.
    """
    from tests.browser.lab import Lab

    opened = []

    def open_page(query="", width=1366, height=768, **options):
        url = f"{server.url}/?{query}"
        if options:
            return visit(url, width, height, **options)
        page = spare_tabs.pop() if spare_tabs else browser.new_page()
        page.set_viewport_size({"width": width, "height": height})
        opened.append(Lab(page, url))
        return opened[-1]

    yield open_page
    for lab in opened:
        spare_tabs.append(lab.leave(f"{server.url}/healthz"))
    for lab in opened:
        assert lab.complaints == []


def pytest_collection_modifyitems(items):
    slow = set((harness.ROOT / "tests/slow.txt").read_text(encoding="utf-8").splitlines())
    for item in items:
        name = f"{item.path.name}::{item.name}"
        if {name, name.partition("[")[0]} & slow:
            item.add_marker(pytest.mark.slow)
        uses_service = {"browser", "server"} & set(getattr(item, "fixturenames", ()))
        if uses_service or item.path.parent.name in ("browser", "deployment"):
            item.add_marker(pytest.mark.outside)
