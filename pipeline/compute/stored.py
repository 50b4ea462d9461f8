"""One chunk's products in the archive, and the model that they belong to."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from pipeline.compute.choice import model_class
from pipeline.compute.model import Model
from pipeline.compute.plan import Chunk, tensor_group
from pipeline.compute.recipe import Recipe
from pipeline.compute.slot_models import WholeTensorModel
from pipeline.errors import InputError
from pipeline.model.instances import Arrays, Instances
from pipeline.model.sites import LOSSY
from pipeline.storage.arrays import CheckedArray, Group, open_array, read, read_attributes, write_group
from pipeline.storage.inputs import read_labels, read_sites
from pipeline.storage.store import Store
from tensorcore.batch import Ints

#: Makes the instances with the given indices, from the store or from a seed.
Maker = Callable[[Store, Ints], Instances]


class StoredChunk:
    def __init__(self, store: Store, recipe: Recipe, chunk: Chunk) -> None:
        self.store, self.recipe, self.chunk = store, recipe, chunk

    @cached_property
    def indices(self) -> Ints:
        """Where the chunk's instances stand in the results at the root."""
        return read(self.store, "plan/index", slice(self.chunk.start, self.chunk.stop))

    def open_model(self) -> Model:
        if self.chunk.pieces:
            return WholeTensorModel(self.recipe, self.read, self.chunk)
        return model_class(self.recipe, self.chunk.engine)(self.recipe, self.read)

    def read(self, stage: str, block: int = 0) -> Any:
        """What a stage stored, or None if the run had no such stage. An audit has its input too."""
        if stage == "sites":
            return read_sites(self.store, self.indices, self.recipe.slot_seconds or 0)
        if stage == "labels":
            return read_labels(self.store, self.indices)
        path = self.chunk.stage_path(stage, block)
        attributes = read_attributes(self.store, path)
        if attributes is None and stage not in ("instances", "reduce"):
            return None
        if stage != "tensors" or not self.chunk.pieces:
            return Group(self.store, path, (attributes or {}).get("variables"))
        regions = {tensor_group(piece.shape): self.chunk.region(piece, block) for piece in self.chunk.pieces}
        return {group: CheckedArray(self.store, f"{group}/tensor")[at] for group, at in regions.items()}

    def write_tensors(self, block: int, stacks: Arrays) -> None:
        """Whole tensors stand outside their chunk's group, with the others of their shape."""
        for piece, (group, tensors) in zip(self.chunk.pieces, stacks.items(), strict=True):
            array, region = open_array(self.store, f"{group}/tensor"), self.chunk.region(piece, block)
            # Two writers in one Zarr chunk would silently lose each other's rows.
            for axis, step, size in zip(region, array.chunks, array.shape, strict=False):
                if axis.start % step or (axis.stop % step and axis.stop != size):
                    raise AssertionError(f"{self.chunk} does not own whole Zarr chunks")
            if tensors.dtype.itemsize > array.dtype.itemsize:
                raise OverflowError(f"the tensors do not fit {array.dtype}")
            array[region] = tensors

    def write(self, stage: str, block: int, arrays: Arrays) -> None:
        if stage == "tensors" and self.chunk.pieces:
            self.write_tensors(block, arrays)
            arrays = {}
        write_group(self.store, self.chunk.stage_path(stage, block), arrays, self.recipe.units.stored)

    def tensor_place(self, row: int) -> tuple[str, Any, str]:
        """The array that holds an instance's tensor, where in it, and whether that is whole or a section."""
        if self.chunk.engine == LOSSY:
            raise InputError(
                "A battery with losses has no tensor. With --battery-efficiency 100% it has a section."
            )
        for piece in self.chunk.pieces:
            if row < piece.size:
                return f"{tensor_group(piece.shape)}/tensor", piece.row + row, "whole"
            row -= piece.size
        entries = self.open_model().instances["slot_count"] + 1
        place = slice(int(entries[:row].sum()), int(entries[: row + 1].sum()))
        return f"{self.chunk.stage_path('tensors')}/section", place, "section"
