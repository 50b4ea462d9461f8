"""The intervals of a load on a tariff's clock: in local months, days, hours and demand windows."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.model.tariff import Span, Tariff
from pipeline.reading.cells.zones import wall_times
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

Floats = NDArray[np.float64]
_HOUR = 3600
_OFFSETS_DIVIDE_BY = 900  # so does every zone's offset from UTC
#: A bill takes memory for each quarter of an hour from its first interval to its last.
MOST_YEARS = 100


def run_starts(values: Ints) -> Ints:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.diff(values, prepend=values[:1] - 1))


class Windows(NamedTuple):
    """The averages of one length, aligned with the local clock."""

    first_piece: Ints
    hours: Floats

    def kilowatts(self, kwh_of_piece: Floats) -> Floats:
        if len(self.hours) == len(kwh_of_piece):
            return kwh_of_piece / self.hours
        return np.add.reduceat(kwh_of_piece, self.first_piece) / self.hours


class Clock:
    """Intervals are cut into pieces, each of which has one price and lies in one window of every length.

    The power is taken as even within an interval. With `as_year`, a thirteenth month is joined to the first.
    """

    def __init__(self, tariff: Tariff, edges: Ints, zone: str, as_year: bool) -> None:
        spans = [
            span for charges in (tariff.energy, tariff.demand) for each in charges for span in each.times
        ]
        lengths = [tariff.window, *(charge.window for charge in tariff.demand)]
        offsets = wall_times(edges, zone) - edges
        grain = math.gcd(
            _OFFSETS_DIVIDE_BY if (offsets % _HOUR).any() else _HOUR,
            *lengths,
            *(at for span in spans for at in (span.start, span.end)),
        )
        cuts = edges
        if (edges % grain).any() or np.diff(edges).max() > grain:
            cuts = np.union1d(edges, np.arange(edges[0] - edges[0] % -grain, edges[-1], grain))
        self._start, self._seconds = cuts[:-1], np.diff(cuts)
        self.interval: Ints = np.searchsorted(edges, self._start, side="right") - 1  # of each piece
        self.share: Floats = self._seconds / np.diff(edges)[self.interval]  # of its interval
        self._is_uncut = len(cuts) == len(edges)

        self._wall = wall_times(self._start, zone)
        self.day: Ints = self._wall // DAY
        days = np.arange(self.day.min(), self.day.max() + 1).astype("datetime64[D]")
        since_1970 = days.astype("datetime64[M]").astype(np.int64)
        self.months_touched = int(since_1970[-1] - since_1970[0]) + 1
        count = 12 if as_year and self.months_touched == 13 else self.months_touched
        self.months = (since_1970[0] + np.arange(count)).astype("datetime64[M]")
        self.month: Ints = ((since_1970 - since_1970[0]) % count)[self.day - self.day.min()]  # of each piece
        self.month_of_year: Ints = self.months.astype(np.int64) % 12 + 1
        first_days = np.append(self.months, self.months[-1] + 1).astype("datetime64[D]")
        self.days_in_month: Ints = np.diff(first_days).astype(np.int64)
        self._month_starts = run_starts(self.month)
        self.days_covered = self.by_month(self._seconds / DAY)
        self.windows = {length: self._windows(length) for length in set(lengths)}

    def _windows(self, length: int) -> Windows:
        if length <= _HOUR:  # the hour that the clock repeats has windows of its own
            first = run_starts(self._start - self._wall % length)
            return Windows(first, np.full(len(first), length / _HOUR))
        first = run_starts(self._wall // length)
        seconds = np.add.reduceat(self._seconds, first)
        seconds[[0, -1]] = np.maximum(seconds[[0, -1]], length)
        return Windows(first, seconds / _HOUR)

    def in_pieces(self, of_interval: Floats) -> Floats:
        """An amount, shared out by time."""
        return of_interval if self._is_uncut else of_interval[self.interval] * self.share

    def by_month(self, of_piece: Floats) -> Floats:
        sums = np.add.reduceat(of_piece, self._month_starts)
        return np.bincount(self.month[self._month_starts], sums, len(self.months)).astype(float)

    def within(self, times: tuple[Span, ...]) -> Flags:
        """For each piece, whether it lies in these times."""
        table = np.zeros((13, 7, DAY // 60), bool)
        for span in times:
            months, days = np.ix_(span.months, span.days)
            table[months, days, span.start // 60 : span.end // 60] = True
        thursday = 3  # the first day of 1970
        return table[self.month_of_year[self.month], (self.day + thursday) % 7, self._wall % DAY // 60]
