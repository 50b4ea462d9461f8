"""One service day of a feed, or one week, as a timetable whose rows are those of `trips.txt`."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.config.inputs import LOG_FIELDS, LogOptions
from pipeline.config.trips import WEEK_DAYS
from pipeline.errors import InputError
from pipeline.reading.cells.numbers import Numbers
from pipeline.reading.cells.times import Stamps
from pipeline.reading.files.source import expand
from pipeline.reading.files.table import Table, first
from pipeline.reading.remarks import Remarks, shown
from pipeline.reading.trips.gtfs.blocks import SAME_PLACE_KM, Duties, distinct, duties_of, vehicles_of_week
from pipeline.reading.trips.gtfs.distances import remark_on_straight_lines
from pipeline.reading.trips.gtfs.files import Feed
from pipeline.reading.trips.gtfs.services import Services, as_date, as_day, weekday_of
from pipeline.reading.trips.gtfs.trips import FeedTrips, read_trips
from pipeline.reading.trips.timetable import Timetable
from pipeline.text import counted
from pipeline.units import DAY
from tensorcore.batch import Ints


def _told(day: int) -> str:
    return f"{as_date(day):%A} {as_date(day).isoformat()}"


def _service_day(feed: Feed, services: Services, trips: FeedTrips, options: LogOptions) -> int:
    """The one that is given, or else the first of those with the most distance, or that begin such a week."""
    made = trips.departures.trip
    metres = np.zeros(len(services.ids), np.int64)
    np.add.at(metres, trips.service[made], np.ceil(1000 * trips.distances.kilometres[made]).astype(np.int64))
    totals = services.totals(metres)
    if not len(days := services.first_day + np.flatnonzero(totals)):
        raise feed.origin.error("by its calendars no trip ever runs, or none goes anywhere. Export it again.")
    busiest = services.first_day + int(totals.argmax())
    if options.day is None and options.repeat == WEEK_DAYS:  # the busiest day's week may hold a holiday
        weeks = np.convolve(totals, np.ones(WEEK_DAYS, np.int64), "valid")
        return services.first_day + int(weeks.argmax())
    if options.day is None:
        return busiest
    if as_day(options.day) not in days:
        raise feed.origin.error(
            f"no trip runs on {_told(as_day(options.day))}. Its service is from {as_date(int(days[0]))} to "
            f"{as_date(int(days[-1]))}. Give another --day, or leave it out for the day with the most "
            f"distance, {_told(busiest)}."
        )
    return as_day(options.day)


def _doubt_chains(trips: FeedTrips, days: list[Duties]) -> None:
    file = trips.file
    duties = max(days, key=lambda each: each.has_no_block.sum())
    if (lacks := duties.has_no_block).any():
        file.origin.doubt(
            "trips-chained",
            f"no block_id says which vehicle makes {counted(int(lacks.sum()), 'trip')} of the day's "
            f"{len(lacks):,}, so they are chained into "
            f"{counted(len(np.unique(duties.duty[lacks])), 'vehicle')}. Each goes on from within "
            f"{1000 * SAME_PLACE_KM:g} m of where it is, or from anywhere after an hour. The energy is "
            "right, but the real blocks may differ. If you know them, fill in block_id.",
            at=file.rows[duties.departures.trip[lacks]],
        )
    duties = max(days, key=lambda each: each.is_split_off.sum())
    if (is_split := duties.is_split_off).any():
        trip = int(duties.departures.trip[first(is_split)])
        file.origin.doubt(
            "trips-chained",
            f"the trips of some blocks overlap or take over 24 hours, as in block "
            f"{shown(file['block_id'][trip])} in row {file.rows[trip] + 1}. So "
            f"{counted(int(is_split.sum()), 'trip')} went to "
            f"{counted(len(np.unique(duties.duty[is_split])), 'more vehicle')}, with names that end in #2 or "
            "more. If that is wrong, mend their times or their block_id.",
            at=file.rows[duties.departures.trip[is_split]],
        )


def _clock(seconds: Ints) -> pl.Series:
    parts = (pl.Series(part).cast(pl.String).str.zfill(2) for part in (seconds // 3600, seconds // 60 % 60))
    return pl.select(pl.concat_str(*parts, separator=":")).to_series()


def _as_timetable(
    trips: FeedTrips, days: dict[int, Duties], site: str, prefix: str, options: LogOptions
) -> Timetable:
    """`days` count from the cycle's first. Each vehicle's name begins with `prefix`."""
    assert options.consumption
    of_week = options.repeat == WEEK_DAYS
    names = vehicles_of_week(days) if of_week else {0: days[0].names}
    vehicles = [prefix + names[day][duty] for day, duties in days.items() for duty in duties.duty.tolist()]
    trip, departure, arrival = (
        np.concatenate([getattr(duties.departures, name) for duties in days.values()])
        for name in ("trip", "departure", "arrival")
    )
    midnight = np.repeat([DAY * day for day in days], [len(duties.duty) for duties in days.values()])
    texts = {"vehicle": vehicles, "departure": _clock(departure), "arrival": _clock(arrival)}
    frame, every = pl.DataFrame(texts).with_columns(site=pl.lit(site)), np.ones(len(trip), bool)
    columns: dict[str, list[str]] = {field: [] for field in (*LOG_FIELDS, "zone")}
    return Timetable(
        table=Table(replace(trips.file.origin, kept=trips.file.rows[trip]), frame),
        columns=columns | {field: [field] for field in frame.columns},
        arrival=Stamps(midnight + arrival, every, ~every),
        end=Stamps(midnight + departure, every, ~every),
        energy=Numbers(np.rint(trips.distances.kilometres[trip] * options.consumption), ~every),
        power=None,
        meters=None,
        stated=None,
        dated=False,
        battery=np.full(len(trip), np.nan),
        rate=np.full(len(trip), options.consumption),
        by_option=len(trip),
        of_week=of_week,
    )


def _read_feed(feed: Feed, site: str, prefix: str, options: LogOptions) -> Timetable:
    services = Services(feed)
    trips = read_trips(feed, services, options)
    day = _service_day(feed, services, trips, options)
    dates, chosen = [day], f"the service day {_told(day)}"
    if options.repeat == WEEK_DAYS:
        # A feed that begins within the week would seem to rest on the days before.
        start = day - int(weekday_of(day)) if options.day else day
        start = max(min(start, services.last_day - 6), services.first_day)
        dates, chosen = list(range(start, start + WEEK_DAYS)), f"the week from {_told(start)}"
    days = {}
    for date in dates:
        running = services.running_on(date)[trips.service[trips.departures.trip]]
        if running.any():
            number = int(weekday_of(date)) if len(dates) > 1 else 0
            days[number] = duties_of(trips, trips.departures.take(np.flatnonzero(running)))
    used = np.concatenate([duties.departures.trip for duties in days.values()])
    text = (
        f"it is a GTFS feed. Read {chosen}, with {counted(len(used), 'trip')} of "
        f"{trips.distances.kilometres[used].sum():,.0f} km in all."
    )
    if not options.day:
        text += f" No {'week' if len(dates) > 1 else 'day'} has more distance. For another, add --day DATE."
    feed.origin.note(text)
    remark_on_straight_lines(feed, trips.distances, used)
    _doubt_chains(trips, list(days.values()))
    return _as_timetable(trips, days, site, prefix, options)


def read_feeds(options: LogOptions, remarks: Remarks) -> list[Timetable]:
    """Each feed has one depot, which is named after it."""
    feeds = [Feed(path, options, remarks) for path in expand(options.logs)]
    if options.consumption is None:
        raise InputError(
            f"{feeds[0].path} is a GTFS feed, which has distances and no energy. Add --consumption with what "
            "the vehicles use, such as --consumption 1.2kWh/km."
        )
    sites = distinct([feed.name for feed in feeds])
    return [
        _read_feed(feed, site, f"{site} " if len(feeds) > 1 else "", options)
        for feed, site in zip(feeds, sites, strict=True)
    ]
