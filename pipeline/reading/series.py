"""Series of supply, base load and prices, checked against the slots that need them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.fleet import Series, Sessions
from pipeline.reading import curves, limits
from pipeline.reading.clocks import zone_labels
from pipeline.reading.curves import Curve
from pipeline.reading.files import read_table
from pipeline.reading.occupancy import Occupancy, occupancy
from pipeline.reading.options import SeriesOptions, is_frame
from pipeline.reading.remarks import Remarks, counted, shown
from pipeline.reading.series_layout import Layout, Part, read_layout
from pipeline.reading.source import Origin, expand
from pipeline.reading.table import Table, first
from pipeline.reading.times import Stamps
from pipeline.reading.zones import DAY, local_time, localize
from pipeline.settings import load_settings
from tensorcore.batch import MAX_TOTAL, Flags, Ints


def _read(options: SeriesOptions, kind: str, remarks: Remarks) -> Table:
    """The table of a series. The files of a glob are read as one."""
    wanted = list(filter(None, (options.column, options.time, options.site)))
    name = f"the frame of {kind.replace('_', ' ')}" if is_frame(options.file) else options.file
    sources = {name: options.file} if is_frame(options.file) else {path: path for path in expand([name])}
    tables = [
        read_table(Origin(key, options, kind, remarks), item, wanted=wanted) for key, item in sources.items()
    ]
    table = tables[0]
    for other in tables:
        other.refuse_overlong()
        if other.headers != table.headers:
            raise other.origin.error(
                f"its columns are not those of {table.origin.name}. Give files of one kind."
            )
    if len(tables) > 1:
        frame = pl.concat([other.frame for other in tables], how="vertical_relaxed")
        table = replace(table, origin=replace(table.origin, name=name), frame=frame)
    if not table.frame.height:
        raise table.origin.error("it has no rows of data. Give a time and a value in each row.")
    return table


def _to_utc(stamps: Stamps, rows: Ints, zone: str) -> tuple[Ints, Ints]:
    wall, absolute = stamps.seconds[rows], stamps.absolute[rows]
    utc, back = localize(wall, zone)
    return np.where(absolute, wall, utc), np.where(absolute, 0, back)


def _spans(layout: Layout, rows: Ints, zone: str, step: int | None) -> tuple[Ints, Ints, Ints]:
    """The rows that stand for real time, and their starts and ends."""
    timing, origin = layout.timing, layout.table.origin
    wall = timing.start.seconds[rows]
    start, back = _to_utc(timing.start, rows, zone)
    later = curves.second_occurrences(wall, back)
    start[later] += back[later]
    real: Flags = (back >= 0) | ~np.isin(start, start[back >= 0]) if (back < 0).any() else back >= 0
    if timing.end is None:
        if not step and np.ptp(start) == 0:
            message = (
                f"one time alone does not say how long its value holds. Add {origin.flag('step')} LENGTH."
            )
            raise origin.error(message, int(rows[0]))
        return rows[real], *curves.intervals(start[real], timing.stamp, step)
    end, end_back = _to_utc(timing.end, rows, zone)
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
    return rows[real], start[real], end[real]


def _years(occupied: Occupancy) -> list[int]:
    """The years with a vehicle plugged in, and those beside them, into which a sweep may move a session."""
    days = np.unique(np.concatenate([occupied.start, occupied.end]) // DAY).astype("datetime64[D]")
    years = np.unique(days.astype("datetime64[Y]").astype(np.int64) + 1970)
    return np.unique((years[:, None] + np.arange(-1, 2)).clip(2, 9998)).tolist()


def _curve(
    layout: Layout, part: Part, zone: str | None, options: SeriesOptions, years: list[int]
) -> tuple[Curve, float]:
    """A part as intervals, which may still overlap, and the level of a 1 in the file's unit."""
    table, timing, values = layout.table, layout.timing, part.values
    if zone is None and not timing.start.absolute[part.rows].all():
        raise table.origin.error(
            f"{table.cell(timing.headers, int(part.rows[0]))} has no time zone. Add --tz ZONE, or "
            f"{table.origin.flag('tz')} ZONE for this file alone.",
            int(part.rows[0]),
        )
    rows, start, end = _spans(layout, part.rows, "UTC" if timing.repeats else zone or "UTC", options.step)
    if lost := np.count_nonzero(
        np.nan_to_num(values.values[np.setdiff1d(part.rows, rows)] if len(rows) < len(part.rows) else [])
    ):
        table.origin.warn(
            f"passed over {counted(int(lost), 'value')} at times that the clock skips in {zone}. If the file "
            f"keeps one offset all year, name its zone with {table.origin.flag('tz')}."
        )
    if values.doubt and (end - start != 3600).any():
        raise table.origin.error(values.doubt)
    level, unit = values.values[rows], values.scale
    if values.is_energy:
        if not options.unit:
            _check_not_cumulative(table, part, level[np.argsort(start)])
        level, unit = level / (end - start), unit / float(np.median(end - start))
    curve = Curve(start, end, level, rows)
    if timing.repeats:
        count = len(rows) * len(years) * (366 if timing.repeats == "day" else 1)
        limits.check_limit(
            table.origin.name, count, limits.MAX_ROWS, "intervals once repeated", "Shorten the period"
        )
        curve = curves.repeated(
            curve, timing.repeats, years, "UTC" if timing.start.absolute.all() else zone or "UTC"
        )
    return curve, unit


