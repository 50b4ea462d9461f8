"""When trips depart and arrive: with dates, or as times of a day that repeats."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.reading.cells.clocks import split_times
from pipeline.reading.cells.time_columns import clock_text, date_text, joined, shape_of
from pipeline.reading.cells.times import Stamps, as_datetimes, number_of, read_times
from pipeline.reading.files.table import Table, as_text, first
from pipeline.reading.remarks import shown
from pipeline.reading.sessions.log import in_stated_zone
from pipeline.units import DAY

_ENDS = ("departure", "arrival")
_HOURS = r"^([0-9]{1,3})(:.*)$"
_NEXT_DAY = r" ?\(?\+1d?\)?$"


def _clocks(column: pl.Series) -> Stamps:
    """Seconds since midnight. Hours may run past 24, as in 25:30."""
    text = as_text(column.dt.total_seconds() / DAY if column.dtype == pl.Duration else column)
    days = number_of(text).to_numpy()
    known = (days >= 0) & (days < 3)
    if known.any() and not (days >= 3).any() and (days[known] % 1).any():  # a spreadsheet's parts of a day
        return Stamps(np.rint(np.where(known, days, 0) * DAY).astype(np.int64), known, np.zeros_like(known))
    text = clock_text(column).str.replace(r"^([0-9]{1,2})[.h]([0-9]{2})$", "$1:$2").str.replace(_NEXT_DAY, "")
    hour, rest = text.str.extract_groups(_HOURS).struct.unnest()
    hour = hour.cast(pl.Int64)
    parts = split_times((hour % 24).cast(pl.String) + rest, None)
    seconds = hour // 24 * DAY + parts["clock"] - parts["offset"].fill_null(0)
    valid = (parts["date"] == "").fill_null(False)
    return Stamps(seconds.fill_null(0).to_numpy(), valid.to_numpy(), parts["offset"].is_not_null().to_numpy())


def _clock_header(table: Table, headers: list[str]) -> str | None:
    """The column of times of day, if an end has one of its own."""
    sample = table.sample(headers[-1])
    if len(headers) > 2 or shape_of(sample) in ("moment", "date"):
        return None
    return headers[-1] if len(headers) == 1 or _clocks(sample).valid.any() else None


def _refuse_unread(table: Table, field: str, headers: list[str], stamps: Stamps, dated: bool) -> None:
    if stamps.valid.all():
        return
    row = first(~stamps.valid)
    cell, other = table.cell(headers, row), shape_of(table.frame[headers[-1]].slice(row, 1).drop_nulls())
    if len(headers) == 1 and other == ("clock" if dated else "moment"):
        raise table.origin.error(
            f"the {field} {cell} has {'no' if dated else 'a'} date, unlike other trips. Give every trip its "
            "date or, for a day that repeats, none.",
            row,
        )
    raise table.origin.error(
        f"the {field} {cell} in {shown('+'.join(headers))} cannot be read. Write a time such as "
        f"{'2025-03-17 06:30' if dated else '06:30'}, or name another column with --column {field}=HEADER.",
        row,
    )


def _refuse_bare_dates(table: Table, columns: dict[str, list[str]]) -> None:
    headers = [columns[field][0] for field in _ENDS if len(columns[field]) == 1]
    texts = [as_text(as_datetimes(table.sample(header), quick=False)) for header in headers]
    for field, header, text in zip(_ENDS, headers, texts, strict=False):
        if len(headers) == 2 and shape_of(text) == "date" and not text.str.contains(":").any():
            raise table.origin.error(
                f"{shown(header)} has values such as {shown(text[0])}, with no time of day. Name both "
                f"columns, as in --column '{field}=DATE+TIME'."
            )


def _dated(
    table: Table, columns: dict[str, list[str]], clocks: list[str | None], options: LogOptions
) -> list[Stamps]:
    _refuse_bare_dates(table, columns)
    texts = [
        date_text(table.frame[columns[field][0]]) + " 00:00" if clock else joined(table, columns[field])
        for field, clock in zip(_ENDS, clocks, strict=True)
    ]
    ends = read_times(table.origin, texts, options.date_order, options.tz)
    for i, clock in enumerate(clocks):
        if clock:
            time = _clocks(table.frame[clock])
            ends[i] = Stamps(ends[i].seconds + time.seconds, ends[i].valid & time.valid, time.absolute)
    return ends


def has_dates(table: Table, columns: dict[str, list[str]]) -> bool:
    return columns["departure"] != [_clock_header(table, columns["departure"])]


def read_trip_times(
    table: Table, columns: dict[str, list[str]], options: LogOptions
) -> tuple[Stamps, Stamps, bool]:
    """The departures, the arrivals, and whether they have dates. If not, they count from one midnight."""
    start, end = (columns[field] for field in _ENDS)
    clocks = [_clock_header(table, headers) for headers in (start, end)]
    undated = [headers == [clock] for headers, clock in zip((start, end), clocks, strict=True)]
    if dated := not any(undated):
        departure, arrival = _dated(table, columns, clocks, options)
    elif all(undated):
        departure, arrival = (_clocks(table.frame[headers[0]]) for headers in (start, end))
    else:
        field, headers = _ENDS[undated[1]], (start, end)[undated[1]]
        raise table.origin.error(
            f"the {field} in {shown(headers[0])}, such as {table.cell(headers, 0)}, has no date, though the "
            f"{_ENDS[undated[0]]} has. Give both a date or, for a day that repeats, neither."
        )
    for field, stamps in zip(_ENDS, (departure, arrival), strict=True):
        _refuse_unread(table, field, columns[field], stamps, dated)
        if not dated and stamps.absolute.any():
            row = first(stamps.absolute)
            message = f"the {field} {table.cell(columns[field], row)} has a zone, but no date."
            raise table.origin.error(f"{message} Write the time of day alone.", row)
    if all(clocks) and start[:-1] == end[:-1]:  # an earlier time of day is on the next day
        behind = np.maximum(departure.seconds - arrival.seconds, 0)
        arrival = replace(arrival, seconds=arrival.seconds - -behind // DAY * DAY)
    if not dated:
        return departure, arrival, False
    departure = in_stated_zone(table, departure, start, end, options)
    return departure, in_stated_zone(table, arrival, end, start, options), True
