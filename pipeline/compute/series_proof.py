"""What a series holds in slots, for the checker. It adds up overlaps, and runs none of `Series`' methods."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.model.series import Series
from tensorcore.batch import Flags, Ints, offsets_of, ranges


def _of_curve(series: Series, curve: int, begin: Ints, seconds: int) -> tuple[NDArray[Any], Flags]:
    rows = slice(series.offsets[curve], series.offsets[curve + 1])
    start, end, value = series.start[rows], series.end[rows], series.value[rows]
    first = np.searchsorted(end, begin, side="right")
    count = np.searchsorted(start, begin + seconds) - first
    interval, slot = ranges(first, count), np.repeat(np.arange(len(begin)), count)
    since, length, value = begin[slot] - start[interval], (end - start)[interval], value[interval]
    low, high = np.maximum(since, 0), np.minimum(since + seconds, length)
    covered = np.diff(offsets_of(high - low)[offsets_of(count)]) == seconds
    if value.dtype.kind == "f":
        return np.bincount(slot, value * (high - low), len(begin)) / seconds, covered
    # By any second an interval has given its even share, rounded down to whole joules.
    rest = value % length
    joules = value // length * (high - low) + rest * high // length - rest * low // length
    return np.diff(offsets_of(joules)[offsets_of(count)]), covered


def held_in_slots(
    series: Series, slot_offsets: Ints, begin: Ints, seconds: int
) -> tuple[NDArray[Any], Flags]:
    """Each slot's joules or mean price, and whether the series covers all of it."""
    values, covered = np.zeros(len(begin), series.value.dtype), np.zeros(len(begin), bool)
    counts = np.diff(slot_offsets)
    for curve in np.unique(series.curve_of_site).tolist():
        sites = np.flatnonzero(series.curve_of_site == curve)
        slots = ranges(slot_offsets[sites], counts[sites])
        times = np.unique(begin[slots]) if len(sites) > 1 else begin[slots]
        at = np.searchsorted(times, begin[slots]) if len(sites) > 1 else slice(None)
        values[slots], covered[slots] = (each[at] for each in _of_curve(series, curve, times, seconds))
    return values, covered
