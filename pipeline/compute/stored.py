"""One chunk's products: read from the archive where the run keeps them, and computed where it does not."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.compute.plan import Chunk, Piece, tensor_group
from pipeline.compute.tensors import block_slices, largest_totals, least_entries, tensor_dtype
from pipeline.model.instances import maxima_by, rows_of, stored_batch
from pipeline.model.sizing import GapCurve
from pipeline.storage.arrays import CheckedArray, Group, read
from pipeline.storage.store import Store
from tensorcore import flow, pooling
from tensorcore import tensor as engine
from tensorcore.batch import Batch, Flags, Ints, Schedule


@dataclass(frozen=True)
class Recipe:
    """All that the stages need to know of a run, besides its instances."""

    slot_seconds: int | None = None  # None for slot instances
    purchase_limit: int | None = None  # watts
    share: float | None = None  # set for audits, which also size each connection
    pooled: bool = False  # the stored loads are pooled classes already
    keep_tensors: bool = True
    keep_purchases: bool = True
    keep_allocations: bool = True

    @property
    def energy_unit(self) -> str:
        return "J" if self.slot_seconds else "units"


class Sections(NamedTuple):
    level: Ints
    section: Ints


class Work:
    """`find_X` computes a product, and the property `X` gets it the cheapest way."""

    def __init__(self, store: Store, recipe: Recipe, chunk: Chunk) -> None:
        self.store, self.recipe, self.chunk = store, recipe, chunk

    def stored(self, stage: str, block: int = 0) -> Group:
        return Group(self.store, self.chunk.stage_path(stage, block))

    @cached_property
    def indices(self) -> Ints:
        """Where the chunk's instances stand in the results at the root."""
        return read(self.store, "plan/index", slice(self.chunk.start, self.chunk.stop))

    @cached_property
    def instances(self) -> Group:
        return self.stored("instances")

    @cached_property
    def batch(self) -> Batch:
        return stored_batch(self.instances)

    @cached_property
    def classes(self) -> Batch:
        """What the engines work on. Sessions have partial slots, and do not pool."""
        return self.batch if self.recipe.pooled or self.recipe.slot_seconds else pooling.pool(self.batch)

    # Tensors

    def region(self, piece: Piece, block: int) -> tuple[slice, ...]:
        """Where a piece, or one block of it, stands in its shape's stored array."""
        rows = slice(piece.row, piece.row + piece.size)
        return (rows, *block_slices(piece.shape, self.chunk.block, block)) if self.chunk.block else (rows,)

    def find_tensors(self, block: int) -> list[NDArray[Any]]:
        """A stack of whole tensors for each piece, or one block of a large tensor."""
        batch, pieces = self.classes, self.chunk.pieces
        totals = largest_totals(batch)
        if self.chunk.block:
            slices = self.region(pieces[0], block)[1:]
            return [engine.tensor_block(batch, slices, tensor_dtype(int(totals[0])))[np.newaxis]]
        groups = np.split(np.arange(len(batch)), np.cumsum([piece.size for piece in pieces[:-1]], dtype=int))
        return [
            engine.stacked_tensors(
                batch.take(group) if len(groups) > 1 else batch, tensor_dtype(int(totals[group].max()))
            )
            for group in groups
        ]

    def tensors(self, block: int) -> list[NDArray[Any]]:
        if not self.recipe.keep_tensors:
            return self.find_tensors(block)
        return [
            CheckedArray(self.store, f"{tensor_group(piece.shape)}/tensor")[self.region(piece, block)]
            for piece in self.chunk.pieces
        ]

    def find_sections(self) -> Sections:
        batch, seconds = self.classes, self.recipe.slot_seconds
        level = flow.slot_levels(batch, self.instances["offset"] if seconds else batch.supply, seconds or 1)
        return Sections(level, flow.section(batch, level))

    @cached_property
    def sections(self) -> Sections:
        if not self.recipe.keep_tensors:
            return self.find_sections()
        stored = self.stored("tensors")
        return Sections(stored["level"], stored["section"])

    def curve(self, instance: int) -> GapCurve:
        """The gap against the limit, for the chunk's site number `instance`."""
        assert self.recipe.slot_seconds
        start, stop = self.batch.slot_offsets[instance : instance + 2]
        level, section = self.sections
        return GapCurve(
            level[start:stop],
            section[start + instance : stop + instance + 1],
            self.batch.supply[start:stop],
            self.instances["offset"][start:stop],
            self.recipe.slot_seconds,
        )

    # Gaps

    def find_reduction(self, block: int) -> dict[str, NDArray[Any]]:
        if self.chunk.pieces:
            least, entry = map(np.concatenate, zip(*map(least_entries, self.tensors(block)), strict=True))
            if self.chunk.block:
                shape = self.chunk.pieces[0].shape
                corner = [axis.start for axis in block_slices(shape, self.chunk.block, block)]
                entry = entry + sum(at * math.prod(shape[axis + 1 :]) for axis, at in enumerate(corner))
            return {"gap": -least, "entry": entry}
        level, section = self.sections
        slots = self.instances["slot_count"]
        offsets = np.concatenate(([0], np.cumsum(slots)))
        gap = maxima_by(-section, offsets + np.arange(len(offsets)))
        if not self.recipe.slot_seconds:
            return {"gap": gap, "tail": level > 0}
        tail = level > np.repeat(self.instances["limit"], slots)
        return {"gap": gap, "tail": tail, "min_limit": maxima_by(level, offsets)}

    @cached_property
    def reduction(self) -> Group:
        """Of a large tensor's blocks, the last that holds its least entry."""
        blocks = [self.stored("reduce", block) for block in range(self.chunk.blocks)]
        return max(reversed(blocks), key=lambda block: block["gap"][0])

    @property
    def gap(self) -> Ints:
        return self.reduction["gap"]

    @cached_property
    def tail(self) -> Flags:
        """The slots of each instance's bottleneck."""
        if self.chunk.pieces:
            return engine.tails_at(self.batch, self.reduction["entry"])
        return self.reduction["tail"].astype(bool)

    @cached_property
    def episodes(self) -> flow.Episodes:
        return flow.episodes(self.batch, self.tail)

    # Purchases

    def purchase_cap(self, batch: Batch) -> Ints | None:
        watts, seconds = self.recipe.purchase_limit, self.recipe.slot_seconds
        if watts is None or seconds is None:
            return None
        # No slot can use more than the gap, and the smaller figure cannot overflow.
        return np.full(len(batch.supply), min(watts * seconds, int(self.gap.max())))

    def find_purchase(self) -> Ints:
        short = np.flatnonzero(self.gap)
        slots = rows_of(self.batch.slot_offsets, short)
        purchase = np.zeros_like(self.batch.supply)
        if len(short):
            batch = self.classes.take(short)
            if self.chunk.pieces:
                purchase[slots] = engine.algorithm2(batch)
            else:
                prices = self.instances["price"][slots] if "price" in self.instances else None
                purchase[slots] = flow.purchase(batch, prices=prices, cap=self.purchase_cap(batch))
        return purchase

    @cached_property
    def purchase(self) -> Ints:
        if not self.recipe.keep_purchases:
            return self.find_purchase()
        return self.stored("purchase")["purchase"]

    # Allocations

    def find_schedule(self) -> Schedule:
        supplied = self.classes.with_supply(self.batch.supply + self.purchase)
        if self.recipe.slot_seconds:
            return flow.smooth_schedule(supplied)
        schedule = flow.max_flow(supplied).schedule
        return schedule if self.recipe.pooled else pooling.deal(self.batch, self.classes, schedule)

    @cached_property
    def schedule(self) -> Schedule:
        """It draws on the supply and the purchase."""
        if not self.recipe.keep_allocations:
            return self.find_schedule()
        return Schedule(**self.stored("allocate"))
