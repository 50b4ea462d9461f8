"""Which vehicle makes each trip of a day: its block's, or one that trips with no block are chained into."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.config.trips import USUAL_STAY
from pipeline.reading.files.table import factorize
from pipeline.reading.trips.gtfs.distances import kilometres_between
from pipeline.reading.trips.gtfs.trips import Departures, FeedTrips
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

#: Stops that lie this near, such as the two sides of a street, are one place.
SAME_PLACE_KM = 0.5


class Duties(NamedTuple):
    """The work of one day, with a duty for each vehicle."""

    departures: Departures
    duty: Ints  # of each departure
    names: list[str]  # of each duty
    has_no_block: Flags  # of each departure
    is_split_off: Flags  # from a block whose trips overlap


def _chained(trips: FeedTrips, day: Departures, *, by_place: bool) -> Ints:
    """A vehicle for each departure, which are in order. Each goes to the one that has waited least.

    A vehicle goes on from where it is, or from anywhere after an hour. It must be back for the next day.
    """
    stops, count, size = trips.stops, 0, len(day.trip)
    vehicle, (began, free_from, stop) = np.empty(size, np.int64), np.empty((3, size), np.int64)
    starts, ends = trips.first_stop[day.trip].tolist(), trips.last_stop[day.trip].tolist()
    for at, (departure, arrival) in enumerate(zip(day.departure.tolist(), day.arrival.tolist(), strict=True)):
        free = np.flatnonzero((free_from[:count] <= departure) & (began[:count] + DAY >= arrival))
        if by_place and len(free):
            is_there = stops.place[stop[free]] == stops.place[starts[at]]
            is_there |= (
                kilometres_between(stops.points[stop[free]], stops.points[starts[at]]) <= SAME_PLACE_KM
            )
            free = free[is_there | (free_from[free] + USUAL_STAY <= departure)]
        if len(free):
            chosen = int(free[free_from[free].argmax()]) if by_place else int(free[0])
        else:
            chosen, began[count], count = count, departure, count + 1
        vehicle[at], free_from[chosen], stop[chosen] = chosen, arrival, ends[at]
    return vehicle


def _fits_one_vehicle(day: Departures) -> bool:
    return bool((day.departure[1:] >= day.arrival[:-1]).all() and day.arrival[-1] <= day.departure[0] + DAY)


def duties_of(trips: FeedTrips, day: Departures) -> Duties:
    blocks, of_trip = factorize(trips.file["block_id"])
    day = day.take(np.lexsort((day.trip, day.arrival, day.departure, of_trip[day.trip])))
    block, names = of_trip[day.trip], list[str]()
    duty, is_split_off = np.empty(len(block), np.int64), np.zeros(len(block), bool)
    for at in np.split(np.arange(len(block)), np.flatnonzero(np.diff(block)) + 1):
        own, vehicle = day.take(at), np.zeros(len(at), np.int64)
        if block[at[0]] < 0:
            vehicle = _chained(trips, own, by_place=True)
            new = [f"chain {number}" for number in range(1, vehicle.max() + 2)]
        else:
            if not _fits_one_vehicle(own):
                vehicle = _chained(trips, own, by_place=False)
            name, is_split_off[at] = blocks[int(block[at[0]])], vehicle > 0
            new = [name, *(f"{name} #{number}" for number in range(2, vehicle.max() + 2))]
        duty[at] = len(names) + vehicle
        names += new
    return Duties(day, duty, distinct(names), block < 0, is_split_off)


def distinct(names: Sequence[str]) -> list[str]:
    """A name that we made up may be one of the feed's own."""
    seen: dict[str, None] = {}
    for name in names:
        while name in seen:
            name += "+"
        seen[name] = None
    return list(seen)


def vehicles_of_week(days: dict[int, Duties]) -> dict[int, list[str]]:
    """For each weekday, the vehicle of each duty. The days share one fleet, which the largest day names.

    A duty keeps the vehicle of its name if that is free, and else takes the first that is.
    """
    most = sum(len(duties.names) for duties in days.values())
    # When each vehicle sets out and is back on each day, in seconds into that day.
    out, back = np.full((most, 7), 9 * DAY), np.full((most, 7), -9 * DAY)
    fleet: list[str] = []
    taken: dict[int, Ints] = {}
    for weekday in sorted(days, key=lambda each: -len(days[each].names)):
        duties, known = days[weekday], {name: number for number, name in enumerate(fleet)}
        starts, ends = np.full(len(duties.names), 9 * DAY), np.zeros(len(duties.names), np.int64)
        np.minimum.at(starts, duties.duty, duties.departures.departure)
        np.maximum.at(ends, duties.duty, duties.departures.arrival)
        taken[weekday] = np.empty_like(starts)
        for duty in sorted(range(len(starts)), key=lambda each: duties.names[each] not in known):
            is_free = (back[:, weekday] < 0) & (back[:, weekday - 1] <= starts[duty] + DAY)
            is_free &= out[:, (weekday + 1) % 7] + DAY >= ends[duty]
            own = known.get(duties.names[duty])
            vehicle = own if own is not None and is_free[own] else int(is_free.argmax())
            if vehicle == len(fleet):
                fleet.append(duties.names[duty])
            taken[weekday][duty], out[vehicle, weekday], back[vehicle, weekday] = (
                vehicle,
                starts[duty],
                ends[duty],
            )
    names = distinct(fleet)
    return {weekday: [names[vehicle] for vehicle in vehicles] for weekday, vehicles in taken.items()}
