"""Whether a run may write at a place: to resume, to start afresh, or not at all."""

import contextlib
import errno
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pipeline.errors import ArchiveError, InputError
from pipeline.storage import seal
from pipeline.storage.arrays import damaged, group_document, marker
from pipeline.storage.files import SEAL, Files, is_own, own_folders
from pipeline.storage.lock import LEASE_FOLDER, is_only_a_lease, writer_lock
from pipeline.storage.replacing import clear, discard_replacement, has_whole_replacement, move_in
from pipeline.storage.store import LocalStore, Store
from pipeline.storage.variables import FORMAT

#: These can change while the cleaned input stays the same, so they are no part of the fingerprint.
DOUBT_KEYS = ("doubts", "accepted")
#: What a file manager leaves in a folder that was only looked at.
_LITTER = (".DS_Store", "._", "Thumbs.db", "desktop.ini")


def require_own(store: Store, fingerprint: str) -> None:
    """Raise unless this process sees the archive of the run with this fingerprint."""
    if (seal.read_header(store) or {}).get("fingerprint") != fingerprint:
        raise FileNotFoundError(errno.ENOENT, "This run's archive is not there", store.location)


def _lost_its_root(store: Store, names: set[str]) -> bool:
    """Whether this is our archive, though its root document does not say so."""
    our_plan = group_document({"chunks": [{"number": 0, "start": 0}]}).rstrip(b"}]")
    if seal.has_our_seal(store) or (store.get(marker("plan")) or b"").startswith(our_plan):
        return True
    root = store.get(marker(""))
    is_empty = root is not None and not root.strip(b"\0")  # as a power cut leaves it
    return (
        is_empty
        and names <= {marker(""), *own_folders()}
        and all(
            is_own(key, names)
            for key in store.sizes()
            if key.partition("/")[0] in names and not _is_litter(key)
        )
    )


def _is_litter(key: str) -> bool:
    return key.rpartition("/")[2].startswith(_LITTER)


def _is_begun(store: Store, header: Mapping[str, Any]) -> bool:
    """Whether the same command, of this release, was stopped here. No other may resume an overwrite."""
    same = json.loads(json.dumps({seal.FORMAT_KEY: FORMAT, **header}))
    return seal.read_header(store) == same and not seal.is_sealed(store)


def _is_resumable(store: Store, header: Mapping[str, Any], overwrite: bool) -> bool:
    """False where the run may start afresh. Raises where it may do neither."""
    stored = seal.read_header(store)
    if stored is None:
        names = {name for name in store.names() if not _is_litter(name)}
        if LEASE_FOLDER in names and is_only_a_lease(store):
            names.remove(LEASE_FOLDER)
        if names and _lost_its_root(store, names):
            if not overwrite:
                raise damaged(store, "zarr.json cannot be read")
        elif names or (isinstance(store, LocalStore) and store.is_file()):
            raise InputError(
                f"{store.location} exists and is not an adequacy archive, so it is left as it is, even "
                "with --overwrite. Give --out a new path or an empty folder."
            )
        return False
    if overwrite:
        return _is_begun(store, header)
    # Only a half-removed archive has nothing but its format. A damaged one must not be taken for that.
    if list(stored) == [seal.FORMAT_KEY]:
        return False
    if stored.get("fingerprint") != header["fingerprint"] or stored[seal.FORMAT_KEY] not in range(FORMAT + 1):
        raise ArchiveError(
            f"{store.location} holds another run: its input or settings differ. Choose another --out, or "
            "add --overwrite to replace it."
        )
    if seal.is_sealed(store):
        seal.open_sealed(store)
    return True


def _check_room(store: Store, entries: int) -> None:
    """Refuse a disk with under a quarter of a byte for each entry. Random tensors take 1 to 2 bytes."""
    if entries and isinstance(store, LocalStore):
        freed = store.child(seal.REPLACEMENT) if seal.is_sealed(store) else store
        room = store.room() + sum(freed.sizes().values())
        if entries // 4 > room:
            raise InputError(
                f"The whole tensors of this run have {entries:,} entries, of about a byte each, and "
                f"{store.location} has room for {room / 1e9:,.1f} GB. Lower --entry-budget, which stores "
                "sections and gives the same answers, or choose another --out."
            )


