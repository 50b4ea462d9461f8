"""Series of supply, base load and prices, checked against the slots that need them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.config.series import SeriesOptions
from pipeline.config.values import is_frame
from pipeline.model.occupancy import occupancy
from pipeline.model.series import Series
from pipeline.model.sessions import Sessions
from pipeline.reading import bounds
from pipeline.reading.cells.clocks import zone_labels
from pipeline.reading.files.any_table import read_table
from pipeline.reading.files.source import Origin, expand
from pipeline.reading.files.table import Table, first
from pipeline.reading.remarks import Remarks, shown
from pipeline.reading.series import curves
from pipeline.reading.series.curves import Curve
from pipeline.reading.series.holes import covering, refuse_hole
from pipeline.reading.series.intervals import curve_of, years_needed
from pipeline.reading.series.layout import Layout, read_layout
from pipeline.text import counted
from tensorcore.batch import MAX_TOTAL, Ints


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
        table = replace(table, origin=replace(table.origin, name=name, kept=None), frame=frame)
    if not table.frame.height:
        raise table.origin.error("it has no rows of data. Give a time and a value in each row.")
    return table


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
    for header, values in {part.header: part.values for part in layout.parts}.items():
        if count := int(values.unreadable.sum()):
            row = first(values.unreadable)
            example = f"{layout.table.cell([header], row)} in row {origin.row(row)}"
            origin.warn(
                f"{shown(header)} has {counted(count, 'unreadable cell')}, such as {example}, taken as holes."
            )
    offsets = zone_labels(min(zones)).values()
    if timing.repeats == "year" and kind == "supply" and not timing.zone and len(set(offsets)) > 1:
        origin.warn(
            "the typical year is read on the local clock, with summer time. Solar models mostly keep "
            f"standard time all year; if this one does, add {origin.flag('tz')} "
            f"Etc/GMT{-min(offsets) // 3600:+d}."
        )


def read_series(
    source: SeriesOptions,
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

    `kind` is "supply", "base_load" or "prices". Notes, warnings and the currency go to `remarks`.
    `idle_sites` are the log's other sites, which have no session in the period.
    """
    remarks = remarks or Remarks()
    layout = read_layout(_read(source, kind, remarks), source, kind, [*sites, *idle_sites], zones[0])
    timing, occupied = layout.timing, occupancy(sessions, origin, slot_seconds)
    years = years_needed(occupied) if timing.repeats else []
    zone_matters = not (timing.zone or timing.start.absolute.all())
    groups: dict[tuple[int, str | None], list[int]] = {}
    for site, (index, zone) in enumerate(zip(layout.part_of_site[: len(sites)], zones, strict=True)):
        groups.setdefault((index, zone if zone_matters else timing.zone), []).append(site)

    found: list[Curve] = []
    curve_of_site, total = np.zeros(len(sites), np.int64), 0
    for (index, zone), members in groups.items():
        part = layout.parts[index] if index >= 0 else None
        raw, unit = (
            curve_of(layout, part, zone, source, years)
            if part
            else (curves.EMPTY, layout.parts[0].values.scale)
        )
        if part is None and source.fill and layout.parts[0].values.is_energy:
            refuse_hole(
                layout, None, raw, int(occupied.of(members[0])[0][0]), sites[members[0]], zone or "UTC"
            )
        needs = [(sites[site], zones[site] or "UTC", *occupied.of(site)) for site in members]
        curve = covering(
            layout, part, raw, source.fill * unit if isinstance(source.fill, float) else source.fill, needs
        )
        sizes = np.abs(curve.level) * (curve.end - curve.start)
        if not sizes.sum() < MAX_TOTAL / 4:
            row = int(curve.row[sizes.argmax()])
            value = layout.table.cell([part.header], row) if part and row >= 0 else "the fill"
            flag = layout.table.origin.flag("unit")
            message = f"{value} makes more than can be counted exactly. Mend it, or check {flag}."
            raise layout.table.origin.error(message, row if row >= 0 else None)
        total += len(curve.row)
        bounds.check_limit(
            layout.table.origin.name, total, bounds.MAX_ROWS, "intervals", "Use a coarser series"
        )
        curve_of_site[members] = len(found)
        found.append(curve)
    _describe(layout, kind, {zone or "UTC" for zone in zones}, source, found[0])
    values: list[Any] = [curve.level if kind == "prices" else curves.whole_joules(curve) for curve in found]
    return Series(curve_of_site, *curves.lay_out(found), np.concatenate(values))
