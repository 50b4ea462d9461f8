"""A batch as one network: a table of loads whose windows are ranges of a table of slots.

Instances leave no trace here. What matters is the parts, the runs of slots that no window leaves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import MAX_TOTAL, Batch, Flags, Ints, Mask
from tensorcore.jit import kernel

Table = NDArray[np.void]


def record(*names: str) -> np.dtype:
    """The type of a table's row, all int64."""
    return np.dtype([(name, np.int64) for name in names], align=True)


# `index` is the load's place in the batch, and `mask[load["mask"] + slot["index"]]` its flag for a slot.
# Its window is the rows `start:end`, with the caps `first` and `last` at the ends and `rate` between.
LOAD = record("index", "energy", "start", "end", "rate", "first", "last", "mask")
# A row stands for `weight` like slots of the batch, and `index` is its place before any division. Loads that
# have left the network use `taken` of its supply. A search keeps the bounds `low` and `high` on its level.
SLOT = record("index", "weight", "taken", "low", "high")
PART = record("first_load", "end_load", "first_slot", "end_slot", "arcs")


class Network(NamedTuple):
    """Loads with energy, sorted by the end of their windows, and the parts into which they fall."""

    loads: Table
    slots: Table
    parts: Table
    mask: Mask
    starts: Ints  # the first of the batch's slots in a row, by the row's `index`

    @classmethod
    def of(cls, batch: Batch, *, alike: Flags | None = None) -> "Network":
        """The batch's network. A slot flagged as `alike` joins the one before if no load tells them apart."""
        count = len(batch.supply)
        columns = (
            batch.load_offsets,
            batch.slot_offsets,
            batch.energy,
            batch.arrival,
            batch.deadline,
            batch.rate,
            batch.first_cap if len(batch.first_cap) else batch.rate,
            batch.last_cap if len(batch.last_cap) else batch.rate,
        )
        if alike is None or len(batch.mask):
            bounds = np.arange(count + 1)
        else:
            apart = np.append(~alike, True)
            _tell_apart(columns, apart)
            bounds = np.flatnonzero(apart)
        position = np.empty(count + 1, np.uint32)  # the row that begins at a slot; narrow, to stay in cache
        loads, slots = np.empty(np.count_nonzero(batch.energy), LOAD), np.empty(len(bounds) - 1, SLOT)
        _tabulate(columns, bounds, position, np.zeros(len(bounds) + 1, np.int64), loads, slots)
        return cls(loads, slots, _parts(loads, slots), batch.mask, bounds[:-1])

    def first_slots(self) -> Ints:
        """Where each part begins among the batch's slots."""
        return self.starts[self.slots["index"][self.parts["first_slot"]]]

    def divide(self, tail: Flags, needy: Flags, keep: Flags, served: Ints) -> "Network":
        """Put the two sides of a minimum cut apart, and drop the slots not in `keep`, with their loads.

        A load that needs energy in the tail fills all its other slots. That energy is added to `served`, by
        the load's place in the batch. `keep` must be the same throughout one side of one part.
        """
        loads, slots = np.empty_like(self.loads), np.empty(len(self.slots) + 1, SLOT)
        position = np.empty(len(slots), np.int64)
        load_count, slot_count = _divide(
            self.loads, self.slots, self.mask, tail, needy, keep, served, position, loads, slots
        )
        loads, slots = loads[:load_count], slots[:slot_count]
        return self._replace(loads=loads, slots=slots, parts=_parts(loads, slots))


def _parts(loads: Table, slots: Table) -> Table:
    parts = np.empty(min(len(loads), len(slots)), PART)
    return parts[_find_parts(loads, parts) :]


def same_as_before(*columns: Ints) -> Flags:
    """Whether each slot agrees with the one before in all of the columns."""
    alike = np.ones(len(columns[0]), np.bool_)
    for column in columns:
        alike[1:] &= column[1:] == column[:-1]
    return alike


@kernel
def cap_at(load: np.void, position: int, index: int, mask: Mask) -> int:
    """The most that a load may take in one slot, given the position and the `index` of its row."""
    if len(mask) and not mask[load["mask"] + index]:
        return 0
    if position == load["start"]:
        return load["first"]
    return load["last"] if position == load["end"] - 1 else load["rate"]


