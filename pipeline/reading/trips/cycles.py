"""The day, the week or the other run of days after which a timetable repeats."""

from dataclasses import dataclass

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.config.trips import WEEK_DAYS
from pipeline.errors import InputError
from pipeline.model.cycle import CYCLE_START
from pipeline.reading.cells.times import Stamps
from pipeline.reading.cells.zones import offset_at
from pipeline.reading.sessions.rows import end_to_end
from pipeline.reading.trips.timetable import Timetable
from pipeline.text import counted
from pipeline.units import DAY
from tensorcore.batch import Ints

_NIGHT = 3 * 3600  # a trip that leaves before this hour may belong to the day before


@dataclass(frozen=True)
class Cycle:
    days: int
    departure: Ints  # of each trip, within the cycle that begins on `CYCLE_START`
    arrival: Ints


def _on_the_clock(stamps: Stamps, zone: str | None) -> Ints:
    seconds = stamps.seconds.copy()
    moments, place = np.unique(seconds[stamps.absolute], return_inverse=True)
    offsets = np.array([offset_at(moment, zone or "UTC") for moment in moments.tolist()], np.int64)
    seconds[stamps.absolute] += offsets[place]
    return seconds


def _departures(timetables: list[Timetable], options: LogOptions) -> Ints:
    return end_to_end([_on_the_clock(each.end, options.tz) for each in timetables])


def days_spanned(timetables: list[Timetable], options: LogOptions) -> int:
    """Of dated trips, from the day of the first departure to that of the last."""
    departures = _departures(timetables, options)
    ends = np.array([departures.min(), departures.max()])
    return 1 + min(int(np.ptp((ends - night) // DAY)) for night in (0, _NIGHT))


def repeat_text(days: int) -> str:
    """As --repeat takes it."""
    return {1: "day", WEEK_DAYS: "week"}.get(days, f"{days}d")


def _days_without_dates(timetables: list[Timetable], options: LogOptions) -> int:
    of_week = [each for each in timetables if each.of_week]
    if of_week and (others := [each for each in timetables if not each.of_week]):
        raise others[0].table.origin.error(
            "its trips do not differ by the day of the week, unlike those of "
            f"{of_week[0].table.origin.name}. Give every trip its days in a column weekday, and add --repeat "
            "week."
        )
    if len({each.only_service for each in timetables} - {()}) > 1:
        raise InputError(
            "The timetables are for different days of the week, which must not be added up. Add --repeat "
            "week, or audit each alone."
        )
    days = WEEK_DAYS if of_week else 1
    if options.repeat not in (None, days):
        remedy = "Leave it out, or keep one day's trips with --only COLUMN=VALUE"
        if not of_week:
            remedy = "Leave it out, or give every trip its days in a column weekday"
        raise InputError(
            f"--repeat {repeat_text(options.repeat or 1)} does not fit these trips, which make a "
            f"{repeat_text(days)}. {remedy}."
        )
    return days


def cycle_of(timetables: list[Timetable], options: LogOptions) -> Cycle | None:
    """None for dated trips that do not repeat."""
    dated = timetables[0].dated
    for each in timetables:
        if each.dated != dated:
            raise each.table.origin.error(
                f"its trips have {'dates' if each.dated else 'no dates'}, unlike those of "
                f"{timetables[0].table.origin.name}. Give every trip its date or, for a day that repeats, "
                "none."
            )
    if dated and not options.repeat:
        return None
    departure = _departures(timetables, options)
    length = end_to_end([_on_the_clock(each.arrival, options.tz) for each in timetables]) - departure
    if not dated:
        days, start = _days_without_dates(timetables, options), 0
    else:
        days = options.repeat or 1
        if (span := days_spanned(timetables, options)) > days:
            raise InputError(
                f"The trips span {counted(span, 'day')}, so --repeat {repeat_text(days)} would add up days. "
                f"Give --repeat {repeat_text(span)}, or only the trips that repeat."
            )
        # Weeks keep their weekdays, which a tariff may tell apart.
        start = int(departure.min()) // DAY * DAY if days % WEEK_DAYS else CYCLE_START
    departure = CYCLE_START + (departure - start) % (days * DAY)
    return Cycle(days, departure, departure + length)
