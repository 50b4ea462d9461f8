"""One writer at a time. A dead writer's lock never blocks the next."""

import contextlib
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator

import psutil

from pipeline.errors import ArchiveError
from pipeline.storage.arrays import mark_group, read_attributes
from pipeline.storage.store import LocalStore, Store

LEASE_FOLDER = "writer"
_RENEW_SECONDS = 10
_EXPIRE_SECONDS = 60
_SETTLE_SECONDS = 0.5


def _in_use(store: Store, detail: str = "") -> ArchiveError:
    return ArchiveError(
        f"Another run is writing {store.location}{detail}. Wait for it to finish, or choose another --out."
    )


def _lock_folder(store: LocalStore) -> int | None:
    """A descriptor that holds the kernel's lock on the folder, or None where there are no such locks."""
    os.makedirs(store.location, exist_ok=True)
    if sys.platform == "win32":
        return None
    import fcntl

    descriptor = os.open(store.location, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError):
            raise _in_use(store) from None
        return None
    return descriptor


def _is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextlib.contextmanager
def _lease(store: Store) -> Iterator[None]:
    """A lock for object stores and network file systems: a note that its writer keeps renewing."""
    host, token = socket.gethostname(), uuid.uuid4().hex
    held = read_attributes(store, LEASE_FOLDER)
    if (
        held
        and time.time() - held["renewed"] < _EXPIRE_SECONDS
        and (held["host"] != host or _is_running(held["pid"]))
    ):
        raise _in_use(
            store, f" (process {held['pid']} on {held['host']}; if it died, its lock ends in a minute)"
        )

    def renew() -> None:
        mark_group(store, LEASE_FOLDER, host=host, pid=os.getpid(), token=token, renewed=time.time())

    def keep_renewing() -> None:
        while not released.wait(_RENEW_SECONDS):
            with contextlib.suppress(OSError):
                renew()

    # Of two writers that start at once, the one whose note is overwritten gives way.
    renew()
    time.sleep(_SETTLE_SECONDS)
    if (read_attributes(store, LEASE_FOLDER) or {}).get("token") != token:
        raise _in_use(store)
    released = threading.Event()
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        with contextlib.suppress(OSError):
            store.remove(LEASE_FOLDER)


@contextlib.contextmanager
def writer_lock(store: Store) -> Iterator[None]:
    """Hold the archive's lock, or raise `ArchiveError` if a live writer has it."""
    descriptor = _lock_folder(store) if isinstance(store, LocalStore) else None
    if descriptor is None:
        with _lease(store):
            yield
    else:
        try:
            yield
        finally:
            os.close(descriptor)
