"""A metered load on its own, for a bill with no log."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.config.series import SeriesOptions
from pipeline.config.values import is_frame
from pipeline.reading.cells.zones import local_time
from pipeline.reading.files.source import Origin
from pipeline.reading.remarks import Remarks
from pipeline.reading.series import curves
from pipeline.reading.series.curves import Curve
from pipeline.reading.series.holes import covering
from pipeline.reading.series.intervals import curve_of
from pipeline.reading.series.layout import Layout, read_layout
from pipeline.reading.series.needs import Need
from pipeline.reading.series.tables import read_series_table
from tensorcore.batch import Ints

_NAME = "the metered site"


class Load(NamedTuple):
    origin: Origin
    edges: Ints  # UTC seconds; one more than there are intervals
    joules: NDArray[np.float64]
    zone: str


def _zone_of(layout: Layout) -> str:
    """Where none is given. An offset from UTC does not tell when the clocks change."""
    table = layout.table
    if layout.timing.zone:
        return layout.timing.zone
    header = layout.timing.headers[0]
    if table.text(header).str.contains(r"(Z|UTC|\+00(:?00)?)\s*$").all():
        return "UTC"
    raise table.origin.error(
        'a tariff needs local months and hours. Name the zone, as in tz="America/New_York" or tz="UTC".'
    )


def _refuse_holes(layout: Layout, curve: Curve, zone: str) -> None:
    table, remedy = layout.table, 'or say what holes hold: fill="zero", fill="previous" or a number.'
    if len(unread := curve.row[np.isnan(curve.level)]):
        row = int(unread[0])
        cell = table.cell([layout.parts[0].header], row)
        raise table.origin.error(f"{cell} is no value. Mend it, {remedy}", row)
    agreed, clashes = curves.without_clashes(curve)
    holes = curves.holes(agreed, curve.start.min(), curve.end.max())
    if len(holes.row) and not len(clashes.row):
        when = local_time(holes.start[0], zone).isoformat()
        raise table.origin.error(f"there is no value for {when}. Add the values, {remedy}")


def read_load(options: SeriesOptions, zone: str | None, remarks: Remarks) -> Load:
    origin = Origin("the frame of the load" if is_frame(options.file) else options.file, options, "", remarks)
    if options.includes:
        raise origin.error("a bill of a load alone has no vehicles to take out of it. Leave out includes.")
    layout = read_layout(read_series_table(origin, options), options, "base_load", [_NAME], [zone])
    if layout.timing.repeats:
        raise origin.error(f"it is a typical {layout.timing.repeats}. Give each time its date and year.")
    zone, part = zone or _zone_of(layout), layout.parts[0]
    reading = curve_of(layout, part, layout.timing.zone or zone, [])
    known = reading.curve[~np.isnan(reading.curve.level)]
    if not len(known.row):
        raise origin.error("it has no values. Give a row for each interval, with time and power_kw.")
    start, end = reading.curve.start.min(), reading.curve.end.max()
    if options.fill is None:
        _refuse_holes(layout, reading.curve, zone)
    curve = covering(layout, part, reading, [Need(_NAME, zone, np.array([start]), np.array([end]))])
    return Load(origin, np.append(curve.start, curve.end[-1]), curve.level * (curve.end - curve.start), zone)
