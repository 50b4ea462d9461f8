"""One writer at a time. A dead writer's lock never blocks the next."""

import contextlib
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import psutil

from pipeline.errors import ArchiveError
from pipeline.storage.arrays import group_document, marker
from pipeline.storage.store import LocalStore, Store

LEASE_FOLDER = "writer"
_RENEW_SECONDS = 10
_EXPIRE_SECONDS = 60
_LEASE = marker(LEASE_FOLDER)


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


def _holder(note: bytes | None) -> dict[str, Any]:
    try:
        return dict(json.loads(note or b"")["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def is_only_a_lease(store: Store) -> bool:
    """Whether the folder of leases holds nothing but a lease of ours."""
    note = store.get(_LEASE)
    is_ours = not note or "token" in _holder(note)
    return is_ours and set(store.child(LEASE_FOLDER).sizes()) <= {marker("")}


@contextlib.contextmanager
def _lease(store: Store) -> Iterator[Callable[[], None]]:
    """A lock for object stores and network file systems: a note that its writer keeps renewing."""
    host, token = socket.gethostname(), uuid.uuid4().hex
    holder = _holder(found := store.get(_LEASE))
    if (
        holder
        and time.time() - holder["renewed"] < _EXPIRE_SECONDS
        and (holder["host"] != host or _is_running(holder["pid"]))
    ):
        raise _in_use(
            store, f" (process {holder['pid']} on {holder['host']}; if it died, its lock ends in a minute)"
        )

    def write_over(note: bytes | None) -> bool:
        ours = {"host": host, "pid": os.getpid(), "token": token, "renewed": time.time()}
        return store.put_if(_LEASE, note, group_document(ours))

    def own_note() -> bytes | None:
        """None once another writer has taken over, as after this machine slept."""
        note = store.get(_LEASE)
        return note if _holder(note).get("token") == token else None

    def keep_renewing() -> None:
        while not released.wait(_RENEW_SECONDS):
            with contextlib.suppress(OSError):
                if note := own_note():
                    write_over(note)

    def require_held() -> None:
        if not own_note():
            raise _in_use(store, " (it took the lock while this run was paused)")

    if not write_over(found):
        raise _in_use(store)
    released = threading.Event()
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        yield require_held
    finally:
        released.set()
        renewer.join()
        with contextlib.suppress(OSError):
            if own_note():
                store.remove(LEASE_FOLDER)


@contextlib.contextmanager
def writer_lock(store: Store) -> Iterator[Callable[[], None]]:
    """Hold the archive's lock, or raise `ArchiveError`. Gives a check that raises if the lock was lost."""
    descriptor = _lock_folder(store) if isinstance(store, LocalStore) else None
    if descriptor is None:
        with _lease(store) as require_held:
            yield require_held
    else:
        try:
            yield lambda: None
        finally:
            os.close(descriptor)
