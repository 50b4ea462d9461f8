"""Pool loads into classes: the unit-rate sub-loads that share a row pattern and a duration."""

from typing import Any, NamedTuple

import numpy as np

from tensorcore.batch import Batch, Ints, Mask, offsets_of
from tensorcore.jit import allocating_kernel, kernel

#: The columns of a table of classes. ROW is the row pattern's first load, and MASK_AT its mask's place.
DURATION, COUNT, ARRIVAL, DEADLINE, MASK_AT, ROW = range(6)

#: Numba tests each signed index for being negative, which slows a loop and stops it from vectorising.
unsigned = np.uint64

_signed: Any = np.int64
_MIX = np.uint64(0x9E3779B97F4A7C15)


class Classes(NamedTuple):
    """Instance b has the classes `table[offsets[b]:offsets[b + 1]]`, by ROW and then DURATION.

    A row pattern with no energy keeps one class of duration 0, because it still shapes the tensor.
    """

    offsets: Ints
    table: Ints
    mask: Mask


def classify(batch: Batch, member: Ints | None = None) -> Classes:
    """Pool the batch. `member` receives the class of each load's shortest sub-loads that have energy."""
    if len(batch.first_cap):
        raise ValueError("pooling and the whole tensor need whole slots; partial slots need the flow engine")
    absent = np.empty(0, np.int64)
    most = 2 * np.diff(batch.load_offsets)
    if len(batch.mask):
        mask_at = offsets_of(batch.deadline - batch.arrival)
    else:
        mask_at = absent
        most = np.minimum(most, (np.minimum(np.diff(batch.slot_offsets), 2**20) + 2) ** 3 // 6)
    offsets, table = np.zeros(len(batch) + 1, np.int64), np.empty((most.sum(), 6), np.int64)
    _classify(
        (batch.load_offsets, batch.slot_offsets, offsets),
        (batch.energy, batch.arrival, batch.deadline, batch.rate, mask_at),
        batch.mask,
        table,
        absent if member is None else member,
    )
    return Classes(offsets, table[: offsets[-1]], batch.mask)


@kernel
def divide(energy: int, rate: int) -> tuple[int, int]:
    """The paper's q and p in r = q * rate + p. A load with no energy may have no rate."""
    if rate <= 1:
        return energy, 0
    return energy // rate, energy % rate


@allocating_kernel
def _classify(
    offsets: tuple[Ints, ...], loads: tuple[Ints, ...], mask: Mask, table: Ints, member: Ints
) -> None:
    load_offsets, slot_offsets, class_offsets = offsets
    energy, arrival, deadline, rate, mask_at = loads
    at = 0
    for instance in range(len(load_offsets) - 1):
        low, count = load_offsets[instance], load_offsets[instance + 1] - load_offsets[instance]
        slots = slot_offsets[instance + 1] - slot_offsets[instance]
        # Row r counts duration q in `cells[zero[r] + q]`, for shortest[r] <= q <= longest[r] + 1.
        # Duration 0 sums the spare rates, which may wrap around. It is never read.
        first, zero = np.empty(count, np.int64), np.empty(count, np.int64)
        shortest, longest = np.empty(count, np.int64), np.empty(count, np.int64)
        rows, room = 0, (slots + 2) * (slots + 2) * (slots + 2) // 2
        if len(mask) == 0 and slots < 2**20 and room <= 32 * count + 2**14:
            # A short horizon, in one pass: every window has a place in `seen`, and every duration a cell.
            seen, cells = np.zeros((slots + 1) * (slots + 1), np.int64), np.empty(room + 1, np.int64)
            rates = 0
            for load in range(unsigned(low), unsigned(low + count)):
                place = unsigned(arrival[load] * (slots + 1) + deadline[load])
                origin = seen[place]
                if origin == 0:
                    origin = seen[place] = zero[rows] = 1 + rows * (slots + 2)
                    first[rows], shortest[rows], longest[rows] = load, 0, slots
                    rows += 1
                    for cell in range(origin, origin + slots + 2):
                        cells[cell] = 0
                ceiling = rate[load]
                rates |= ceiling  # once any is above 1 all are divided, so the branch is never a guess
                if rates > 1:
                    duration = _signed(unsigned(energy[load]) // unsigned(max(ceiling, 1)))
                    longer = energy[load] - duration * ceiling
                    cells[unsigned(origin + duration + 1)] += longer
                else:
                    duration, longer = energy[load], 0
                cells[unsigned(origin + duration)] += ceiling - longer
                if len(member):
                    member[load] = origin + max(duration, 1)
        else:
            # Otherwise `seen` is a hash table of rows, and each row has cells for its own range of durations.
            bits = 1
            while 1 << bits < 2 * count:
                bits += 1
            seen, row = np.zeros(1 << bits, np.int64), np.empty(count, np.int64)
            for i in range(low, low + count):
                width = deadline[i] - arrival[i] if len(mask) else 0
                digest = unsigned(arrival[i] * (slots + 1) + deadline[i]) * _MIX
                for j in range(width):
                    digest = ((digest ^ (digest >> unsigned(29))) + mask[mask_at[i] + j]) * _MIX
                place = digest >> unsigned(64 - bits)
                while seen[place]:
                    known = first[seen[place] - 1]
                    if arrival[known] == arrival[i] and deadline[known] == deadline[i]:
                        same = 0
                        while same < width and mask[mask_at[known] + same] == mask[mask_at[i] + same]:
                            same += 1
                        if same == width:
                            break
                    place = (place + unsigned(1)) & unsigned(len(seen) - 1)
                if seen[place] == 0:
                    first[rows], shortest[rows], longest[rows] = i, slots, 0
                    rows += 1
                    seen[place] = rows
                r = row[i - low] = seen[place] - 1
                duration = divide(energy[i], rate[i])[0]
                shortest[r], longest[r] = min(shortest[r], duration), max(longest[r], duration)
            size = 0
            for r in range(rows):
                zero[r] = size - shortest[r]
                size += longest[r] - shortest[r] + 2
            cells = np.zeros(size, np.int64)
            for i in range(low, low + count):
                origin = zero[row[i - low]]
                duration, longer = divide(energy[i], rate[i])
                cells[origin + duration] += rate[i] - longer
                cells[origin + duration + 1] += longer
                if len(member):
                    member[i] = origin + max(duration, 1)

        for r in range(rows):
            before = at
            for duration in range(max(shortest[r], 1), longest[r] + 2):
                if cells[zero[r] + duration]:
                    table[at, DURATION], table[at, COUNT] = duration, cells[zero[r] + duration]
                    cells[zero[r] + duration] = at
                    at += 1
            if at == before:
                table[at, DURATION], table[at, COUNT] = 0, 1
                at += 1
            for c in range(before, at):
                table[c, ARRIVAL], table[c, DEADLINE] = arrival[first[r]], deadline[first[r]]
                table[c, MASK_AT], table[c, ROW] = mask_at[first[r]] if len(mask) else 0, first[r]
        class_offsets[instance + 1] = at
        for i in range(low, low + count if len(member) else low):
            member[i] = cells[member[i]]
