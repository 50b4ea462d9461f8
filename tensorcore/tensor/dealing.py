"""The kernel that hands each class's flow back to its loads."""

import numpy as np

from tensorcore.batch import Ints
from tensorcore.jit import allocating_kernel
from tensorcore.tensor.classes import divide, unsigned


@allocating_kernel
def deal_classes(
    loads: tuple[Ints, Ints, Ints], flows: tuple[Ints, Ints, Ints, Ints], out: tuple[Ints, Ints, Ints]
) -> int:
    """Fill `out` with (load, slot, energy) and return the number of entries.

    A class of m sub-loads lays its units end to end in slot order, and unit u goes to sub-load u mod m. No
    slot holds over m units, so none meets a sub-load twice. A load owns a run of sub-loads, and so a run of
    units in each lap of m.
    """
    energy, rate, member = loads
    sizes, flow_offsets, flow_slot, flow_energy = flows
    out_load, out_slot, out_energy = out
    dealt, served = np.zeros(len(sizes), np.int64), np.zeros(len(sizes), np.int64)
    # The units up to the end of each entry, and the entry that each lap has come to: no class has more laps.
    reached, cursor = np.zeros(len(flow_slot), np.int64), np.zeros(len(flow_slot), np.int64)
    most = 0
    for c in range(len(sizes)):
        lap = 0
        most = max(most, flow_offsets[c + 1] - flow_offsets[c])
        for i in range(flow_offsets[c], flow_offsets[c + 1]):
            served[c] += flow_energy[i]
            reached[i] = served[c]
            if served[c] > lap * sizes[c]:
                cursor[flow_offsets[c] + lap] = i
                lap += 1
    spare_slot, spare_energy = np.zeros(2 * most, np.int64), np.zeros(2 * most, np.int64)

    at = 0
    for load in range(len(energy)):
        duration, longer = divide(energy[load], rate[load])
        begin = middle = at
        pooled = unsigned(member[load])
        for count in (rate[load] - longer if duration else 0, longer):
            if count == 0:
                continue
            middle, latest = at, -1
            lap, size, unit, end = flow_offsets[pooled], sizes[pooled], dealt[pooled], served[pooled]
            dealt[pooled] += count
            while unit < end:
                entry = unsigned(cursor[unsigned(lap)])
                low, high = unit, min(unit + count, end)
                while low < high:
                    reach = reached[entry]
                    slot, amount = flow_slot[entry], min(high, reach) - low
                    if slot == latest:
                        out_energy[unsigned(at - 1)] += amount
                    else:
                        out_load[unsigned(at)], out_slot[unsigned(at)] = load, slot
                        out_energy[unsigned(at)] = amount
                        at += 1
                    latest = slot
                    low += amount
                    entry += unsigned(low == reach)
                cursor[unsigned(lap)] = entry
                lap += 1
                unit += size
            pooled += unsigned(1)

        if begin < middle < at:
            left, right, merged = begin, middle, 0
            while left < middle or right < at:
                from_left = right == at or (left < middle and out_slot[left] <= out_slot[right])
                source = left if from_left else right
                left, right = left + from_left, right + 1 - from_left
                if merged and spare_slot[merged - 1] == out_slot[source]:
                    spare_energy[merged - 1] += out_energy[source]
                else:
                    spare_slot[merged], spare_energy[merged] = out_slot[source], out_energy[source]
                    merged += 1
            for i in range(merged):
                out_slot[begin + i], out_energy[begin + i] = spare_slot[i], spare_energy[i]
            at = begin + merged
    return at
