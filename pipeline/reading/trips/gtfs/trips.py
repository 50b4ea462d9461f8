"""All the trips of a feed, whatever their day: when they leave and arrive, where, and how far they go."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.reading import bounds
from pipeline.reading.files.only import only_rows
from pipeline.reading.files.table import Table, first
from pipeline.reading.remarks import listed, shown
from pipeline.reading.trips.gtfs.distances import Calls, Distances, Stops, measure
from pipeline.reading.trips.gtfs.files import ABSENT, Feed, FeedFile
from pipeline.reading.trips.gtfs.services import Services
from pipeline.text import counted, did_you_mean
from tensorcore.batch import Flags, Ints, offsets_of, ranges

_OF_TRIPS = ("route_id", "service_id", "trip_id", "block_id", "shape_id")
_OF_ROUTES = ("route_type", "agency_id", "route_short_name", "route_long_name")
#: The plain type of a bus, and the extended ones of coaches and buses.
_BUS_TYPES = [3, *range(200, 300), *range(700, 800)]
_ON_DEMAND = "start_pickup_drop_off_window"


@dataclass(frozen=True)
class Departures:
    """A trip of `frequencies.txt` has several. Times are seconds into the service day."""

    trip: Ints  # its row in `FeedTrips.file`
    departure: Ints
    arrival: Ints

    def take(self, at: Ints) -> "Departures":
        return Departures(self.trip[at], self.departure[at], self.arrival[at])


@dataclass(frozen=True)
class FeedTrips:
    """But for `departures`, each array has an entry for each row of `file`."""

    file: FeedFile
    service: Ints
    first_stop: Ints
    last_stop: Ints
    distances: Distances
    stops: Stops
    departures: Departures


def _matching(trips: FeedFile, frame: pl.DataFrame, options: LogOptions) -> Flags:
    """The trips that --only keeps. `frame` has their routes' columns too."""
    for name in options.only or ():
        if name.lower() not in frame.columns:
            raise trips.origin.error(
                f"--only cannot choose trips by {shown(name)}.{did_you_mean(name, frame.columns)} Use one "
                f"of: {listed(frame.columns)}."
            )
    kept = only_rows(Table(trips.origin, frame)).origin.kept
    return np.ones(len(trips), bool) if kept is None else np.isin(np.arange(len(trips)), kept)


def _chosen(feed: Feed, trips: FeedFile, options: LogOptions) -> Flags:
    """The buses, unless there are none or --only says otherwise."""
    routes = feed.read("routes.txt", ["route_id", "route_type"], _OF_ROUTES)
    trips.require("route_id")
    route = trips.among("route_id", routes.key("route_id"), "routes.txt")
    frame = trips.frame.select(_OF_TRIPS).hstack(routes.frame.select(_OF_ROUTES)[route])
    chosen, kind = _matching(trips, frame, options), routes.integers("route_type", 0)[route]
    others = chosen & ~np.isin(kind, _BUS_TYPES)
    if others.any() and (chosen & ~others).any() and "route_type" not in map(str.lower, options.only or ()):
        kinds = np.unique(kind[others]).tolist()
        feed.origin.warn(
            f"only buses are read, which leaves out {counted(int(others.sum()), 'trip')} of route_type "
            f"{', '.join(map(str, kinds))}. For those, add --only route_type={kinds[0]}."
        )
        chosen &= ~others
    blocks = frame.select(
        pl.concat_str("block_id", "service_id", "agency_id", ignore_nulls=True, separator="\n")
    )
    block, has_block = blocks.to_series().rank("dense").to_numpy(), trips["block_id"].is_not_null().to_numpy()
    if options.only and (is_cut := has_block & ~chosen & np.isin(block, block[chosen])).any():
        trips.origin.doubt(
            "trips-left-out",
            f"--only drops {counted(int(is_cut.sum()), 'trip')} of blocks that it keeps, as in row "
            f"{trips.rows[first(is_cut)] + 1}. Those vehicles then seem to use less and to stay longer. To "
            "keep whole blocks, choose by block_id.",
            at=trips.rows[is_cut],
        )
    return chosen


def _remark_on_untimed(trips: FeedFile, untimed: Flags, on_demand: Flags) -> None:
    if on_demand.any():
        trips.origin.warn(
            f"left out {counted(int(on_demand.sum()), 'trip')} that run on demand, with no fixed times, as "
            f"in row {trips.rows[first(on_demand)] + 1}."
        )
    if untimed.any():
        trips.origin.doubt(
            "trips-left-out",
            f"left out {counted(int(untimed.sum()), 'trip')} with fewer than two rows in stop_times.txt, "
            f"such as {shown(trips['trip_id'][first(untimed)])} in row {trips.rows[first(untimed)] + 1}. If "
            "that file is cut short, download or export the feed again.",
            at=trips.rows[untimed],
        )


