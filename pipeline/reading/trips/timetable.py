"""One timetable, read column by column. A faulty row is an error: to drop a trip would lengthen a stay."""

from dataclasses import dataclass

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.reading.cells.columns import choice_text
from pipeline.reading.cells.numbers import Floats, Numbers
from pipeline.reading.cells.times import Stamps
from pipeline.reading.files.table import Table
from pipeline.reading.sessions.log import Log
from pipeline.reading.trips.amounts import read_batteries, read_energy, read_power
from pipeline.reading.trips.columns import choose_columns, doubt_unused_days, doubt_unused_places
from pipeline.reading.trips.times import read_trip_times

_SHOWN = (
    "vehicle",
    "departure",
    "arrival",
    "energy",
    "distance",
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
    by_distance: int  # the trips whose energy is from their distance


def read_timetable(table: Table, options: LogOptions, needs_charger: bool) -> Timetable:
    table.refuse_overlong()
    columns, count = choose_columns(table, options, needs_charger), table.frame.height
    departure, arrival, dated = read_trip_times(table, columns, options)
    units: dict[str, str] = {}
    joules, by_distance = read_energy(table, columns, options, units)
    power = read_power(table, columns, options, units) if columns["power"] else None
    battery = np.full(count, np.nan)
    for header in columns["battery"]:
        battery = read_batteries(table, header, options, units)
    if not columns["site"] and "site" not in options.columns:
        doubt_unused_places(table, columns)
    if not dated:
        doubt_unused_days(table, columns)
    table.origin.note(f"each row is a trip, with {choice_text(columns, _SHOWN, units)}.")
    return Timetable(
        table=table,
        columns=columns | {"id": [], "connector": []},
        arrival=arrival,
        end=departure,
        energy=Numbers(joules, np.zeros(count, bool)),
        power=power,
        meters=None,
        stated=None,
        dated=dated,
        battery=battery,
        by_distance=by_distance,
    )
