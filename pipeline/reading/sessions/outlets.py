"""Chargers and connectors as numbers, and the stays that meet on one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.reading.files.headers import loosely
from pipeline.reading.files.table import SPACES, factorize, is_nothing
from pipeline.reading.sessions.rows import Rows
from tensorcore.batch import Flags, Ints

GRACE = 60  # seconds, for clocks that round
MOST_CONNECTORS = 4  # on a charger whose connectors the log does not tell apart


def _numbered(column: pl.Series | None, rows: int) -> tuple[list[str], Ints]:
    if column is None:
        return [""], np.broadcast_to(np.int64(0), rows)
    distinct, codes = factorize(column)
    names = [
        "" if blank else loosely(name.strip(SPACES))
        for name, blank in zip(distinct, is_nothing(distinct), strict=True)
    ]
    number = {name: i for i, name in enumerate(dict.fromkeys(["", *names]))}
    return list(number), np.array([*map(number.__getitem__, names), 0], np.int64)[codes]


@dataclass(frozen=True)
class Outlets:
    """Each row's charger and connector, numbered by name over all sites. Number 0 is unknown."""

    site: Ints
    chargers: list[str]
    charger: Ints
    connectors: list[str]
    connector: Ints

    @property
    def has_chargers(self) -> bool:
        return len(self.chargers) > 1

    @property
    def has_connectors(self) -> bool:
        return len(self.connectors) > 1

    @cached_property
    def charger_key(self) -> Ints:
        """Alike for the rows on one charger of one site."""
        return self.site * len(self.chargers) + self.charger

    def chargers_at_sites(self, rows: Flags) -> tuple[Ints, Ints]:
        """The sites and the known chargers of some rows, each pair once, by site."""
        if not self.has_chargers:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        site, charger = np.divmod(np.sort(pl.Series(self.charger_key[rows]).unique()), len(self.chargers))
        return site[charger > 0], charger[charger > 0]

    def connector_key(self, at: Ints | Flags) -> Ints:
        key = self.charger_key[at]
        return key * len(self.connectors) + self.connector[at] if self.has_connectors else key


def outlets_of(rows: Rows) -> Outlets:
    chargers, charger = _numbered(rows.texts("charger"), len(rows.site))
    return Outlets(rows.site, chargers, charger, *_numbered(rows.texts("connector"), len(rows.site)))


def crowded(rows: Rows, at: Ints, group: Ints, others: int = 1, least: float = 1) -> Ints:
    """The rows of `at` that begin while `others` of their group are in place; none if under `least`."""
    if len(at) <= others:
        return at[:0]
    starts, ends = rows.arrival[at], rows.departure[at]
    earliest = int(starts.min())
    span = int(ends.max()) - earliest + 1
    if (int(group.max()) + 1) * span >= 2**62:
        group = np.unique(group, return_inverse=True)[1]
    lift = group * span - earliest
    starts += lift + GRACE
    ends += lift
    ends.sort()
    late = np.flatnonzero(ends[:-others] > np.sort(starts)[others:]) + others
    return np.sort(at[np.argsort(starts, kind="stable")[late]]) if len(late) >= least else at[:0]


def meet(rows: Rows, one: Ints, other: Ints) -> Flags:
    """Which of the rows `one` share some time with any of the rows `other`."""
    begun = np.searchsorted(np.sort(rows.arrival[other]), rows.departure[one] - GRACE)
    return begun > np.searchsorted(np.sort(rows.departure[other]), rows.arrival[one] + GRACE, side="right")
