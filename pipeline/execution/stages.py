"""What each stage does to one chunk. Workers and `--direct` call the same functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from pipeline.compute.certify import certified_results
from pipeline.compute.plan import Chunk, tensor_group
from pipeline.compute.stored import Recipe, Work
from pipeline.errors import ProofError
from pipeline.model.instances import Instances
from pipeline.storage.arrays import Group, mark_group, open_array, read, write_group
from pipeline.storage.claim import require_own
from pipeline.storage.store import Store
from tensorcore.batch import Ints
from tensorcore.certificate import CertificateError

#: Makes the instances with the given indices, from the store or from a seed.
Maker = Callable[[Store, Ints], Instances]
Arrays = dict[str, Any]


class Task(NamedTuple):
    chunk: Chunk
    block: int = 0

    def __str__(self) -> str:
        return f"{self.chunk}, block {self.block}" if self.chunk.block else str(self.chunk)


def _tensors(work: Work, block: int) -> Arrays:
    if not work.chunk.pieces:
        return work.find_sections()._asdict()
    for piece, tensors in zip(work.chunk.pieces, work.find_tensors(block), strict=True):
        array = open_array(work.store, f"{tensor_group(piece.shape)}/tensor")
        region = work.region(piece, block)
        # Two writers in one Zarr chunk would silently lose each other's rows.
        for axis, step, size in zip(region, array.chunks, array.shape, strict=False):
            if axis.start % step or (axis.stop % step and axis.stop != size):
                raise AssertionError(f"{work.chunk} does not own whole Zarr chunks")
        if tensors.dtype.itemsize > array.dtype.itemsize:
            raise OverflowError(f"the tensors do not fit {array.dtype}")
        array[region] = tensors
    return {}


def _certify(work: Work, _: int) -> Arrays:
    try:
        return certified_results(work)
    except CertificateError as error:
        index = int(work.indices[error.instance])
        label = read(work.store, "instance", slice(index, index + 1)).tolist()[0]
        raise ProofError(f"The certificate of {label!r} in {work.chunk} fails: {error.reason}.") from None


_STAGES: dict[str, Callable[[Work, int], Arrays]] = {
    "tensors": _tensors,
    "reduce": Work.find_reduction,
    "purchase": lambda work, _: {"purchase": work.find_purchase()},
    "allocate": lambda work, _: work.find_schedule()._asdict(),
    "certify": _certify,
}


def chunk_stages(recipe: Recipe) -> list[str]:
    """A product that is not kept has no stage of its own: the stage that needs it computes it."""
    kept = {
        "tensors": recipe.keep_tensors,
        "purchase": recipe.keep_purchases,
        "allocate": recipe.keep_allocations,
    }
    return ["instances", *(stage for stage in _STAGES if kept.get(stage, True))]


def tasks_of(stage: str, chunks: list[Chunk]) -> list[Task]:
    by_block = stage in ("tensors", "reduce")
    return [Task(chunk, block) for chunk in chunks for block in range(chunk.blocks if by_block else 1)]


@dataclass(frozen=True)
class Stage:
    """One stage of one run, small enough to send with every task."""

    name: str
    store: Store
    fingerprint: str
    recipe: Recipe
    make: Maker | None = None

    def __call__(self, task: Task) -> None:
        work = Work(self.store, self.recipe, task.chunk)
        arrays = (
            self.make(self.store, work.indices).arrays()
            if self.make
            else _STAGES[self.name](work, task.block)
        )
        # A worker can outlive its driver, and must not mark a chunk of the next run done.
        require_own(self.store, self.fingerprint)
        if self.make:
            mark_group(self.store, task.chunk.path)
        write_group(self.store, task.chunk.stage_path(self.name, task.block), arrays, self.recipe.energy_unit)


def stored_results(store: Store, chunk: Chunk) -> dict[str, NDArray[Any]]:
    return dict(Group(store, chunk.stage_path("certify")))
