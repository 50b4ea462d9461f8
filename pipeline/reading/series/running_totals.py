"""A meter's register, whose readings only rise: how it is known, and the energy between its readings."""

import numpy as np

from pipeline.reading.cells.numbers import Floats
from pipeline.reading.remarks import shown
from pipeline.reading.series.layout import Layout, Part
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

_SURE_STEPS = 24
_FEWEST_RISES = 3
_RISES_TO_A_FALL = 20  # as when a meter is replaced, or a reading is rounded down
_LONGEST_SPREAD = 3  # times the usual step; the energy of a longer space would hide its peak


def _starts_again(before: Floats, after: Floats) -> Flags:
    return np.abs(after) <= 0.1 * before


def check_not_running_total(layout: Layout, part: Part, time: Ints, readings: Floats) -> None:
    """A series that plainly is one is refused, unless its unit was given. Weaker signs are a doubt."""
    origin, values, known = layout.table.origin, part.values, ~np.isnan(readings)
    readings = readings[known][np.argsort(time[known], kind="stable")]
    steps = np.diff(readings)
    rises, falls = steps[steps > 0], np.flatnonzero(steps < 0)
    if layout.kind == "prices" or layout.timing.repeats or len(rises) < _FEWEST_RISES:
        return
    is_ramp = np.isclose(rises, np.median(rises)).mean() > 0.9  # in even steps, which no meter makes
    if not (values.is_energy or values.is_assumed) and (is_ramp or np.ptp(time) < 2 * DAY):
        return  # a power may well rise all day
    flag = origin.flag("cumulative")
    unit = {} if values.is_energy else origin.setting("unit", values.symbol.removesuffix("h") + "h")
    also = "".join(f" {origin.flag('unit')} {symbol}" for symbol in unit.values())
    rest = (
        f"so it looks like a meter's running total. To read the differences between its readings, add {flag} "
        f"yes{also}. If each value is that of its own interval, add {flag} no."
    )
    is_long = len(steps) >= _SURE_STEPS
    if not len(falls):
        if is_long and len(rises) > 0.3 * len(steps) and values.is_energy and not layout.options.unit:
            raise origin.error(f"{shown(part.header)} only ever rises, {rest}")
        seen = "only ever rises"
    elif len(rises) > _RISES_TO_A_FALL * len(falls) and np.median(rises) < 0.01 * np.median(readings):
        seen = "nearly always rises"
    elif (  # inverters count from zero each day, and meters drop out.
        is_long
        and len(rises) > max(0.2 * len(steps), 6 * len(falls))
        and _starts_again(readings[falls], readings[falls + 1]).all()
        and not np.allclose(rises, rises[0])
    ):
        seen = "never falls but to start again"
    else:
        return
    other = origin.setting("cumulative", True) | unit
    origin.doubt("unit-assumed", f"{shown(part.header)} {seen}, {rest}", other_reading=other)


def _dropouts(readings: Floats) -> Flags:
    """The zeros after which the meter goes on from where it was."""
    positive = np.flatnonzero(readings > 0)
    after = np.searchsorted(positive, np.arange(len(readings)))
    around = np.concatenate(([0], readings[positive], [np.inf]))
    # A register that begins at zero grows, and one that was only unread jumps.
    usual_rise = np.median(np.abs(np.diff(readings[positive]))) if len(positive) > 1 else np.inf
    has_risen = (after > 0) & (around[after + 1] >= around[after])
    return (readings == 0) & (has_risen | ((after == 0) & (around[1] > 100 * usual_rise)))


def differences(layout: Layout, rows: Ints, time: Ints, readings: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """The rows, starts, ends and energies of the intervals between readings. NaN marks a hole."""
    at = np.flatnonzero(~np.isnan(readings))
    at = at[np.argsort(time[at], kind="stable")]
    at = at[~_dropouts(readings[at])]
    if len(clash := np.flatnonzero((np.diff(time[at]) == 0) & (np.diff(readings[at]) != 0))):
        origin = layout.table.origin
        raise origin.error(
            f"this row and {origin.place(int(rows[at[clash[0] + 1]]))} have different readings for one time. "
            f"Keep one register with {origin.flag('only')} COLUMN=VALUE; to add up several, give the file "
            "once for each.",
            int(rows[at[clash[0]]]),
        )
    at = at[np.diff(time[at], prepend=time.min() - 1) > 0]
    if len(at) < 2:
        raise layout.table.origin.error("a running total needs two readings or more. Add the others.")
    before, after = readings[at[:-1]], readings[at[1:]]
    energy = np.where(after >= before, after - before, np.where(_starts_again(before, after), after, np.nan))
    length = np.diff(time[at])
    longest = layout.options.step or max(3600, _LONGEST_SPREAD * np.median(length))
    energy[(length > longest) & (energy != 0)] = np.nan
    return rows[at[1:]], time[at[:-1]], time[at[1:]], energy
