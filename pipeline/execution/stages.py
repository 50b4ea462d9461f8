"""What each stage does to one chunk. Workers and `--direct` call the same functions."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline import analyses
from pipeline.compute.choice import model_class
from pipeline.compute.plan import Chunk
from pipeline.compute.recipe import Recipe
from pipeline.compute.stored import Maker, StoredChunk
from pipeline.errors import ProofError
from pipeline.model.instances import Arrays
from pipeline.model.sites import PLAIN
from pipeline.storage.arrays import Group, mark_group, read
from pipeline.storage.claim import require_own
from pipeline.storage.store import Store
from tensorcore.batch import Batch
from tensorcore.certificate import CertificateError


class Task(NamedTuple):
    chunk: Chunk
    block: int = 0

    def __str__(self) -> str:
        return f"{self.chunk}, block {self.block}" if self.chunk.block else str(self.chunk)


def chunk_stages(recipe: Recipe) -> list[str]:
    return ["instances", *["tensors"] * recipe.keep_tensors, "reduce", *analyses.stages_of(recipe), "certify"]


def tasks_of(stage: str, chunks: list[Chunk]) -> list[Task]:
    by_block = stage in ("tensors", "reduce")
    return [Task(chunk, block) for chunk in chunks for block in range(chunk.blocks if by_block else 1)]


def warm_up(recipe: Recipe, engines: Iterable[int] = (PLAIN,)) -> None:
    """Compile the kernels now, so that workers find them in the cache."""
    ends, two = np.array([0, 2]), np.array([1, 1])
    for engine in engines:
        model_class(recipe, engine).warm_up(Batch(ends, ends, np.array([1, 0]), two, two * 0, two * 2, two))
    for analysis in analyses.ANALYSES:
        analysis.warm_up(recipe)


@dataclass(frozen=True)
class StageOfRun:
    """Small enough to send with every task."""

    name: str
    store: Store
    fingerprint: str
    recipe: Recipe
    make: Maker | None = None

    def _find(self, stored: StoredChunk, block: int) -> Arrays:
        if self.make:
            return self.make(self.store, stored.indices).arrays()
        model = stored.open_model()
        if self.name in ("tensors", "reduce"):
            return model.find_tensors(block) if self.name == "tensors" else model.find_reduction(block)
        if self.name != "certify":
            return analyses.stages_of(self.recipe)[self.name].find(model)
        analyses.prove(model)
        return analyses.find_results(model)

    def __call__(self, task: Task) -> None:
        stored = StoredChunk(self.store, self.recipe, task.chunk)
        try:
            arrays = self._find(stored, task.block)
        except CertificateError as error:
            index = int(stored.indices[error.instance])
            label = read(self.store, "instance", slice(index, index + 1)).tolist()[0]
            raise ProofError(f"The certificate of {label!r} in {task.chunk} fails: {error.reason}.") from None
        # A worker can outlive its driver, and must not mark a chunk of the next run done.
        require_own(self.store, self.fingerprint)
        if self.make:
            mark_group(self.store, task.chunk.path)
        stored.write(self.name, task.block, arrays)


def stored_results(store: Store, chunk: Chunk) -> Arrays:
    return dict(Group(store, chunk.stage_path("certify")))