@kernel
def _tell_apart(columns: tuple[Ints, ...], apart: Flags) -> None:
    """Flag each slot in which some load's cap differs from that in the slot before."""
    load_offsets, slot_offsets, energy, arrival, deadline, rate, first_cap, last_cap = columns
    for instance in range(len(load_offsets) - 1):
        origin, largest = slot_offsets[instance], 1
        for i in range(load_offsets[instance], load_offsets[instance + 1]):
            if energy[i]:
                start, end = origin + arrival[i], origin + deadline[i]
                apart[start] = apart[end] = True
                apart[start + 1] |= first_cap[i] != rate[i]
                apart[end - 1] |= last_cap[i] != rate[i]
                largest = max(largest, energy[i])
        # Few enough slots in a row that a cap times their weight fits.
        for j in range(origin, slot_offsets[instance + 1], MAX_TOTAL // largest):
            apart[j] = True


@kernel
def _tabulate(
    columns: tuple[Ints, ...],
    bounds: Ints,
    position: NDArray[np.uint32],
    place: Ints,
    loads: Table,
    slots: Table,
) -> None:
    """Fill both tables, the loads by a counting sort. Row r has the batch's slots from `bounds[r]` on."""
    load_offsets, slot_offsets, energy, arrival, deadline, rate, first_cap, last_cap = columns
    for row in range(len(slots)):
        slot = slots[row]
        slot["index"], slot["weight"] = row, bounds[row + 1] - bounds[row]
        slot["taken"] = slot["low"] = slot["high"] = 0
        position[bounds[row]] = row
    position[bounds[len(slots)]] = len(slots)
    for instance in range(len(load_offsets) - 1):
        for i in range(load_offsets[instance], load_offsets[instance + 1]):
            if energy[i]:
                place[position[slot_offsets[instance] + deadline[i]] + 1] += 1
    for row in range(len(bounds)):
        place[row + 1] += place[row]

    arcs = 0
    for instance in range(len(load_offsets) - 1):
        origin = slot_offsets[instance]
        for i in range(load_offsets[instance], load_offsets[instance + 1]):
            start, end = origin + arrival[i], origin + deadline[i]
            if energy[i]:
                load = loads[place[position[end]]]
                place[position[end]] += 1
                load["index"], load["energy"], load["mask"] = i, energy[i], arcs - start
                load["start"], load["end"] = position[start], position[end]
                load["rate"] = min(rate[i], energy[i])
                load["first"], load["last"] = min(first_cap[i], energy[i]), min(last_cap[i], energy[i])
            arcs += end - start


@kernel
def _find_parts(loads: Table, parts: Table) -> int:
    """Fill `parts` from the back, and return where they begin."""
    count = len(parts)
    i = len(loads)
    while i:
        count -= 1
        part = parts[count]
        part["end_load"], part["end_slot"] = i, loads[i - 1]["end"]
        start, arcs = loads[i - 1]["start"], 0
        while i and loads[i - 1]["end"] > start:
            i -= 1
            start = min(start, loads[i]["start"])
            arcs += loads[i]["end"] - loads[i]["start"]
        part["first_load"], part["first_slot"], part["arcs"] = i, start, arcs
    return count


@kernel
def _divide(
    loads: Table,
    slots: Table,
    mask: Mask,
    tail: Flags,
    needy: Flags,
    keep: Flags,
    served: Ints,
    position: Ints,
    new_loads: Table,
    new_slots: Table,
) -> tuple[int, int]:
    """Copy the tail and then the rest. Each side keeps its order, so every window is still a range."""
    load_count = slot_count = 0
    for side in range(2):
        inside = side == 0
        for j in range(len(slots)):
            position[j] = slot_count
            new_slots[slot_count] = slots[j]
            slot_count += keep[j] & (tail[j] == inside)
        position[len(slots)] = slot_count
        for i in range(len(loads)):
            if needy[i] != inside:
                continue
            load = loads[i]
            start, end = load["start"], load["end"]
            width = position[end] - position[start]
            outside = 0
            if inside and width < end - start:
                for j in range(start, end):
                    if not tail[j]:
                        energy = cap_at(load, j, slots[j]["index"], mask) * slots[j]["weight"]
                        slots[j]["taken"] += energy
                        outside += energy
                served[load["index"]] += outside
            if width:
                new_loads[load_count] = load
                new = new_loads[load_count]
                load_count += 1
                first = load["first"] if tail[start] == inside else load["rate"]
                last = load["last"] if tail[end - 1] == inside else load["rate"]
                new["first"], new["last"] = first if width > 1 else min(first, last), last
                new["start"], new["end"] = position[start], position[end]
                new["energy"] -= outside
    return load_count, slot_count
