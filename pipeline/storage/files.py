"""The files that a run writes, and which of them are lost or damaged."""

import itertools
import json
import re
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

from pipeline.storage.arrays import marker
from pipeline.storage.store import Store
from pipeline.storage.variables import ROOT

SEAL = "seal"
#: Holds what a user's function drew, until the chunks have it. It is no part of a sealed archive.
DRAWS = "draws"
_FILE_NAME = re.compile(r"zarr\.json|c(\.\d+)*")


def result_folders() -> tuple[str, ...]:
    """The top-level folders that are written just before the seal."""
    return ("risk", "site_risk", *(name for name in ROOT if name != "instance"))


def own_folders() -> tuple[str, ...]:
    """The top-level folders that a run writes. The seal comes first, so that it is removed first."""
    return (SEAL, "plan", "chunks", "tensors", "input", "instance", DRAWS, *result_folders())


def parameter_folders(store: Store) -> list[str]:
    """The arrays at the root that hold a sweep's parameters. The root attribute `coordinates` names them."""
    try:
        names = json.loads(store.get(marker("")) or b"")["attributes"]["coordinates"].split()
    except (ValueError, KeyError, TypeError, AttributeError):
        return []
    return [name for name in names if name.isidentifier()]


def is_own(key: str, folders: Collection[str]) -> bool:
    folder, *_, name = key.split("/") if "/" in key else ("", key)
    return key == marker("") or (bool(_FILE_NAME.fullmatch(name)) and folder in folders)


def passes_checksum(chunk: bytes) -> bool:
    from numcodecs.checksum32 import CRC32C

    # The checksum of nothing is 0, so an empty file would pass.
    return len(chunk) > 4 and CRC32C.checksum(chunk[:-4]) == int.from_bytes(chunk[-4:], "little")


def _parsed(content: bytes) -> dict[str, Any] | None:
    try:
        document = json.loads(content)
        return document if document["node_type"] in ("group", "array") else None
    except (ValueError, KeyError, TypeError):
        return None


def chunk_files(path: str, document: dict[str, Any], region: Sequence[slice]) -> Iterator[str]:
    """The Zarr chunks that hold a region of the array with this metadata."""
    steps = document["chunk_grid"]["configuration"]["chunk_shape"]
    spans = [*region, *(slice(0, size) for size in document["shape"][len(region) :])]
    axes = [range(s.start // step, -(-s.stop // step)) for s, step in zip(spans, steps, strict=True)]
    for index in itertools.product(*axes):
        yield ".".join([f"{path}/c", *map(str, index)])


class Files:
    """A listing of a run's files but its seal, with the contents of its metadata."""

    def __init__(self, store: Store) -> None:
        self.store = store
        found = sorted(store.sizes().items())
        folders = {*own_folders(), *parameter_folders(store)} - {DRAWS}
        self.sizes = {key: size for key, size in found if is_own(key, folders) and key != marker(SEAL)}
        keys = [key for key in self.sizes if key.endswith("zarr.json")]
        self.metadata = dict(zip(keys, store.each(lambda key: store.get(key) or b"", keys), strict=True))

    @cached_property
    def _documents(self) -> dict[str, dict[str, Any] | None]:
        parsed = {content: _parsed(content) for content in set(self.metadata.values())}
        return {key: parsed[content] for key, content in self.metadata.items()}

    def attributes(self, group: str) -> dict[str, Any]:
        return (self._documents.get(marker(group)) or {}).get("attributes", {})

    def unreadable(self, *, checksums: bool) -> set[str]:
        """Empty files and broken metadata. With `checksums`, every other file is read too."""
        found = {key for key, size in self.sizes.items() if not size}
        found |= {key for key, document in self._documents.items() if document is None}
        if checksums:
            keys = [key for key in self.sizes if key not in self.metadata]
            passes = self.store.each(lambda key: passes_checksum(self.store.get(key) or b""), keys)
            found |= {key for key, intact in zip(keys, passes, strict=True) if not intact}
        return found

    def of_array(self, path: str, region: Sequence[slice] = ()) -> Iterator[str]:
        """The files that an array, or a region of it, must have."""
        yield marker(path)
        if document := self._documents.get(marker(path)):
            yield from chunk_files(path, document, region)

    def of_finished_groups(self) -> Iterator[str]:
        """The files that must exist, since their groups are marked done."""
        for key in self.metadata:
            group = key.rpartition("/")[0]
            for name in self.attributes(group).get("variables", ()):
                yield from self.of_array(f"{group}/{name}")
