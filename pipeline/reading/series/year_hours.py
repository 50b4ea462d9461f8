"""A typical year whose rows are numbered by the hour, from 1 to 8760 or from 0 to 8759."""

import re

import numpy as np
import polars as pl

from pipeline.config.series import SeriesOptions
from pipeline.reading.cells.dates import TYPICAL_YEAR
from pipeline.reading.cells.times import Stamps, number_of
from pipeline.reading.cells.zones import year_start
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table, first
from pipeline.reading.remarks import shown
from pipeline.units import DAY
from tensorcore.batch import Ints

YEAR_HOURS = (8760, 8784)
_HEADER = (
    "(hours?|hr|h|stunde|heure|uur|hora)(of(the)?year|no|number|index|ending|beginning)?|hoy|jahresstunde"
)
_BEFORE_MARCH = 59 * 24


def counted_hours(table: Table, header: str, named: bool) -> Ints | None:
    """A column's numbers, if they count hours past the end of a day, and are no clock times such as 1430."""
    plain = table.text(header).str.replace(r"^([0-9])[,.' ]([0-9]{3})$", "$1$2")
    exact = number_of(plain)
    numbers = exact.set(exact % 1 != 0, None).cast(pl.Int64, strict=False)
    distinct = np.unique(numbers.drop_nulls().to_numpy())
    if len(distinct) < 2 or not 24 < distinct[-1] < 20_000 or np.median(np.diff(distinct)) != 1:
        return None
    if np.ptp(distinct) >= 100 and (distinct % 100 < 60).all():
        return None
    whole = len(distinct) in YEAR_HOURS
    if not (named or whole or re.fullmatch(_HEADER, "".join(parse_header(header).words))):
        return None
    if (bad := numbers.fill_null(-1).to_numpy() < 0).any():
        message = (
            f"{table.cell([header], first(bad))} in {shown(header)} is no hour of the year. Mend the row."
        )
        raise table.origin.error(message, first(bad))
    return numbers.to_numpy()


def starts_of(table: Table, header: str, hours: Ints, options: SeriesOptions) -> Stamps:
    """Hour 1 ends at 01:00 on 1 January, unless there is an hour 0 or the stamps are said to be starts."""
    from_zero = hours.min() == 0 or "beginning" in parse_header(header).words
    stamp = options.stamp or ("start" if from_zero else "end")
    begun = hours - (stamp == "end")
    leap = begun.max() >= YEAR_HOURS[1] - 24 + 1
    if (bad := (begun < 0) | (begun >= YEAR_HOURS[int(leap)])).any() or stamp == "middle":
        raise table.origin.error(
            f"{shown(header)} runs from {hours.min()} to {hours.max()}, which, stamped at the {stamp}, is "
            "not within one year. Number the hours from 1 to 8760 or from 0 to 8759 (24 more in a leap "
            f"year), and leave out {table.origin.flag('stamp')}.",
            first(bad),
        )
    seconds = year_start(TYPICAL_YEAR) + begun * 3600 + DAY * ((begun >= _BEFORE_MARCH) & ~leap)
    return Stamps(seconds, np.ones(len(hours), bool), np.zeros(len(hours), bool), yearless=True)
