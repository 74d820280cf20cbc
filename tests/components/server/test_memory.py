"""A worker keeps within its share of a container's memory."""

import sys

import pytest

from components.server import memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="memory is watched on Linux only")
START = 200  # megabytes


@pytest.fixture
def is_short(monkeypatch, tmp_path):
    """Tell whether a worker of that size is short of memory, where the limit's file says that."""
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "missing", tmp_path / "limit"])
    monkeypatch.setattr(memory, "_share_one_heap", lambda: None)
    monkeypatch.setattr(memory, "_empty_caches", lambda _: None)

    def ask(megabytes, limit, workers):
        (tmp_path / "limit").write_text(f"{limit}\n")
        monkeypatch.setattr(memory, "_resident_bytes", lambda: START * 1e6)
        (guard := memory.MemoryGuard()).start(1000, workers)
        monkeypatch.setattr(memory, "_resident_bytes", lambda: megabytes * 1e6)
        return guard.is_short()

    return ask


@pytest.mark.parametrize(
    ("limit", "workers", "allowed"),
    [
        ("max", 4, 1000),
        (9223372036854771712, 4, 1000),  # how the first version of cgroups says "max"
        (8 * 10**9, 2, 1000),
        (670 * 10**6, 1, 600),
        (1070 * 10**6, 2, 500),
    ],
)
def test_the_smaller_of_the_setting_and_the_share_holds(is_short, caplog, limit, workers, allowed):
    assert not is_short(allowed - 100, limit, workers)
    assert is_short(allowed - 50, limit, workers)
    assert caplog.text == ""


def test_a_container_that_is_too_small_is_named_and_still_computes(is_short, caplog):
    assert not is_short(START + 100, 600 * 10**6, 2)
    assert "Give it 950 MB or more for 2 worker(s)" in caplog.text
