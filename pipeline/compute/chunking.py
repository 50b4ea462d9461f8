"""Cut a run's instances into chunks of similar cost, so that each chunk owns whole Zarr chunks."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from pipeline.solvers.tensors import (
    Piece,
    Shape,
    axis_names,
    block_grid,
    block_shape,
    block_slices,
    tensor_dtype,
    tensor_group,
)
from pipeline.storage.arrays import (
    CHUNK_ENTRIES,
    QUICK,
    array_document,
    damaged,
    labels,
    mark_group,
    marker,
    read_attributes,
    write_variable,
)
from pipeline.storage.store import Store
from tensorcore.batch import Flags, Ints

#: In a run with more shapes than this, those with fewer entries in all than that get no group of their own.
_MOST_SHAPES, _LEAST_ENTRIES = 32, 2**16


@dataclass(frozen=True)
class Chunk:
    """The instances at the positions `start:stop` of the chunking's order."""

    number: int
    start: int
    stop: int
    pieces: tuple[Piece, ...]  # empty where the tensors are sections
    block: Shape = ()  # for one tensor that is too large to handle at once
    engine: int = 0  # the number of the solver that all its sites need
    packed: bool = False  # its whole tensors lie end to end in its own group

    def __str__(self) -> str:
        return f"chunk {self.number}"

    @property
    def path(self) -> str:
        return f"chunks/{self.number:06d}"

    def stage_path(self, stage: str, block: int = 0) -> str:
        return f"{self.path}/{stage}" + (f"-{block}" if block else "")

    @property
    def blocks(self) -> int:
        return math.prod(block_grid(self.pieces[0].shape, self.block)) if self.block else 1

    @property
    def stacked_pieces(self) -> tuple[Piece, ...]:
        """Those that are stored with the other tensors of their shape."""
        return () if self.packed else self.pieces

    def region(self, piece: Piece, block: int) -> tuple[slice, ...]:
        """Where a piece, or one block of it, stands in its shape's stored array."""
        rows = slice(piece.row, piece.row + piece.size)
        return (rows, *block_slices(piece.shape, self.block, block)) if self.block else (rows,)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Chunk":
        pieces = tuple(Piece(tuple(shape), *rest) for shape, *rest in stored["pieces"])
        stored = stored | {"pieces": pieces, "block": tuple(stored["block"])}
        return cls(**stored)


class Stack(NamedTuple):
    """The stored tensors of one shape, for the positions `start:stop`."""

    shape: Shape
    start: int
    stop: int
    chunks: Shape
    dtype: np.dtype
    part: int

    def starts(self) -> list[tuple["Stack", int]]:
        """The position at which each of its Zarr chunks begins."""
        return [(self, start) for start in range(self.start, self.stop, self.chunks[0])]


class Sizes(NamedTuple):
    """What is needed to split the instances into chunks: the size of each instance."""

    shapes: list[Shape]
    shape_of: Ints  # an index into `shapes`, or -1 for a section
    slots: Ints
    cost: Ints
    largest_total: Ints  # no less than the total supply or the total demand
    engine: Ints | None = None
    point: Ints | None = None  # instances of one point are stored together, so that it is quick to select
    segments: Shape = ()  # each slot's axis, where all the instances agree

    def take(self, indices: Ints) -> "Sizes":
        arrays: dict[str, Any] = {
            name: each for name, each in self._asdict().items() if isinstance(each, np.ndarray)
        }
        return self._replace(**{name: each[indices] for name, each in arrays.items()})

    @classmethod
    def of_sections(cls, slots: Ints, cost: Ints, engine: Ints | None = None) -> "Sizes":
        return cls([], np.full(len(cost), -1), slots, cost, np.zeros(len(cost), np.int64), engine)


class Chunking(NamedTuple):
    order: Ints
    chunks: list[Chunk]
    stacks: list[Stack]
    segments: Shape | None  # as in `Sizes`; None where they were not compared


def _runs(cost: Ints, chunk_cost: int) -> Iterator[tuple[int, int]]:
    """Consecutive runs of at least one item, as even in cost as the items allow."""
    ends = np.cumsum(cost)
    total = int(ends[-1]) if len(ends) else 0
    count = -(-total // chunk_cost)
    if count >= len(cost):
        cuts = np.arange(len(cost) + 1)
    else:
        share = (ends - cost / 2) * count // max(total, 1)
        cuts = np.concatenate(([0], np.flatnonzero(np.diff(share)) + 1, [len(cost)]))
    return zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True)


