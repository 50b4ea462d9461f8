"""A site with nothing but vehicles, with the slots of each demand window joined into one."""

from dataclasses import replace

import numpy as np

from pipeline.bills.clock import Clock, Floats, run_starts
from pipeline.solvers.least_cost.bill_terms import BillTerms
from pipeline.solvers.least_cost.plant_terms import Site, arcs_of
from tensorcore import flow
from tensorcore.batch import Batch, Flags, Ints, offsets_of

_MOST_SHIFTS = 6


def can_be_joined(site: Site, bill: BillTerms) -> bool:
    """Whether the tariff only caps windows of one length, and prices the energy in each."""
    plant, charges = site.plant, [cap.peaks.charge for cap in bill.caps]
    has_more = plant.cyclic or plant.capacity[0] or len(plant.parent) or (plant.successor >= 0).any()
    is_cut = np.count_nonzero(bill.slot_of_piece >= 0) != len(site.free)
    if has_more or plant.initial.any() or is_cut or bill.has_surcharges:
        return False
    return len({charge.window for charge in charges}) <= 1 and all(charge.peaks == 1 for charge in charges)


class WindowBatch:
    """It allows a little more than the site does, since the limit holds only on a window's average."""

    def __init__(self, site: Site, bill: BillTerms, clock: Clock) -> None:
        self._site, pieces = site, np.flatnonzero(bill.slot_of_piece >= 0)
        first_piece, hours = np.arange(len(clock.month)), np.ones(len(clock.month))
        if bill.caps:
            first_piece, hours = bill.caps[0].peaks.windows
        of_slot = np.searchsorted(first_piece, pieces, side="right") - 1
        self._starts = run_starts(of_slot)
        used = of_slot[self._starts]
        self._own = np.full(len(first_piece), -1)
        self._own[used] = np.arange(len(used))
        self._window_of_slot = self._own[of_slot]
        self.hours, self.idle = hours[used], np.add.reduceat(bill.idle, first_piece)[used]
        self.month, self.free = clock.month[first_piece[used]], np.add.reduceat(site.free, self._starts)
        self.price = np.minimum.reduceat(bill.price[pieces], self._starts)
        self.has_one_price_each = bool((self.price[self._window_of_slot] == bill.price[pieces]).all())
        self.batch = self._joined(site.plant.batch)

    def own_numbers(self, windows: Ints) -> Ints:
        """For windows of the meter's clock; -1 where no vehicle is there."""
        return self._own[windows]

    def _joined(self, batch: Batch) -> Batch:
        if len(self._starts) == len(batch.supply):
            return batch
        edges = np.append(self._starts, len(batch.supply))
        first, last = self._window_of_slot[batch.arrival], self._window_of_slot[batch.deadline - 1]

        def room(window: Ints) -> Ints:
            start, end = (
                np.maximum(edges[window], batch.arrival),
                np.minimum(edges[window + 1], batch.deadline),
            )
            late = np.where(start == batch.arrival, batch.rate - batch.first_cap, 0)
            leaves = (end == batch.deadline) & (batch.deadline - batch.arrival > 1)
            return (end - start) * batch.rate - late - np.where(leaves, batch.rate - batch.last_cap, 0)

        return replace(
            batch,
            slot_offsets=offsets_of(np.array([len(self._starts)])),
            supply=np.add.reduceat(batch.supply, self._starts),
            arrival=first,
            deadline=last + 1,
            rate=batch.rate * np.diff(edges).max(),
            first_cap=room(first),
            last_cap=room(last),
        )

    def _evenly(self, supply: Ints) -> Floats:
        """Each slot's load, if each vehicle draws a window's energy evenly while it is there."""
        joined = self.batch.with_supply(supply)
        schedule, (load, slot, most) = flow.max_flow(joined).schedule, arcs_of(self._site.plant.batch)
        first_entry = offsets_of(joined.deadline - joined.arrival)[:-1] - joined.arrival
        entry = first_entry[load] + self._window_of_slot[slot]
        room = np.bincount(entry, most)
        energy = np.bincount(first_entry[schedule.load] + schedule.slot, schedule.energy, len(room))
        shares = most * (energy / np.maximum(room, 1))[entry]
        return np.bincount(slot, shares, len(self._window_of_slot)).astype(float)

    def _shared_out(self, supply: Ints) -> Ints:
        """Each slot gets its even load, and what is left of a window's supply goes where there is room."""
        most = self._site.plant.batch.supply
        load = np.minimum(self._evenly(supply), most)
        left, room = supply - np.add.reduceat(load, self._starts), most - load
        share = np.clip(left / np.maximum(np.add.reduceat(room, self._starts), 1), 0, 1)
        return np.minimum(np.ceil(load + room * share[self._window_of_slot]).astype(np.int64), most)

    def _shifted(self, offered: Ints, tail: Flags, short: int) -> Ints:
        """Within each window, supply moves to the slots that are short from those that are not."""
        most, window_of = self._site.plant.batch.supply, self._window_of_slot
        room, spare = np.where(tail, most - offered, 0), np.where(tail, 0, offered)
        rooms, spares = (np.add.reduceat(each, self._starts) for each in (room, spare))
        moved = np.minimum(np.minimum(rooms, spares), short)
        more = room * (moved / np.maximum(rooms, 1))[window_of]
        less = spare * (moved / np.maximum(spares, 1))[window_of]
        return np.minimum(offered + np.ceil(more - less).astype(np.int64), most)

    def load_in_slots(self, supply: Ints) -> Ints | None:
        """That of a schedule which serves the most on this supply of each window, if one is found."""
        batch = self._site.plant.batch
        offered = supply if self.batch is batch else self._shared_out(supply)
        for _ in range(_MOST_SHIFTS):
            gap, tail, schedule = flow.max_flow(batch.with_supply(offered))
            if gap[0] <= self._site.short:
                load = np.zeros_like(offered)
                np.add.at(load, schedule.slot, schedule.energy)
                return load
            offered = self._shifted(offered, tail, gap[0] - self._site.short)
        return None
