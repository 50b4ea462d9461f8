"""Columns of times, in any usual spelling, as seconds since 1970."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reading.cells import dates, zones
from pipeline.reading.cells.clocks import split_times
from pipeline.reading.cells.digit_times import with_digit_times
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import as_text, factorize
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

_EXCEL_1970 = 25569
_ISO = {
    r"\d{4}-\d\d-\d\d \d\d:\d\d": "%Y-%m-%d %H:%M",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d": "%Y-%m-%dT%H:%M",
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d": "%Y-%m-%d %H:%M:%S",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d": "%Y-%m-%dT%H:%M:%S",
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?": "%Y-%m-%d %H:%M:%S%.f",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?": "%Y-%m-%dT%H:%M:%S%.f",
}


@dataclass(frozen=True)
class Stamps:
    """Times as a file has them."""

    seconds: Ints  # since 1970: in UTC where `absolute`, and else on the wall clock
    valid: Flags
    absolute: Flags
    yearless: bool = False


def number_of(text: pl.Series) -> pl.Series:
    return (
        text.str.replace(r"^/Date\((-?[0-9]+)([-+][0-9]{4})?\)/$", "$1")
        .str.replace(",", ".")
        .str.replace(r"^[0-9]\.[0-9]{1,5}E\+[0-9]+$", "")  # a spreadsheet has rounded the time away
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


def as_datetimes(column: pl.Series, quick: bool) -> pl.Series:
    """A column as datetimes where that is plain, and else as text."""
    if column.dtype == pl.Datetime:
        return column if quick or column.dtype.time_zone else column.dt.to_string("%Y-%m-%d %H:%M:%S%.3f")  # type: ignore[attr-defined]
    text = column if column.dtype.is_numeric() else as_text(column)
    head = text.drop_nulls().head(200)
    if column.dtype.is_numeric() or 2 * number_of(head).count() > len(head):
        found = _from_numbers(text if column.dtype.is_numeric() else number_of(text))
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
    text = pl.concat([column.alias("") for column in texts])
    parts = split_times(text, zone)
    names, date_of = factorize(parts["date"])
    rows = np.bincount(date_of + 1, minlength=len(names) + 1)[1:]
    common = [names[int(i)] for i in np.argsort(-rows)[:20]]
    yearless = typical and 2 * sum(not text or dates.lacks_year(text) for text in common) > len(common)
    days = np.full(len(names) + 1, dates.NO_DATE, np.int64)
    if len(names) < 100_000 or any(max(dates.readings(text)) != dates.NO_DATE for text in common):
        days[:-1] = dates.choose_days(origin, names.to_list(), rows, order, yearless)
    day = days[date_of]
    seconds = day * DAY + (parts["clock"].fill_null(0) - parts["offset"].fill_null(0)).to_numpy()
    valid = day != dates.NO_DATE
    if len(odd := np.flatnonzero(~valid)):
        serial = number_of(text.gather(odd)).to_numpy()  # cells that a spreadsheet left as numbers
        is_serial = (serial >= 20_000) & (serial < 80_000)
        seconds[odd[is_serial]] = np.rint((serial[is_serial] - _EXCEL_1970) * DAY)
        valid[odd[is_serial]] = True
    cuts = np.cumsum([len(column) for column in texts])[:-1]
    pieces = (np.split(array, cuts) for array in (seconds, valid, parts["offset"].is_not_null().to_numpy()))
    return [
        _stamps(seconds, valid, absolute, yearless) for seconds, valid, absolute in zip(*pieces, strict=True)
    ]


def read_times(
    origin: Origin, columns: list[pl.Series], order: str | None, zone: str | None, *, typical: bool = False
) -> list[Stamps]:
    """Read a file's columns of times together, so that its dates all have one order.

    `zone` settles abbreviations such as CST. With `typical`, dates may lack a year.
    """
    columns = with_digit_times(origin, columns, order)
    typed = [as_datetimes(column, quick=order != "swapped") for column in columns]
    texts = [column for column in typed if column.dtype == pl.String]
    from_text = iter(_from_texts(origin, texts, order, zone, typical) if texts else [])
    return [next(from_text) if column.dtype == pl.String else _from_datetimes(column) for column in typed]
