"""The whole curve of gap against limit, from a stored section."""

import numpy as np

from pipeline.model.sizing import GapCurve
from tensorcore.batch import Ints, offsets_of


def breakpoints(curve: GapCurve) -> tuple[Ints, Ints]:
    """Limits in watts, from zero to the least adequate one, and the gap in joules at each.

    Straight lines between them give the gap at every whole watt, and none can be left out.
    """
    step, level = curve.slot_seconds, curve.level
    # A slot's supply counts against the gap from the limit at which it is not negative, up to its level.
    onset = np.maximum(-(curve.offset // step), 0)
    counts = onset < level
    bends = np.unique(np.concatenate(([0], level, onset[counts])))
    limits = np.union1d(bends, bends[1:] - 1)

    def total_up_to_each_limit(at: Ints, values: Ints) -> tuple[Ints, Ints]:
        order = np.argsort(at)
        passed = np.searchsorted(at[order], limits, side="right")
        return passed, offsets_of(values[order])[passed]

    freed, freed_supply = total_up_to_each_limit(level, curve.supply)
    begun, begun_offset = total_up_to_each_limit(onset[counts], curve.offset[counts])
    ended, ended_offset = total_up_to_each_limit(level[counts], curve.offset[counts])
    demand_tail = curve.supply.sum() - freed_supply - curve.section[freed]
    gaps = demand_tail - (begun - ended) * limits * step - (begun_offset - ended_offset)

    slopes = np.diff(gaps) // np.diff(limits)
    needed = np.ones(len(limits), bool)
    needed[1:-1] = slopes[1:] != slopes[:-1]
    return limits[needed], gaps[needed]