def _refuse_inner_archive(store: Store) -> None:
    """An archive that was written into one of our folders has files with names like ours."""
    inner_seal = f"/{marker(SEAL)}"
    for key in store.sizes():
        if key.endswith(inner_seal) and key.partition("/")[0] in own_folders():
            raise InputError(
                f"{store.location} holds another archive, in {key.removesuffix(inner_seal)}, so it is left "
                "as it is. Move that one out, or choose another --out."
            )


def _start_afresh(store: Store, header: Mapping[str, Any]) -> None:
    discard_replacement(store)
    clear(store)
    seal.rewrite_header(store, {seal.FORMAT_KEY: FORMAT, **header})


def _renew_doubts(store: Store, header: Mapping[str, Any]) -> None:
    """An older format is left as it is."""
    stored = seal.read_header(store) or {}
    if stored[seal.FORMAT_KEY] == FORMAT and any(stored[key] != header[key] for key in DOUBT_KEYS):
        keys = (*DOUBT_KEYS, "notes", "note_inputs", "warnings", "warning_inputs", "config")
        renewed = {key: header[key] for key in keys}
        seal.rewrite_header(store, stored | renewed)


@dataclass
class Claim:
    """The right to write the archive at `place`. The run writes to `store`, which may be its replacement."""

    place: Store
    store: Store
    require_lock: Callable[[], None]
    spares_old: bool = False  # a sealed archive is at `place`, and still untouched
    is_finished: bool = False
    notes: list[str] = field(default_factory=list)

    def finish(self, files: Files) -> Store:
        """Seal the run, and put it in its place."""
        self.require_lock()
        seal.write_seal(self.store, files)
        if self.store is not self.place:
            self.spares_old = False
            move_in(self.place)
            self.store = self.place
        self.is_finished = True
        return self.place

    def note_failed_proof(self) -> None:
        """Its chunks hold a wrong number, so --overwrite must not resume them."""
        if (header := seal.read_header(self.store)) and not seal.is_sealed(self.store):
            seal.rewrite_header(self.store, header | {"failed_proof": True})


#: Removes the damaged work of an unsealed archive. Returns a damaged file, and whether the rest can stay.
Mend = Callable[[Store], tuple[str | None, bool]]


def _prepare(claim: Claim, header: Mapping[str, Any], overwrite: bool, mend: Mend) -> None:
    place = claim.place
    if overwrite:
        _refuse_inner_archive(place)
    if has_whole_replacement(place):
        move_in(place)
        claim.notes.append(f"Moved the archive of an interrupted overwrite into {place.location}.")
        stored = seal.read_header(place) or {}
        overwrite &= any(stored.get(key) != header[key] for key in ("fingerprint", "adequacy_version"))
    resumes = _is_resumable(place, header, overwrite)
    if not resumes and seal.is_sealed(place):
        claim.store, claim.spares_old = place.child(seal.REPLACEMENT), True
        resumes = _is_begun(claim.store, header)
    if resumes and not seal.is_sealed(claim.store):
        fault, resumes = mend(claim.store)
        if fault:
            redone = "the damaged chunks are computed again" if resumes else "it starts again"
            claim.notes.append(f"The unfinished run has lost or damaged files, such as {fault}, so {redone}.")
    if resumes:
        _renew_doubts(claim.store, header)
    else:
        _start_afresh(claim.store, header)


@contextlib.contextmanager
def claimed(
    store: Store, header: Mapping[str, Any], *, overwrite: bool, tensor_entries: int, mend: Mend
) -> Iterator[Claim]:
    """Hold the lock on an archive with the fingerprint in `header`, which may be new, begun or sealed."""
    with contextlib.ExitStack() as stack:
        try:
            # Asked before the lock too, which could write to a stranger's folder.
            is_moving = seal.has_our_seal(store.child(seal.REPLACEMENT))
            if not is_moving and not _is_resumable(store, header, overwrite):
                _check_room(store, tensor_entries)
            claim = Claim(store, store, stack.enter_context(writer_lock(store)))
            _prepare(claim, header, overwrite, mend)
        except OSError as error:
            raise InputError(
                f"The archive {store.location} cannot be written: {error.strerror or error}. "
                "Choose another --out, or check your access to it."
            ) from None
        yield claim
