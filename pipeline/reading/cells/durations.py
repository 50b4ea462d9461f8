"""Lengths of stays, in seconds."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.reading.cells.numbers import Floats, holds_numbers, read_numbers
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import shown
from pipeline.units import DAY, SECONDS_IN
from tensorcore.batch import Ints

_AMOUNT = r"[0-9]+(?:\.[0-9]+)?"
_CLOCK = (
    rf"^(?:(?P<d>[0-9]+)(?: ?d(?:ays?)?,? *|[.: ]))??(?P<h>[0-9]+):(?P<m>[0-5]?[0-9])(?::(?P<s>{_AMOUNT}))?$"
)
_WORDS = (
    rf"^p?(?:(?P<d>{_AMOUNT}) ?d[a-z]*?[ ,]*)?t?(?:(?P<h>{_AMOUNT}) ?[ht][a-z]*[ ,:]*)?"
    rf"(?:(?P<m>{_AMOUNT}) ?m(?:in[a-z]*)?[ ,:]*)?(?:(?P<s>{_AMOUNT}) ?s[a-z]*)?$"
)
_TWO_PARTS = f"^([0-9]+):({_AMOUNT})$"
_FORMS = {"h": "h:mm", "min": "mm:ss"}


class Durations(NamedTuple):
    seconds: Floats  # NaN where unreadable
    words: str = ""  # for how they were read
    two_way: Ints = np.empty(0, np.int64)  # the rows such as 45:30 that nothing says are h:mm


def _seconds(text: pl.Series, pattern: str) -> Floats:
    parts = text.str.extract_groups(pattern).struct.unnest().cast(pl.Float64).to_numpy()
    return np.where(np.isnan(parts).all(axis=1), np.nan, np.nan_to_num(parts) @ [DAY, 3600, 60, 1])


def _stated_form(header: str, unit: str | None) -> str | None:
    """Whether 45:30 is h:mm or mm:ss. A bare unit may be meant for another log, so the header beats it."""
    if unit in _FORMS.values():
        return unit
    parsed = parse_header(header)
    words = set(parsed.words)
    if words & {"h", "hh", "hhmm", "hours", "hrs"}:
        return _FORMS.get(unit or "") if "ss" in words else "h:mm"
    if "mm" in words and words & {"s", "ss"}:
        return "mm:ss"
    return _FORMS.get(parsed.time_unit or "") or _FORMS.get(unit or "")


def read_durations(table: Table, header: str, unit: str | None) -> Durations:
    """Read 1:30:00, 1h 30min, PT1H30M, a spreadsheet's time or a number."""
    column = table.frame[header]
    if column.dtype == pl.Duration:
        if unit == "mm:ss":
            raise table.origin.error(
                f"{shown(header)} is stored as lengths of time, so --duration-unit mm:ss cannot apply. Leave "
                "it out, or store the column as text."
            )
        return Durations(column.dt.total_milliseconds().cast(pl.Float64).to_numpy() / 1000)
    run_together = re.search(r"(?i)\bh?h\.?mm\b", header) if unit in (None, "h:mm") else None
    if holds_numbers(table, header) and not run_together:
        if not (unit := (None if unit in _FORMS.values() else unit) or parse_header(header).time_unit):
            raise table.origin.error(
                f"{shown(header)} has plain numbers, and states no unit. Add --duration-unit h, "
                "--duration-unit min or --duration-unit s."
            )
        size = 0.001 if unit == "ms" else SECONDS_IN[unit]
        return Durations(read_numbers(table, header).values * size, f"in {unit}")
    text = table.text(header).str.to_lowercase().str.replace(r"([0-9]),([0-9])", "$1.$2")
    if run_together and "." in run_together[0]:  # 13.3 is 13.30, less a zero that a spreadsheet dropped
        text = text.str.replace(r"^([0-9]+)$", "${1}.0").str.replace(r"^([0-9]+\.[0-9])$", "${1}0")
        text = text.str.replace(r"^([0-9]+)\.([0-9]{2})$", "$1:$2")
    elif run_together:
        text = text.str.replace("^([0-9]+)$", "00$1").str.replace("^([0-9]+)([0-9]{2})$", "$1:$2")
    if re.search(r"(?i)\b(dd?|days?):(hh?|hours?|hrs?):(mm?|min(ute)?s?)(?![:a-z])", header):
        text = text.str.replace("^([0-9]+):([0-9]+):([0-9]+)$", "${1}d ${2}h ${3}m")
    elif re.search(r"(?i)\b(dd?|days?):(hh?|hours?|hrs?)(?![:a-z])", header):
        text = text.str.replace("^([0-9]+):([0-9]+)$", "${1}d ${2}h")
    # A spreadsheet shows a length of time as a date just before 1900.
    text = text.str.replace("^1899-12-3[01] ", "").str.replace("^1900-01-([0-9]{2}) ", "${1}d ")
    form = _stated_form(header, unit)
    # A spreadsheet takes 45:30 for hours, and saves it as 45:30:00 since it is over a day.
    resaved = text.str.contains("^(2[4-9]|[3-5][0-9]):[0-9]{2}:00$")
    if (unit == "mm:ss" or not form) and resaved.sum() == text.str.contains(":.*:").sum():
        text = text.str.replace("^([0-9]+:[0-9]{2}):00$", "$1")
    two_parts = text.str.contains(_TWO_PARTS).fill_null(False)
    if form == "mm:ss":
        text = text.str.replace(_TWO_PARTS, "${1}m ${2}s")
    clock = _seconds(text, _CLOCK)
    return Durations(
        np.where(np.isnan(clock), _seconds(text, _WORDS), clock),
        f"as {form or 'h:mm'}" if two_parts.any() else "",
        np.flatnonzero(two_parts.to_numpy() & (form is None)),
    )
