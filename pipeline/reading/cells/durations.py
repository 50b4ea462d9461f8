"""Lengths of stays, in seconds."""

import numpy as np
import polars as pl

from pipeline.reading.cells.numbers import Floats, holds_numbers, read_numbers
from pipeline.reading.cells.zones import DAY
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import shown
from pipeline.units import SECONDS_IN

_AMOUNT = r"[0-9]+(?:\.[0-9]+)?"
_CLOCK = (
    rf"^(?:(?P<d>[0-9]+)(?: ?d(?:ays?)?,? *|[.: ]))??(?P<h>[0-9]+):(?P<m>[0-5]?[0-9])(?::(?P<s>{_AMOUNT}))?$"
)
_WORDS = (
    rf"^p?(?:(?P<d>{_AMOUNT}) ?d[a-z]*?[ ,]*)?t?(?:(?P<h>{_AMOUNT}) ?[ht][a-z]*[ ,:]*)?"
    rf"(?:(?P<m>{_AMOUNT}) ?m(?:in[a-z]*)?[ ,:]*)?(?:(?P<s>{_AMOUNT}) ?s[a-z]*)?$"
)


def _seconds(text: pl.Series, pattern: str) -> Floats:
    parts = text.str.extract_groups(pattern).struct.unnest().cast(pl.Float64).to_numpy()
    return np.where(np.isnan(parts).all(axis=1), np.nan, np.nan_to_num(parts) @ [DAY, 3600, 60, 1])


def read_durations(table: Table, header: str, unit: str | None) -> Floats:
    """Seconds from 1:30:00, 1h 30min, PT1H30M, a spreadsheet's time or a number; NaN where unreadable."""
    column, parsed = table.frame[header], parse_header(header)
    if column.dtype == pl.Duration:
        return column.dt.total_milliseconds().cast(pl.Float64).to_numpy() / 1000
    if holds_numbers(table, header):
        if not (unit := unit or parsed.time_unit):
            raise table.origin.error(
                f"{shown(header)} states no unit. Add --duration-unit h, --duration-unit min or "
                "--duration-unit s."
            )
        return read_numbers(table, header).values * (0.001 if unit == "ms" else SECONDS_IN[unit])
    text = table.text(header).str.to_lowercase().str.replace(r"([0-9]),([0-9])", "$1.$2")
    # A spreadsheet shows a length of time as a date just before 1900.
    text = text.str.replace("^1899-12-3[01] ", "").str.replace("^1900-01-([0-9]{2}) ", "${1}d ")
    words = set(parsed.words)
    if ({"mm", "ss"} <= words or parsed.time_unit == "min") and not words & {"h", "hh", "hours", "hrs"}:
        text = text.str.replace(f"^([0-9]+):({_AMOUNT})$", "${1}m ${2}s")
    clock = _seconds(text, _CLOCK)
    return np.where(np.isnan(clock), _seconds(text, _WORDS), clock)
