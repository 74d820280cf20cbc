"""The store that needs no set-up: one SQLite file that the workers of a machine share."""

import getpass
import hashlib
import os
import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from solver.studies.cache.store import LEASE_SECONDS

# Each page is a write of its own, and a batch's results take some hundred kilobytes.
_SETUP = """
PRAGMA page_size = 16384;
PRAGMA wal_autocheckpoint = 256;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = OFF;
PRAGMA journal_size_limit = 4194304;
CREATE TABLE IF NOT EXISTS results (key TEXT UNIQUE NOT NULL, value BLOB NOT NULL);
"""
_BYTES_IN_USE = """
SELECT (page_count - freelist_count) * page_size
FROM pragma_page_count, pragma_freelist_count, pragma_page_size
"""
_DROP_OLDEST = "DELETE FROM results WHERE rowid = (SELECT min(rowid) FROM results)"


def default_folder() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    return Path(tempfile.gettempdir(), f"walsh-lab-{user}")


class EmbeddedStore:
    """A store in SQLite that drops the oldest results first, so that a read never writes."""

    def __init__(self, folder: Path | None, max_bytes: int) -> None:
        self.folder = folder
        self.max_bytes = max_bytes
        self._database: sqlite3.Connection | None = None
        self._file = Path()
        self._opened_as: tuple[int, int] | None = None
        self._lock = threading.Lock()

    def _identity(self) -> tuple[int, int] | None:
        """Give a value that changes after a fork, and when another worker replaces the file."""
        with suppress(OSError):
            return os.getpid(), self._file.stat().st_ino
        return None

    def _checked_folder(self) -> Path:
        folder = self.folder or default_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not self.folder and hasattr(os, "getuid") and folder.lstat().st_uid != os.getuid():
            raise PermissionError(f"{folder} belongs to another user")
        return folder

    def _open(self) -> sqlite3.Connection:
        self._file = self._checked_folder() / "results.sqlite"
        self._database = sqlite3.connect(self._file, timeout=0.5, check_same_thread=False)
        self._opened_as = self._identity()
        # SQLite does not wait when workers race to set up a new file, so the loser tries again.
        for _ in range(5):
            with suppress(sqlite3.OperationalError):
                self._database.executescript(_SETUP)
                return self._database
            time.sleep(0.02)
        self._database.executescript(_SETUP)
        return self._database

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
        self._database = None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                if self._opened_as != self._identity():
                    self.close()
                with self._database or self._open() as database:
                    yield database
            except (sqlite3.Error, OSError) as error:
                self.close()
                corrupt = type(error) is sqlite3.DatabaseError
                if corrupt and self._opened_as == self._identity():
                    for suffix in ("-wal", "-shm", ""):
                        with suppress(OSError):
                            Path(f"{self._file}{suffix}").unlink()
                raise

    def get(self, key: str) -> bytes | None:
        with self._transaction() as database:
            row = database.execute("SELECT value FROM results WHERE key = ?", (key,)).fetchone()
        return row[0] if row and isinstance(row[0], bytes) else None

    def put(self, values: Mapping[str, bytes]) -> None:
        size = sum(map(len, values.values()))
        with self._transaction() as database:
            while database.execute(_BYTES_IN_USE).fetchone()[0] + size > self.max_bytes:
                if not database.execute(_DROP_OLDEST).rowcount:
                    database.rollback()
                    return
            database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?)", values.items())

    def _lease(self, key: str) -> Path:
        """Give the path of the empty file that marks a key as being computed.

        Unlike a row, a file can be removed even when the disk is full.
        """
        return self._checked_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.lease"

    def acquire(self, key: str) -> bool:
        lease = self._lease(key)
        with suppress(FileNotFoundError):
            if abs(time.time() - lease.stat().st_mtime) > LEASE_SECONDS:
                lease.unlink()
        try:
            lease.touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def release(self, key: str) -> None:
        self._lease(key).unlink(missing_ok=True)
