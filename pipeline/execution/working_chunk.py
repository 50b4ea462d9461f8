"""A chunk in one worker's hands. Its stages go on with what they found while a slow store takes it."""

from collections.abc import Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, Self

from pipeline.compute.chunking import Chunk
from pipeline.compute.stored import StoredChunk
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.storage.arrays import Group, mark_group, marker, widened
from pipeline.storage.claim import require_own
from pipeline.storage.store import Store

#: Later stages need all of these products. The others can be large, and are read where they are used.
_IN_MEMORY = ("instances", "tensors", "reduce", "purchase")
_PROOF_READS = ("instances", "reduce", "purchase", "allocate")


class WorkingChunk(StoredChunk):
    """On leaving it, all that it was given to keep is stored."""

    def __init__(self, store: Store, recipe: Recipe, chunk: Chunk, fingerprint: str) -> None:
        super().__init__(store, recipe, chunk)
        self._fingerprint = fingerprint
        self._in_memory: dict[tuple[str, int], Any] = {}
        self._writes: dict[tuple[str, int], Future[None]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        wait(self._writes.values())
        if not failure:
            self._finish_writes()

    def _finish_writes(self) -> None:
        for write in self._writes.values():
            write.result()

    def unfinished(self, stages: Sequence[str], block: int) -> list[str]:
        indices = self.store.soon(lambda: "instances" in stages and self.indices)
        markers = self.store.each(self.store.get, [marker(self.chunk.stage_path(s, block)) for s in stages])
        indices.result()
        return [stage for stage, found in zip(stages, markers, strict=True) if found is None]

    def read(self, stage: str, block: int = 0) -> Any:
        key = stage, block
        if key in self._in_memory:
            return self._in_memory[key]
        if key in self._writes:
            self._writes[key].result()
        found = super().read(stage, block)
        if found is None or isinstance(found, Group):
            self._in_memory[key] = found
        if stage in ("instances", "reduce"):
            found.whole()
        return found

    def read_anew(self) -> None:
        """A proof is of what the archive holds, and not of what is left in memory."""
        self._in_memory = {}
        self.store.each(self.read, _PROOF_READS)

    def keep(self, stage: str, block: int, arrays: Arrays) -> None:
        self._in_memory.pop((stage, block), None)
        if stage == "tensors" and self.chunk.pieces:
            self._in_memory[stage, block] = arrays
        elif stage in _IN_MEMORY:
            self._in_memory[stage, block] = {name: widened(values) for name, values in arrays.items()}
        if stage == "certify":  # its marker says that the whole chunk is done
            self._finish_writes()
        self._writes[stage, block] = self.store.soon(partial(self._write_own, stage, block, arrays))

    def _write_own(self, stage: str, block: int, arrays: Arrays) -> None:
        # A worker can outlive its driver, and must not mark a chunk of the next run done.
        require_own(self.store, self._fingerprint)
        if stage == "instances":
            mark_group(self.store, self.chunk.path)
        self.write(stage, block, arrays)
