"""The finished chunks that a sweep takes over from an older archive."""

import json
import zlib
from dataclasses import replace

import numpy as np

from pipeline.compute.chunking import Chunk, Chunking, read_chunks, read_segments
from pipeline.model.recipe import Recipe
from pipeline.solvers.tensors import agreed
from pipeline.storage.arrays import damaged, mark_group, marker, read, write_variable
from pipeline.storage.files import chunk_files, passes_checksum
from pipeline.storage.seal import manifest
from pipeline.storage.store import Store
from pipeline.version import __version__
from tensorcore.batch import Ints


class Extension:
    """`numbers` has the new number of each old instance, or -1. A chunk is kept if all of it is wanted."""

    def __init__(self, old: Store, release: str, numbers: Ints) -> None:
        self.old, self.numbers = old, numbers
        self._certifies_again = release != __version__  # so that the chunks get this release's results
        self._placed = numbers[read(old, "plan/index")]
        self._chunks = [chunk for chunk in read_chunks(old) if (self._numbers_in(chunk) >= 0).all()]
        self.kept = np.concatenate([np.empty(0, np.int64), *map(self._numbers_in, self._chunks)])

    def _numbers_in(self, chunk: Chunk) -> Ints:
        return self._placed[chunk.start : chunk.stop]

    @property
    def next_part(self) -> int:
        return 1 + max((piece.part for chunk in self._chunks for piece in chunk.pieces), default=-1)

    def _copy(self, store: Store, keys: dict[str, str]) -> None:
        def copy(key: str) -> None:
            content = self.old.get(key) or b""
            is_metadata = key in self.old.checksums
            if not (
                zlib.crc32(content) == self.old.checksums[key] if is_metadata else passes_checksum(content)
            ):
                raise damaged(self.old, f"{key} fails its checksum")
            store.put(keys[key], content)

        store.each(copy, keys)

    def _copy_tensors(self, store: Store, recipe: Recipe) -> None:
        """They keep their rows. That of an instance which is left behind stays unwritten."""
        groups: dict[str, bytes] = {}
        keys: list[str] = []
        for chunk in self._chunks:
            for piece in chunk.stacked_pieces:
                path = f"{piece.group}/tensor"
                if piece.group not in groups:
                    groups[piece.group] = self.old.get(marker(path)) or b""
                    self._copy(store, {marker(path): marker(path)})
                keys += chunk_files(
                    path, json.loads(groups[piece.group]), [slice(piece.row, piece.row + piece.size)]
                )
        self._copy(store, {key: key for key in keys})
        for group in groups:
            old_numbers = read(self.old, f"{group}/instance")
            numbers = np.where(old_numbers < 0, -1, self.numbers[old_numbers])
            numbers[~np.isin(numbers, self.kept)] = -1
            write_variable(store, group, "instance", numbers, recipe.units.stored)
            mark_group(store, group)
            mark_group(store, "tensors")

    def add_to(self, fresh: Chunking, store: Store, recipe: Recipe) -> Chunking:
        """Copy the kept chunks, as those that come after the ones of `fresh`."""
        chunks, paths = list(fresh.chunks), {}
        for old in self._chunks:
            start = chunks[-1].stop if chunks else 0
            chunks.append(replace(old, number=len(chunks), start=start, stop=start + old.stop - old.start))
            paths[old.path] = chunks[-1].path
        keys = {}
        for key in manifest(self.old)[0]:
            steps = key.split("/")
            path = "/".join(steps[:2])
            if path in paths and not (self._certifies_again and steps[2] == "certify"):
                keys[key] = "/".join([paths[path], *steps[2:]])
        self._copy(store, keys)
        if recipe.keep_tensors:
            self._copy_tensors(store, recipe)
        segments = read_segments(self.old) if self._chunks else fresh.segments
        if segments is not None and fresh.chunks:
            segments = agreed([segments, fresh.segments or ()])
        return Chunking(np.concatenate((fresh.order, self.kept)), chunks, fresh.stacks, segments)
