"""The paper's instances: with a section of each tensor, or with the whole of it."""

import math
from functools import cached_property, partial

import numpy as np

from pipeline.model.instances import Arrays
from pipeline.solvers.problem import Problem
from pipeline.solvers.solver import Ability, ReadStage, Solver
from pipeline.solvers.tensors import (
    Piece,
    Shape,
    block_grid,
    block_slices,
    largest_totals,
    least_entries,
    tensor_dtype,
)
from tensorcore import flow, pooling
from tensorcore import tensor as engine
from tensorcore.batch import Batch, Flags, Ints, offsets_of
from tensorcore.certificate import CertificateError, check_gaps

#: Pairs of a load and a slot of its window.
_CELLS_AT_ONCE = 2**18


class SlotSolver(Solver):
    abilities = Ability.SECTION | Ability.SECTION_AT_ANY_LIMIT | Ability.PURCHASE

    @cached_property
    def classes(self) -> Batch:
        return self.batch if self.recipe.pooled else pooling.pool(self.batch)

    def find_levels(self) -> Ints:
        return flow.slot_levels(self.classes, self.batch.supply, 1)

    def purchase_for(self, short: Batch, slots: Ints) -> Ints:
        """With prices, the cheapest."""
        prices = self.problem.arrays.get("price")
        return flow.purchase(short, prices=None if prices is None else prices[slots])

    def find_schedule(self) -> Arrays:
        schedule = flow.max_flow(self.classes.with_supply(self.batch.supply + self.purchase)).schedule
        if not self.recipe.pooled:
            schedule = pooling.deal(self.batch, self.classes, schedule)
        return schedule._asdict()

    def prove_gap(self) -> Ints:
        """A schedule that is not stored is found and checked in small parts, which stay in the cache."""
        if not self.recipe.pooled:
            return super().prove_gap()
        batch, left = self.batch, []
        cells = offsets_of(batch.deadline - batch.arrival)[batch.load_offsets[:-1]]
        for rows in np.split(np.arange(len(batch)), np.flatnonzero(np.diff(cells // _CELLS_AT_ONCE)) + 1):
            some, slots = batch.take(rows), slice(*batch.slot_offsets[[rows[0], rows[-1] + 1]])
            schedule = flow.max_flow(some.with_supply(some.supply + self.purchase[slots])).schedule
            try:
                left.append(
                    check_gaps(some, self.gap[rows], schedule, self.tail[slots], self.purchase[slots])
                )
            except CertificateError as error:
                raise CertificateError(int(rows[error.instance]), error.reason) from None
        return np.concatenate(left)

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


class WholeTensorSolver(SlotSolver):
    """The instances are those of `pieces`, in order. A single large tensor is found `block` by block."""

    abilities = Ability.WHOLE_TENSOR | Ability.PURCHASE

    def __init__(self, problem: Problem, read: ReadStage, pieces: tuple[Piece, ...], block: Shape) -> None:
        super().__init__(problem, read)
        self._pieces, self._block = pieces, block

    def find_tensors(self, block: int = 0) -> Arrays:
        """A stack of whole tensors for each shape, or one block of a large tensor."""
        batch, totals = self.classes, largest_totals(self.classes)
        stacks, start = {}, 0
        for piece in self._pieces:
            rows, start = np.arange(start, start + piece.size), start + piece.size
            some = batch.take(rows) if len(self._pieces) > 1 else batch
            dtype = tensor_dtype(int(totals[rows].max()))
            if self._block:
                region = block_slices(piece.shape, self._block, block)
                stacks[piece.group] = engine.tensor_block(some, region, dtype)[np.newaxis]
            else:
                stacks[piece.group] = engine.stacked_tensors(some, dtype)
        return stacks

    def find_reduction(self, block: int = 0) -> Arrays:
        stacks = self.product("tensors", partial(self.find_tensors, block), block).values()
        least, entry = map(np.concatenate, zip(*map(least_entries, stacks), strict=True))
        if self._block:
            shape = self._pieces[0].shape
            corner = [axis.start for axis in block_slices(shape, self._block, block)]
            entry = entry + sum(at * math.prod(shape[axis + 1 :]) for axis, at in enumerate(corner))
        return {"gap": -least, "entry": entry}

    @cached_property
    def reduction(self) -> Arrays:
        """Of a large tensor's blocks, the last that holds its least entry."""
        count = math.prod(block_grid(self._pieces[0].shape, self._block)) if self._block else 1
        blocks = [self.product("reduce", partial(self.find_reduction, n), n) for n in range(count)]
        return max(reversed(blocks), key=lambda block: block["gap"][0])

    @cached_property
    def tail(self) -> Flags:
        return engine.tails_at(self.batch, self.reduction["entry"])

    def purchase_for(self, short: Batch, slots: Ints) -> Ints:
        return (
            super().purchase_for(short, slots) if "price" in self.problem.arrays else engine.algorithm2(short)
        )
