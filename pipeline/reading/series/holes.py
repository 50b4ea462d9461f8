"""Holes and contradictions in a series, which matter only where a vehicle is plugged in."""

from dataclasses import replace

import numpy as np

from pipeline.reading.cells.zones import local_time
from pipeline.reading.files.table import first
from pipeline.reading.remarks import shown
from pipeline.reading.series import curves
from pipeline.reading.series.curves import Curve
from pipeline.reading.series.layout import Layout, Part
from tensorcore.batch import Ints


def refuse_hole(layout: Layout, part: Part | None, raw: Curve, moment: int, site: str, zone: str) -> None:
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
    extent = ""
    if len(raw.row):
        start, end = (local_time(t, zone).isoformat() for t in (raw.start.min(), raw.end.max()))
        extent = f" The series runs from {start} to {end}."
    if local_time(moment, zone).fold:
        extent += f" The clock goes back there. If the file's does not, add {table.origin.flag('tz')} ZONE."
    raise table.origin.error(
        f"there is no value for {when}.{extent} Add the values, narrow the period with --from and --to, or "
        f"{remedy}."
    )


def covering(
    layout: Layout,
    part: Part | None,
    raw: Curve,
    fill: str | float | None,
    needs: list[tuple[str, str, Ints, Ints]],
) -> Curve:
    """A curve with its holes filled. `needs` has the name, zone and occupied stretches of each site."""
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
            refuse_hole(layout, part, raw, moment, name, zone)
        flag, row = table.origin.flag, int(faults.row[index])
        rival = faults.row[
            (faults.start < faults.end[index]) & (faults.end > faults.start[index]) & (faults.row != row)
        ]
        raise table.origin.error(
            f"this row and row {table.origin.row([*rival, row][0])} give different values for "
            f"{local_time(moment, zone).isoformat()}. Keep one; or if they are for different sites, add "
            f"{flag('site')} HEADER; or if the clock goes back there, name the file's zone with "
            f"{flag('tz')}.",
            row,
        )
    return curve
