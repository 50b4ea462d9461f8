"""Kernels for valley filling and the paper's two purchase algorithms."""

import numpy as np

from tensorcore.batch import Ints
from tensorcore.jit import kernel
from tensorcore.tensor.entries import walk, whole_block
from tensorcore.tensor.pattern import Loads, Offsets, loads_of
from tensorcore.tensor.tails import axis_starts, demand_table, sort, supply_table


@kernel
def fill_valley(supply: Ints, group: Ints, chosen: int, amount: int, filled: Ints) -> None:
    """Set the chosen group's slots of `filled` to their supply, with `amount` poured into the lowest.

    Units that cannot raise the level for all go to the earliest slots at that level.
    """
    floors, count = np.zeros(len(supply), np.int64), 0
    for slot in range(len(supply)):
        if group[slot] == chosen:
            floors[count] = supply[slot]
            count += 1
    sort(floors[:count])
    flooded, volume = 1, amount + floors[0]
    while flooded < count and floors[flooded] <= volume // flooded:
        volume += floors[flooded]
        flooded += 1
    level, extra = volume // flooded, volume % flooded
    for slot in range(len(supply)):
        if group[slot] == chosen:
            filled[slot] = max(supply[slot], level)
            if extra and supply[slot] <= level:
                filled[slot] += 1
                extra -= 1


@kernel
def buy_by_groups(
    offsets: Offsets, loads: Loads, supply: Ints, axis: Ints, group: Ints, topped: Ints
) -> None:
    """Raise `topped`, a copy of the supply, by a minimum purchase.

    Groups of equal columns take turns from 0 up. Each is offered the whole gap, and keeps as much as the gap fell.
    With a group for each slot this is Algorithm 1, and with a group for each axis, Algorithm 2.
    """
    nowhere = np.zeros(0, np.int64)
    for instance in range(len(offsets[1]) - 1):
        low, high = offsets[1][instance], offsets[1][instance + 1]
        own_axis, own_group, before, after = (
            axis[low:high],
            group[low:high],
            supply[low:high],
            topped[low:high],
        )
        starts = axis_starts(own_axis)
        demand = demand_table(loads_of(offsets, loads, instance), own_axis, len(starts) - 1)
        block = whole_block(starts)
        last = -1
        for slot in range(high - low):
            last = max(last, own_group[slot])
        gap = -walk(supply_table(after, own_axis, starts), starts, demand, block, nowhere)
        for turn in range(last + 1):
            if gap == 0:
                break
            fill_valley(before, own_group, turn, gap, after)
            # Every load fits its window, so the last group closes what is left.
            if turn < last:
                left = -walk(supply_table(after, own_axis, starts), starts, demand, block, nowhere)
                fill_valley(before, own_group, turn, gap - left, after)
                gap = left
