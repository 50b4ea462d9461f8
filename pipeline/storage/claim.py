"""Whether a run may write at a place: to resume, to start afresh, or not at all."""

import contextlib
import errno
from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.errors import ArchiveError, InputError
from pipeline.storage import seal
from pipeline.storage.arrays import mark_group
from pipeline.storage.lock import LEASE_FOLDER, writer_lock
from pipeline.storage.store import LocalStore, Store
from pipeline.storage.variables import FORMAT

#: These can change while the cleaned input stays the same, so they are no part of the fingerprint.
DOUBT_KEYS = ("doubts", "accepted")


def require_own(store: Store, fingerprint: str) -> None:
    """Raise unless this process sees the archive of the run with this fingerprint."""
    if (seal.read_header(store) or {}).get("fingerprint") != fingerprint:
        raise FileNotFoundError(errno.ENOENT, "This run's archive is not there", store.location)


def _is_resumable(store: Store, fingerprint: str, overwrite: bool) -> bool:
    """False where the run may start afresh. Raises where it may do neither."""
    header = seal.read_header(store)
    if header is None:
        if seal.has_our_seal(store):
            if not overwrite:
                seal.open_sealed(store)  # tells of the damage
        elif (isinstance(store, LocalStore) and store.is_file()) or set(store.names()) - {LEASE_FOLDER}:
            raise InputError(
                f"{store.location} exists and is not an adequacy archive, so it is left as it is, even "
                "with --overwrite. Give --out a new path or an empty folder."
            )
        return False
    # Only a half-removed archive has nothing but its format. A damaged one must not be taken for that.
    if overwrite or list(header) == [seal.FORMAT_KEY]:
        return False
    if header.get("fingerprint") != fingerprint or header[seal.FORMAT_KEY] not in range(FORMAT + 1):
        raise ArchiveError(
            f"{store.location} holds another run: its input or settings differ. Choose another --out, or "
            "add --overwrite to replace it."
        )
    if seal.is_sealed(store):
        seal.open_sealed(store)
    return True


def _check_room(store: Store, entries: int) -> None:
    """Tensors of random instances take 1 to 2 bytes an entry. Only a quarter of a byte is demanded."""
    if entries and isinstance(store, LocalStore):
        room = store.room() + sum(store.sizes().values())
        if entries // 4 > room:
            raise InputError(
                f"The whole tensors of this run have {entries:,} entries, of about a byte each, and "
                f"{store.location} has room for {room / 1e9:,.1f} GB. Lower --entry-budget, which stores "
                "sections and gives the same answers, or choose another --out."
            )


def _start_afresh(store: Store, header: Mapping[str, Any]) -> None:
    names = store.names()
    if stale := [name for name in seal.own_folders() if name in names]:
        # With no fingerprint, a half-removed archive is still ours but never resumes.
        mark_group(store, "", **{seal.FORMAT_KEY: FORMAT})
        for name in stale:
            store.remove(name)
    mark_group(store, "", **{seal.FORMAT_KEY: FORMAT}, **header)


def _renew_doubts(store: Store, header: Mapping[str, Any]) -> None:
    """The run then seals the archive again, and computes nothing. An older format is left as it is."""
    stored = seal.read_header(store) or {}
    if stored[seal.FORMAT_KEY] == FORMAT and any(stored[key] != header[key] for key in DOUBT_KEYS):
        store.remove("seal")
        store.checksums = {}
        mark_group(
            store, "", **stored | {key: header[key] for key in (*DOUBT_KEYS, "notes", "warnings", "config")}
        )


@contextlib.contextmanager
def claimed(
    store: Store, header: Mapping[str, Any], *, overwrite: bool, tensor_entries: int
) -> Iterator[None]:
    """Hold the lock on an archive with the fingerprint in `header`, which may be new, begun or sealed."""
    with contextlib.ExitStack() as stack:
        try:
            # Asked before the lock too, which could write to a stranger's folder.
            if not _is_resumable(store, header["fingerprint"], overwrite):
                _check_room(store, tensor_entries)
            stack.enter_context(writer_lock(store))
            if not _is_resumable(store, header["fingerprint"], overwrite):
                _start_afresh(store, header)
            else:
                _renew_doubts(store, header)
        except OSError as error:
            raise InputError(
                f"The archive {store.location} cannot be written: {error.strerror or error}. "
                "Choose another --out, or check your access to it."
            ) from None
        yield
