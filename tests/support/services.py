"""The PostgreSQL server and the Dask cluster that `.ci/services` starts."""

import contextlib
import os
import signal
import socket

import pytest


def service(variable):
    address = os.environ.get(variable)
    if not address:
        pytest.skip(f"{variable} is not set; `source .ci/services` starts the service and sets it")
    return address


@contextlib.contextmanager
def closed_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


class WorkerKiller:
    """A job's `progress` that kills one worker of a Dask cluster in mid-search."""

    def __init__(self, scheduler):
        from distributed import Client

        with Client(scheduler, set_as_default=False) as client:
            client.wait_for_workers(2)
            self.victim = next(iter(client.run(os.getpid).values()))
        self.killed = False

    def __call__(self, progress):
        if progress.simulations > 60 and not self.killed:
            os.kill(self.victim, signal.SIGKILL)  # its nanny starts another
            self.killed = True