def _check_not_cumulative(table: Table, part: Part, energy: np.ndarray) -> None:
    steps = np.diff(energy[~np.isnan(energy)])
    if len(steps) >= 24 and (steps >= 0).all() and (steps > 0).mean() > 0.3:
        raise table.origin.error(
            f"{shown(part.header)} only ever rises, so it looks like a meter's running total. Give the energy "
            "of each interval, which is the difference between one reading and the next. If it is that "
            f"already, say so with {table.origin.flag('unit')} kWh."
        )


def _refuse_hole(layout: Layout, part: Part | None, raw: Curve, moment: int, site: str, zone: str) -> None:
    table, fill = layout.table, layout.table.origin.flag("fill")
    when = f"{local_time(moment, zone).isoformat()}, when {shown(site)} has a vehicle plugged in"
    remedy = f"fill holes with {fill} zero, {fill} previous or {fill} NUMBER"
    if part is None:
        raise table.origin.error(
            f"it has nothing for {shown(site)}, so no value for {when}. Add that site, or {fill} zero."
        )
    if (here := (raw.start <= moment) & (raw.end > moment)).any():
        row = int(raw.row[first(here)])
        raise table.origin.error(
            f"{table.cell([part.header], row)} is no value for {when}. Mend it, or {remedy}.", row
        )
    start, end = (
        (local_time(t, zone).isoformat() for t in (raw.start.min(), raw.end.max()))
        if len(raw.row)
        else ("", "")
    )
    extent = f" The series runs from {start} to {end}." if start else ""
    raise table.origin.error(
        f"there is no value for {when}.{extent} Add the values, narrow the period with --from and --to, or {remedy}."
    )


def _covering(
    layout: Layout,
    part: Part | None,
    raw: Curve,
    fill: str | float | None,
    needs: list[tuple[str, str, Ints, Ints]],
) -> Curve:
    """A curve with its holes filled. `needs` has the name, zone and occupied stretches of each of its sites."""
    table = layout.table
    curve, clashes = curves.without_clashes(raw)
    gaps = curves.holes(curve, min(need[2][0] for need in needs), max(need[3][-1] for need in needs))
    if fill is not None:
        gaps = gaps if fill == "previous" else replace(gaps, level=np.full(len(gaps.row), fill))
        curve, gaps = curves.merged([curve, gaps[~np.isnan(gaps.level)]]), gaps[np.isnan(gaps.level)]
    for faults in (clashes, gaps):
        hits = [
            (hit, name, zone)
            for name, zone, start, end in needs
            if len(faults.row) and (hit := curves.first_overlap(faults, start, end))
        ]
        if not hits:
            continue
        (moment, index), name, zone = min(hits)
        if faults is gaps:
            _refuse_hole(layout, part, raw, moment, name, zone)
        flag, row = table.origin.flag, int(faults.row[index])
        rival = faults.row[
            (faults.start < faults.end[index]) & (faults.end > faults.start[index]) & (faults.row != row)
        ]
        raise table.origin.error(
            f"this row and row {int(rival[0] if len(rival) else row) + 1} give different values for "
            f"{local_time(moment, zone).isoformat()}. Keep one; or if they are for different sites, add "
            f"{flag('site')} HEADER; or if the clock goes back there, name the file's zone with {flag('tz')}.",
            row,
        )
    return curve


