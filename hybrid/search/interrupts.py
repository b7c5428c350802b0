"""Ctrl-C and SIGTERM as a request to finish early."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

ECHO_SECONDS = 0.2
"""Tools such as `timeout` signal both the process and its group, which is one request."""


@dataclass
class Interrupt:
    """True once a signal has come."""

    time: float | None = None

    def __bool__(self) -> bool:
        return self.time is not None

    def older_than(self, seconds: float) -> bool:
        return self.time is not None and time.monotonic() - self.time >= seconds


@contextmanager
def catch_interrupts() -> Iterator[Interrupt]:
    """Note the first SIGINT or SIGTERM; a later one raises KeyboardInterrupt."""
    interrupt = Interrupt()

    def note(number: int, frame: object) -> None:
        if interrupt.older_than(ECHO_SECONDS):
            raise KeyboardInterrupt
        if not interrupt:
            interrupt.time = time.monotonic()

    with _handled_by(note):
        yield interrupt


@contextmanager
def raise_interrupts() -> Iterator[None]:
    """Make SIGTERM raise KeyboardInterrupt as Ctrl-C does, once for each request."""
    interrupt = Interrupt()

    def note(number: int, frame: object) -> None:
        if not interrupt or interrupt.older_than(ECHO_SECONDS):
            interrupt.time = time.monotonic()
            raise KeyboardInterrupt

    with _handled_by(note):
        yield


@contextmanager
def _handled_by(note: Callable[[int, object], None]) -> Iterator[None]:
    # Only the main thread receives signals.
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    earlier = {number: signal.signal(number, note) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
