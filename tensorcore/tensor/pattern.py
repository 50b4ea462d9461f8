"""Kernels that find the equal rows and the equal columns of a pattern matrix."""

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Batch, Ints, offsets_of, sums_by
from tensorcore.jit import kernel

Mask = NDArray[np.uint8]
#: Energy, arrival, deadline, rate and mask.
Loads = tuple[Ints, Ints, Ints, Ints, Mask]
#: Load offsets, slot offsets and mask offsets.
Offsets = tuple[Ints, Ints, Ints]

#: Numba tests each signed index for being negative, which slows a loop and stops it from vectorising.
unsigned = np.uint64

_MIX = np.uint64(0x9E3779B97F4A7C15)


def unpack(batch: Batch) -> tuple[Offsets, Loads]:
    """The batch's loads as kernels take them."""
    if len(batch.first_cap):
        raise ValueError("pooling and the whole tensor need whole slots; partial slots need the flow engine")
    if len(batch.mask):
        mask_offsets = offsets_of(sums_by(batch.deadline - batch.arrival, batch.load_offsets))
    else:
        mask_offsets = np.zeros(len(batch) + 1, np.int64)
    return (
        (batch.load_offsets, batch.slot_offsets, mask_offsets),
        (batch.energy, batch.arrival, batch.deadline, batch.rate, batch.mask),
    )


@kernel
def loads_of(offsets: Offsets, loads: Loads, instance: int) -> Loads:
    low, high = offsets[0][instance], offsets[0][instance + 1]
    mask = loads[4][offsets[2][instance] : offsets[2][instance + 1]]
    return loads[0][low:high], loads[1][low:high], loads[2][low:high], loads[3][low:high], mask


@kernel
def number_rows(loads: Loads, slots: int) -> tuple[NDArray[np.uint32], Ints, Ints]:
    """Each load's row pattern, numbered by first appearance; each row's first load, and its place in the mask."""
    _, arrival, deadline, _, mask = loads
    count = len(arrival)
    row = np.empty(count, np.uint32)
    rows = 0
    if len(mask) == 0 and (slots + 1) ** 2 <= 4 * count + 1024:
        seen = np.zeros((slots + 1) ** 2, np.uint32)
        first = np.empty(min(count, len(seen)), np.int64)
        for load in range(count):
            window = unsigned(arrival[load] * (slots + 1) + deadline[load])
            if seen[window] == 0:
                first[rows] = load
                rows += 1
                seen[window] = rows
            row[load] = seen[window] - 1
        return row, first[:rows], first[:0]

    bits = 1
    while 1 << bits < 2 * count:
        bits += 1
    seen = np.zeros(1 << bits, np.uint32)
    first = np.empty(count, np.int64)
    mask_at = np.empty(count, np.int64)
    at = 0
    for load in range(count):
        width = deadline[load] - arrival[load] if len(mask) else 0
        digest = unsigned(arrival[load] * (slots + 1) + deadline[load]) * _MIX
        for j in range(width):
            digest = ((digest ^ (digest >> unsigned(29))) + mask[at + j]) * _MIX
        place = np.int64(digest >> unsigned(64 - bits))
        while seen[place]:
            known = seen[place] - 1
            same = arrival[first[known]] == arrival[load] and deadline[first[known]] == deadline[load]
            for j in range(width if same else 0):
                same &= mask[mask_at[known] + j] == mask[at + j]
            if same:
                break
            place = (place + 1) & (len(seen) - 1)
        if seen[place] == 0:
            first[rows], mask_at[rows] = load, at
            rows += 1
            seen[place] = rows
        row[load] = seen[place] - 1
        at += width
    return row, first[:rows], mask_at[:rows]


@kernel
def number_columns(offsets: Offsets, loads: Loads) -> Ints:
    """Each slot's axis: equal columns of an instance share one, numbered by first appearance."""
    slot_offsets = offsets[1]
    axis = np.zeros(slot_offsets[-1], np.int64)
    for instance in range(len(slot_offsets) - 1):
        _, arrival, deadline, _, mask = loads_of(offsets, loads, instance)
        own = axis[slot_offsets[instance] : slot_offsets[instance + 1]]
        if len(mask):
            _split_by_masks(arrival, deadline, mask, own)
        else:
            _sweep_windows(arrival, deadline, own)
    return axis


@kernel
def _sweep_windows(arrival: Ints, deadline: Ints, axis: Ints) -> None:
    # Slots whose loads have the same latest arrival hold nested sets of loads, so the count tells them apart.
    slots = len(axis)
    scratch = np.zeros((5, slots + 1), np.int64)
    change, reach, stack, last_count, last_axis = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for load in range(len(arrival)):
        start, end = unsigned(arrival[load]), unsigned(deadline[load])
        change[start] += 1
        change[end] -= 1
        reach[start] = max(reach[start], deadline[load])
    present = depth = axes = 0
    for slot in range(slots):
        present += change[slot]
        stack[depth] = slot
        depth += 1
        while depth and reach[stack[depth - 1]] <= slot:
            depth -= 1
        latest = stack[depth - 1] if depth else slots
        if last_count[latest] != present + 1:
            last_count[latest], last_axis[latest] = present + 1, axes
            axes += 1
        axis[slot] = last_axis[latest]


@kernel
def _split_by_masks(arrival: Ints, deadline: Ints, mask: Mask, axis: Ints) -> None:
    renamed = np.zeros(2 * len(axis), np.int64)
    at, axes = 0, 1
    for load in range(len(arrival)):
        if axes == len(axis):
            return
        for half in range(2 * axes):
            renamed[half] = -1
        axes = 0
        for slot in range(len(axis)):
            half = 2 * axis[slot]
            if arrival[load] <= slot < deadline[load]:
                half += mask[at]
                at += 1
            if renamed[half] < 0:
                renamed[half] = axes
                axes += 1
            axis[slot] = renamed[half]
