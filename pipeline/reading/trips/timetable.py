"""One timetable, read column by column. A faulty row is an error: to drop a trip would lengthen a stay."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.reading.cells.columns import choice_text
from pipeline.reading.cells.numbers import Floats, Numbers
from pipeline.reading.cells.times import Stamps
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import shown
from pipeline.reading.series.tables import with_rows
from pipeline.reading.sessions.log import Log
from pipeline.reading.trips.amounts import read_batteries, read_energy, read_power
from pipeline.reading.trips.columns import (
    advice_on_days,
    choose_columns,
    column_of_days,
    doubt_only_on_places,
    doubt_unused_days,
    doubt_unused_places,
    unused_days,
)
from pipeline.reading.trips.copies import by_count, by_weekday
from pipeline.reading.trips.times import has_dates, read_trip_times
from pipeline.units import DAY
from tensorcore.batch import Ints

_SHOWN = (
    "vehicle",
    "departure",
    "arrival",
    "energy",
    "distance",
    "consumption",
    "count",
    "day",
    "site",
    "power",
    "battery",
    "circuit",
    "charger",
)


@dataclass(frozen=True)
class Timetable(Log):
    """Its times and energy are each trip's own. Its site and power are of the stay after the trip."""

    end: Stamps  # the departure, which comes before the arrival
    dated: bool
    battery: Floats  # joules; NaN where a row states none
    rate: Floats  # joules a kilometre; NaN where none is known
    by_option: int  # the trips whose energy is from their distance and --consumption
    by_column: int = 0  # those whose energy is from their distance and a consumption of their own
    copy: Ints | None = None  # which of its row's vehicles makes the trip, if a column counts them
    of_week: bool = False  # its times count from a Monday's midnight
    only_service: tuple[int, ...] = ()  # the days of the week, if a column gives every trip the same
    advice_on_overlaps: str = ""  # if a column that is not used may tell days apart


def _choose_days(table: Table, columns: dict[str, list[str]], dated: bool) -> list[str]:
    """Sets the column of days. Returns others that may be such."""
    if dated and columns.get("day"):
        raise table.origin.error(
            "--column day is for trips with no dates, and these have some. Leave it out."
        )
    if dated or "day" in columns:
        columns.setdefault("day", [])
        return []
    columns["day"] = column_of_days(table, columns)
    return [] if columns["day"] else unused_days(table, columns)


def read_timetable(table: Table, options: LogOptions, needs_charger: bool) -> Timetable:
    table.refuse_overlong()
    columns = choose_columns(table, options, needs_charger)
    other_days = _choose_days(table, columns, has_dates(table, columns))
    if not columns["site"] and "site" not in options.columns:
        doubt_unused_places(table, columns)
    doubt_only_on_places(table, columns)
    doubt_unused_days(table, other_days)

    week = by_weekday(table, columns["day"], options)
    rows, copy = by_count(week.table, columns["count"])
    table = with_rows(week.table, rows) if columns["count"] else week.table
    departure, arrival, dated = read_trip_times(table, columns, options)
    if week.weekday is not None:
        shift = week.weekday[rows] * DAY
        departure, arrival = (replace(end, seconds=end.seconds + shift) for end in (departure, arrival))
    units: dict[str, str] = {}
    energies = read_energy(table, columns, options, units)
    power = read_power(table, columns, options, units) if columns["power"] else None
    battery = np.full(len(rows), np.nan)
    for header in columns["battery"]:
        battery = read_batteries(table, header, options, units)
    table.origin.note(f"each row is a trip, with {choice_text(columns, _SHOWN, units)}.")
    advice = ""
    for header in other_days[:1]:
        advice = f"If {shown(header)} says that they run on different days, {advice_on_days(table, header)}."
    return Timetable(
        table=table,
        columns=columns | {"id": [], "connector": []},
        arrival=arrival,
        end=departure,
        energy=Numbers(energies.joules, np.zeros(len(rows), bool)),
        power=power,
        meters=None,
        stated=None,
        dated=dated,
        battery=battery,
        rate=energies.rate,
        by_option=energies.by_option,
        by_column=energies.by_column,
        copy=copy if columns["count"] else None,
        of_week=week.weekday is not None,
        only_service=week.only_service,
        advice_on_overlaps=advice,
    )
