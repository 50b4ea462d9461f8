"""The least bill of a site with nothing but vehicles, by minimum cuts and a small program on its peaks.

Peaks cap the supply in each window. A maximum flow under those caps names sets of windows that are short, and
each such set is an inequality on the peaks. The energy cost follows in the same way, from what stays short if
only the windows up to each price are used.
"""

import copy
from typing import NamedTuple

import numpy as np

from pipeline.bills.clock import Floats, run_starts
from pipeline.solvers.least_cost.bill_terms import KWH, BillTerms
from pipeline.solvers.least_cost.plant_terms import Flows, Site
from pipeline.solvers.least_cost.program import Program
from pipeline.solvers.least_cost.windows import WindowBatch
from tensorcore import flow
from tensorcore.batch import Batch, Flags, Ints
from tensorcore.flow.answers import bottleneck

#: With more of either, one program for the whole site is quicker.
_MOST_PRICES, _MOST_ROUNDS = 6, 40
_CLOSE = 2e-5  # of the bill
_ROUNDS_BY_MONTH = 2
_CUTS_A_MONTH = 4


class _Cuts(NamedTuple):
    """Sets of windows. Set i is short by at least `constant[i] - hours[i] @ peaks` kWh."""

    first: Ints  # its first window
    end: Ints  # the one after its last
    constant: Floats
    hours: Floats


class _Caps(NamedTuple):
    """What may be bought in each window."""

    joules: Ints
    peak: Ints  # the one that decides it, or -1 if the site's limit does


