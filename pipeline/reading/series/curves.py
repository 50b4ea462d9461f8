"""One curve of a series: from stamps to disjoint intervals, repeated and filled as needed."""

import calendar
from dataclasses import dataclass, fields

import numpy as np

from pipeline.reading.cells.dates import TYPICAL_YEAR
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.cells.zones import localize, year_start
from pipeline.reading.series.steps import WEEK
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints, offsets_of

_LEAP_DAY = year_start(TYPICAL_YEAR) + 59 * DAY


@dataclass(frozen=True)
class Curve:
    start: Ints
    end: Ints
    level: Floats  # watts or a price; NaN in a hole
    row: Ints  # of the table; -1 for a fill

    def __getitem__(self, index: Ints | Flags) -> "Curve":
        return Curve(self.start[index], self.end[index], self.level[index], self.row[index])

    def shifted(self, seconds: int | Ints) -> "Curve":
        return Curve(self.start + seconds, self.end + seconds, self.level, self.row)


EMPTY = Curve(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))


def merged(curves: list[Curve]) -> Curve:
    whole = Curve(
        *(np.concatenate([getattr(curve, item.name) for curve in curves]) for item in fields(Curve))
    )
    return whole[np.argsort(whole.start, kind="stable")]


def second_occurrences(wall: Ints, back: Ints) -> Ints:
    """Among times that the clock shows twice, the rows that come later, in a file that runs either way."""
    twice = np.flatnonzero(back > 0)
    if len(twice) and np.sign(np.diff(wall)).sum() < 0:
        twice = twice[::-1]
    return np.delete(twice, np.unique(wall[twice], return_index=True)[1])


def without_clashes(curve: Curve) -> tuple[Curve, Curve]:
    """Sorted, disjoint intervals with values, and apart from them those that contradict one another."""
    curve = curve[~np.isnan(curve.level)]
    curve = curve[np.argsort(curve.start, kind="stable")]
    fresh = np.ones(len(curve.row), bool)
    fresh[1:] = (np.diff(curve.start) != 0) | (np.diff(curve.end) != 0) | (np.diff(curve.level) != 0)
    curve = curve[fresh]
    clash = np.zeros(len(curve.row), bool)
    clash[1:] = curve.start[1:] < np.maximum.accumulate(curve.end)[:-1]
    clash[:-1] |= curve.end[:-1] > curve.start[1:]
    return curve[~clash], curve[clash]


def _whole_year(curve: Curve, repeats: str) -> Curve:
    """A typical day or year over all 366 days. A missing 29 February is like the 28th."""
    if repeats == "day":
        return curve[np.tile(np.arange(len(curve.row)), 366)].shifted(
            np.repeat(np.arange(366) * DAY, len(curve.row))
        )
    if ((curve.start < _LEAP_DAY + DAY - 3600) & (curve.end > _LEAP_DAY + 3600)).any():
        return curve
    # Stamped at its end, the last interval of 28 February is dated 1 March.
    late = (curve.start >= _LEAP_DAY) & (curve.start < _LEAP_DAY + DAY)
    curve = curve.shifted(-DAY * late)
    return merged([curve, curve[(curve.start >= _LEAP_DAY - DAY) & (curve.start < _LEAP_DAY)].shifted(DAY)])


def _in_weeks(curve: Curve, years: list[int]) -> Curve:
    spans = [[(year_start(y) - year_start(TYPICAL_YEAR)) // WEEK for y in (year, year + 1)] for year in years]
    weeks = np.unique(np.concatenate([np.arange(low - 1, high + 1) for low, high in spans]))
    return merged([curve.shifted(week * WEEK) for week in weeks.tolist()])


def _in_years(curve: Curve, repeats: str, years: list[int]) -> Curve:
    if repeats == "year":  # stamped at its end, the last interval of the year may be dated 1 January
        curve = curve.shifted(366 * DAY * (curve.end <= year_start(TYPICAL_YEAR)))
    leap = _whole_year(curve, repeats)
    common = leap[(leap.start < _LEAP_DAY) | (leap.end > _LEAP_DAY + DAY)]
    start, end = (
        np.where(t > _LEAP_DAY, np.maximum(t - DAY, _LEAP_DAY), t) for t in (common.start, common.end)
    )
    if repeats == "day":
        common = leap[np.arange(365 * len(curve.row))]
    else:
        common = Curve(start, end, common.level, common.row)
    return merged(
        [
            (leap if calendar.isleap(y) else common).shifted(year_start(y) - year_start(TYPICAL_YEAR))
            for y in years
        ]
    )


def repeated(curve: Curve, repeats: str, years: list[int], zone: str) -> Curve:
    """A typical day, week or year, which is on the wall clock, in each of `years`."""
    wall = _in_weeks(curve, years) if repeats == "week" else _in_years(curve, repeats, years)
    start, end = (localize(times, zone, squeeze=True)[0] for times in (wall.start, wall.end))
    return Curve(start, end, wall.level, wall.row)[end > start]


def holes(curve: Curve, start: int, end: int) -> Curve:
    """What a curve leaves open, within it and out to `start` and `end`, each with the level before it."""
    gaps = Curve(
        np.append(start, curve.end),
        np.append(curve.start, end),
        np.append(np.nan, curve.level),
        np.full(len(curve.row) + 1, -1),
    )
    return gaps[gaps.end > gaps.start]


def first_overlap(curve: Curve, start: Ints, end: Ints) -> tuple[int, int] | None:
    """The first time in both a curve and some sorted, disjoint stretches, and the interval that has it."""
    after = np.searchsorted(end, curve.start, side="right").clip(max=len(end) - 1)
    hits = np.flatnonzero((start[after] < curve.end) & (end[after] > curve.start))
    return (int(max(start[after[hits[0]]], curve.start[hits[0]])), int(hits[0])) if len(hits) else None


def whole_joules(curve: Curve) -> Ints:
    """Each interval's energy. The running total is rounded, so that nothing drifts."""
    joules = curve.level * (curve.end - curve.start)
    whole = np.rint(joules)
    carried = np.rint(np.cumsum(joules - whole))
    return whole.astype(np.int64) + np.diff(carried, prepend=0).astype(np.int64)


def lay_out(curves: list[Curve]) -> tuple[Ints, Ints, Ints]:
    """The offsets, starts and ends of curves laid end to end."""
    offsets = offsets_of(np.array([len(curve.row) for curve in curves], np.int64))
    return offsets, np.concatenate([c.start for c in curves]), np.concatenate([c.end for c in curves])
