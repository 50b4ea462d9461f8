"""The root document, which says whose archive this is, and the seal, which says that it is complete."""

import json
import os
import zlib
from typing import Any

from pipeline.errors import ArchiveError
from pipeline.storage.arrays import damaged, group_document, marker, read_attributes
from pipeline.storage.files import SEAL, Files, passes_checksum
from pipeline.storage.store import LocalStore, Store
from pipeline.storage.variables import FORMAT

FORMAT_KEY = "adequacy_format"
#: Where the run that is to replace a sealed archive is written, inside that archive.
REPLACEMENT = ".replacement"
_LISTING = "consolidated_metadata"


def read_header(store: Store) -> dict[str, Any] | None:
    """The root attributes, or None if the store holds no archive of ours."""
    try:
        header = json.loads(store.get(marker("")) or b"")["attributes"]
        return header if FORMAT_KEY in header else None
    except (ValueError, KeyError, TypeError):
        return None


def is_sealed(store: Store) -> bool:
    return store.get(marker(SEAL)) is not None


def has_our_seal(store: Store) -> bool:
    """Whether the seal shows that this is our archive, even with its root document damaged."""
    return (store.get(marker(SEAL)) or b"").startswith(group_document({"sizes": {}}).rstrip(b"}"))


def _checksum(store: Store, key: str) -> int:
    return zlib.crc32(store.get(key) or b"")


def _put_seal(store: Store, sizes: dict[str, int], checksums: dict[str, int]) -> None:
    store.put(marker(SEAL), group_document({"sizes": sizes, "checksums": checksums}))
    store.sync([marker(SEAL)])


def _root_document(header: dict[str, Any], listing: dict[str, Any] | None) -> bytes:
    document = json.loads(group_document(header))
    if listing:
        document[_LISTING] = listing
    return json.dumps(document).encode()


def _consolidate(store: Store, files: Files) -> None:
    """Repeat the metadata at the root, where xarray looks first. That of the chunks would be too much."""
    root, header = marker(""), read_header(store)
    if header is None or header[FORMAT_KEY] != FORMAT:
        return
    nodes = {
        key.removesuffix(f"/{root}"): json.loads(content)
        for key, content in files.metadata.items()
        if key != root and not key.startswith("chunks/")
    }
    document = _root_document(header, {"kind": "inline", "must_understand": False, "metadata": nodes})
    store.put(root, document)
    files.sizes[root], files.metadata[root] = len(document), document


def write_seal(store: Store, files: Files | None = None) -> None:
    """List every file with its size, and each metadata file with its checksum. Chunks carry their own."""
    files = files or Files(store)
    _consolidate(store, files)
    store.sync(files.sizes)
    _put_seal(store, files.sizes, {key: zlib.crc32(content) for key, content in files.metadata.items()})


def rewrite_header(store: Store, header: dict[str, Any]) -> None:
    """Change the root attributes. A seal is renewed for that file alone, so it takes in no stray one."""
    root = marker("")
    sizes, checksums = manifest(store) if is_sealed(store) else ({}, {})
    document = _root_document(header, json.loads(store.get(root) or b"{}").get(_LISTING) if sizes else None)
    store.remove(SEAL)
    store.checksums = {}
    store.put(root, document)
    store.sync([root])
    if sizes:
        _put_seal(store, sizes | {root: len(document)}, checksums | {root: zlib.crc32(document)})


def manifest(store: Store) -> tuple[dict[str, int], dict[str, int]]:
    seal = read_attributes(store, SEAL) or {}
    if list(seal) != ["sizes", "checksums"] or store.get(marker(SEAL)) != group_document(seal):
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
        fault = f"{store.location} is not an adequacy archive"
        if isinstance(store, LocalStore) and not os.path.exists(store.location):
            fault += ": nothing is there"
        raise ArchiveError(f"{fault}. Give the path that a run printed.")
    if header is not None and isinstance(header[FORMAT_KEY], int) and header[FORMAT_KEY] > FORMAT:
        raise ArchiveError(
            f"The archive {store.location} has the newer format {header[FORMAT_KEY]}; this version reads "
            f"up to format {FORMAT}. Upgrade adequacy."
        )
    if not sealed and is_sealed(replacement := store.child(REPLACEMENT)):
        raise ArchiveError(
            f"The archive {store.location} is unsealed: a new one is being moved into its place. Wait, or "
            f"run the same command again to finish that. The new one is whole at {replacement.location}."
        )
    if not sealed:
        raise ArchiveError(
            f"The archive {store.location} is unsealed: its run has not finished. Wait for it, or run the "
            "same command again to resume."
        )
    sizes, checksums = manifest(store)
    if header is None or _checksum(store, marker("")) != checksums.get(marker("")):
        raise damaged(store, "zarr.json fails its checksum")
    for key, size in sizes.items():
        if found.get(key) != size:
            raise damaged(store, f"{key} {'has the wrong size' if key in found else 'is missing'}")
    store.checksums = checksums
    return header


def check_files(store: Store) -> int:
    """Check every file of a sealed archive against its checksum. Returns their number."""
    sizes, checksums = manifest(store)
    for key in sizes:
        content = store.get(key) or b""
        if key.endswith("zarr.json"):
            intact = zlib.crc32(content) == checksums.get(key)
        else:
            intact = passes_checksum(content)
        if not intact:
            raise damaged(store, f"{key} fails its checksum")
    return len(sizes)