class CuttingPlanes:
    """`program` has the terms of `bill`, and nothing else."""

    def __init__(self, site: Site, program: Program, bill: BillTerms, windows: WindowBatch) -> None:
        self._site, self._program, self._windows = site, program, windows
        self._peaks = np.unique(
            np.concatenate([np.empty(0, np.int64), *(cap.variables for cap in bill.caps)])
        )
        self._capped = []  # for each demand charge: windows of the batch, and their peaks
        for cap in bill.caps:
            own = windows.own_numbers(cap.windows)
            self._capped.append((own[own >= 0], np.searchsorted(self._peaks, cap.variables[own >= 0])))
        self._prices = np.unique(np.append(windows.price, 0.0) if windows.free.any() else windows.price)
        self._cuts: list[list[_Cuts]] = [[] for _ in self._prices]
        self._served = int(site.plant.batch.energy.sum()) - site.short

    def _caps(self, kilowatts: Floats) -> _Caps:
        windows = self._windows
        joules, peak = windows.batch.supply - windows.free, np.full(len(windows.free), -1)
        for capped, peaks in self._capped:
            room = np.ceil((kilowatts[peaks] * windows.hours[capped] - windows.idle[capped]) * KWH)
            binds = room < joules[capped]
            joules[capped[binds]], peak[capped[binds]] = np.maximum(room[binds], 0), peaks[binds]
        return _Caps(joules, peak)

    def _up_to(self, price: float, caps: _Caps) -> tuple[Batch, Ints]:
        """The batch with only the energy up to a price, and the peak that caps each window there."""
        windows, is_cheap = self._windows, self._windows.price <= price
        supply: Ints = np.where(is_cheap, caps.joules, 0)
        if price >= 0:
            supply += windows.free
        return windows.batch.with_supply(supply), np.where(is_cheap, caps.peak, -1)

    def _cuts_of(
        self, batch: Batch, tail: Flags, peak: Ints, kilowatts: Floats, each_alone: bool
    ) -> tuple[_Cuts, int]:
        """And the joules by which the tail is short. Unless `each_alone`, a month's episodes are one set."""
        found, month = flow.episodes(batch, tail), self._windows.month
        first, end, count = found.first_slot, found.last_slot + 1, len(found.gap)
        if each_alone:
            urgency = found.gap / np.bincount(found.of_slot[tail], minlength=count)
            key = month[first] + month[end - 1]  # so that those across two months stand apart
            order = np.lexsort((-urgency, key))
            is_kept = (np.arange(count) - np.searchsorted(key[order], key[order]) < _CUTS_A_MONTH) & (
                found.gap[order] > 0
            )
            kept = np.sort(order[is_kept])
            set_of = np.full(count, -1)
            set_of[kept] = np.arange(len(kept))
            first, end, gap = first[kept], end[kept], found.gap[kept]
        else:
            end = np.maximum.accumulate(end)
            apart = np.flatnonzero(first >= np.append(0, end[:-1])[:count])  # episodes may interleave
            key = month[first[apart]] + month[end[np.append(apart[1:], count)[: len(apart)] - 1] - 1]
            starts = apart[run_starts(key)]
            set_of = np.searchsorted(starts, np.arange(count), side="right") - 1
            first, end = first[starts], np.maximum.reduceat(end, starts)
            gap = np.add.reduceat(found.gap, starts)
        capped = np.flatnonzero(tail & (peak >= 0))
        capped = capped[set_of[found.of_slot[capped]] >= 0]
        places = set_of[found.of_slot[capped]] * len(self._peaks) + peak[capped]
        sums = np.bincount(places, self._windows.hours[capped], len(gap) * len(self._peaks))
        hours = sums.astype(float).reshape(len(gap), len(self._peaks))
        # The caps were rounded up, so this is never above the true shortfall.
        return _Cuts(first, end, gap / KWH + hours @ kilowatts, hours), int(found.gap.sum())

    def _add_cuts(self, level: int, caps: _Caps, kilowatts: Floats, by_month: bool) -> int:
        """Returns the joules that stay short with the energy up to this level's price."""
        batch, peak = self._up_to(self._prices[level], caps)
        tail, each_alone = bottleneck(batch), self._must_be_served(level)
        cuts, short = self._cuts_of(batch, tail, peak, kilowatts, each_alone)
        self._cuts[level].append(cuts)
        for parity in (0, 1) if by_month else ():  # low peaks join all months into one episode
            part = tail & (self._windows.month % 2 == parity)
            self._cuts[level].append(self._cuts_of(batch, part, peak, kilowatts, each_alone)[0])
        return short

    def _must_be_served(self, level: int) -> bool:
        return level == len(self._prices) - 1 and not self._site.short

    def _with_cuts(self) -> tuple[Program, Ints]:
        """And for each price but the last, the variable of the kWh that stay short up to it."""
        program, shorts = copy.deepcopy(self._program), []
        program.constant += self._prices[0] * self._served / KWH
        least, most = self._site.short / KWH, (self._served + self._site.short) / KWH
        for level, rounds in enumerate(self._cuts):
            none = _Cuts(self._peaks[:0], self._peaks[:0], np.empty(0), np.empty((0, len(self._peaks))))
            cuts = _Cuts(*map(np.concatenate, zip(none, *rounds, strict=True)))
            rows, (cut, peak) = program.rows(cuts.constant), np.nonzero(cuts.hours)
            program.add(rows[cut], self._peaks[peak], cuts.hours[cut, peak])
            if self._must_be_served(level):
                continue
            # Sets that do not overlap add up. So a variable for each time holds what is short before it.
            times = np.unique(np.concatenate((cuts.first, cuts.end, [0, len(self._windows.free)])))
            is_last = level == len(self._prices) - 1
            before = program.variables(np.zeros(len(times)), least if is_last else most)
            rises = program.rows(np.zeros(len(times) - 1))
            program.add(rises, before[1:])
            program.add(rises, before[:-1], -1.0)
            program.add(rows, before[np.searchsorted(times, cuts.end)])
            program.add(rows, before[np.searchsorted(times, cuts.first)], -1.0)
            if not is_last:
                dearer_by = self._prices[level + 1] - self._prices[level]
                program.lower[before[-1]], program.cost[before[-1]] = least, dearer_by
                program.constant -= dearer_by * least
                shorts.append(before[-1])
        return program, np.array(shorts, np.int64)

    def _in_order_of_price(self, caps: _Caps) -> Ints:
        """A supply for each window that no schedule can use in a dearer way."""
        if len(self._prices) == 1:
            return self._up_to(self._prices[0], caps)[0].supply
        taken = offered = np.zeros_like(caps.joules)
        for price in self._prices:
            batch, _ = self._up_to(price, caps)
            taken = taken + flow.purchase(batch.with_supply(taken), cap=batch.supply - offered)
            offered = batch.supply
        return taken

    def cheapest(self) -> Flows | None:
        """None where this way is slow, or finds no schedule."""
        for number in range(_MOST_ROUNDS if len(self._prices) <= _MOST_PRICES else 0):
            program, shorts = self._with_cuts()
            if (optimum := program.solve()) is None:
                return None
            kilowatts, by_month = optimum.values[self._peaks], number < _ROUNDS_BY_MONTH
            caps = self._caps(kilowatts)
            *up_to_price, short = (
                self._add_cuts(level, caps, kilowatts, by_month) for level in range(len(self._prices))
            )
            unforeseen = (np.array(up_to_price) / KWH - optimum.values[shorts]) @ np.diff(self._prices)
            if short <= self._site.short and unforeseen <= _CLOSE * abs(optimum.bound):
                load = self._windows.load_in_slots(self._in_order_of_price(caps))
                if load is None:
                    return None
                nothing = np.zeros(len(load))
                return Flows(load.astype(float), nothing, nothing, np.zeros(0), optimum.bound)
        return None
