"""The PostgreSQL server and the Dask cluster that `.ci/services` starts."""

import contextlib
import os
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
