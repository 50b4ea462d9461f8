"""Supply, base load and prices over time, and their values in slots."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Flags, Ints, offsets_of


def _energy_between(start: Ints, end: Ints, joules: NDArray[Any], begin: Ints, seconds: int | Ints) -> Ints:
    before = offsets_of(joules)

    def until(time: Ints) -> Ints:
        at = np.maximum(np.searchsorted(start, time, side="right") - 1, 0)
        length = end[at] - start[at]
        elapsed = np.clip(time - start[at], 0, length)
        watts, rest = np.divmod(joules[at], length)
        return before[at] + watts * elapsed + rest * elapsed // length

    # Differences of one running total, so that the slots' energies add up to the intervals'.
    return until(begin + seconds) - until(begin)


def _mean_between(start: Ints, end: Ints, price: NDArray[Any], begin: Ints, seconds: int) -> NDArray[Any]:
    before = np.concatenate(([0.0], np.cumsum(price * (end - start))))
    first = np.searchsorted(start, begin, side="right") - 1
    last = np.searchsorted(start, begin + seconds, side="left") - 1
    total = before[last] + price[last] * (begin + seconds - start[last])
    total -= before[first] + price[first] * (begin - start[first])
    return np.where(first == last, price[first], total / seconds)


@dataclass(frozen=True)
class Series:
    """Step functions of time. Curve c has the sorted, disjoint intervals `offsets[c]:offsets[c + 1]`.

    A curve covers every slot in which one of its sites has a vehicle plugged in.
    """

    curve_of_site: Ints
    offsets: Ints
    start: Ints  # UTC seconds since 1970
    end: Ints
    value: Ints | NDArray[np.float64]  # joules in the interval, or for prices the price of a kWh

    def take(self, sites: Ints) -> "Series":
        return replace(self, curve_of_site=self.curve_of_site[sites])

    def curve(self, index: int) -> tuple[Ints, Ints, NDArray[Any]]:
        """The starts, ends and values of one curve."""
        rows = slice(*self.offsets[index : index + 2])
        return self.start[rows], self.end[rows], self.value[rows]

    def first_hole(self, site: int, since: int, until: int) -> int | None:
        """The first second of that time for which the site has no value."""
        start, end, _ = self.curve(self.curve_of_site[site])
        begins = np.maximum(np.concatenate(([since], end)), since)
        ends = np.minimum(np.concatenate((start, [until])), until)
        return int(begins[np.argmax(begins < ends)]) if (begins < ends).any() else None

    def covers(self, site_of_slot: Ints, slot_start: Ints, seconds: int) -> Flags:
        lengths = replace(self, value=self.end - self.start)
        return lengths.in_slots(site_of_slot, slot_start, seconds) == seconds

    def in_slots(self, site_of_slot: Ints, slot_start: Ints, seconds: int) -> NDArray[Any]:
        """The joules in each slot, or the mean price over its time."""
        measure = _mean_between if self.value.dtype.kind == "f" else _energy_between
        values = np.zeros(len(slot_start), self.value.dtype)
        curve_of_slot = self.curve_of_site[site_of_slot]
        order = np.argsort(curve_of_slot, kind="stable")
        for slots in np.split(order, np.flatnonzero(np.diff(curve_of_slot[order])) + 1):
            if len(slots) and len((curve := self.curve(curve_of_slot[slots[0]]))[0]):
                values[slots] = measure(*curve, slot_start[slots], seconds)
        return values


def _sum_of_curves(curves: list[tuple[Ints, Ints, NDArray[Any]]]) -> tuple[Ints, Ints, Ints]:
    edges = np.unique(np.concatenate([times for curve in curves for times in curve[:2]]))
    begin, finish = edges[:-1], edges[1:]
    for start, end, _ in curves:
        covered = np.searchsorted(start, begin, side="right") > np.searchsorted(end, begin, side="right")
        begin, finish = begin[covered], finish[covered]
    return begin, finish, np.sum([_energy_between(*curve, begin, finish - begin) for curve in curves], axis=0)


def added(terms: list[Series]) -> Series:
    """The sum of several series of energy, over the time that all of them cover."""
    choices, curve_of_site = np.unique([term.curve_of_site for term in terms], axis=1, return_inverse=True)
    sums = [_sum_of_curves(list(map(Series.curve, terms, choice))) for choice in choices.T]
    offsets = offsets_of(np.array([len(start) for start, _, _ in sums], np.int64))
    start, end, joules = map(np.concatenate, zip(*sums, strict=True))
    return Series(curve_of_site.ravel().astype(np.int64), offsets, start, end, joules)
