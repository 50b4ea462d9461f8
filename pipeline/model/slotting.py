"""Sessions and series become instances in slots and joules. Nothing is rounded.

Only slots in which a vehicle is plugged in are kept, so idle years cost nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.model.fleet import Fleet, Series, Sessions
from pipeline.model.instances import Instances
from tensorcore.batch import Batch, Ints, offsets_of, ranges, sums_by


def slot_sessions(sessions: Sessions, origin: Ints, slot_seconds: int) -> Instances:
    """One instance for each run of `sessions`, with no supply yet."""
    counts = np.diff(sessions.offsets)
    site = np.repeat(np.arange(len(counts)), counts)
    arrival, departure = sessions.arrival - origin[site], sessions.departure - origin[site]
    first, end = arrival // slot_seconds, -(-departure // slot_seconds)

    # With the sites set far apart on one line, a running maximum finds every stretch of occupied slots.
    apart = site * (end.max(initial=0) - first.min(initial=0) + 1)
    reach = np.maximum.accumulate(end + apart)
    opens = np.ones(len(first), bool)
    opens[1:] = (first + apart)[1:] > reach[:-1]
    lengths = (reach - apart)[np.roll(opens, -1)] - first[opens]
    stretches_of_site = offsets_of(np.bincount(site[opens], minlength=len(counts)))
    slot_offsets = offsets_of(sums_by(lengths, stretches_of_site))
    shift = (offsets_of(lengths)[:-1] - first[opens])[np.cumsum(opens) - 1] - slot_offsets[site]

    power = sessions.power
    servable = np.minimum(sessions.energy, power * (departure - arrival))
    batch = Batch(
        load_offsets=sessions.offsets,
        slot_offsets=slot_offsets,
        supply=np.zeros(slot_offsets[-1], np.int64),
        energy=servable,
        arrival=first + shift,
        deadline=end + shift,
        rate=power * slot_seconds,
        first_cap=power * (np.minimum(departure, (first + 1) * slot_seconds) - arrival),
        last_cap=power * (departure - np.maximum(arrival, (end - 1) * slot_seconds)),
    )
    slot_start = ranges(first[opens], lengths) * slot_seconds + np.repeat(origin, np.diff(slot_offsets))
    return Instances(batch, sessions.energy - servable, slot_start=slot_start)


def _energy_between(start: Ints, end: Ints, joules: Ints, begin: Ints, seconds: int) -> Ints:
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


def _by_curve(
    measure: Callable[..., NDArray[Any]], series: Series, site_of_slot: Ints, slot_start: Ints, seconds: int
) -> NDArray[Any]:
    values = np.zeros(len(slot_start), series.value.dtype)
    curve_of_slot = series.curve_of_site[site_of_slot]
    order = np.argsort(curve_of_slot, kind="stable")
    for slots in np.split(order, np.flatnonzero(np.diff(curve_of_slot[order])) + 1):
        if len(slots):
            curve = curve_of_slot[slots[0]]
            rows = slice(series.offsets[curve], series.offsets[curve + 1])
            if rows.start < rows.stop:
                curve_arrays = series.start[rows], series.end[rows], series.value[rows]
                values[slots] = measure(*curve_arrays, slot_start[slots], seconds)
    return values


def energy_in_slots(series: Series | None, site_of_slot: Ints, slot_start: Ints, slot_seconds: int) -> Ints:
    """The joules of a series in each slot; zero with no series."""
    if series is None:
        return np.zeros(len(slot_start), np.int64)
    return _by_curve(_energy_between, series, site_of_slot, slot_start, slot_seconds)


def price_in_slots(series: Series, site_of_slot: Ints, slot_start: Ints, slot_seconds: int) -> NDArray[Any]:
    """The mean over time of a price series in each slot."""
    return _by_curve(_mean_between, series, site_of_slot, slot_start, slot_seconds)


def supply_at(limit: Ints, offset: Ints, slot_offsets: Ints, slot_seconds: int) -> Ints:
    """Each slot's supply, given each instance's limit in watts."""
    return np.maximum(np.repeat(limit * slot_seconds, np.diff(slot_offsets)) + offset, 0)


def with_supply(instances: Instances, limit: Ints, offset: Ints, slot_seconds: int) -> Instances:
    """Slotted sessions with their limits and the net of their series."""
    supply = supply_at(limit, offset, instances.batch.slot_offsets, slot_seconds)
    return replace(instances, batch=instances.batch.with_supply(supply), limit=limit, offset=offset)


def slot_sites(
    sessions: Sessions,
    origin: Ints,
    limit: Ints,
    slot_seconds: int,
    supply: Series | None,
    base_load: Series | None,
    prices: Series | None,
) -> Instances:
    """One instance for each site."""
    instances = slot_sessions(sessions, origin, slot_seconds)
    assert instances.slot_start is not None
    site_of_slot = np.repeat(np.arange(len(limit)), np.diff(instances.batch.slot_offsets))
    slots = site_of_slot, instances.slot_start, slot_seconds
    offset = energy_in_slots(supply, *slots) - energy_in_slots(base_load, *slots)
    price = price_in_slots(prices, *slots) if prices else None
    return replace(with_supply(instances, limit, offset, slot_seconds), price=price)


def slot_fleet(fleet: Fleet) -> Instances:
    """A whole fleet at once, in memory."""
    series = fleet.supply, fleet.base_load, fleet.prices
    return slot_sites(fleet.sessions, fleet.origin, fleet.limit, fleet.slot_seconds, *series)
