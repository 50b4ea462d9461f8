"""Many supplies against one demand, whose tail is then computed once."""

import math

import numpy as np

from tensorcore.batch import Batch, Ints, offsets_of
from tensorcore.jit import allocating_kernel
from tensorcore.tensor.engine import gaps, segments, stacked_tensors

#: Supplies that take one pass together, side by side in the vector registers.
_ABREAST = 128


def shares_demand_tail(supplies: int, entries: int) -> bool:
    """Whether to hold the demand tail. With few supplies or many entries, a pass for each is better."""
    return supplies >= 8 and 1 < entries <= 2**22


def demand_tail_tensor(batch: Batch) -> Ints:
    """The demand tail at each entry, for a batch of one."""
    tensor = stacked_tensors(batch.with_supply(np.zeros_like(batch.supply)), np.int64)
    return np.negative(tensor, out=tensor)[0, ...]


def _sorted_by_axis(supplies: Ints, axis: Ints) -> list[Ints]:
    return [
        np.sort(supplies.take(np.flatnonzero(axis == i), axis=1)) for i in range(axis.max(initial=-1) + 1)
    ]


def supply_tail_tensors(supplies: Ints, axis: Ints) -> Ints:
    """The supply tail at each entry, as (B, *shape), for supplies of shape (B, T)."""
    tails = np.zeros(len(supplies), np.int64)
    for ascending in _sorted_by_axis(supplies, axis):
        line = np.pad(ascending.cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        tails = tails[..., None] + np.expand_dims(line, tuple(range(1, tails.ndim)))
    return tails


def gaps_for_supplies(batch: Batch, supplies: Ints) -> Ints:
    """The gap of a batch of one against each row of `supplies`, which is (B, T)."""
    axis = segments(batch)
    sizes = np.bincount(axis) + 1
    if not shares_demand_tail(len(supplies), math.prod(sizes.tolist())):
        return np.array([gaps(batch.with_supply(supply))[0] for supply in supplies], np.int64)
    ascending = np.ascontiguousarray(np.hstack(_sorted_by_axis(supplies, axis)))
    found = np.zeros(len(supplies), np.int64)
    _largest_shortfalls(ascending, offsets_of(sizes), demand_tail_tensor(batch).ravel(), found)
    return found


@allocating_kernel
def _largest_shortfalls(ascending: Ints, starts: Ints, demand_tail: Ints, found: Ints) -> None:
    last = len(starts) - 2
    tails = np.zeros((starts[-1], _ABREAST), np.int64)
    # Row i sums the tails of the axes before i, so a step on one axis redoes only the rows after it.
    partial = np.zeros((last + 1, _ABREAST), np.int64)
    index = np.zeros(last + 1, np.int64)
    for first in range(0, len(found), _ABREAST):
        worst = found[first : first + _ABREAST]
        for lane in range(len(worst)):
            for i in range(last + 1):
                total = 0
                for k in range(starts[i + 1] - starts[i] - 1):
                    total += ascending[first + lane, starts[i] - i + k]
                    tails[starts[i + 1] - 2 - k, lane] = total
        entry = moved = 0
        while moved >= 0:
            for i in range(moved, last):
                place = starts[i] + index[i]
                for lane in range(len(worst)):
                    partial[i + 1, lane] = partial[i, lane] + tails[place, lane]
            for place in range(starts[last], starts[last + 1]):
                needed = demand_tail[entry]
                entry += 1
                for lane in range(len(worst)):
                    worst[lane] = max(worst[lane], needed - partial[last, lane] - tails[place, lane])
            moved = last - 1
            while moved >= 0 and index[moved] == starts[moved + 1] - starts[moved] - 1:
                index[moved] = 0
                moved -= 1
            if moved >= 0:
                index[moved] += 1
