"""What kind of time a column holds, and one column of times from several."""

import re
from typing import Literal

import polars as pl

from pipeline.reading.cells import dates
from pipeline.reading.cells.clocks import split_times
from pipeline.reading.cells.times import as_datetimes, number_of
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table, as_text
from pipeline.units import DAY

Shape = Literal["moment", "date", "clock", "other"]

EXCEL_DAY_ZERO = r"^(1899-12-3[01]|1900-01-01|1970-01-01)[ T]"
_CLOCK = re.compile(
    r"(1899-12-3[01][ T]|1900-01-\d\d[ T])?\d{1,3}(:\d\d){1,2}([.,]\d+)? ?([ap]\.?m\.?)?(z|[-+][\d:]{4,5})?",
    re.IGNORECASE,
)
_ALL_TIMES = r"(?i)\b(?:time ?zone\W+|(?:times|dates|timestamps) (?:\w+ ){0,2}in )(\S+)"
_PLAIN_MOMENT = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T](\d\d?:\d\d)(:\d\d)?")


def shape_of(sample: pl.Series) -> Shape:
    """What some cells hold: dates with times of day, dates alone (or midnights), or times of day alone."""
    if not len(sample) or sample.dtype == pl.Duration:
        return "other"
    if sample.dtype.is_numeric() or sample.dtype == pl.String:
        sample = as_datetimes(sample, quick=False)
    text = as_text(sample).drop_nulls()
    cells = text.to_list()
    if 2 * sum(bool(_CLOCK.fullmatch(cell)) for cell in cells) > len(cells):
        return "clock"
    past_midnight = sum(bool((m := _PLAIN_MOMENT.fullmatch(cell)) and m[1].strip("0:")) for cell in cells)
    if 2 * past_midnight > len(cells):
        return "moment"
    if 2 * sum(bool(re.fullmatch(r"[2-7]\d{4}[.,]\d+", cell)) for cell in cells) > len(cells):
        return "moment"  # a spreadsheet's numbers, with some text among them
    if 2 * sum(bool(re.search(r"\d\D+\d|\d{8}", cell)) for cell in cells) <= len(cells):
        return "other"
    parts = split_times(text, None)
    timed = parts["clock"].count() > 0
    dated = [
        max(dates.readings(day, yearless=timed and dates.lacks_year(day))) != dates.NO_DATE
        for day in parts["date"].fill_null("").gather_every(len(parts) // 20 | 1)
    ]
    if 2 * sum(dated) < len(dated):
        return "other"
    return "moment" if parts["clock"].sum() else "date"


def clock_text(column: pl.Series) -> pl.Series:
    """Times of day as text, from text, times, fractions of a day or the hours and minutes of 1430."""
    text = as_text(column.dt.total_seconds() / DAY if column.dtype == pl.Duration else column)
    text = text.str.replace(EXCEL_DAY_ZERO, "")
    number = number_of(text)
    if number.count() and number.max() < 1:  # type: ignore[operator]
        return _fraction_text(number)
    if text.str.contains("^[0-9]{3,4}$").any():
        return text.str.zfill(4).str.replace("^([0-9]{2})([0-9]{2})$", "$1:$2")
    return text.str.replace("^([0-9]{1,2})$", "$1:00")


def _fraction_text(fraction: pl.Series) -> pl.Series:
    return (
        (fraction * DAY * 1000)
        .round()
        .cast(pl.Int64, strict=False)
        .cast(pl.Datetime("ms"))
        .dt.to_string("%H:%M:%S%.3f")
    )


def date_text(column: pl.Series) -> pl.Series:
    """Dates as text, without any time of day."""
    typed = as_datetimes(column, quick=False)
    text = typed.dt.to_string("%Y-%m-%d") if typed.dtype == pl.Datetime else typed
    return text.str.replace(r"[ T,]+[0-9]{1,2}:[0-9]{2}.*$", "")


def joined(table: Table, headers: list[str]) -> pl.Series:
    """One column of times, from a date and then a time of day, a zone, or both."""
    whole, *rest = (table.frame[header] for header in headers)
    for part in rest:
        if (
            as_text(part.drop_nulls().head(50)).str.contains("^[A-Za-z+-]").all()
            and part.dtype != pl.Duration
        ):
            whole = as_text(whole) + " " + as_text(part).fill_null("")
        else:
            whole = date_text(whole) + " " + clock_text(part)
    return whole


def stated_zone(table: Table, headers: list[str], *, general: bool = True) -> str | None:
    """The zone that the headers of some times state, or a line such as "All times are in UTC"."""
    lines = [line for header in headers for line in table.legend(header)]
    lines += [match[1] for line in table.prose if general and (match := re.search(_ALL_TIMES, line))]
    return next(filter(None, (parse_header(text).zone for text in headers + lines)), None)
