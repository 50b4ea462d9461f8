"""One chunk's products in the archive, and the evaluation that they belong to."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.compute.chunking import Chunk
from pipeline.compute.evaluation import Evaluation
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.model.sites import Sites
from pipeline.solvers.choice import refuse_without, solver_numbered
from pipeline.solvers.slots import WholeTensorSolver
from pipeline.solvers.solver import Ability
from pipeline.solvers.tensors import Piece, Shape
from pipeline.storage.arrays import CheckedArray, Group, open_array, read, read_attributes, write_group
from pipeline.storage.inputs import read_labels, read_sites
from pipeline.storage.store import Store
from tensorcore.batch import Ints

#: Makes the instances with the given indices, from the store or from a seed.
Maker = Callable[[Store, Recipe, Ints], Arrays]


class StoredChunk:
    def __init__(self, store: Store, recipe: Recipe, chunk: Chunk) -> None:
        self.store, self.recipe, self.chunk = store, recipe, chunk

    @cached_property
    def indices(self) -> Ints:
        """Where the chunk's instances stand in the results at the root."""
        return read(self.store, "plan/index", slice(self.chunk.start, self.chunk.stop))

    def evaluation(self) -> Evaluation[Any]:
        """It reads what the stages have stored, and finds the rest."""
        chunk = self.chunk
        if chunk.pieces:
            return Evaluation(
                self.recipe, self, partial(WholeTensorSolver, pieces=chunk.pieces, block=chunk.block)
            )
        return Evaluation(self.recipe, self, solver_numbered(chunk.engine, self.recipe))

    def sites(self) -> Sites:
        return read_sites(self.store, self.indices, self.recipe)

    def labels(self) -> Arrays:
        return read_labels(self.store, self.indices)

    def read(self, stage: str, block: int = 0) -> Any:
        """What a stage stored, or None if the run had no such stage."""
        path = self.chunk.stage_path(stage, block)
        attributes = read_attributes(self.store, path)
        if attributes is None and stage not in ("instances", "reduce"):
            return None
        if stage != "tensors" or not self.chunk.pieces:
            return Group(self.store, path, (attributes or {}).get("variables"))
        pieces = {piece.group: piece for piece in self.chunk.pieces}
        if self.chunk.packed:
            ends = np.cumsum([piece.entries for piece in pieces.values()])
            parts = zip(pieces.items(), np.split(read(self.store, f"{path}/whole"), ends[:-1]), strict=True)
            return {group: part.reshape(piece.size, *piece.shape) for (group, piece), part in parts}
        return {group: self._stack(piece, block) for group, piece in pieces.items()}

    def _stack(self, piece: Piece, block: int) -> NDArray[Any]:
        return CheckedArray(self.store, f"{piece.group}/tensor")[self.chunk.region(piece, block)]

    def _write_stacks(self, block: int, stacks: Arrays) -> None:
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
            # The gaps are found from these in memory, and no certificate reads them.
            if not np.array_equal(array[region], tensors):
                raise OSError(f"{group} does not hold what was written to it")

    def write(self, stage: str, block: int, arrays: Arrays) -> None:
        if stage == "tensors" and self.chunk.packed:
            arrays = {"whole": np.concatenate([stack.ravel() for stack in arrays.values()])}
        elif stage == "tensors" and self.chunk.pieces:
            self._write_stacks(block, arrays)
            arrays = {}
        write_group(self.store, self.chunk.stage_path(stage, block), arrays, self.recipe.units.stored)

    def tensor_place(self, row: int) -> tuple[str, int | slice, Shape | None]:
        """The array that holds an instance's tensor, where in it, and its shape unless it is a section."""
        if self.recipe.of_sites:
            refuse_without(
                Ability.SECTION, self.chunk.engine, lambda: self.sites().take(np.array([row])), self.recipe
            )
        before = 0
        for piece in self.chunk.pieces:
            if row < piece.size and self.chunk.packed:
                start, stop = (before + each * math.prod(piece.shape) for each in (row, row + 1))
                return f"{self.chunk.stage_path('tensors')}/whole", slice(start, stop), piece.shape
            if row < piece.size:
                return f"{piece.group}/tensor", piece.row + row, piece.shape
            row, before = row - piece.size, before + piece.entries
        entries = self.read("instances")["slot_count"] + 1
        place = slice(int(entries[:row].sum()), int(entries[: row + 1].sum()))
        return f"{self.chunk.stage_path('tensors')}/section", place, None
