"""Kernels that pool loads into classes of unit-rate sub-loads, and deal a class's flow back."""

import numpy as np

from tensorcore.batch import Ints
from tensorcore.jit import kernel
from tensorcore.tensor.pattern import Loads, Offsets, loads_of, number_rows, unsigned


@kernel
def divide(energy: int, rate: int) -> tuple[int, int]:
    """The paper's q and p in r = q * rate + p. A load with no energy may have no rate."""
    if rate <= 1:
        return energy, 0
    duration = np.int64(unsigned(energy) // unsigned(rate))
    return duration, energy - duration * rate  # type: ignore[return-value]


@kernel
def histogram(loads: Loads, row: Ints, rows: int, slots: int) -> tuple[Ints, Ints, Ints]:
    """Count sub-loads: row r has `counts[zero[r] + q]` of duration q, within `start[r]:start[r + 1]`.

    The count for duration 0 is meaningless: it sums rates, which may wrap around.
    """
    energy, _, _, rate, _ = loads
    start = np.zeros(rows + 1, np.int64)
    zero = np.zeros(rows, np.int64)
    if rows * (slots + 2) <= 4 * len(row) + 1024:
        for r in range(rows):
            zero[r], start[r + 1] = start[r], start[r] + slots + 2
    else:
        # A long horizon: keep only the range of durations that each row has.
        shortest, longest = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
        for r in range(rows):
            shortest[r] = slots
        for load in range(len(row)):
            duration = divide(energy[load], rate[load])[0]
            shortest[row[load]] = min(shortest[row[load]], duration)
            longest[row[load]] = max(longest[row[load]], duration)
        for r in range(rows):
            zero[r], start[r + 1] = start[r] - shortest[r], start[r] + longest[r] - shortest[r] + 2
    counts = np.zeros(start[rows], np.int64)
    for load in range(len(row)):
        duration, longer = divide(energy[load], rate[load])
        cell = zero[row[load]] + duration
        counts[unsigned(cell)] += rate[load] - longer
        if rate[load] > 1:
            counts[unsigned(cell + 1)] += longer
    return counts, start, zero


@kernel
def pool_classes(offsets: Offsets, loads: Loads, class_offsets: Ints, classes: Ints) -> None:
    """Fill `classes` with (energy, rate, first load of the row), by row and then duration."""
    load_offsets, slot_offsets, _ = offsets
    at = 0
    for instance in range(len(load_offsets) - 1):
        own = loads_of(offsets, loads, instance)
        slots = slot_offsets[instance + 1] - slot_offsets[instance]
        row, first, _ = number_rows(own, slots)
        counts, start, zero = histogram(own, row, len(first), slots)
        for r in range(len(first)):
            before, load = at, load_offsets[instance] + first[r]
            for cell in range(max(start[r], zero[r] + 1), start[r + 1]):
                if counts[cell]:
                    classes[at, 0] = counts[cell] * (cell - zero[r])
                    classes[at, 1], classes[at, 2] = counts[cell], load
                    at += 1
            if at == before:
                # A row with no energy still shapes the tensor.
                classes[at, 0], classes[at, 1], classes[at, 2] = 0, 1, load
                at += 1
        class_offsets[instance + 1] = at


@kernel
def deal_classes(
    offsets: Offsets, loads: Loads, sizes: Ints, flows: tuple[Ints, Ints, Ints], out: tuple[Ints, Ints, Ints]
) -> int:
    """Fill `out` with (load, slot, energy) and return the number of entries.

    `flows` is (each class's offset, slot, energy). A class of m sub-loads lays its units
    end to end in slot order, and unit u goes to sub-load u mod m: no slot holds over m units, so none meets a
    sub-load twice. A load owns a run of sub-loads, and so a run of units in each lap of m.
    """
    load_offsets, slot_offsets, _ = offsets
    flow_offsets, flow_slot, flow_energy = flows
    out_load, out_slot, out_energy = out
    dealt = np.zeros(len(sizes), np.int64)
    # The entry that each lap has reached. A class has no more laps than entries.
    cursor = np.zeros(len(flow_slot) + 1, np.int64)
    reached, served = np.zeros(len(flow_slot), np.int64), np.zeros(len(sizes), np.int64)
    for c in range(len(sizes)):
        lap = 0
        for i in range(flow_offsets[c], flow_offsets[c + 1]):
            served[c] += flow_energy[i]
            reached[i] = served[c]
            if served[c] > lap * sizes[c]:
                cursor[flow_offsets[c] + lap] = i
                lap += 1

    at = classes = 0
    for instance in range(len(load_offsets) - 1):
        own = loads_of(offsets, loads, instance)
        energy, _, _, rate, _ = own
        slots = slot_offsets[instance + 1] - slot_offsets[instance]
        row, first, _ = number_rows(own, slots)
        class_of, start, zero = histogram(own, row, len(first), slots)
        for r in range(len(first)):
            before = classes
            for cell in range(max(start[r], zero[r] + 1), start[r + 1]):
                if class_of[cell]:
                    class_of[cell] = classes
                    classes += 1
            classes = max(classes, before + 1)
        spare = np.zeros((2, slots), np.int64)

        for load in range(len(row)):
            duration, longer = divide(energy[load], rate[load])
            begin = middle = at
            for part in range(2 if longer else 1):
                count = longer if part else rate[load] - longer
                middle = at
                if duration + part == 0:
                    continue
                pooled = unsigned(class_of[unsigned(zero[row[load]] + duration + part)])
                lap, size = flow_offsets[pooled], sizes[pooled]
                unit, end = dealt[pooled], served[pooled]
                dealt[pooled] += count
                latest = -1
                while unit < end:
                    entry = unsigned(cursor[unsigned(lap)])
                    low, high = unit, min(unit + count, end)
                    while low < high:
                        reach = reached[entry]
                        slot, amount = flow_slot[entry], min(high, reach) - low
                        if slot == latest:
                            out_energy[unsigned(at - 1)] += amount
                        else:
                            out_slot[unsigned(at)], out_energy[unsigned(at)] = slot, amount
                            out_load[unsigned(at)] = load_offsets[instance] + load
                            at += 1
                        latest = slot
                        low += amount
                        entry += unsigned(low == reach)
                    cursor[unsigned(lap)] = entry
                    lap += 1
                    unit += size
            if begin < middle < at:
                left, right, merged = begin, middle, 0
                while left < middle or right < at:
                    left_slot = out_slot[left] if left < middle else slots
                    right_slot = out_slot[right] if right < at else slots
                    slot, amount = min(left_slot, right_slot), 0
                    if left_slot == slot:
                        amount += out_energy[left]
                        left += 1
                    if right_slot == slot:
                        amount += out_energy[right]
                        right += 1
                    spare[0, merged], spare[1, merged] = slot, amount
                    merged += 1
                for i in range(merged):
                    out_slot[begin + i], out_energy[begin + i] = spare[0, i], spare[1, i]
                at = begin + merged
    return at
