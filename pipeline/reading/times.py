"""Columns of times, in any usual spelling, as seconds since 1970."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from pipeline.reading import dates, zones
from pipeline.reading.headers import parse_header
from pipeline.reading.source import Origin
from pipeline.reading.table import Table, as_text, factorize
from pipeline.reading.zones import DAY
from tensorcore.batch import Flags, Ints

Shape = Literal["moment", "date", "clock", "other"]

EXCEL_DAY_ZERO = r"^(1899-12-3[01]|1900-01-01|1970-01-01)[ T]"
_EXCEL_1970 = 25569
_ISO = {
    r"\d{4}-\d\d-\d\d \d\d:\d\d": "%Y-%m-%d %H:%M",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d": "%Y-%m-%dT%H:%M",
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?": "%Y-%m-%d %H:%M:%S%.f",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?": "%Y-%m-%dT%H:%M:%S%.f",
}
_RESPELLINGS = (
    (r"[\u00a0\u202f\u2009]", " "),
    (r"([ap])\. ?m\.?", "${1}m"),
    (r"([0-9]{4}|gmt|utc) *\(.*\)$|\[[a-z_/]+\]$", "$1"),  # a zone's name after its offset
    (r"^([0-9]{8}):([0-9]{2})([0-9]{2})$", "$1 $2:${3}z"),  # irradiance databases write UTC so
    (r"^([0-9]{8})[t _-]?([0-9]{2})([0-9]{2})([0-9]{2})", "$1 $2:$3:$4"),
    (r"^([0-9]{8})[t _-]?([0-9]{2})([0-9]{2})", "$1 $2:$3"),
    (r"([0-9]{2}[ t,]+|kl\.? )([0-9]{1,2})[.h]([0-9]{2})\.([0-9]{2})$", "$1$2:$3:$4"),
    (r"([0-9]{2}[ t,]+|kl\.? )([0-9]{1,2})[.h]([0-9]{2})$", "$1$2:$3"),
    (r"( [0-9]{1,2}) ?([ap]m)$", "$1:00 $2"),
)
_PARTS = (
    r"^(?P<date>|.*?[ t,_-])(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?"
    r" *(?P<half>[ap]m\b)?(?: *uhr)? *(?P<zone>\(?[a-z]{1,5}\b\)?)?? *(?P<offset>[-+][0-9]{1,2}(?::?[0-9]{2})?)?"
    r"(?: *z)??(?P<tail>,? [0-9]{4}|,? [0-9]{1,4}[-/. ]+[0-9a-z]+[-/. ]+[0-9]{2,4})?$"
)
_HOURS_EAST = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("bst", "cet", "mez", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
    "akdt": -8,
    "akst": -9,
    "hst": -10,
    "jst": 9,
    "awst": 8,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}


@dataclass(frozen=True)
class Stamps:
    """Times as a file has them."""

    seconds: Ints  # since 1970: in UTC where `absolute`, and else on the wall clock
    valid: Flags
    absolute: Flags
    yearless: bool = False


def zone_labels(zone: str) -> dict[str, int]:
    """The offsets in seconds of a zone's own abbreviations, such as CET and CEST."""
    moments = [datetime(2024, month, 1, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    return {str(when.tzname()).lower(): zones.offset_at(int(when.timestamp()), zone) for when in moments}


def label_offsets(zone: str | None) -> dict[str, int]:
    return {name: hours * 3600 for name, hours in _HOURS_EAST.items()} | (zone_labels(zone) if zone else {})


def _split(text: pl.Series, zone: str | None) -> pl.DataFrame:
    """Each time's date as text, its clock in seconds, and its offset. What is unreadable has no date."""
    cell = pl.col("text")
    spelling = cell.str.to_lowercase()
    for pattern, replacement in _RESPELLINGS:
        spelling = spelling.str.replace_all(pattern, replacement)
    hour, minute, half = pl.col("hour").cast(pl.Int64), pl.col("minute").cast(pl.Int64), pl.col("half")
    second = pl.col("second").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    twelve = half.is_not_null() & (hour <= 12)
    clock = pl.when(twelve).then(hour % 12 + 12 * (half == "pm")).otherwise(hour) * 3600 + minute * 60
    clock += (second + 0.5).floor().cast(pl.Int64)
    digits = pl.col("offset").str.replace_all("[-+:]", "")
    east = digits.cast(pl.Int64)
    east = (
        pl.when(digits.str.len_bytes() > 2).then(east // 100 * 3600 + east % 100 * 60).otherwise(east * 3600)
    )
    label = (
        pl.col("zone")
        .str.strip_chars("()")
        .replace_strict(label_offsets(zone), default=None, return_dtype=pl.Int64)
    )
    offset = pl.coalesce(pl.when(pl.col("offset").str.starts_with("-")).then(-east).otherwise(east), label)
    sound = (
        (clock <= DAY)
        & (minute < 60)
        & (second < 61)
        & (offset.abs() <= 15 * 3600).fill_null(pl.col("zone").is_null())
    )
    date = pl.when(hour.is_null() & ~cell.str.contains(":")).then(cell)
    return (
        text.to_frame("text")
        .lazy()
        .select(spelling)
        .with_columns(parts=cell.str.extract_groups(_PARTS))
        .unnest("parts")
        .select(
            date=date.when(sound)
            .then(pl.col("date") + pl.col("tail").fill_null(""))
            .str.strip_chars(" t,_-"),
            clock=clock,
            offset=offset,
        )
        .collect()
    )


def _number_of(text: pl.Series) -> pl.Series:
    return (
        text.str.replace(r"^/Date\((-?[0-9]+)([-+][0-9]{4})?\)/$", "$1")
        .str.replace(",", ".")
        .cast(pl.Float64, strict=False)
    )


def _is_compact(number: float) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?", f"{number:.0f}"))


def _from_numbers(numbers: pl.Series) -> pl.Series | None:
    """Excel dates or epoch times as datetimes; None for other numbers."""
    head = numbers.drop_nulls().head(100_000).cast(pl.Float64)
    usual = head.filter(head > 0).quantile(0.5, "lower") or 0.0
    if 20_000 <= usual < 80_000:
        return (
            ((numbers.cast(pl.Float64) - _EXCEL_1970) * DAY * 1000)
            .round()
            .cast(pl.Int64, strict=False)
            .cast(pl.Datetime("ms"))
        )
    if not 1e8 <= usual < 1e20 or _is_compact(usual):
        return None
    per_second = 1000 ** int((np.log10(usual) - 8) // 3)
    milliseconds = (numbers.cast(pl.Float64) * (1000 / per_second)).round().cast(pl.Int64, strict=False)
    return milliseconds.cast(pl.Datetime("ms", "UTC"))


def _typed(column: pl.Series, quick: bool) -> pl.Series:
    """A column as datetimes where that is plain, and else as text."""
    if column.dtype == pl.Datetime:
        return column if quick or column.dtype.time_zone else column.dt.to_string("%Y-%m-%d %H:%M:%S%.3f")  # type: ignore[attr-defined]
    text = column if column.dtype.is_numeric() else as_text(column)
    head = text.drop_nulls().head(200)
    if column.dtype.is_numeric() or 2 * _number_of(head).count() > len(head):
        found = _from_numbers(text if column.dtype.is_numeric() else _number_of(text))
        if found is None or (text.dtype == pl.String and text.str.contains(":").any()):
            return as_text(column)
        return found
    for pattern, layout in _ISO.items():
        if (
            quick
            and len(head)
            and (match := re.fullmatch(rf"{pattern}(?P<offset>Z|[-+]\d\d:\d\d)?", head[0]))
        ):
            parsed = text.str.to_datetime(
                layout + ("%#z" if match["offset"] else ""), strict=False, time_unit="ms", cache=False
            )
            if parsed.null_count() == text.null_count() and text.str.contains("^[0-9]{4}").all():
                return parsed
    return text


def _stamps(seconds: Ints, valid: Flags, absolute: Flags, yearless: bool = False) -> Stamps:
    valid = valid & (seconds >= zones.EARLIEST) & (seconds < zones.LATEST)
    return Stamps(seconds if valid.all() else np.where(valid, seconds, 0), valid, absolute, yearless)


def _from_datetimes(column: pl.Series) -> Stamps:
    assert isinstance(column.dtype, pl.Datetime)
    per_second = {"ms": 10**3, "us": 10**6, "ns": 10**9}[column.dtype.time_unit]
    seconds = column.to_physical().fill_null(0).to_numpy() + per_second // 2
    seconds //= per_second
    absolute = np.full(len(column), column.dtype.time_zone is not None)
    return _stamps(seconds, column.is_not_null().to_numpy(), absolute)


def _from_texts(
    origin: Origin, texts: list[pl.Series], order: str | None, zone: str | None, typical: bool
) -> list[Stamps]:
    distinct, codes = factorize(pl.concat([text.alias("") for text in texts]))
    parts = _split(distinct, zone)
    names, date_of = factorize(parts["date"])
    rows = np.bincount(np.append(date_of, -1)[codes] + 1, minlength=len(names) + 1)[1:]
    common = [names[int(i)] for i in np.argsort(-rows)[:20]]
    yearless = typical and 2 * sum(not text or dates.lacks_year(text) for text in common) > len(common)
    days = np.full(len(names) + 1, dates.NO_DATE, np.int64)
    if len(names) < 100_000 or any(max(dates.readings(text)) != dates.NO_DATE for text in common):
        days[:-1] = dates.choose_days(origin, names.to_list(), rows, order, yearless)
    day = days[date_of]
    seconds = day * DAY + (parts["clock"].fill_null(0) - parts["offset"].fill_null(0)).to_numpy()
    serial = _number_of(distinct).to_numpy()  # cells that a spreadsheet left as numbers
    is_serial = (serial >= 20_000) & (serial < 80_000)
    seconds[is_serial] = np.rint((serial[is_serial] - _EXCEL_1970) * DAY)
    valid = np.append((day != dates.NO_DATE) | is_serial, False)
    seconds, absolute = np.append(seconds, 0), np.append(parts["offset"].is_not_null().to_numpy(), False)
    pieces = np.split(codes, np.cumsum([len(text) for text in texts])[:-1])
    return [_stamps(seconds[piece], valid[piece], absolute[piece], yearless) for piece in pieces]


def read_times(
    origin: Origin, columns: list[pl.Series], order: str | None, zone: str | None, *, typical: bool = False
) -> list[Stamps]:
    """Read a file's columns of times together, so that its dates all have one order.

    `zone` settles abbreviations such as CST. With `typical`, dates may lack a year.
    """
    typed = [_typed(column, quick=order != "swapped") for column in columns]
    texts = [column for column in typed if column.dtype == pl.String]
    from_text = iter(_from_texts(origin, texts, order, zone, typical) if texts else [])
    return [next(from_text) if column.dtype == pl.String else _from_datetimes(column) for column in typed]


def shape_of(sample: pl.Series) -> Shape:
    """What some cells hold: dates with times of day, dates alone (or midnights), or times of day alone."""
    if sample.dtype == pl.Time:
        return "clock"
    if not len(sample) or sample.dtype == pl.Duration:
        return "other"
    typed = _typed(sample, quick=True)
    if typed.dtype == pl.Datetime:
        seconds = _from_datetimes(typed).seconds
        if np.median(seconds) < -69 * 365 * DAY and typed.dt.year().median() >= 1899:  # type: ignore[operator]
            return "clock"
        return "moment" if (seconds % DAY).any() else "date"
    if 2 * typed.str.contains(
        r"^[0-9]{1,2}(:[0-9]{2}){1,2}([.,][0-9]+)? ?([aApP]\.?[mM]\.?)?(Z|[-+][0-9:]{4,5})?$"
    ).sum() > len(typed):
        return "clock"
    parts = _split(typed, None)
    texts = parts["date"].drop_nulls().gather_every(len(parts) // 20 | 1)
    dated = [
        max(dates.readings(text, yearless=dates.lacks_year(text) and parts["clock"].count() > 0))
        != dates.NO_DATE
        for text in texts
    ]
    if 2 * sum(dated) <= len(dated):
        return "other"
    return "moment" if parts["clock"].sum() else "date"


def clock_text(column: pl.Series) -> pl.Series:
    """Times of day as text, from text, times, fractions of a day or the hours and minutes of 1430."""
    text = as_text(column.dt.total_seconds() / DAY if column.dtype == pl.Duration else column)
    text = text.str.replace(EXCEL_DAY_ZERO, "")
    number = _number_of(text)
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
    typed = _typed(column, quick=False)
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


def header_zone(headers: list[str]) -> str | None:
    return next(filter(None, (parse_header(header).zone for header in headers)), None)
