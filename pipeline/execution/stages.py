"""What each stage does to one chunk. Workers and `--direct` call the same functions."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline import analyses
from pipeline.compute.chunking import Chunk
from pipeline.compute.stored import Maker
from pipeline.errors import ProofError
from pipeline.execution.working_chunk import WorkingChunk
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.solvers.choice import solver_numbered
from pipeline.storage.arrays import Group, read
from pipeline.storage.store import Store
from tensorcore.batch import Batch
from tensorcore.certificate import CertificateError

_BY_BLOCK = ("tensors", "reduce")


class Task(NamedTuple):
    """Stages that one worker takes a chunk through, in order."""

    chunk: Chunk
    stages: tuple[str, ...]
    block: int = 0

    def __str__(self) -> str:
        return f"{self.chunk}, block {self.block}" if self.chunk.block else str(self.chunk)


def chunk_stages(recipe: Recipe) -> list[str]:
    tensors = ["tensors"] if recipe.keep_tensors else []
    return ["instances", *tensors, "reduce", *analyses.stages_of(recipe), "certify"]


def waves_of(stages: Sequence[str], chunks: list[Chunk]) -> list[list[Task]]:
    """Each wave needs the one before. A chunk is one task, unless workers share its tensor's blocks."""
    before = tuple(stage for stage in stages if stage == "instances")
    shared = tuple(stage for stage in stages if stage in _BY_BLOCK)
    after = tuple(stage for stage in stages if stage not in before + shared)
    large = [chunk for chunk in chunks if chunk.block]
    waves = (
        [Task(chunk, before) for chunk in large],
        [Task(chunk, shared, block) for chunk in large for block in range(chunk.blocks)]
        + [Task(chunk, tuple(stages)) for chunk in chunks if not chunk.block],
        [Task(chunk, after) for chunk in large],
    )
    return [tasks for wave in waves if (tasks := [task for task in wave if task.stages])]


def warm_up(recipe: Recipe, solvers: Iterable[int] = (0,)) -> None:
    """Compile the kernels now, so that workers find them in the cache."""
    ends, two = np.array([0, 2]), np.array([1, 1])
    for number in solvers:
        solver_numbered(number, recipe).warm_up(
            Batch(ends, ends, np.array([1, 0]), two, two * 0, two * 2, two)
        )
    for analysis in analyses.ANALYSES:
        analysis.warm_up(recipe)


@dataclass(frozen=True)
class ChunkWork:
    """Small enough to send with every task."""

    store: Store
    fingerprint: str
    recipe: Recipe
    make: Maker | None

    def __call__(self, task: Task) -> dict[str, float]:
        """Do the task's stages that are not marked done, and return the seconds that each took."""
        seconds = {}
        with WorkingChunk(self.store, self.recipe, task.chunk, self.fingerprint) as stored:
            for stage in stored.unfinished(task.stages, task.block):
                start = time.perf_counter()
                self._do(stage, stored, task)
                seconds[stage] = time.perf_counter() - start
        return seconds

    def _find(self, stage: str, stored: WorkingChunk, block: int) -> Arrays:
        if stage == "instances":
            assert self.make
            return self.make(self.store, self.recipe, stored.indices)
        if stage == "certify":
            stored.read_anew()
        case = stored.evaluation()
        if stage in _BY_BLOCK:
            return (
                case.solver.find_tensors(block) if stage == "tensors" else case.solver.find_reduction(block)
            )
        if stage != "certify":
            return analyses.stages_of(self.recipe)[stage].find(case)
        analyses.prove(case)
        return analyses.find_results(case)

    def _do(self, stage: str, stored: WorkingChunk, task: Task) -> None:
        try:
            arrays = self._find(stage, stored, task.block)
        except CertificateError as error:
            index = int(stored.indices[error.instance])
            label = read(self.store, "instance", slice(index, index + 1)).tolist()[0]
            raise ProofError(f"The certificate of {label!r} in {task.chunk} fails: {error.reason}.") from None
        stored.keep(stage, task.block, arrays)


def stored_results(store: Store, chunk: Chunk) -> Arrays:
    return Group(store, chunk.stage_path("certify")).whole()