def _in_order(times: FeedFile, trip: Ints) -> Ints:
    sequence = times.integers("stop_sequence", 0)
    order = np.lexsort((sequence, trip))
    is_repeat = np.zeros(len(order), bool)
    is_repeat[order[1:]] = (np.diff(trip[order]) == 0) & (np.diff(sequence[order]) == 0)
    times.refuse(is_repeat, "stop_sequence", "is in an earlier row of this trip too. Keep one of them")
    return order


def _ends_in_time(times: FeedFile, order: Ints, calls: Calls) -> tuple[Ints, Ints]:
    """When each trip leaves its first stop, and reaches its last. Stops between them need no times."""
    arrives, leaves = times.times("arrival_time")[order], times.times("departure_time")[order]
    starts, ends = calls.ends
    departure = np.where(leaves[starts] == ABSENT, arrives[starts], leaves[starts])
    arrival = np.where(arrives[ends] == ABSENT, leaves[ends], arrives[ends])
    first_rows, last_rows = times.take(order[starts]), times.take(order[ends])
    first_rows.refuse(departure == ABSENT, "departure_time", "is required at a trip's first stop. Fill it in")
    last_rows.refuse(arrival == ABSENT, "arrival_time", "is required at a trip's last stop. Fill it in")
    fault = "is before the trip leaves its first stop. After midnight, write a time such as 24:10:00"
    last_rows.refuse(arrival < departure, "arrival_time", fault)
    return departure, arrival


def _with_frequencies(feed: Feed, ids: pl.Series, kept: Ints, once: Departures) -> Departures:
    """Such a trip's own times give only its length. None leaves at the `end_time` itself."""
    file = feed.read("frequencies.txt", ["trip_id", "start_time", "end_time", "headway_secs"], may_lack=True)
    for column in ("trip_id", "start_time", "end_time"):
        file.require(column)
    trip, start, end = (
        file.among("trip_id", ids, "trips.txt"),
        file.times("start_time"),
        file.times("end_time"),
    )
    headway = file.integers("headway_secs", 1)
    file.refuse(
        end < start, "end_time", "is before the start_time. After midnight, write one such as 25:00:00"
    )
    order, overlaps = np.lexsort((end, start, trip)), np.zeros(len(file), bool)
    overlaps[order[1:]] = (np.diff(trip[order]) == 0) & (start[order[1:]] < end[order[:-1]])
    file.refuse(overlaps, "start_time", "lies within another period of this trip. Mend one of them")

    counts = np.where(np.isin(trip, kept), np.maximum(-(-(end - start) // headway), 1), 0)
    remedy = "Check its headway_secs"
    bounds.check_limit(file.origin.name, int(counts.sum()), bounds.MAX_LOG_ROWS // 10, "departures", remedy)
    period = np.repeat(np.arange(len(file)), counts)
    departure = start[period] + headway[period] * ranges(np.zeros_like(counts), counts)
    repeated = once.take(np.searchsorted(kept, trip[period]))
    others = once.take(np.flatnonzero(~np.isin(kept, trip)))
    return Departures(
        np.concatenate([others.trip, repeated.trip]),
        np.concatenate([others.departure, departure]),
        np.concatenate([others.arrival, departure + repeated.arrival - repeated.departure]),
    )


def read_trips(feed: Feed, services: Services, options: LogOptions) -> FeedTrips:
    trips, stops = feed.read("trips.txt", _OF_TRIPS[:3], _OF_TRIPS), Stops(feed)
    ids, chosen = trips.key("trip_id"), _chosen(feed, trips, options)
    trips.require("service_id")
    service = trips.among("service_id", services.ids, "calendar.txt or calendar_dates.txt")
    required = ["trip_id", "stop_sequence", "stop_id"]
    optional = ["arrival_time", "departure_time", "shape_dist_traveled", _ON_DEMAND]
    times = feed.read("stop_times.txt", required, optional)
    times.require("trip_id")
    trip = times.among("trip_id", ids, "trips.txt")
    order, counts = _in_order(times, trip), np.bincount(trip, minlength=len(trips))
    on_demand = chosen & (np.bincount(trip, times[_ON_DEMAND].is_not_null().to_numpy(), len(trips)) > 0)
    _remark_on_untimed(trips, chosen & ~on_demand & (counts < 2), on_demand)
    chosen &= ~on_demand & (counts >= 2)
    if not len(kept := np.flatnonzero(chosen)):
        raise times.origin.error("no trip has two stops with fixed times. Download or export the feed again.")

    order, stop = order[chosen[trip[order]]], times.among("stop_id", stops.ids, "stops.txt")
    times.refuse((stop == ABSENT) & chosen[trip], "stop_id", "is required by GTFS. Fill it in")
    calls = Calls(offsets_of(counts[kept]), stop[order], times.numbers("shape_dist_traveled", 0, 1e12)[order])
    once = Departures(np.arange(len(kept)), *_ends_in_time(times, order, calls))
    trips, (starts, ends) = trips.take(kept), calls.ends
    return FeedTrips(
        file=trips,
        service=service[kept],
        first_stop=calls.stop[starts],
        last_stop=calls.stop[ends],
        distances=measure(feed, trips, calls, stops, options),
        stops=stops,
        departures=_with_frequencies(feed, ids, kept, once),
    )
