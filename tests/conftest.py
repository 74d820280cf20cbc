import os

# Before NumPy loads, as the tests run in one process for each core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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
    with harness.chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def server():
    with harness.walsh_lab() as running:
        yield running


@pytest.fixture
def visit(browser):
    """Open addresses as a user would. Afterwards, each page must have kept its console clean."""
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


@pytest.fixture
def open_lab(visit, server):
    return lambda query="", **options: visit(f"{server.url}/?{query}", **options)


def pytest_collection_modifyitems(items):
    for item in items:
        uses_service = {"browser", "server"} & set(getattr(item, "fixturenames", ()))
        if uses_service or item.path.parent.name in ("browser", "deployment"):
            item.add_marker(pytest.mark.outside)
