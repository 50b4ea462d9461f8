"""The paper's instances: with a section of each tensor, or with the whole of it."""

import math
from functools import cached_property, partial

import numpy as np

from pipeline.compute.model import Kept, Model
from pipeline.compute.plan import Chunk, tensor_group
from pipeline.compute.recipe import Recipe
from pipeline.compute.tensors import block_slices, largest_totals, least_entries, tensor_dtype
from pipeline.model.instances import Arrays, owners
from tensorcore import flow, pooling
from tensorcore import tensor as engine
from tensorcore.batch import Batch, Flags, Ints, Schedule


class SlotModel(Model):
    @cached_property
    def classes(self) -> Batch:
        return self.batch if self.recipe.pooled else pooling.pool(self.batch)

    def find_levels(self) -> Ints:
        return flow.slot_levels(self.classes, self.batch.supply, 1)

    def schedule_for(self, supplied: Batch) -> Schedule:
        schedule = flow.max_flow(supplied).schedule
        return schedule if self.recipe.pooled else pooling.deal(self.batch, self.classes, schedule)

    def times(self, slots: Ints, later: int = 0) -> Ints:
        return slots - self.batch.slot_offsets[owners(self.batch.slot_offsets, slots)] + later

    def stays(self, loads: Ints) -> Arrays:
        return {"arrival": self.batch.arrival[loads], "deadline": self.batch.deadline[loads]}

    @classmethod
    def warm_up(cls, batch: Batch) -> None:
        """For whole tensors too, since one run may have both."""
        super().warm_up(batch)
        classes = pooling.pool(batch)
        pooling.deal(batch, classes, flow.max_flow(classes).schedule)
        for dtype in (np.int16, np.int32):
            engine.stacked_tensors(classes, np.dtype(dtype))
        engine.tails_at(batch, np.zeros(1, np.int64))
        engine.algorithm2(classes)


class WholeTensorModel(SlotModel):
    def __init__(self, recipe: Recipe, kept: Kept, chunk: Chunk) -> None:
        super().__init__(recipe, kept)
        self.chunk = chunk

    def find_tensors(self, block: int = 0) -> Arrays:
        """A stack of whole tensors for each shape, or one block of a large tensor."""
        batch, chunk, totals = self.classes, self.chunk, largest_totals(self.classes)
        stacks, start = {}, 0
        for piece in chunk.pieces:
            rows, start = np.arange(start, start + piece.size), start + piece.size
            some, dtype = (
                batch.take(rows) if chunk.pieces[1:] else batch,
                tensor_dtype(int(totals[rows].max())),
            )
            stacks[tensor_group(piece.shape)] = (
                engine.tensor_block(some, chunk.region(piece, block)[1:], dtype)[np.newaxis]
                if chunk.block
                else engine.stacked_tensors(some, dtype)
            )
        return stacks

    def find_reduction(self, block: int = 0) -> Arrays:
        stacks = self.product("tensors", partial(self.find_tensors, block), block).values()
        least, entry = map(np.concatenate, zip(*map(least_entries, stacks), strict=True))
        if self.chunk.block:
            shape = self.chunk.pieces[0].shape
            corner = [axis.start for axis in block_slices(shape, self.chunk.block, block)]
            entry = entry + sum(at * math.prod(shape[axis + 1 :]) for axis, at in enumerate(corner))
        return {"gap": -least, "entry": entry}

    @cached_property
    def reduction(self) -> Arrays:
        """Of a large tensor's blocks, the last that holds its least entry."""
        blocks = [
            self.product("reduce", partial(self.find_reduction, n), n) for n in range(self.chunk.blocks)
        ]
        return max(reversed(blocks), key=lambda block: block["gap"][0])

    @cached_property
    def tail(self) -> Flags:
        return engine.tails_at(self.batch, self.reduction["entry"])

    def purchase_for(self, short: Batch, slots: Ints) -> Ints:
        return engine.algorithm2(short)
