"""One session log, read column by column but not yet judged."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.reading.cells.clocks import zone_labels
from pipeline.reading.cells.columns import choice_text, filled
from pipeline.reading.cells.durations import Durations, read_durations
from pipeline.reading.cells.names import name_column
from pipeline.reading.cells.numbers import Numbers
from pipeline.reading.cells.time_columns import clock_text, date_text, joined, stated_zone
from pipeline.reading.cells.times import Stamps, read_times
from pipeline.reading.cells.zones import localize
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table
from pipeline.reading.files.vocabulary import fit
from pipeline.reading.remarks import listed, shown
from pipeline.reading.sessions.amounts import read_amounts, with_difference
from pipeline.reading.sessions.log_columns import choose_columns
from pipeline.reading.sessions.meter_columns import Meters, read_meters
from pipeline.reading.sessions.totals import without_totals
from pipeline.text import counted
from pipeline.units import DAY, WATTS_IN

_SHOWN = (
    "site",
    "arrival",
    "departure",
    "time of departure",
    "duration",
    "energy",
    "power",
    "charger",
    "connector",
    "id",
    "stated_departure",
    "vehicle",
    "circuit",
)


@dataclass(frozen=True)
class Log:
    table: Table
    columns: dict[str, list[str]]  # the headers of each field
    arrival: Stamps
    end: Stamps | Durations
    energy: Numbers  # joules
    power: Numbers | None  # watts
    meters: Meters | None
    stated: Stamps | None  # the departures that drivers gave

    def names(self, field: str) -> pl.Series | None:
        return name_column(self.table, self.columns[field]) if self.columns[field] else None

    def headers(self, field: str) -> list[str]:
        if field != "departure":
            return self.columns[field]
        return self.columns["departure"] or self.columns.get("time of departure") or self.columns["duration"]


def in_stated_zone(
    table: Table, stamps: Stamps, headers: list[str], other_end: list[str], options: LogOptions
) -> Stamps:
    """Times in the zone that their headers state, or else that the other end of the stay does."""
    is_local = any({"local", "lokal"} & set(parse_header(header).words) for header in headers)
    zone = stated_zone(table, headers + ([] if is_local else other_end))
    if (
        zone is None
        or stamps.absolute.all()
        or (options.tz and not options.sites and zone_labels(zone) == zone_labels(options.tz))
    ):
        return stamps
    table.origin.note(f"{shown(headers[-1])} is in {zone}, as the file says.")
    seconds = np.where(stamps.absolute, stamps.seconds, localize(stamps.seconds, zone)[0])
    return Stamps(seconds, stamps.valid, np.ones(len(seconds), bool))


def _read_window(
    table: Table, columns: dict[str, list[str]], options: LogOptions
) -> tuple[Stamps, Stamps | Durations, Stamps | None]:
    texts, clock = [joined(table, columns["arrival"])], columns.get("time of departure")
    if clock:
        texts.append(date_text(texts[0]) + " " + clock_text(table.frame[clock[0]]))
    elif columns["departure"]:
        texts.append(joined(table, columns["departure"]))
    if said := columns.get("stated_departure"):
        texts.append(joined(table, said))
    arrival, *ends = read_times(table.origin, texts, options.date_order, options.tz)
    stated = in_stated_zone(table, ends.pop(), said, columns["arrival"], options) if said else None
    if clock:
        overnight = arrival.valid & ends[0].valid & (ends[0].seconds < arrival.seconds)
        ends[0] = replace(ends[0], seconds=ends[0].seconds + DAY * overnight)
        message = (
            f"{shown(clock[0])} has no date, so every stay is taken to be under 24 hours, with "
            f"{counted(int(overnight.sum()), 'departure')} on the next day."
        )
        # Where vehicles stay the night, some may stay the weekend.
        if overnight.any() and options.max_stay > DAY and "departure" not in options.columns:
            remedy = "If some stays are longer, export the log with plug-out dates."
            table.origin.doubt("stays-may-be-longer", f"{message} {remedy}", at=overnight)
        else:
            table.origin.warn(message)
    start, end = columns["arrival"], clock or columns["departure"]
    arrival = in_stated_zone(table, arrival, start, end, options)
    if not ends:
        table.origin.remarks.used_options.add("duration_unit")
        return arrival, read_durations(table, columns["duration"][0], options.duration_unit), stated
    return arrival, in_stated_zone(table, ends[0], end, start, options), stated


def _is_power_like(header: str) -> bool:
    return parse_header(header).unit in WATTS_IN or fit("power", header) is not None


def read_log(table: Table, options: LogOptions, needs_charger: bool) -> Log:
    columns = choose_columns(table, options.columns, needs_charger, options.circuits is not None)
    if "meter" in columns:
        table, columns["energy"] = with_difference(table, *columns["meter"])
    table = without_totals(table, columns)
    energy, power, units = read_amounts(table, columns, options)
    arrival, end, stated = _read_window(table, columns, options)
    if not (power or "power" in options.columns) and (
        unused := list(filter(_is_power_like, filled(table, table.headers)))
    ):
        table.origin.note(
            f"{listed(unused)} is not taken as the most that a vehicle can draw; see --column power."
        )
    if isinstance(end, Durations):
        units["duration"] = end.words
    table.origin.note(choice_text(columns, _SHOWN, units) + ".")
    meters = read_meters(table, columns, energy.values, options)
    return Log(table, columns, arrival, end, energy, power, meters, stated)
