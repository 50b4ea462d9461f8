"""The tensor kernels as functions of a `Batch`."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tensorcore.batch import Batch, Flags, Ints, offsets_of, sums_by
from tensorcore.tensor.classes import Classes, classify
from tensorcore.tensor.columns import number_mask_columns, number_window_columns
from tensorcore.tensor.passes import run_passes
from tensorcore.tensor.tails import LANES, mark_tails

Shape = tuple[int, ...]

_DTYPES = np.int16, np.int32, np.int64
_NO_BLOCK = np.empty((2, 0), np.int64)


def segments(batch: Batch) -> Ints:
    """The axis of each slot. Equal columns share one, neighbours or not; axes go by first appearance."""
    return _layout(batch)[1]


def _layout(batch: Batch) -> tuple[Classes, Ints]:
    classes, axis = classify(batch), np.zeros(len(batch.supply), np.int64)
    if len(batch.mask):
        number_mask_columns(batch.slot_offsets, *classes, axis)
    else:
        number_window_columns(batch.slot_offsets, classes.offsets, classes.table, axis)
    return classes, axis


def _run(
    batch: Batch,
    classes: Classes,
    axis: Ints,
    *,
    group: Ints | None = None,
    block: Ints = _NO_BLOCK,
    out: NDArray[np.signedinteger] = _NO_BLOCK[0],
) -> tuple[Ints, Ints]:
    """The gaps and the purchase. See `run_passes`."""
    found, topped = np.zeros(len(batch), np.int64), batch.supply.copy()
    group = np.full(len(axis), -1) if group is None else group
    arrays = batch.slot_offsets, classes.offsets, batch.supply, axis, group
    outputs: Any = tuple(out if out.dtype == dtype else np.empty(0, dtype) for dtype in _DTYPES)
    run_passes(arrays, classes.table, classes.mask, block, outputs, found, topped)
    return found, topped - batch.supply


def shapes(batch: Batch) -> tuple[list[Shape], Ints]:
    """The distinct tensor shapes in order of first appearance, and each instance's index into them."""
    return _shapes(batch, segments(batch))


def _shapes(batch: Batch, axis: Ints) -> tuple[list[Shape], Ints]:
    slots = np.diff(batch.slot_offsets)
    # An instance has no more axes than slots, so their sizes fit in its own run of slots.
    sizes = np.bincount(axis + np.repeat(batch.slot_offsets[:-1], slots), minlength=len(axis))
    orders = sums_by(sizes > 0, batch.slot_offsets)
    sizes, offsets = sizes[sizes > 0] + 1, offsets_of(orders)
    first = np.empty(len(batch), np.int64)
    for order in np.unique(orders):
        members = np.flatnonzero(orders == order)
        table = np.zeros((len(members), order + 1), np.int64)
        table[:, :order] = sizes[offsets[members, None] + np.arange(order)]
        keys = table.view(f"V{table.strides[0]}").ravel()
        _, earliest, inverse = np.unique(keys, return_index=True, return_inverse=True)
        first[members] = members[earliest[inverse]]
    examples, index = np.unique(first, return_inverse=True)
    return [tuple(sizes[offsets[b] : offsets[b + 1]].tolist()) for b in examples], index


def _one_shape(batch: Batch, axis: Ints) -> Shape:
    if len(batch) == 1:
        return tuple((np.bincount(axis) + 1).tolist())
    found = _shapes(batch, axis)[0]
    if len(found) != 1:
        raise ValueError(
            f"the instances must have one tensor shape, not {len(found)}; group them by shapes()"
        )
    return found[0]


def _blocks(
    batch: Batch, classes: Classes, axis: Ints, spans: list[range], dtype: DTypeLike
) -> NDArray[np.signedinteger]:
    if np.dtype(dtype) not in _DTYPES:
        raise ValueError(f"dtype must be int16, int32 or int64, not {np.dtype(dtype)}")
    totals = sums_by(batch.supply, batch.slot_offsets), sums_by(batch.energy, batch.load_offsets)
    largest = int(np.max(totals))
    if largest > np.iinfo(np.dtype(dtype).name).max:
        raise OverflowError(f"a total of {largest:,} does not fit {np.dtype(dtype)}; use a wider dtype")
    shape = [len(span) for span in spans]
    size = len(batch) * math.prod(shape)
    out = np.empty(size + LANES, dtype)
    if size:
        spans = spans + [range(1)] * (2 - len(spans))
        block = np.array([[span.start for span in spans], [span.stop for span in spans]], np.int64)
        _run(batch, classes, axis, block=block, out=out)
    return out[:size].reshape(len(batch), *shape)


def stacked_tensors(batch: Batch, dtype: DTypeLike) -> NDArray[np.signedinteger]:
    """The tensors of instances of one shape, as (B, *shape). `dtype` must hold every total."""
    classes, axis = _layout(batch)
    return _blocks(batch, classes, axis, [range(size) for size in _one_shape(batch, axis)], dtype)


def tensor_block(batch: Batch, slices: tuple[slice, ...], dtype: DTypeLike) -> NDArray[np.signedinteger]:
    """`tensor[slices]` for a batch of one, without building the rest. Each axis has a slice of step 1."""
    if len(batch) != 1:
        raise ValueError(f"a block is of one instance, not {len(batch)}")
    classes, axis = _layout(batch)
    shape = _one_shape(batch, axis)
    if len(slices) != len(shape) or any(part.step not in (None, 1) for part in slices):
        raise ValueError(f"a block of a tensor of shape {shape} needs {len(shape)} slices of step 1")
    return _blocks(
        batch, classes, axis, [range(size)[part] for size, part in zip(shape, slices, strict=True)], dtype
    )[0]


def tails_at(batch: Batch, flat_index: Ints) -> Flags:
    """The slots in the tail of one entry of each tensor, given by its index in C order."""
    flat_index = np.array(flat_index, np.int64)
    if flat_index.shape != (len(batch),):
        raise ValueError(f"there must be one index for each of the {len(batch)} instances")
    tail = np.empty(len(batch.supply), np.bool_)
    mark_tails(batch.slot_offsets, batch.supply, segments(batch), flat_index, tail)
    return tail


def gaps(batch: Batch) -> Ints:
    """Minus the least entry of each tensor. No tensor is ever held."""
    return _run(batch, *_layout(batch))[0]


def algorithm1(batch: Batch, prices: NDArray[np.number] | None = None) -> Ints:
    """A minimum purchase for each slot, bought slot by slot: in time order, or the cheapest first."""
    slots = np.diff(batch.slot_offsets)
    turn = np.arange(len(batch.supply)) - np.repeat(batch.slot_offsets[:-1], slots)
    if prices is not None:
        turn[np.lexsort((prices, np.repeat(np.arange(len(batch)), slots)))] = turn.copy()
    return _run(batch, *_layout(batch), group=turn)[1]


def algorithm2(batch: Batch) -> Ints:
    """A minimum purchase for each slot, by valley filling one axis at a time. No tensor is ever held."""
    classes, axis = _layout(batch)
    return _run(batch, classes, axis, group=axis)[1]
