"""From wall-clock times to UTC and back, across clock changes."""

import itertools
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from pipeline.zone_rules import zone_info
from tensorcore.batch import Ints

_SPAN_BITS = 18  # three days, within which no clock changes twice
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
#: The times that can be read, in seconds since 1970: the years 2 to 9998, which every zone can show.
EARLIEST = int((datetime(2, 1, 1, tzinfo=UTC) - _EPOCH).total_seconds())
LATEST = int((datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH).total_seconds())


def local_time(seconds: int, zone: str) -> datetime:
    return (_EPOCH + timedelta(seconds=int(seconds))).astimezone(zone_info(zone))


def offset_at(seconds: int, zone: str) -> int:
    return int((local_time(seconds, zone).utcoffset() or timedelta()).total_seconds())


def seconds_of(moment: datetime, zone: str) -> int:
    """UTC seconds of a moment, which is local to `zone` unless it has an offset."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=zone_info(zone))
    return round((aware - _EPOCH).total_seconds())


def year_start(year: int) -> int:
    return seconds_of(datetime(year, 1, 1), "UTC")


def _changes(wall: Ints, zone: str) -> tuple[Ints, Ints]:
    """The moments at which a zone's offset changes near these times, and the offsets before and after."""
    low, high = int(wall.min()) >> _SPAN_BITS, int(wall.max()) >> _SPAN_BITS
    seen = np.arange(low, high + 1) if high - low < 2000 else np.unique(wall >> _SPAN_BITS)
    probes = (np.unique(seen[:, None] + np.arange(-1, 3)) << _SPAN_BITS).tolist()
    moments, offsets = [], [offset_at(probes[0], zone)]
    for before, after in itertools.pairwise(probes):
        if (offset := offset_at(after, zone)) == offsets[-1]:
            continue
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (before, middle) if offset_at(middle, zone) == offset else (middle, after)
        moments.append(after)
        offsets.append(offset)
    return np.array(moments, np.int64), np.array(offsets, np.int64)


def localize(wall: Ints, zone: str, *, squeeze: bool = False) -> tuple[Ints, Ints]:
    """UTC seconds of wall-clock times, and how far the clock goes back at each.

    A time that occurs twice is its first occurrence, and adding the second result gives the other. One that
    does not exist has a negative second result, and moves on by the change, or with `squeeze` to the change.
    """
    back = np.zeros(len(wall), np.int64)
    if zone == "UTC" or not len(wall):
        return wall.copy(), back
    moments, offsets = _changes(wall, zone)
    before, after = offsets[:-1], offsets[1:]
    edges = np.column_stack([moments + np.minimum(before, after), moments + np.maximum(before, after)])
    place = np.searchsorted(edges.ravel(), wall, side="right")
    utc = np.repeat(-offsets, 2)[place]
    utc += wall
    during = np.flatnonzero(place.astype(np.uint8) & 1)
    change = place[during] // 2
    back[during] = (before - after)[change]
    if squeeze:
        utc[during] = np.minimum(utc[during], moments[change])
    return utc, back


def iso_times(seconds: Ints, zone: str) -> pl.Series:
    """UTC seconds as ISO 8601 text. An offset is rounded to the minute, and the instant stays exact."""
    if not len(seconds):
        return pl.Series(dtype=pl.String)
    moments, offsets = _changes(seconds, zone)
    minutes, place = np.round(offsets / 60).astype(np.int64), np.searchsorted(moments, seconds, side="right")
    labels = [
        f"{'-' if each < 0 else '+'}{abs(each) // 60:02}:{abs(each) % 60:02}" for each in minutes.tolist()
    ]
    wall = pl.Series((seconds + 60 * minutes[place]) * 1000).cast(pl.Datetime("ms"))
    return wall.dt.strftime("%Y-%m-%dT%H:%M:%S") + pl.Series(labels).gather(place)


def wall_times(seconds: Ints, zone: str) -> Ints:
    """What the local clock shows at these UTC times, in seconds since 1970."""
    moments, offsets = _changes(seconds, zone)
    return seconds + offsets[np.searchsorted(moments, seconds, side="right")]
