import pickle
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import EXAMPLES
from solver.core.lru import SizedCache
from solver.studies.cache import embedded, results
from solver.studies.cache.codec import _checksum, decode, encode
from solver.studies.cache.embedded import EmbeddedStore
from solver.studies.cache.results import ResultCache
from solver.studies.cache.work import Work
from solver.studies.ensembles.ensemble import Ensemble
from solver.studies.ensembles.path_statistics import SampleOf

RECORD = {"a": np.arange(6.0).reshape(2, 3), "b": np.array(np.nan, dtype=np.float32)}


def worker(folder):
    return ResultCache(EmbeddedStore(folder, 2**20))


def test_records_survive_encoding():
    np.testing.assert_equal(decode("k", encode("k", RECORD)), RECORD)
    assert decode("other", encode("k", RECORD)) is None


@given(st.data())
def test_any_damage_is_noticed(data):
    damaged = bytearray(encode("k", RECORD))
    place = data.draw(st.integers(0, len(damaged) - 1))
    assert decode("k", bytes(damaged[:place])) is None
    damaged[place] ^= data.draw(st.integers(1, 255))
    assert decode("k", bytes(damaged)) is None


@pytest.mark.parametrize(
    "header", [b'[["a", "|O", [1]]]', b'[["a", "<f8", [999]]]', b"7", pickle.dumps(1)]
)
def test_only_floats_are_read_even_under_a_right_checksum(header):
    body = len(header).to_bytes(4, "little") + header + bytes(8)
    assert decode("k", _checksum("k", body) + body) is None


def test_the_local_cache_drops_the_least_recently_used():
    cache = SizedCache(35_000)
    for key in "abc":
        cache.put(key, key, 10_000)
    cache.get("a")
    cache.put("d", "d", 10_000)
    cache.put("e", "e", 10**6)
    assert [cache.get(key) for key in "abcde"] == ["a", None, "c", "d", None]


def test_the_embedded_store_is_shared_and_bounded(tmp_path):
    store = EmbeddedStore(tmp_path, 2**20)
    for index in range(200):
        store.put({str(index): bytes(50_000)})
    store.put({"too large": bytes(2**21)})
    store.close()
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 1.05 * 2**20
    other = EmbeddedStore(tmp_path, 2**20)
    assert (other.get("0"), other.get("199"), other.get("too large")) == (None, bytes(50_000), None)


def test_a_hundred_requests_on_four_workers_compute_once(tmp_path):
    workers, calls = [worker(tmp_path) for _ in range(4)], []
    for cache in workers:
        cache.get("opens the file")

    def compute():
        calls.append(1)
        time.sleep(0.2)
        return RECORD

    with ThreadPoolExecutor(100) as pool:
        found = list(pool.map(lambda n: Work(workers[n % 4]).one("k", compute), range(100)))
    assert len(calls) == 1
    np.testing.assert_equal(found, [RECORD] * 100)


def test_the_lease_of_a_dead_worker_runs_out(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "LEASE_SECONDS", 0.2)
    assert EmbeddedStore(tmp_path, 2**20).acquire("k")
    np.testing.assert_equal(Work(worker(tmp_path)).one("k", lambda: RECORD), RECORD)


def corrupt(folder, store):
    (folder / "results.sqlite").write_bytes(b"not a database" * 1000)


def unwritable(folder, store):
    (folder / "results.sqlite").mkdir()


def read_only(folder, store):
    store.get("opens the file")
    store._database.execute("PRAGMA query_only = ON")


def full(folder, store):
    store.get("opens the file")
    store._database.execute("PRAGMA max_page_count = 1")


@pytest.mark.parametrize("damage", [corrupt, unwritable, read_only, full])
def test_a_broken_store_costs_speed_only(tmp_path, damage, caplog):
    store, large = EmbeddedStore(tmp_path, 2**20), {"x": np.ones(10_000)}
    damage(tmp_path, store)
    np.testing.assert_equal(Work(ResultCache(store)).one("k", lambda: large), large)
    assert "shared cache failed" in caplog.text


def test_a_corrupt_file_is_replaced_and_a_corrupt_entry_recomputed(tmp_path):
    corrupt(tmp_path, None)
    assert worker(tmp_path).get("k") is None
    worker(tmp_path).put({"k": RECORD})
    assert worker(tmp_path).get("k") is not None
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as database, database:
        database.execute("UPDATE results SET value = x'0102'")
    np.testing.assert_equal(Work(worker(tmp_path)).one("k", lambda: RECORD), RECORD)


def test_keys_hold_everything_that_changes_a_result(monkeypatch):
    gbm = EXAMPLES["gbm"]

    def key(equation=gbm, m=64, seed=0, method="walsh", paths=range(200)):
        return Ensemble(equation, m, 200, seed).record_key(SampleOf(method), paths)

    edits = [{"f": 2}, {"k1": 2}, {"k2": 2}, {"drift": 2}, {"diffusion": 2}, {"T": 2}, {"exact": 2}]
    edits.append({"parameters": {"mu": 0.1, "sigma": 0.5 + 1e-15}})
    keys = [key(), key(m=32), key(seed=1), key(method="euler"), key(paths=range(200, 600))]
    keys += [key(replace(gbm, **edit)) for edit in edits]
    monkeypatch.setattr(results, "CODE_VERSION", "the next release")
    keys.append(key())
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize("failing", ["get", "put", "acquire", "release"])
def test_whatever_a_store_raises_the_request_is_computed_and_no_lease_stays(tmp_path, failing):
    store = EmbeddedStore(tmp_path, 2**20)
    setattr(store, failing, lambda *_: 1 / 0)
    np.testing.assert_equal(Work(ResultCache(store)).one("k", lambda: RECORD), RECORD)
    assert EmbeddedStore(tmp_path, 2**20).acquire("k") == (failing != "release")


def test_no_lease_outlives_a_full_disk(tmp_path):
    store = EmbeddedStore(tmp_path, 2**20)
    full(tmp_path, store)
    Work(ResultCache(store)).one("k", lambda: {"x": np.ones(10_000)})
    assert EmbeddedStore(tmp_path, 2**20).acquire("k")