def _stack(shape: Shape, start: int, cost: Ints, largest_total: int, chunk_cost: int, part: int) -> Stack:
    rows = min(len(cost), CHUNK_ENTRIES // math.prod(shape), chunk_cost // (2 * int(cost.max())))
    chunks = (max(1, rows), *block_shape(shape))
    return Stack(shape, start, start + len(cost), chunks, tensor_dtype(largest_total), part)


def _rare_shapes(sizes: Sizes) -> Flags:
    """A group takes five files, which cost more than a few small tensors do."""
    counts = np.bincount(sizes.shape_of + 1, minlength=len(sizes.shapes) + 1)[1:].tolist()
    entries = [count * math.prod(shape) for count, shape in zip(counts, sizes.shapes, strict=True)]
    many = np.count_nonzero(counts) > _MOST_SHAPES
    return np.array([many and each < _LEAST_ENTRIES for each in entries], bool)


def split_into_chunks(sizes: Sizes, chunk_cost: int, part: int = 0) -> Chunking:
    """Sections come first, by engine, and then the instances of each shape. Each kind is sorted by point."""
    engine = np.zeros_like(sizes.shape_of) if sizes.engine is None else sizes.engine
    rare = _rare_shapes(sizes)
    by_turn = np.argsort(rare, kind="stable")
    turn = np.append(np.argsort(by_turn), -1)[sizes.shape_of]
    order = np.lexsort((engine, turn) if sizes.point is None else (sizes.point, engine, turn))
    cost = np.maximum(sizes.cost[order], 1)
    bounds = np.searchsorted(turn[order], np.arange(len(sizes.shapes) + 1)).tolist()
    stacks: list[Stack] = []
    packed: list[Stack] = []
    for shape, start, stop in zip(by_turn.tolist(), bounds, bounds[1:], strict=False):
        if start < stop:
            largest = int(sizes.largest_total[order[start:stop]].max())
            stack = _stack(sizes.shapes[shape], start, cost[start:stop], largest, chunk_cost, part)
            (packed if rare[shape] else stacks).append(stack)
    chunks: list[Chunk] = []

    def add(start: int, stop: int, pieces: tuple[Piece, ...] = (), block: Shape = ()) -> None:
        is_packed = bool(packed) and start >= packed[0].start
        chunks.append(Chunk(len(chunks), start, stop, pieces, block, int(engine[order[start]]), is_packed))

    def add_rows(starts: list[tuple[Stack, int]]) -> None:
        """`starts` are adjacent Zarr chunks. Pack them into chunks of work."""
        if starts:
            edges = [start for _, start in starts] + [starts[-1][0].stop]
            for first, last in _runs(np.add.reduceat(cost[: edges[-1]], edges[:-1]), chunk_cost):
                pieces = []
                for stack in dict.fromkeys(stack for stack, _ in starts[first:last]):
                    start, stop = max(edges[first], stack.start), min(edges[last], stack.stop)
                    pieces.append(Piece(stack.shape, start - stack.start, stop - start, part))
                add(edges[first], edges[last], tuple(pieces))

    for first, end in itertools.pairwise(
        np.searchsorted(engine[order[: bounds[0]]], range(engine.max(initial=0) + 2)).tolist()
    ):
        for start, stop in _runs(cost[first:end], chunk_cost):
            add(first + start, first + stop)
    waiting: list[tuple[Stack, int]] = []
    for stack in stacks:
        if stack.chunks[1:] == stack.shape:
            waiting += stack.starts()
        else:
            add_rows(waiting)
            waiting = []
            for start in range(stack.start, stack.stop):
                add(start, start + 1, (Piece(stack.shape, start - stack.start, 1, part),), stack.chunks[1:])
    add_rows(waiting)
    add_rows([start for stack in packed for start in stack.starts()])
    return Chunking(order, chunks, stacks, sizes.segments)


def write_chunking(
    store: Store, chunking: Chunking, names: Ints | list[str], energy_unit: str, keep_tensors: bool
) -> None:
    """Store the chunking in the group `plan`, and the empty arrays that its chunks will fill with tensors."""
    if keep_tensors and chunking.stacks:
        ordered = np.array(names, np.int64 if isinstance(names, np.ndarray) else object)[chunking.order]
        for shape, start, stop, chunks, dtype, part in chunking.stacks:
            group, dims = tensor_group(shape, part), ["instance", *axis_names(len(shape))]
            attributes = {**labels(group, "tensor", energy_unit), "kind": "whole"}
            document = array_document((stop - start, *shape), chunks, dtype, dims, attributes, QUICK)
            store.put(marker(f"{group}/tensor"), document)
            write_variable(store, group, "instance", ordered[start:stop], energy_unit)
            mark_group(store, group)
        mark_group(store, "tensors")
    mark_group(store, "chunks")
    write_variable(store, "plan", "index", chunking.order, energy_unit)
    mark_group(store, "plan", chunks=[asdict(chunk) for chunk in chunking.chunks], segments=chunking.segments)


def read_segments(store: Store) -> Shape | None:
    """As in `Chunking`."""
    segments = (read_attributes(store, "plan") or {}).get("segments")
    return None if segments is None else tuple(segments)


def read_chunks(store: Store) -> list[Chunk]:
    attributes = read_attributes(store, "plan")
    if attributes is None:
        raise damaged(store, "its plan is missing")
    return [Chunk.from_json(chunk) for chunk in attributes["chunks"]]
