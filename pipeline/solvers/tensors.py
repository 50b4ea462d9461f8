"""Structure tensors as labelled arrays, cut into blocks so that none need fit in memory."""

import itertools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline.storage.arrays import narrowest
from tensorcore import tensor as engine
from tensorcore.batch import Batch, Ints, sums_by

if TYPE_CHECKING:
    import xarray

    from tensorcore import Demand

Shape = tuple[int, ...]

#: The most entries in one block of one tensor.
BLOCK_ENTRIES = 2**22


def tensor_group(shape: Shape, part: int = 0) -> str:
    """Each extension of a sweep adds a part, since it cannot add rows to the Zarr chunks that it copies."""
    group = f"tensors/{'x'.join(map(str, shape))}"
    return f"{group}-{part}" if part else group


class Piece(NamedTuple):
    """The rows `row:row + size` of one shape's stored tensors."""

    shape: Shape
    row: int
    size: int
    part: int = 0

    @property
    def group(self) -> str:
        return tensor_group(self.shape, self.part)

    @property
    def entries(self) -> int:
        return self.size * math.prod(self.shape)


class Minimum(NamedTuple):
    """A tensor's least entry, which is minus the gap, and the last index at which it stands."""

    value: int
    index: tuple[int, ...]  # type: ignore[assignment]


def axis_names(order: int) -> list[str]:
    return [f"k{axis + 1}" for axis in range(order)]


def segments_of(batch: Batch) -> Ints:
    """For each slot, the tensor's axis that it belongs to, counted from 0."""
    return engine.segments(batch)


def shared_segments(batch: Batch) -> Shape:
    """The same, if it is alike in all the instances, and else nothing."""
    if len(set(np.diff(batch.slot_offsets).tolist())) != 1:
        return ()
    rows = segments_of(batch).reshape(len(batch), -1)
    return tuple(rows[0].tolist()) if (rows == rows[0]).all() else ()


def agreed(segments: Iterable[Shape]) -> Shape:
    """The shared segments of several batches together."""
    distinct = set(segments)
    return distinct.pop() if len(distinct) == 1 else ()


def largest_totals(batch: Batch) -> Ints:
    """The larger of each instance's total supply and total demand. No entry is further from zero."""
    return np.maximum(sums_by(batch.supply, batch.slot_offsets), sums_by(batch.energy, batch.load_offsets))


def tensor_dtype(largest_total: int) -> np.dtype:
    return narrowest(largest_total, (np.int16, np.int32, np.int64))


