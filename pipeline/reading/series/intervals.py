"""From the rows of a series to intervals of real time."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.model.occupancy import Occupancy
from pipeline.reading import bounds
from pipeline.reading.cells.times import Stamps
from pipeline.reading.cells.zones import localize
from pipeline.reading.files.source import MissingOptionError
from pipeline.reading.files.table import first
from pipeline.reading.series import curves
from pipeline.reading.series.clocks import standard_time_remedy, standard_time_setting
from pipeline.reading.series.curves import Curve
from pipeline.reading.series.layout import Layout, Part
from pipeline.reading.series.running_totals import check_not_running_total, differences
from pipeline.reading.series.steps import intervals
from pipeline.text import counted
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

_MOST_IN_A_YEAR = {"day": 366, "week": 55, "year": 1}


@dataclass(frozen=True)
class Reading:
    curve: Curve  # its intervals may still overlap
    unit: float  # the level of a 1 in the file
    unsure: Ints  # rows that are read with a hole beside them, but may have a longer step


def _to_utc(stamps: Stamps, rows: Ints, zone: str) -> tuple[Ints, Ints]:
    wall, absolute = stamps.seconds[rows], stamps.absolute[rows]
    utc, back = localize(wall, zone)
    return np.where(absolute, wall, utc), np.where(absolute, 0, back)


def _spans(layout: Layout, part: Part, zone: str) -> tuple[Ints, Ints, Ints, Ints]:
    """The rows that stand for real time, their starts and ends, and those whose length is unsure."""
    timing, origin, options, rows = layout.timing, layout.table.origin, layout.options, part.rows
    wall = timing.start.seconds[rows]
    start, back = _to_utc(timing.start, rows, zone)
    if timing.stamp == "end" and timing.end is None:
        # Hours that end at 03:00 twice are named by the clock as it was before it went back.
        before, before_back = _to_utc(replace(timing.start, seconds=timing.start.seconds - 1), rows, zone)
        edge = wall[(before_back > 0) & (back == 0)]
        if len(np.unique(edge)) < len(edge):
            near = (before_back > 0) | (back > 0)
            start[near], back[near] = before[near] + 1, before_back[near]
    later = curves.second_occurrences(wall, back)
    start[later] += back[later]
    if timing.elapsed is not None:
        start += timing.elapsed[rows]
    real: Flags = (back >= 0) | ~np.isin(start, start[back >= 0]) if (back < 0).any() else back >= 0
    if timing.end is None:
        if not options.step and np.ptp(start) == 0:
            message = (
                f"one time alone does not say how long its value holds. Add {origin.flag('step')} LENGTH."
            )
            raise origin.error(message, int(rows[0]))
        rows = rows[real]
        energy = part.values.values[rows] if part.values.is_energy else None
        start, end, unsure = intervals(start[real], timing.stamp, timing.repeats, energy, options)
        return rows, start, end, rows[unsure]
    end, end_back = _to_utc(timing.end, rows, zone)
    # An interval that ends before it starts, by the clock, is the one in which the clock goes back.
    turning = later[timing.end.seconds[rows[later]] <= wall[later]]
    start[turning] -= back[turning]
    end += np.where((end <= start) & (end_back > 0), end_back, 0)
    on_clock = timing.end.seconds[rows] - wall
    end = np.where((back > 0) & (on_clock > 0) & (on_clock <= back), start + on_clock, end)
    real &= (end > start) | (back >= 0)
    # An end such as 00:14 or 00:59:59 is the last moment inside its interval.
    for grain, whole in ((1, 60), (60, 300)):
        if np.mean((end - start + grain) % whole == 0) > 0.9:
            end = end + grain
    if (bad := real & (end <= start)).any():
        row = int(rows[first(bad)])
        raise origin.error(
            f"{layout.table.cell(timing.headers, row)} does not end after it starts. Mend it.", row
        )
    return rows[real], start[real], end[real], rows[:0]


def years_needed(occupied: Occupancy) -> list[int]:
    """The years with a vehicle plugged in, and those beside them, into which a sweep may move a session."""
    days = np.unique(np.concatenate([occupied.start, occupied.end]) // DAY).astype("datetime64[D]")
    years = np.unique(days.astype("datetime64[Y]").astype(np.int64) + 1970)
    return np.unique((years[:, None] + np.arange(-1, 2)).clip(2, 9998)).tolist()


def _check_skipped(layout: Layout, part: Part, rows: Ints, zone: str | None) -> None:
    """Values at times that do not exist show that the file is on another clock."""
    origin, skipped = layout.table.origin, np.setdiff1d(part.rows, rows)
    if not len(lost := skipped[np.abs(part.values.values[skipped]) > 0]):
        return
    seen = (
        f"passed over {counted(len(lost), 'value')} at times that the clock skips in {zone}, as in "
        f"{origin.place(int(lost[0]))}."
    )
    if layout.options.tz:
        origin.warn(seen)
    else:
        zones = {layout.timing.zone} if layout.timing.zone else layout.zones
        remedy = standard_time_remedy(origin, zones)
        message = (
            f"{seen} If the file keeps standard time all year, {remedy}. If it is on another clock, name "
            f"that with {origin.flag('tz')} ZONE."
        )
        origin.doubt("series-clock", message, at=lost, other_reading=standard_time_setting(origin, zones))


def curve_of(layout: Layout, part: Part | None, zone: str | None, years: list[int]) -> Reading:
    """A part as intervals. A site that the series lacks has no part."""
    table, timing, options = layout.table, layout.timing, layout.options
    scale = 1.0 if options.scale is None else options.scale
    if part is None:
        return Reading(curves.EMPTY, layout.parts[0].values.scale * scale, curves.EMPTY.row)
    values = part.values
    if zone is None and not timing.start.absolute[part.rows].all():
        message = (
            f"{table.cell(timing.headers, int(part.rows[0]))} has no time zone. Add --tz ZONE, or "
            f"{table.origin.flag('tz')} ZONE for this file alone."
        )
        raise MissingOptionError(table.origin.error(message, int(part.rows[0])), "tz")
    rows, start, end, unsure = _spans(layout, part, "UTC" if timing.repeats else zone or "UTC")
    if len(rows) < len(part.rows):
        _check_skipped(layout, part, rows, zone)
    if values.doubt and (end - start != 3600).any():
        raise table.origin.error(values.doubt)
    with np.errstate(over="ignore", invalid="ignore"):
        level, unit = values.values[rows] * scale, values.scale * scale
    if options.cumulative:
        is_at_end = timing.end is not None or timing.stamp == "end"
        rows, start, end, level = differences(layout, rows, end if is_at_end else start, values.values[rows])
        level, unsure = level * scale, unsure[:0]
    elif options.cumulative is None:
        check_not_running_total(layout, part, start, values.values[rows])
    if values.is_energy:
        level, unit = level / (end - start), unit / float(np.median(end - start))
    curve = Curve(start, end, level, rows)
    if timing.repeats:
        count = len(rows) * len(years) * _MOST_IN_A_YEAR[timing.repeats]
        bounds.check_limit(
            table.origin.name, count, bounds.MAX_ROWS, "intervals once repeated", "Shorten the period"
        )
        curve = curves.repeated(
            curve, timing.repeats, years, "UTC" if timing.start.absolute.all() else zone or "UTC"
        )
    return Reading(curve, unit, unsure)
