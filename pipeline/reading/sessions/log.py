"""One session log, read column by column but not yet judged."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.reading.cells.clocks import zone_labels
from pipeline.reading.cells.columns import choice_text
from pipeline.reading.cells.durations import Durations, read_durations
from pipeline.reading.cells.names import name_column
from pipeline.reading.cells.numbers import Numbers, holds_numbers
from pipeline.reading.cells.time_columns import clock_text, date_text, joined, stated_zone
from pipeline.reading.cells.times import Stamps, read_times
from pipeline.reading.cells.totals import without_totals
from pipeline.reading.cells.zones import localize
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import listed, shown
from pipeline.reading.sessions.amounts import read_amounts, with_difference
from pipeline.reading.sessions.log_columns import choose_columns
from pipeline.reading.sessions.meter_columns import Meters, read_meters
from pipeline.text import counted
from pipeline.units import DAY, JOULES_IN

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
    zone = options.log_tz or stated_zone(table, headers + ([] if is_local else other_end))
    if options.log_tz and not stamps.absolute[stamps.valid].all():
        table.origin.remarks.used_options.add("log_tz")
    if (
        zone is None
        or stamps.absolute.all()
        or (
            options.tz
            and not (options.sites or options.log_tz)
            and zone_labels(zone) == zone_labels(options.tz)
        )
    ):
        return stamps
    table.origin.note(
        f"{shown(headers[-1])} is in {zone}, as {'--log-tz' if options.log_tz else 'the file'} says."
    )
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


def _refuse_readings_as_times(
    table: Table, columns: dict[str, list[str]], arrival: Stamps, end: Stamps | Durations, energy: Numbers
) -> None:
    """Meter readings under "Start" and "End" pass for a spreadsheet's days, or for seconds since 1970."""
    headers = columns["arrival"] + columns["departure"]
    if len(headers) != 2 or not isinstance(end, Stamps) or not holds_numbers(table, headers[0]):
        return
    stay, kwh = (end.seconds - arrival.seconds)[:1000], energy.values[:1000] / JOULES_IN["kWh"]
    is_energy = np.isclose(stay / DAY, kwh, rtol=0.01) | np.isclose(stay / 1000, kwh, rtol=0.002)
    if np.count_nonzero(is_energy & (kwh > 0)) > max(1, 0.9 * np.count_nonzero(kwh > 0)):
        raise table.origin.error(
            f"{listed(headers)} are no times: they differ by each row's energy, as meter readings do. Name "
            "the times with --column arrival=HEADER and --column departure=HEADER. The columns are "
            f"{table.listing()}"
        )


def read_log(table: Table, options: LogOptions, needs_charger: bool) -> Log:
    columns = choose_columns(table, options.columns, needs_charger, options.circuits is not None)
    if "meter" in columns:
        table, columns["energy"] = with_difference(table, *columns["meter"])
    table = without_totals(
        table,
        names=[header for field in ("site", "charger", "id", "vehicle") for header in columns[field]],
        times=columns["arrival"] + columns["departure"],
        amounts=columns["energy"],
    )
    energy, power, units = read_amounts(table, columns, options)
    arrival, end, stated = _read_window(table, columns, options)
    _refuse_readings_as_times(table, columns, arrival, end, energy)
    if isinstance(end, Durations):
        units["duration"] = end.words
    table.origin.note(choice_text(columns, _SHOWN, units) + ".")
    meters = read_meters(table, columns, energy.values, options)
    return Log(table, columns, arrival, end, energy, power, meters, stated)