def block_shape(shape: Shape, entries: int = BLOCK_ENTRIES) -> Shape:
    """Blocks of at most `entries` that each cover a run of the tensor's flat indices."""
    sizes: list[int] = []
    for size in reversed(shape):
        pieces = -(-size // max(1, entries))
        sizes.insert(0, -(-size // pieces))
        entries //= size
    return tuple(sizes)


def block_grid(shape: Shape, block: Shape) -> Shape:
    return tuple(-(-size // step) for size, step in zip(shape, block, strict=True))


def block_slices(shape: Shape, block: Shape, number: int) -> tuple[slice, ...]:
    """The block with this number, counted in C order."""
    corner = np.unravel_index(number, block_grid(shape, block))
    return tuple(
        slice(int(at) * step, min((int(at) + 1) * step, size))
        for at, step, size in zip(corner, block, shape, strict=True)
    )


def least_entries(tensors: NDArray[Any]) -> tuple[Ints, Ints]:
    """For a stack of tensors, each one's least entry and its last flat index: the smallest minimum cut."""
    flat = tensors.reshape(len(tensors), -1)
    least = flat.min(axis=1)
    last = flat.shape[1] - 1 - (flat == least[:, np.newaxis])[:, ::-1].argmax(axis=1)
    return least.astype(np.int64), last


def _as_runs(slots: Ints) -> str:
    """As in "0-7, 12"."""
    runs = np.split(slots, np.flatnonzero(np.diff(slots) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def tensor_axes(shape: Shape, kind: str, segments: Shape) -> dict[str, tuple[str, Ints, dict[str, Any]]]:
    """The coordinates k1, k2, ... Each names the slots of its segment, if `segments` are known."""
    axes = {}
    for axis, (name, size) in enumerate(zip(axis_names(len(shape)), shape, strict=True)):
        attributes: dict[str, Any] = {"long_name": "Slots left out of the tail, by level"}
        if kind == "whole":
            attributes = {"long_name": f"Best slots left out of segment {axis + 1}", "segment": axis + 1}
        if kind == "whole" and segments:
            slots = np.flatnonzero(np.array(segments) == axis)
            attributes["long_name"] += f" (slots {_as_runs(slots)})"
            attributes["slots"] = slots.tolist()
        axes[name] = name, np.arange(size), attributes
    return axes


def labelled(data: Any, segments: Shape, **attributes: Any) -> "xarray.DataArray":
    """One tensor over k1, k2, ..., each the number of that segment's best slots left out of the tail."""
    import xarray

    coords = tensor_axes(data.shape, attributes["kind"], segments)
    return xarray.DataArray(data, dims=list(coords), coords=coords, name="tensor", attrs=attributes)


def _block(batch: Batch, dtype: np.dtype, block_info: dict[Any, Any]) -> NDArray[Any]:
    slices = tuple(itertools.starmap(slice, block_info[None]["array-location"]))
    return engine.tensor_block(batch, slices, dtype)


def lazy_tensor(
    supply: ArrayLike, demand: "Demand", *, block_entries: int = BLOCK_ENTRIES
) -> "xarray.DataArray":
    """The structure tensor as a Dask-backed array, whose blocks are computed when they are used.

    >>> from tensorcore import Demand
    >>> demand = Demand.from_pattern([3, 1, 1], [[1, 1, 1], [1, 1, 1], [1, 0, 0]])
    >>> tensor = lazy_tensor([1, 2, 2], demand, block_entries=3)
    >>> tensor.dims, tensor.chunks
    (('k1', 'k2'), ((1, 1), (3,)))
    >>> tensor_minimum(tensor)
    Minimum(value=-1, index=(0, 2))
    """
    import dask.array

    batch = demand.pooled().batch(supply)
    shape = engine.shapes(batch)[0][0]
    block = block_shape(shape, block_entries)
    if math.prod(block_grid(shape, block)) > 10**6:
        raise ValueError(
            f"The tensor has order {len(shape)} and about 10^{round(sum(map(math.log10, shape)))} entries, "
            "which is over a million blocks. Use tensorcore.adequacy_gap, which needs no tensor."
        )
    dtype = tensor_dtype(int(largest_totals(batch)[0]))
    chunks = dask.array.core.normalize_chunks(block, shape)
    meta = np.empty((0,) * len(shape), dtype)
    data = dask.array.map_blocks(_block, dask.delayed(batch, traverse=False), dtype, chunks=chunks, meta=meta)
    return labelled(data, shared_segments(batch), kind="whole")


def _block_minimum(block: NDArray[Any], corner: Shape) -> Minimum:
    value, entry = least_entries(block[np.newaxis])
    return Minimum(int(value[0]), tuple(map(int, np.add(corner, np.unravel_index(entry[0], block.shape)))))


def tensor_minimum(tensor: "xarray.DataArray") -> Minimum:
    """Reduce a tensor block by block, on the current Dask scheduler."""
    import dask
    import dask.array

    data = dask.array.asarray(tensor.data)
    corners = itertools.product(*(itertools.accumulate(sizes[:-1], initial=0) for sizes in data.chunks))
    minima = dask.compute(*map(dask.delayed(_block_minimum), data.to_delayed().ravel(), corners))
    return max(minima, key=lambda minimum: (-minimum.value, minimum.index))
