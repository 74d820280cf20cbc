"""The largest setting: its time, a worker's peak memory, and the size of its update."""

import gzip
import json
import threading
import time
from urllib.parse import urlencode

import psutil

from benchmarks.growth import chain
from benchmarks.report import at_most, row, table
from components.course.config import Config
from tests.harness import finish, poster, walsh_lab
from tests.solver.accuracy.test_estimate import LORENZ

LARGEST = "m=1024&paths=10000&methods=walsh,walsh-ito,euler"


class MemoryWatch:
    """Samples the resident memory, in MB, of a server's largest worker, or of its only process."""

    def __init__(self, pid: int) -> None:
        self.samples: list[float] = []
        self._master = psutil.Process(pid)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch)

    def _watch(self) -> None:
        workers: list[psutil.Process] = []
        while not self._stop.wait(0.02):
            if len(self.samples) % 50 == 0:
                workers = self._master.children() or [self._master]
            self.samples.append(max((w.memory_info().rss for w in workers), default=0) / 1e6)

    def __enter__(self) -> "MemoryWatch":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()


def main() -> None:
    columns = "Equation", "Time", "Requests", "Peak MB", "Target", "Update kB (gzip)", "Target"
    table("m = 1024, 10,000 paths, all methods, one worker", *columns)
    keys = ("stock", "example-2", "bounded", "rough-heston", "rough-bergomi")
    links = {key: f"eq={key}&{LARGEST}" for key in keys}
    # Its batches are what takes the memory, and a tenth of them takes a tenth of the time.
    links["8 unknowns, 8 noises, 1,000 paths"] = (
        f"{LARGEST}&{urlencode({'text': chain(8), 'paths': 1000})}"
    )
    for name, text, m in (("Lorenz", LORENZ, 8192), ("8 unknowns, 8 noises", chain(8), 4096)):
        links[f"{name}, m = {m}, 200 paths"] = urlencode({"text": text, "m": m})
    for key, link in links.items():
        with (
            walsh_lab(gunicorn=True, WEB_CONCURRENCY=1) as server,
            MemoryWatch(server.process.pid) as memory,
        ):
            began = time.perf_counter()
            replies = finish(poster(server.url), link)
            elapsed = time.perf_counter() - began
        assert "paths-plot" in replies[-1]["updates"], replies[-1]["notices"]
        body, peak = json.dumps(replies[-1]).encode(), max(memory.samples)
        size = f"{len(body) / 1e3:.0f} ({len(gzip.compress(body, 1)) / 1e3:.0f})"
        row(
            key,
            f"{elapsed:.1f} s",
            len(replies),
            f"{peak:.0f}",
            at_most(peak, Config.memory_mb),
            size,
            at_most(len(body) / 1e3, 300),
        )
