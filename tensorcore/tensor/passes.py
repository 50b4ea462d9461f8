"""The kernel that takes each instance of a batch through its passes over the tensor."""

import numpy as np

from tensorcore.batch import Ints, Mask
from tensorcore.jit import allocating_kernel
from tensorcore.tensor.entries import Outputs, walk
from tensorcore.tensor.tails import axis_starts, demand_table, sort, supply_table


@allocating_kernel
def fill_valley(supply: Ints, group: Ints, chosen: int, amount: int, filled: Ints) -> None:
    """Set the chosen group's slots of `filled` to their supply, with `amount` poured into the lowest.

    Units that cannot raise the level for all go to the earliest slots at that level.
    """
    heights, count = np.zeros(len(supply), np.int64), 0
    for slot in range(len(supply)):
        if group[slot] == chosen:
            heights[count] = supply[slot]
            count += 1
    sort(heights[:count])
    flooded, volume = 1, amount + heights[0]
    while flooded < count and heights[flooded] <= volume // flooded:
        volume += heights[flooded]
        flooded += 1
    level, extra = volume // flooded, volume % flooded
    for slot in range(len(supply)):
        if group[slot] == chosen:
            filled[slot] = max(supply[slot], level)
            if extra and supply[slot] <= level:
                filled[slot] += 1
                extra -= 1


@allocating_kernel
def run_passes(
    batch: tuple[Ints, ...], classes: Ints, mask: Mask, block: Ints, out: Outputs, gaps: Ints, topped: Ints
) -> None:
    """Write the same block of each tensor to `out`; or, given no block, find the gaps and the purchase.

    `topped` starts as a copy of the supply. Groups of equal columns take turns from 0 up: each is offered the
    whole gap, and keeps as much as the gap fell. With a group for each slot this is Algorithm 1, with a group
    for each axis Algorithm 2, and with every slot in group -1 nothing is bought.
    """
    slot_offsets, class_offsets, supply, axis, group = batch
    for instance in range(len(gaps)):
        low, high = slot_offsets[instance], slot_offsets[instance + 1]
        own_axis, own_group, before, after = (
            axis[low:high],
            group[low:high],
            supply[low:high],
            topped[low:high],
        )
        starts = axis_starts(own_axis)
        order = len(starts) - 1
        own_classes = classes[class_offsets[instance] : class_offsets[instance + 1]]
        covers, demand = demand_table(own_classes, mask, own_axis, order)
        bounds, size = block if block.size else np.zeros((2, order), np.int64), 1
        for i in range(order):
            if not block.size:
                bounds[1, i] = starts[i + 1] - starts[i]
            size *= bounds[1, i] - bounds[0, i]
        last = -1
        for slot in range(high - low):
            last = max(last, own_group[slot])

        # A literal 0 would make numba compile `fill_valley` twice.
        gap = gaps[instance]
        for turn in range(-1, last + 1):
            if turn >= 0:
                fill_valley(before, own_group, turn, gap, after)
                # Every load fits its window, so the last group closes what is left.
                if turn == last:
                    break
            tails = supply_table(after, own_axis, starts)
            left = -walk(tails, starts, covers, demand, bounds, out, instance * size)
            if turn >= 0:
                fill_valley(before, own_group, turn, gap - left, after)
            else:
                gaps[instance] = left
            gap = left
            if gap == 0:
                break
