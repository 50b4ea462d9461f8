"""Where a feed's stops are, and how far its trips go."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.config.trips import KM_IN
from pipeline.errors import InputError
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.trips.gtfs.files import ABSENT, Feed, FeedFile
from pipeline.text import counted
from tensorcore.batch import Flags, Ints, offsets_of

_EARTH_RADIUS_KM = 6371.0
#: A road is no shorter than the straight lines between its stops, but stops stand beside it.
_LEAST_DETOUR, _MOST_DETOUR = 0.9, 2.0


def kilometres_between(one: Floats, other: Floats) -> Floats:
    """On a great circle. A point is its latitude and longitude in radians, along the last axis."""
    half = np.sin((other - one) / 2) ** 2
    chord = half[..., 0] + np.cos(one[..., 0]) * np.cos(other[..., 0]) * half[..., 1]
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chord, 1)))


def _points(file: FeedFile, latitude: str, longitude: str) -> Floats:
    """NaN where there is none. Exports write an unknown one as 0, 0."""
    points = np.column_stack([file.numbers(latitude, -90, 90), file.numbers(longitude, -180, 180)])
    return np.where((points == 0).all(axis=1, keepdims=True), np.nan, np.radians(points))


def _along(points: Floats, offsets: Ints) -> Floats:
    """For lines that lie end to end, the running kilometres at each point."""
    steps = np.zeros(len(points) + 1)
    steps[1:-1] = kilometres_between(points[:-1], points[1:])
    steps[offsets] = 0
    return steps[:-1].cumsum()


class Stops:
    def __init__(self, feed: Feed) -> None:
        self._file = file = feed.read("stops.txt", ["stop_id", "stop_lat", "stop_lon"], ["parent_station"])
        self.ids, own = file.key("stop_id"), _points(file, "stop_lat", "stop_lon")
        # A station that the file lacks still tells which stops are one place.
        stations = file["parent_station"].fill_null(self.ids)
        self.place: Ints = stations.rank("dense").cast(pl.Int64).to_numpy()
        parent = stations.cast(pl.Enum(self.ids), strict=False).to_physical().cast(pl.Int64)
        of_parent = np.vstack([own, [np.nan, np.nan]])[parent.fill_null(ABSENT).to_numpy()]
        self.points: Floats = np.where(np.isnan(own), of_parent, own)

    def require_points(self, stop: Ints) -> None:
        is_used = np.bincount(stop, minlength=len(self.ids)) > 0
        fault = "has no position, and trips stop there. Give it its stop_lat and stop_lon"
        self._file.refuse(is_used & np.isnan(self.points).any(axis=1), "stop_id", fault)


@dataclass(frozen=True)
class Calls:
    """The stops of trips, in order. Trip t has those at `offsets[t]:offsets[t + 1]`, and at least two."""

    offsets: Ints
    stop: Ints
    travelled: Floats  # `shape_dist_traveled`, in a unit that GTFS leaves open; NaN where there is none

    @property
    def ends(self) -> tuple[Ints, Ints]:
        return self.offsets[:-1], self.offsets[1:] - 1


class _Shapes(NamedTuple):
    ids: pl.Series
    offsets: Ints
    kilometres: Floats  # running, through all shapes
    travelled: Floats


def _read_shapes(feed: Feed) -> _Shapes:
    columns = ["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]
    file = feed.read("shapes.txt", columns, ["shape_dist_traveled"], may_lack=True)
    ids = file.require("shape_id").unique(maintain_order=True)
    shape, points = file.among("shape_id", ids, "shapes.txt"), _points(file, *columns[1:3])
    file.refuse(np.isnan(points.sum(axis=1)), "shape_id", "has a point with no position. Mend or remove it")
    order = np.lexsort((file.integers("shape_pt_sequence", 0), shape))
    offsets = offsets_of(np.bincount(shape, minlength=len(ids)))
    travelled = file.numbers("shape_dist_traveled", 0, 1e12)[order]
    return _Shapes(ids, offsets, _along(points[order], offsets), travelled)


def _along_shapes(shapes: _Shapes, shape: Ints, calls: Calls, straight: Floats) -> Floats:
    """NaN for a trip with no shape. One that says where it joins and leaves its shape has that part."""
    found, (first, last) = np.full(len(shape), np.nan), calls.ends
    order = np.argsort(shape, kind="stable")
    for trips in np.split(order, np.flatnonzero(np.diff(shape[order])) + 1):
        if (number := shape[trips[0]]) == ABSENT:
            continue
        points = slice(*shapes.offsets[number : number + 2])
        kilometres, travelled = shapes.kilometres[points], shapes.travelled[points]
        if kilometres[-1] > kilometres[0]:
            found[trips] = kilometres[-1] - kilometres[0]
        if travelled[-1] > 0 and (np.diff(travelled) >= 0).all():
            start, end = (
                np.interp(calls.travelled[at[trips]], travelled, kilometres) for at in (first, last)
            )
            # Less than the way between its stops shows that the two files count in different units.
            is_part = (end > start) & (end - start >= _LEAST_DETOUR * straight[trips])
            found[trips[is_part]] = (end - start)[is_part]
    return found


class Distances(NamedTuple):
    """Of each trip."""

    kilometres: Floats
    is_straight: Flags  # from stop to stop, for lack of a shape
    stated: Floats  # by `shape_dist_traveled`, in its unit; NaN where there is none


def measure(feed: Feed, trips: FeedFile, calls: Calls, stops: Stops, options: LogOptions) -> Distances:
    stops.require_points(calls.stop)
    (first, last), running = calls.ends, _along(stops.points[calls.stop], calls.offsets)
    straight, stated = running[last] - running[first], calls.travelled[last] - calls.travelled[first]
    stated = np.where(stated > 0, stated, np.nan)
    kilometres, shapes = np.full(len(trips), np.nan), _read_shapes(feed)
    if len(shapes.ids):
        kilometres = _along_shapes(shapes, trips.among("shape_id", shapes.ids, "shapes.txt"), calls, straight)
    if options.distance_unit:
        if not (np.isnan(kilometres) & ~np.isnan(stated)).any():
            raise InputError(
                "--distance-unit is not used, since a trip of a feed is measured along its shape, or else "
                "has no shape_dist_traveled. Leave it out."
            )
        kilometres = np.where(np.isnan(kilometres), stated * float(KM_IN[options.distance_unit]), kilometres)
    is_straight = np.isnan(kilometres)
    return Distances(np.where(is_straight, straight, kilometres), is_straight, stated)


def remark_on_straight_lines(feed: Feed, distances: Distances, used: Ints) -> None:
    if not len(at := used[distances.is_straight[used]]):
        return
    seen = (
        f"for lack of a shape, {counted(len(at), 'trip')} of {len(used):,} went by straight lines between "
        "stops, and roads are longer."
    )
    at = at[~np.isnan(distances.stated[at])]
    ratio = distances.stated[at].sum() / max(distances.kilometres[at].sum(), 1e-9)
    detours = {unit: ratio * float(size) for unit, size in KM_IN.items()}
    if fitting := [unit for unit, detour in detours.items() if _LEAST_DETOUR <= detour <= _MOST_DETOUR]:
        unit = min(fitting, key=detours.__getitem__)
        feed.origin.doubt(
            "unused-column",
            f"{seen} 'shape_dist_traveled' is not used, since GTFS does not fix its unit. If it is in "
            f"{unit}, which gives {detours[unit]:.2f} times the distance, add --distance-unit {unit}.",
            other_reading={"distance_unit": unit},
        )
    else:
        feed.origin.warn(f"{seen} To allow for that, raise --consumption.")
