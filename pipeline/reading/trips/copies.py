"""Rows that stand for several trips: on several days of the week, or by several vehicles."""

from typing import NamedTuple

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.config.trips import WEEK_DAYS
from pipeline.reading import bounds
from pipeline.reading.cells.numbers import read_numbers
from pipeline.reading.files.table import Table, factorize, first
from pipeline.reading.remarks import shown
from pipeline.reading.series.tables import with_rows
from pipeline.reading.series.weeks import days_named
from tensorcore.batch import Ints, ranges

_MOST_VEHICLES = 100_000


class Week(NamedTuple):
    table: Table  # with a row for each day on which a trip runs
    weekday: Ints | None = None  # from 0 for Monday; None if every row has the same days
    only_service: tuple[int, ...] = ()  # those same days, if a column names them


def by_weekday(table: Table, headers: list[str], options: LogOptions) -> Week:
    if not headers:
        return Week(table)
    labels, codes = factorize(table.text(headers[0]))
    days = [*(tuple(sorted(set(days_named(label)))) for label in labels), ()]
    counts = np.array([len(each) for each in days])[codes]
    if not counts.all():
        row = first(counts == 0)
        raise table.origin.error(
            f"{table.cell(headers, row)} in {shown(headers[0])} names no day of the week. Write days by "
            "name, as in Mon, Mon-Fri or weekend.",
            row,
        )
    if len(set(days[:-1])) == 1 and options.repeat != WEEK_DAYS:
        return Week(table, only_service=days[0])
    weekday = np.array([day for code in codes.tolist() for day in days[code]], np.int64)
    return Week(with_rows(table, np.repeat(np.arange(len(codes)), counts)), weekday)


def by_count(table: Table, headers: list[str]) -> tuple[Ints, Ints]:
    """The row of each trip, and which of that row's vehicles makes it, from 1."""
    if not headers:
        return np.arange(table.frame.height), np.ones(table.frame.height, np.int64)
    values = read_numbers(table, headers[0]).values
    if (bad := ~((values >= 0) & (values <= _MOST_VEHICLES) & (values % 1 == 0))).any():
        raise table.origin.error(
            f"{table.cell(headers, first(bad))} in {shown(headers[0])} is not a number of vehicles. Write a "
            f"whole number up to {_MOST_VEHICLES:,} or, if each row is one vehicle, add --column count= with "
            "no header.",
            first(bad),
        )
    counts = values.astype(np.int64)
    if not counts.any():
        raise table.origin.error(f"{shown(headers[0])} is 0 in every row. Give the number of vehicles.")
    remedy = f"Check {shown(headers[0])}"
    bounds.check_limit(table.origin.name, int(counts.sum()), bounds.MAX_LOG_ROWS // 10, "trips", remedy)
    return np.repeat(np.arange(len(counts)), counts), 1 + ranges(np.zeros_like(counts), counts)
