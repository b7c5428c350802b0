"""The program of a worker process: load one callable, then answer calls until the parent goes.

It runs as a script, so that it starts fast and never imports the parent's `__main__`.
"""

import contextlib
import os
import pickle
import shutil
import socket
import sys
import threading
import traceback
from multiprocessing.connection import Connection

import cloudpickle


def main() -> None:
    scratch, channel = sys.argv[1:]
    if sys.platform == "win32":
        channel = str(socket.fromshare(bytes.fromhex(sys.stdin.readline())).detach())
    parent = Connection(int(channel))
    threading.Thread(target=_die_with_parent, args=(scratch,), daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        _serve(parent)
    _leave(scratch)


def _serve(parent: Connection) -> None:
    sys.path[:], pickled = parent.recv()
    try:
        target = pickle.loads(pickled)
    except Exception as error:
        parent.send_bytes(_failure(error))
        parent.recv_bytes()
        return
    parent.send(("ready", None))
    try:
        while True:
            request = parent.recv_bytes()
            try:
                reply = cloudpickle.dumps(("answer", target(pickle.loads(request))))
            except Exception as error:
                reply = _failure(error)
            parent.send_bytes(reply)
    finally:
        if hasattr(target, "close"):
            target.close()


def _failure(error: Exception) -> bytes:
    story = "".join(traceback.format_exception(error))
    error.add_note(f"In a worker process:\n{story}")
    try:
        reply: bytes = cloudpickle.dumps(("error", error))
        pickle.loads(reply)  # an exception with its own arguments may not survive the trip
    except Exception:
        reply = pickle.dumps(("error", RuntimeError(story)))
    return reply


def _die_with_parent(scratch: str) -> None:
    """The parent holds our standard input open, so it ends even if the parent is killed."""
    while os.read(0, 1024):
        pass
    _leave(scratch)


def _leave(scratch: str) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
