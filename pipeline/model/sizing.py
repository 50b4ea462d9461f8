"""How large a site's connection must be."""

from dataclasses import dataclass

import numpy as np

from pipeline.model.search import least_enough
from pipeline.model.series import Series
from tensorcore.batch import Batch, Ints, offsets_of


@dataclass(frozen=True)
class GapCurve:
    """One site's exact gap at every limit, from its stored section and with no new solve."""

    level: Ints
    section: Ints
    supply: Ints
    offset: Ints
    slot_seconds: int

    @property
    def min_limit(self) -> int:
        return int(self.level.max(initial=0))

    def gap(self, limit: int) -> int:
        """The gap in joules at a limit in watts."""
        tail = np.flatnonzero(self.level > limit)
        demand_tail = self.supply[tail].sum() - self.section[len(self.level) - len(tail)]
        return int(demand_tail - np.maximum(limit * self.slot_seconds + self.offset[tail], 0).sum())

    def section_on(self, supply: Ints) -> Ints:
        """The section for another supply that has the same levels."""
        change = (supply - self.supply)[np.argsort(self.level, kind="stable")]
        return self.section + offsets_of(change[::-1])[::-1]

    def limit_for(self, allowed: int) -> int:
        """The least limit in watts whose gap is at most `allowed`, or else as low as it can be."""
        return least_enough(lambda limit: self.gap(limit) - allowed, 0, self.min_limit)

    def breakpoints(self) -> tuple[Ints, Ints]:
        """Limits in watts, from zero to the least adequate one, and the gap in joules at each.

        Straight lines between them give the gap at every whole watt, and none can be left out.
        """
        step, level = self.slot_seconds, self.level
        # A slot's supply counts against the gap from the limit at which it is not negative, up to its level.
        onset = np.maximum(-(self.offset // step), 0)
        counts = onset < level
        bends = np.unique(np.concatenate(([0], level, onset[counts])))
        limits = np.union1d(bends, bends[1:] - 1)

        def total_up_to_each_limit(at: Ints, values: Ints) -> tuple[Ints, Ints]:
            order = np.argsort(at)
            passed = np.searchsorted(at[order], limits, side="right")
            return passed, offsets_of(values[order])[passed]

        freed, freed_supply = total_up_to_each_limit(level, self.supply)
        begun, begun_offset = total_up_to_each_limit(onset[counts], self.offset[counts])
        ended, ended_offset = total_up_to_each_limit(level[counts], self.offset[counts])
        demand_tail = self.supply.sum() - freed_supply - self.section[freed]
        gaps = demand_tail - (begun - ended) * limits * step - (begun_offset - ended_offset)

        slopes = np.diff(gaps) // np.diff(limits)
        needed = np.ones(len(limits), bool)
        needed[1:-1] = slopes[1:] != slopes[:-1]
        return limits[needed], gaps[needed]


def uncontrolled_load(batch: Batch) -> Ints:
    """Each slot's energy if every session charged at full power from its arrival until it was done."""
    first = batch.arrival + np.repeat(batch.slot_offsets[:-1], np.diff(batch.load_offsets))
    at_once = np.minimum(batch.energy, batch.first_cap)
    whole_slots, rest = np.divmod(batch.energy - at_once, np.maximum(batch.rate, 1))
    rate = np.where(whole_slots > 0, batch.rate, 0)
    steps = np.zeros(len(batch.supply) + 2, np.int64)
    for slot, step in (
        (first, at_once),
        (first + 1, rate - at_once),
        (first + 1 + whole_slots, rest - rate),
        (first + 2 + whole_slots, -rest),
    ):
        np.add.at(steps, slot, step)
    return np.cumsum(steps[:-2])


def net_peak(
    load: Series, added: Series | None, site: int, origin: int, seconds: int, period: tuple[int, ...] | None
) -> tuple[int, int]:
    """The highest slot average of a site's base load less its supply series, in watts, and when it starts."""
    steps = [np.array(period or (), np.int64)]
    for series in filter(None, (load, added)):
        start, end, _ = series.curve(series.curve_of_site[site])
        steps += [start, end]
    # Between two steps every whole slot is alike, so a stray row in 1970 costs nothing.
    slots = np.unique((np.concatenate(steps) - origin) // seconds)
    starts = origin + np.union1d(slots, slots + 1) * seconds
    if period:
        starts = starts[(starts + seconds > period[0]) & (starts < period[1])]
    sites = np.full(len(starts), site)
    net = load.in_slots(sites, starts, seconds) - (added.in_slots(sites, starts, seconds) if added else 0)
    return (-(-int(net.max()) // seconds), int(starts[net.argmax()])) if (net > 0).any() else (0, 0)
