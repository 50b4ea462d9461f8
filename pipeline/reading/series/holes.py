"""Holes in a series, which matter only where a vehicle is plugged in."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from pipeline.reading.cells.zones import local_time
from pipeline.reading.files.table import first
from pipeline.reading.remarks import listed, shown
from pipeline.reading.series import curves
from pipeline.reading.series.clocks import standard_time_remedy
from pipeline.reading.series.curves import Curve
from pipeline.reading.series.intervals import Reading
from pipeline.reading.series.layout import Layout, Part
from pipeline.reading.series.needs import Hit, Need, hits
from pipeline.reading.series.registers import left_out_registers, only_flags
from pipeline.reading.series.repeats import refuse_clash
from pipeline.text import flag_of
from pipeline.units import DAY


def _fills(layout: Layout, has_previous: bool) -> str:
    fill = layout.table.origin.flag("fill")
    previous = f"{fill} previous if the value before still holds, " if has_previous else ""
    return f"say what holes hold: {fill} zero if nothing, {previous}or {fill} NUMBER"


def _refuse_hole(layout: Layout, part: Part | None, raw: Curve, hit: Hit) -> NoReturn:
    table, origin, moment = layout.table, layout.table.origin, hit.moment
    when = f"{hit.when}, when {shown(hit.site)} has a vehicle plugged in"
    narrow = "narrow the period with --from and --to, "
    if layout.whole_day:
        when, narrow = f"{local_time(moment, hit.zone):%H:%M}, and a repeating day needs all 24 hours", ""
    if part is None:
        raise origin.error(
            f"it has nothing for {shown(hit.site)}, so no value for {when}. Add that site or, if its value "
            f"is 0, {origin.flag('fill')} zero."
        )
    has_previous = bool(((raw.end <= moment) & ~np.isnan(raw.level)).any())
    if (here := (raw.start <= moment) & (raw.end > moment)).any():
        row = int(raw.row[first(here)])
        raise origin.error(
            f"{table.cell([part.header], row)} is no value for {when}. Mend it, or "
            f"{_fills(layout, has_previous)}.",
            row,
        )
    if labels := left_out_registers(table, layout.timing.headers):
        raise origin.error(
            f"there is no value for {when}, but {origin.flag('only')} leaves out rows for such times. If "
            f"they are of the same meter, use {only_flags(table, labels)}."
        )
    facts = ""
    if len(raw.row) and not layout.timing.repeats:
        start, end = (local_time(t, hit.zone).isoformat() for t in (raw.start.min(), raw.end.max()))
        facts = f" The series runs from {start} to {end}."
        has_previous &= bool(moment < raw.end.max())  # the last value is no stand-in for all that follows
        if origin.prefix != layout.kind and not raw.start.min() <= moment < raw.end.max():
            facts += f" Each {flag_of(layout.kind)} adds to the others; for one series in parts, use a glob."
    elif layout.timing.repeats:
        facts = f" The series is read as a typical {layout.timing.repeats}."
    if local_time(moment, hit.zone).fold:
        facts += (
            " The clock goes back there. If the file keeps standard time all year, "
            f"{standard_time_remedy(origin, layout.zones)}."
        )
    raise origin.error(
        f"there is no value for {when}.{facts} Add the values, {narrow}or {_fills(layout, has_previous)}."
    )


def _check_spacing(layout: Layout, part: Part, reading: Reading, gaps: Curve, needs: list[Need]) -> None:
    """Holes between rows that may only have a longer step. A fill would then give a wrong number."""
    origin, fill = layout.table.origin, layout.options.fill
    if not len(reading.unsure) or (fill == "previous" and not part.values.is_energy):
        return
    rows = reading.curve[np.isin(reading.curve.row, reading.unsure)]
    ending = layout.timing.stamp == "end"
    edges, own = (rows.start, gaps.end) if ending else (rows.end, gaps.start)
    beside = np.isin(own, edges)
    if not (found := hits(gaps[beside], needs)):
        return
    at = first(edges == own[beside][found[0].interval])
    flag = origin.flag("spacing")
    message = (
        f"near {origin.place(int(rows.row[at]))} ({found[0].when}), rows are further apart than the "
        f"{(rows.end[at] - rows.start[at]) / 60:g} min of the others. If the step changes there, add {flag} "
        f"step. If rows are missing, add {flag} holes"
    )
    if fill is None:
        raise origin.error(f"{message}, and {_fills(layout, True)}.")
    origin.doubt(
        "series-step",
        f"{message}, which is how it was read.",
        [hit.site for hit in found],
        at=rows.row[np.isin(edges, own)],
        other_reading={} if layout.options.step else origin.setting("spacing", "step"),
    )


def _check_fill(layout: Layout, curve: Curve, filled: list[Hit], needs: list[Need]) -> None:
    """A fill must not stand in for rows that were left out, or for a series whose times are misread."""
    table, origin, sites = layout.table, layout.table.origin, [hit.site for hit in filled]
    start, end = min(need.start[0] for need in needs), max(need.end[-1] for need in needs)
    if labels := left_out_registers(table, layout.timing.headers):
        origin.doubt(
            "unused-column",
            f"the fill stands in for {filled[0].when}, but {origin.flag('only')} leaves out rows for such "
            f"times. If they are of the same meter, use {only_flags(table, labels)}.",
            sites,
            other_reading=origin.setting("only", labels),
        )
    elif len(curve.row) and (curve.end[-1] < start - DAY or curve.start[0] > end + DAY):
        first_day, last_day = (local_time(t, filled[0].zone).date() for t in (curve.start[0], curve.end[-1]))
        origin.doubt(
            "series-clock",
            f"by {listed(layout.timing.headers)} it runs from {first_day} to {last_day}, when the log has no "
            f"session, so the fill stands in for all of it. Check the file's dates, or name another column "
            f"with {origin.flag('time')} HEADER.",
            sites,
        )


def covering(layout: Layout, part: Part | None, reading: Reading, needs: list[Need]) -> Curve:
    """A curve with its holes filled."""
    fill = layout.options.fill
    if part is None and fill and layout.parts[0].values.is_energy:
        fill = None  # with no interval, a number is no power
    curve, clashes = curves.without_clashes(reading.curve)
    if found := hits(clashes, needs):
        refuse_clash(layout, clashes, found[0], needs)
    gaps = curves.holes(curve, min(need.start[0] for need in needs), max(need.end[-1] for need in needs))
    if part:
        _check_spacing(layout, part, reading, gaps, needs)
    if fill is not None:
        if part and (filled := hits(gaps, needs)):
            _check_fill(layout, curve, filled, needs)
        if isinstance(fill, float):
            gaps = replace(gaps, level=np.full(len(gaps.row), fill * reading.unit))
        curve, gaps = curves.merged([curve, gaps[~np.isnan(gaps.level)]]), gaps[np.isnan(gaps.level)]
    if found := hits(gaps, needs):
        _refuse_hole(layout, part, reading.curve, found[0])
    return curve
