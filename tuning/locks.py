"""Named locks that end with the process that holds them.

Whoever runs a trial holds its lock. So a running trial whose lock is free was stranded by a
kill, which is known at once and for certain, with no heartbeat to wait for.
"""

from __future__ import annotations

import contextlib
import hashlib
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout


class Locks(ABC):
    @abstractmethod
    def take(self, name: str) -> bool:
        """Take the lock if it is free."""

    @abstractmethod
    def release(self, name: str) -> None:
        """Give up a lock that was taken."""

    def retire(self, name: str) -> None:
        """Give up a lock that will not be wanted again."""
        self.release(name)

    @abstractmethod
    def close(self) -> None:
        """Give up every lock."""

    def wait_for(self, name: str) -> None:
        pause = 0.005
        while not self.take(name):
            time.sleep(pause)
            pause = min(2 * pause, 0.25)

    @contextlib.contextmanager
    def holding(self, name: str) -> Iterator[None]:
        self.wait_for(name)
        try:
            yield
        finally:
            self.release(name)


class FileLocks(Locks):
    """For the processes of one machine, in a folder beside the study's file."""

    def __init__(self, study_file: Path) -> None:
        self._folder = lock_folder(study_file)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._held: dict[str, BaseFileLock] = {}

    def take(self, name: str) -> bool:
        lock = FileLock(self._folder / _digest(name).hex(), thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            return False
        self._held[name] = lock
        return True

    def release(self, name: str) -> None:
        self._held.pop(name).release()

    def retire(self, name: str) -> None:
        self.release(name)
        with contextlib.suppress(OSError):
            (self._folder / _digest(name).hex()).unlink()

    def close(self) -> None:
        for name in list(self._held):
            self.release(name)


class PostgresLocks(Locks):
    """Advisory locks, which the server frees when our connection ends."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        # So that the server also notices, within a minute, a machine that lost power.
        for setting in ("idle = 30", "interval = 10", "count = 3"):
            connection.exec_driver_sql(f"SET tcp_keepalives_{setting}")

    def take(self, name: str) -> bool:
        return self._call("pg_try_advisory_lock", name)

    def release(self, name: str) -> None:
        self._call("pg_advisory_unlock", name)

    def close(self) -> None:
        self._connection.close()

    def _call(self, function: str, name: str) -> bool:
        key = int.from_bytes(_digest(name), signed=True)
        return bool(self._connection.exec_driver_sql(f"SELECT {function}({key})").scalar())


def lock_folder(study_file: Path) -> Path:
    return study_file.with_name(f".{study_file.name}.locks")


def _digest(name: str) -> bytes:
    return hashlib.blake2b(name.encode(), digest_size=8).digest()
