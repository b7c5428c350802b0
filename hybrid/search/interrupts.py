"""Ctrl-C and SIGTERM as a request to finish early."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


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
    if threading.current_thread() is not threading.main_thread():
        yield interrupt  # only the main thread receives signals
        return

    def note(number: int, frame: object) -> None:
        # Tools such as `timeout` signal both the process and its group, which is one request.
        if interrupt.older_than(0.2):
            raise KeyboardInterrupt
        if not interrupt:
            interrupt.time = time.monotonic()

    earlier = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield interrupt
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
