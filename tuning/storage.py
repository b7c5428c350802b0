"""Where a study is kept: a journal file, SQLite or PostgreSQL."""

from __future__ import annotations

import importlib.util
import logging
import os
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

import optuna
import sqlalchemy
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend

from tuning.addresses import hide_password, without_secrets
from tuning.locks import FileLocks, Locks, PostgresLocks

CONNECT_SECONDS = 5
QUERY_SECONDS = 60

# Without a handler, a lost connection would print a traceback beside our own message.
logging.getLogger("sqlalchemy.pool").addHandler(logging.NullHandler())


class AddressError(ValueError):
    """The address names no storage that can be used. The message holds no password."""


class StorageError(OSError):
    """The storage could not be reached or written. The message holds no password."""


@dataclass(frozen=True)
class Store:
    storage: BaseStorage
    locks: Locks


@contextmanager
def open_store(address: str | os.PathLike[str]) -> Iterator[Store]:
    """Open `postgresql://...`, `sqlite:///FILE`, or the path of a journal file."""
    address = os.fspath(address)
    verbosity = optuna.logging.get_verbosity()
    with ExitStack() as stack:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        stack.callback(optuna.logging.set_verbosity, verbosity)
        stack.enter_context(_database_errors(address))
        scheme = address.partition("://")[0].partition("+")[0].lower() if "://" in address else ""
        if scheme in ("postgresql", "postgres"):
            yield _postgres(address, stack)
        elif scheme == "sqlite":
            yield _sqlite(address, stack)
        elif not scheme and hide_password(address) == address:
            yield _journal(Path(address), stack)
        else:
            raise AddressError(
                f"the storage {hide_password(address)} is not supported; give postgresql://..., "
                "sqlite:///FILE or the path of a journal file"
            )


@contextmanager
def _database_errors(address: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        library = type(error).__module__.partition(".")[0]
        internal = isinstance(error, optuna.exceptions.StorageInternalError)
        if library not in ("sqlalchemy", "pg8000") and not internal:
            raise
        raise _unusable(address, error.__cause__ or error if internal else error) from None


def _unusable(address: str, error: BaseException) -> StorageError:
    error = getattr(error, "orig", None) or error
    detail: Any = error.__cause__ or error
    if error.args and isinstance(error.args[0], dict):  # the server's own answer
        detail = error.args[0].get("M", detail)
    cause = without_secrets(str(detail), address).partition("\n")[0]
    return StorageError(f"The database {hide_password(address)} cannot be used: {cause}")


class _Journal(JournalFileBackend):
    """Optuna's journal, with a lock that a kill cannot leave behind."""

    def __init__(self, path: Path, locks: Locks) -> None:
        super().__init__(str(path))
        self._path, self._locks = path, locks
        self._lock = self  # type: ignore[assignment]

    def acquire(self) -> bool:
        self._locks.wait_for("journal")
        # A kill or a full disk can leave half a line, which would spoil the next one too.
        with self._path.open("rb+") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 1, 0))
            if size and file.read() != b"\n":
                file.seek(0)
                file.truncate(file.read().rfind(b"\n") + 1)
        return True

    def release(self) -> None:
        self._locks.release("journal")

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        with _file_errors(self._path):
            super().append_logs(logs)


@contextmanager
def _file_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"The study cannot be kept in {path}: {error.strerror}.") from None


def _journal(path: Path, stack: ExitStack) -> Store:
    with _file_errors(path):
        if path.exists():
            with path.open("rb") as file:
                if not b'{"op_code":'.startswith(file.read(11)):
                    raise AddressError(f"{path} is not the journal of a study")
        locks = FileLocks(path)
        stack.callback(locks.close)
        journal = _Journal(path, locks)
    try:
        return Store(JournalStorage(journal), locks)
    except (ValueError, KeyError) as error:
        raise AddressError(f"the journal {path} is damaged: {error}") from None


def _sqlite(address: str, stack: ExitStack) -> Store:
    file = sqlalchemy.make_url(address).database
    if not file or file == ":memory:":
        raise AddressError(f"{hide_password(address)} names no file; write sqlite:///FILE")
    with _file_errors(Path(file)):
        locks = FileLocks(Path(file))
    stack.callback(locks.close)
    return _tables(address, {"timeout": QUERY_SECONDS}, locks, stack)


def _postgres(address: str, stack: ExitStack) -> Store:
    if importlib.util.find_spec("pg8000") is None:
        raise AddressError("PostgreSQL needs its driver: pip install 'hydroswarm[postgres]'")
    url, arguments = _pg8000_url(address)
    engine = sqlalchemy.create_engine(
        url, connect_args=arguments | {"timeout": CONNECT_SECONDS}, isolation_level="AUTOCOMMIT"
    )
    stack.callback(engine.dispose)
    try:
        locks = PostgresLocks(engine.connect())
    except OSError as error:  # the driver lets time-outs and TLS faults through
        raise _unusable(address, error) from None
    stack.callback(locks.close)
    full = url.render_as_string(hide_password=False)
    return _tables(full, arguments | {"timeout": QUERY_SECONDS}, locks, stack)


def _tables(url: str, arguments: dict[str, Any], locks: Locks, stack: ExitStack) -> Store:
    with locks.holding("tables"):  # two processes that create them at once collide
        storage = RDBStorage(url, {"connect_args": arguments, "pool_pre_ping": True})
    stack.callback(storage.engine.dispose)
    stack.callback(storage.remove_session)
    return Store(storage, locks)


def _pg8000_url(address: str) -> tuple[sqlalchemy.URL, dict[str, Any]]:
    """A URL as `psql` takes it, in the terms of pg8000."""
    try:
        parts = urlsplit(address)
        port = parts.port
    except ValueError:
        raise AddressError(
            f"{hide_password(address)} is no valid URL; in a password, write / as %2F, "
            "? as %3F and # as %23"
        ) from None
    query = dict(parse_qsl(parts.query))
    password = query.pop("password", unquote(parts.password or "")) or os.environ.get("PGPASSWORD")
    user = query.pop("user", unquote(parts.username or "")) or os.environ.get("PGUSER")
    tls = _tls(query.pop("sslmode", "prefer"), query.pop("sslrootcert", None))
    if query or not user:
        raise AddressError(
            f"{hide_password(address)} must look like postgresql://USER@HOST:PORT/DATABASE, "
            "with no options but sslmode and sslrootcert"
        )
    database = unquote(parts.path[1:]) or None
    url = sqlalchemy.URL.create("postgresql+pg8000", user, password, parts.hostname, port, database)
    return url, {"ssl_context": tls}


def _tls(mode: str, authority: str | None) -> ssl.SSLContext | bool | None:
    if mode in ("verify-ca", "verify-full"):
        context = ssl.create_default_context(cafile=authority)
        context.check_hostname = mode == "verify-full"
        return context
    unverified = {"disable": False, "allow": None, "prefer": None, "require": True}
    if mode not in unverified:
        raise AddressError(f"sslmode must be {', '.join(unverified)}, verify-ca or verify-full")
    return unverified[mode]