def _describe(layout: Layout, kind: str, zones: set[str], options: SeriesOptions, curve: Curve) -> None:
    origin, timing, part = layout.table.origin, layout.timing, layout.parts[0]
    column = (
        "a column for each site" if len({part.header for part in layout.parts}) > 1 else shown(part.header)
    )
    lengths = (curve.end - curve.start)[curve.row >= 0]
    words = [
        f"{kind.replace('_', ' ')} = {column} {part.values.unit}",
        "time = " + " + ".join(map(shown, timing.headers)),
    ]
    if len(lengths):
        words.append(
            f"intervals of {np.median(lengths) / 60:g} min"
            + f" stamped at the {timing.stamp}" * (timing.end is None)
        )
    if not timing.start.absolute.all():
        words.append(f"in {timing.zone or 'the local time of each site'}")
    if timing.repeats:
        words.append(f"repeated each {timing.repeats}")
    if options.fill is not None:
        words.append(
            "holes filled with " + ("the value before" if options.fill == "previous" else f"{options.fill:g}")
        )
    origin.note(", ".join(words) + ".")
    offsets = zone_labels(min(zones)).values()
    if timing.repeats == "year" and kind == "supply" and not timing.zone and len(set(offsets)) > 1:
        origin.warn(
            "the typical year is read on the local clock, with summer time. Solar models mostly keep standard "
            f"time all year; if this one does, add {origin.flag('tz')} Etc/GMT{-min(offsets) // 3600:+d}."
        )


def read_series(
    source: Any,
    *,
    kind: str,
    sites: list[str],
    zones: Sequence[str | None],
    origin: Ints,
    slot_seconds: int,
    sessions: Sessions,
    remarks: Remarks | None = None,
    idle_sites: Sequence[str] = (),
) -> Series:
    """Read a series that must cover every slot in which one of `sessions` is plugged in.

    `source` is a path, a frame, `SeriesOptions` or a mapping of its keys, and `kind` is "supply", "base_load"
    or "prices". Notes, warnings and the currency go to `remarks`. `idle_sites` are the log's other sites,
    which have no session in the period.
    """
    if not isinstance(source, SeriesOptions):
        source = load_settings(
            SeriesOptions, None, source if isinstance(source, Mapping) else {"file": source}
        )
    remarks = remarks or Remarks()
    layout = read_layout(_read(source, kind, remarks), source, kind, [*sites, *idle_sites], zones[0])
    timing, occupied = layout.timing, occupancy(sessions, origin, slot_seconds)
    years = _years(occupied) if timing.repeats else []
    zone_matters = not (timing.zone or timing.start.absolute.all())
    groups: dict[tuple[int, str | None], list[int]] = {}
    for site, (index, zone) in enumerate(zip(layout.part_of_site[: len(sites)], zones, strict=True)):
        groups.setdefault((index, zone if zone_matters else timing.zone), []).append(site)

    found, curve_of_site, total = [], np.zeros(len(sites), np.int64), 0
    for (index, zone), members in groups.items():
        part = layout.parts[index] if index >= 0 else None
        raw, unit = (
            _curve(layout, part, zone, source, years)
            if part
            else (curves.EMPTY, layout.parts[0].values.scale)
        )
        if part is None and source.fill and layout.parts[0].values.is_energy:
            _refuse_hole(
                layout, None, raw, int(occupied.of(members[0])[0][0]), sites[members[0]], zone or "UTC"
            )
        needs = [(sites[site], zones[site] or "UTC", *occupied.of(site)) for site in members]
        curve = _covering(
            layout, part, raw, source.fill * unit if isinstance(source.fill, float) else source.fill, needs
        )
        sizes = np.abs(curve.level) * (curve.end - curve.start)
        if not sizes.sum() < MAX_TOTAL / 4:
            row = int(curve.row[sizes.argmax()])
            value = layout.table.cell([part.header], row) if part and row >= 0 else "the fill"
            message = f"{value} makes more than can be counted exactly. Mend it, or check {layout.table.origin.flag('unit')}."
            raise layout.table.origin.error(message, row if row >= 0 else None)
        total += len(curve.row)
        limits.check_limit(
            layout.table.origin.name, total, limits.MAX_ROWS, "intervals", "Use a coarser series"
        )
        curve_of_site[members] = len(found)
        found.append(curve)
    _describe(layout, kind, {zone or "UTC" for zone in zones}, source, found[0])
    values = [curve.level if kind == "prices" else curves.whole_joules(curve) for curve in found]
    return Series(curve_of_site, *curves.lay_out(found), np.concatenate(values))
