"""The root document, which says whose archive this is, and the seal, which says that it is complete."""

import json
import os
import re
import zlib
from typing import Any

from pipeline.errors import ArchiveError
from pipeline.storage.arrays import damaged, group_document, marker, read_attributes
from pipeline.storage.store import LocalStore, Store
from pipeline.storage.variables import FORMAT, ROOT

FORMAT_KEY = "adequacy_format"
_SEAL = "seal"


def own_folders() -> tuple[str, ...]:
    """The top-level folders that a run writes. The seal comes first, so that it is removed first."""
    return (_SEAL, "plan", "chunks", "tensors", "input", "risk", "site_risk", *ROOT)


def read_header(store: Store) -> dict[str, Any] | None:
    """The root attributes, or None if the store holds no archive of ours."""
    try:
        header = json.loads(store.get(marker("")) or b"")["attributes"]
        return header if FORMAT_KEY in header else None
    except (ValueError, KeyError, TypeError):
        return None


def is_sealed(store: Store) -> bool:
    return store.get(marker(_SEAL)) is not None


def has_our_seal(store: Store) -> bool:
    """Whether the seal shows that this is our archive, even with its root document damaged."""
    return (store.get(marker(_SEAL)) or b"").startswith(group_document({"sizes": {}}).rstrip(b"}"))


def _checksum(store: Store, key: str) -> int:
    return zlib.crc32(store.get(key) or b"")


def write_seal(store: Store) -> None:
    """List every file with its size, and each metadata file with its checksum. Chunks carry their own."""
    own = re.compile(rf"(({'|'.join(own_folders())})/(.*/)?)?(zarr\.json|c(\.\d+)*)")
    sizes = {key: size for key, size in sorted(store.sizes().items()) if own.fullmatch(key)}
    sizes.pop(marker(_SEAL), None)
    checksums = {key: _checksum(store, key) for key in sizes if key.endswith("zarr.json")}
    store.put(marker(_SEAL), group_document({"sizes": sizes, "checksums": checksums}))


def _manifest(store: Store) -> tuple[dict[str, int], dict[str, int]]:
    seal = read_attributes(store, _SEAL) or {}
    if list(seal) != ["sizes", "checksums"] or store.get(marker(_SEAL)) != group_document(seal):
        raise damaged(store, "its seal cannot be read")
    return seal["sizes"], seal["checksums"]


def open_sealed(store: Store) -> dict[str, Any]:
    """The root attributes of an archive that is ours, readable by this version, sealed and complete.

    From then on `store` checks its metadata against the seal.
    """
    try:
        header, sealed = read_header(store), is_sealed(store)
        found = store.sizes() if sealed else {}
    except OSError as error:
        raise ArchiveError(
            f"{store.location} cannot be read: {error}. Check the address and access."
        ) from None
    if header is None and not has_our_seal(store):
        absent = isinstance(store, LocalStore) and not os.path.exists(store.location)
        raise ArchiveError(
            f"{store.location} is not an adequacy archive{': nothing is there' * absent}. "
            "Give the path that a run printed."
        )
    if header is not None and isinstance(header[FORMAT_KEY], int) and header[FORMAT_KEY] > FORMAT:
        raise ArchiveError(
            f"The archive {store.location} has the newer format {header[FORMAT_KEY]}; this version reads "
            f"up to format {FORMAT}. Upgrade adequacy."
        )
    if not sealed:
        raise ArchiveError(
            f"The archive {store.location} is unsealed: its run has not finished. Wait for it, or run the "
            "same command again to resume."
        )
    sizes, checksums = _manifest(store)
    if header is None or _checksum(store, marker("")) != checksums.get(marker("")):
        raise damaged(store, "zarr.json fails its checksum")
    for key, size in sizes.items():
        if found.get(key) != size:
            raise damaged(store, f"{key} {'has the wrong size' if key in found else 'is missing'}")
    store.checksums = checksums
    return header


def check_files(store: Store) -> int:
    """Check every file of a sealed archive against its checksum. Returns their number."""
    from numcodecs.checksum32 import CRC32C

    sizes, checksums = _manifest(store)
    for key in sizes:
        content = store.get(key) or b""
        if key.endswith("zarr.json"):
            intact = zlib.crc32(content) == checksums.get(key)
        else:
            intact = CRC32C.checksum(content[:-4]) == int.from_bytes(content[-4:], "little")
        if not intact:
            raise damaged(store, f"{key} fails its checksum")
    return len(sizes)
