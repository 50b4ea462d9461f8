"""Kernels that tabulate the supply and demand tails of one instance."""

import numpy as np

from tensorcore.batch import Flags, Ints, Mask
from tensorcore.jit import allocating_kernel, kernel
from tensorcore.tensor.classes import ARRIVAL, COUNT, DEADLINE, DURATION, MASK_AT, ROW

#: Short loops run on to a multiple of this, so that they have no scalar remainder. Tables leave the room.
LANES = 8


@kernel
def sort(values: Ints) -> None:
    """Shell sort, in place and ascending: as quick as any on a few slots, and far quicker to compile."""
    stride = 1
    while 9 * stride < len(values):
        stride = 3 * stride + 1
    while stride:
        for i in range(stride, len(values)):
            value, j = values[i], i
            while j >= stride and values[j - stride] > value:
                values[j] = values[j - stride]
                j -= stride
            values[j] = value
        stride //= 3


@allocating_kernel
def axis_starts(axis: Ints) -> Ints:
    """Where each axis starts in a table with a place for each of its indices.

    There are at least two axes: those past the tensor's order have the single index 0.
    """
    order = 2
    for slot in range(len(axis)):
        order = max(order, axis[slot] + 1)
    starts = np.zeros(order + 1, np.int64)
    for slot in range(len(axis)):
        starts[axis[slot] + 1] += 1
    for i in range(order):
        starts[i + 1] += starts[i] + 1
    return starts


@allocating_kernel
def supply_table(supply: Ints, axis: Ints, starts: Ints) -> Ints:
    """At `starts[i] + k`, the supply of axis i without its k largest slots."""
    table = np.zeros(starts[-1], np.int64)
    filled = np.zeros(len(starts), np.int64)
    for slot in range(len(axis)):
        table[starts[axis[slot]] + filled[axis[slot]]] = -supply[slot]
        filled[axis[slot]] += 1
    for i in range(len(starts) - 1):
        sort(table[starts[i] : starts[i + 1] - 1])
        for place in range(starts[i + 1] - 2, starts[i] - 1, -1):
            table[place] = table[place + 1] - table[place]
    return table


@allocating_kernel
def demand_table(classes: Ints, mask: Mask, axis: Ints, order: int) -> tuple[Ints, Ints]:
    """`covers[i, r]`, 1 where row pattern r has axis i; and `table[r, k]`, its demand left after k slots."""
    rows = 0
    for c in range(len(classes)):
        rows += c == 0 or classes[c, ROW] != classes[c - 1, ROW]
    covers = np.zeros((order, rows), np.int64)
    table = np.zeros((rows, len(axis) + 1 + LANES), np.int64)
    c = len(classes) - 1
    for r in range(rows - 1, -1, -1):
        row, arrival, mask_at = classes[c, ROW], classes[c, ARRIVAL], classes[c, MASK_AT]
        for j in range(classes[c, DEADLINE] - arrival):
            covers[axis[arrival + j], r] = mask[mask_at + j] if len(mask) else 1
        longer = 0
        for k in range(classes[c, DURATION], -1, -1):
            table[r, k] = table[r, k + 1] + longer
            if c >= 0 and classes[c, ROW] == row and classes[c, DURATION] == k:
                longer += classes[c, COUNT]
                c -= 1
    return covers, table


@allocating_kernel
def mark_tails(slot_offsets: Ints, supply: Ints, axis: Ints, flat_index: Ints, tail: Flags) -> None:
    """Flag the slots in the tail of one entry of each instance. Of equal slots, the later join it first."""
    for instance in range(len(flat_index)):
        low, high = slot_offsets[instance], slot_offsets[instance + 1]
        starts = axis_starts(axis[low:high])
        table = supply_table(supply[low:high], axis[low:high], starts)
        # For each axis: the largest supply in its tail, and how many slots with just that supply are in it.
        edge = np.zeros((len(starts), 2), np.int64)
        rest = flat_index[instance]
        for i in range(len(starts) - 2, -1, -1):
            size = starts[i + 1] - starts[i]
            place = starts[i] + rest % size
            rest //= size
            edge[i, 0] = table[place] - table[place + 1] if place < starts[i + 1] - 1 else -1
            for later in range(place, starts[i + 1] - 1):
                edge[i, 1] += table[later] - table[later + 1] == edge[i, 0]
        for slot in range(high - 1, low - 1, -1):
            i = axis[slot]
            tied = supply[slot] == edge[i, 0]
            tail[slot] = supply[slot] < edge[i, 0] or (tied and edge[i, 1] > 0)
            edge[i, 1] -= tied
