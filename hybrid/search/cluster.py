"""A pool on a Dask cluster.

Each call runs in a child process of the Dask worker, which keeps the problem open between calls.
So a crash or a stall costs one call, just as it does locally, and never a Dask worker.
"""

from __future__ import annotations

import contextlib
import logging
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

from hybrid.errors import InputError, ServiceError
from hybrid.search.pools import LocalPool, Lost, Pool
from tuning.addresses import hide_password, without_secrets

CONNECT_SECONDS = 5
NO_WORKER_SECONDS = 60
IDLE_SECONDS = 600
"""A child that has had no call for this long was left behind by a client that was killed."""

# These live in the Dask worker: its idle children, each with its client's token and last use.
_children: list[tuple[str, float, LocalPool]] = []
_wanted: dict[str, threading.Event] = {}
_lock = threading.Lock()


class ClusterPool(Pool):
    """Sends the pickled callable to the cluster once, then one task for each call."""

    shortest_call = 0.05

    def __init__(self, pickled: bytes, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'hydroswarm[dask]'.") from None
        try:
            distributed.comm.addressing.get_address_host_port(address)
        except ValueError:  # found by the client, it would leave a thread that hangs on exit
            raise InputError(
                f"--scheduler must look like tcp://HOST:PORT, not {hide_password(address)}."
            ) from None
        self._address = address
        self._token = uuid.uuid4().hex
        self._calls: dict[Any, Any] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._counted = time.monotonic()
        self._empty_since: float | None = None
        self.size = 1
        connect: Any = distributed.Client
        with self._reaching("cannot be reached"):
            self._client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
            self._count_threads()
            # A task, unlike scattered data, is made again if the worker that holds it dies.
            with _no_size_warning():
                self._pickled = self._client.submit(bytes, pickled, key=f"problem-{self._token}")

    @property
    def has_room(self) -> bool:
        return len(self._calls) < self.size

    def submit(self, ticket: Any, argument: Any, *, patience: float | None = None) -> None:
        name = f"hydroswarm-{uuid.uuid4().hex}"
        with self._reaching("was lost"):
            # Wrapped, because Dask would read a tuple as a task of its own.
            call = _Call(self._token, name, argument, patience)
            future = self._client.submit(call, self._pickled, key=name)
        self._calls[future] = ticket
        future.add_done_callback(self._ended.put)

    def collect(self, timeout: float) -> list[tuple[Any, Any]]:
        from distributed import KilledWorker

        with self._reaching("was lost"):
            if time.monotonic() - self._counted > 2:
                self._count_threads()
            try:
                future = self._ended.get(timeout=timeout)
            except queue.Empty:
                return []
            if future not in self._calls:
                return []
            try:
                answer, error = future.result(timeout=CONNECT_SECONDS)
            except TimeoutError:  # its worker died holding the answer, and Dask is redoing it
                future.add_done_callback(self._ended.put)
                return []
            except KilledWorker:
                answer, error = Lost("its Dask workers died"), None
        ticket = self._calls.pop(future)
        if error is not None:
            raise error
        return [(ticket, answer)]

    def abandon(self) -> None:
        futures, self._calls = list(self._calls), {}
        if futures and self._client.status == "running":
            with contextlib.suppress(Exception):  # the cluster may be the reason for leaving
                self._client.cancel(futures)
                self._client.run(_drop, [future.key for future in futures], on_error="ignore")

    def close(self) -> None:
        self.abandon()
        with contextlib.suppress(Exception), _quiet():
            if self._client.status == "running":
                self._client.run(_release, self._token, on_error="ignore")
            self._client.close(timeout=CONNECT_SECONDS)

    def _count_threads(self) -> None:
        """Follow a cluster that grows or shrinks, but do not wait for ever on an empty one."""
        threads = sum(self._client.nthreads().values())
        self.size, self._counted = max(threads, 1), time.monotonic()
        if threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = self._counted
        elif self._counted - self._empty_since > NO_WORKER_SECONDS:
            raise ServiceError(
                f"The Dask scheduler at {hide_password(self._address)} has had no workers for "
                f"{NO_WORKER_SECONDS} s. Start some with `dask worker`."
            )

    @contextlib.contextmanager
    def _reaching(self, fault: str) -> Iterator[None]:
        try:
            yield
        except ServiceError:
            raise
        except Exception as error:  # Dask has no base class for its errors
            cause = without_secrets(str(error) or type(error).__name__, self._address)
            raise ServiceError(
                f"The Dask cluster at {hide_password(self._address)} {fault}: "
                f"{cause.splitlines()[0]}"
            ) from None


class _Call:
    """One task. It gives the answer, and apart from it any error that the callable raised."""

    def __init__(self, token: str, name: str, argument: Any, patience: float | None) -> None:
        self.token, self.name, self.argument, self.patience = token, name, argument, patience

    def __call__(self, pickled: bytes) -> tuple[Any, Exception | None]:
        child = _idle_child(self.token) or LocalPool(pickled, 1)
        dropped = _wanted[self.name] = threading.Event()
        try:
            child.submit(None, self.argument, patience=self.patience)
            while not dropped.is_set():
                for _, answer in child.collect(0.2):
                    with _lock:
                        _children.append((self.token, time.monotonic(), child))
                    return answer, None
        except Exception as error:
            child.close()
            return None, error
        finally:
            _wanted.pop(self.name, None)
        child.close()
        return Lost("it was dropped"), None


def _idle_child(token: str) -> LocalPool | None:
    _release(None)
    with _lock:
        for index, (owner, _, _) in enumerate(_children):
            if owner == token:
                return _children.pop(index)[2]
    return None


def _release(token: str | None) -> None:
    """Stop one client's idle children, and any that have been forgotten."""
    with _lock:
        now = time.monotonic()
        done = [one for one in _children if one[0] == token or now - one[1] > IDLE_SECONDS]
        _children[:] = [one for one in _children if one not in done]
    for _, _, child in done:
        child.close()


def _drop(names: list[str]) -> None:
    """Dask cannot stop a task that has begun, so ask the task to stop its child."""
    for name in names:
        if dropped := _wanted.get(name):
            dropped.set()


@contextlib.contextmanager
def _no_size_warning() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
