"""Times such as 2503131700, which look like an epoch time but are a date and a time of day."""

from datetime import timedelta
from typing import NamedTuple

import polars as pl

from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import as_text
from pipeline.reading.remarks import shown

_DATES = {"ymd": "%y%m%d", "dmy": "%d%m%y", "mdy": "%m%d%y"}
_LETTERS = {"Y": "YYYY", "y": "YY", "m": "MM", "d": "DD", "H": "hh", "M": "mm", "S": "ss"}
_SAMPLE = 2000
_NO_CHANCE = 4  # distinct epoch times seldom all spell a date and a time of day


class _Fit(NamedTuple):
    """A layout in which nearly all of a sample are valid times."""

    span: timedelta  # from the first to the last
    order: str  # as --date-order names it
    layout: str
    times: pl.Series


def _parsed(column: pl.Series, width: int, layout: str) -> pl.Series:
    text = as_text(column).str.zfill(width)  # a spreadsheet drops the zero of 0103251700
    if "%M" not in layout:
        text, layout = text + "00", layout + "%M"
    return text.str.to_datetime(layout, strict=False, time_unit="ms", cache=False)


def _spelled(layout: str) -> str:
    return "".join(_LETTERS[letter] for letter in layout[1::2])


def _sample(column: pl.Series) -> pl.Series:
    """Cells from all over a column, if most are 9 to 12 digits."""
    text = as_text(column.gather_every(len(column) // _SAMPLE | 1)).drop_nulls().alias("")
    digits = text.filter(text.str.contains("^[0-9]{9,12}$"))
    return digits if 2 * len(digits) > len(text) else digits.clear()


def with_digit_times(origin: Origin, columns: list[pl.Series], order: str | None) -> list[pl.Series]:
    """A file's columns of times, with those that spell a date as datetimes."""
    samples = [_sample(column) for column in columns]
    if not len(sample := pl.concat(samples).unique(maintain_order=True)):
        return columns
    numbers = sample.cast(pl.Int64).sort()
    usual = numbers[len(numbers) // 2]
    width, clock = (10, "%H%M") if usual < 10**10 else (12, "%H%M%S")
    layouts = [(name, date + clock) for name, date in _DATES.items()]
    layouts += (
        [("ymd", "%Y%m%d%H")]
        if width == 10
        else [("ymd", "%Y%m%d%H%M"), ("dmy", "%d%m%Y%H%M"), ("mdy", "%m%d%Y%H%M")]
    )
    fitting = []
    for name, layout in layouts:
        times = _parsed(sample, width, layout)
        times = times.filter(times.dt.year().is_between(1990, 2068)).sort()
        if len(times) >= 0.95 * len(sample):
            if layout == "%Y%m%d%H%M":
                return columns  # which is read as any text is
            fitting.append(_Fit(times[-1] - times[0], name, layout, times))
    may_be_epoch = numbers[0] >= 10**9 and numbers[-1] < 2 * 10**9  # from 2001 to 2033
    if not fitting or (may_be_epoch and len(sample) < _NO_CHANCE and order not in _DATES):
        return columns
    given = [fit for fit in fitting if fit.order == order]
    # A wrong order scatters the days.
    span, name, layout, times = min(given or fitting, key=lambda fit: fit.span)
    flag, example = origin.flag("date_order"), shown(sample[0])
    if may_be_epoch and not given:
        origin.doubt(
            "date-order",
            f"times such as {example} are read as seconds since 1970, but also spell {_spelled(layout)}. If "
            f"that is what they are, add {flag} {name}.",
            other_reading=origin.setting("date_order", name),
        )
        return columns
    rivals = [
        fit for fit in fitting if fit.span == span and fit.order != name and not fit.times.equals(times)
    ]
    if rivals and not given:
        origin.doubt(
            "date-order",
            f"times such as {example} are read as {_spelled(layout)}, but also fit "
            f"{_spelled(rivals[0].layout)}. Add {flag} {name} or {flag} {rivals[0].order}.",
            other_reading=origin.setting("date_order", rivals[0].order),
        )
    origin.note(f"times are {_spelled(layout)}.")
    return [
        _parsed(column, width, layout) if len(own) else column
        for column, own in zip(columns, samples, strict=True)
    ]
