"""How long each row of a series holds, when only the spacing of the rows says so."""

import numpy as np

from pipeline.config.series import SeriesOptions
from pipeline.reading.cells.numbers import Floats
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

WEEK = 7 * DAY
_SETTLED = 12  # this many equal steps in a row are a resolution, and not a run of holes
_TELLING = 3  # and this many may be one
_JITTER = 1.2  # a step this much longer than usual is still one interval, as a month or a 25-hour day is
_METER_STEPS = (60, 300, 600, 900, 1800)


def _settled_steps(gaps: Ints) -> Ints:
    opens = np.flatnonzero(np.append(True, gaps[1:] != gaps[:-1]))
    runs = np.diff(np.append(opens, len(gaps)))
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    settled = np.repeat((runs >= _SETTLED) & (gaps[opens] <= max(usual, 3600)), runs)
    if settled.any():
        return gaps[np.maximum.accumulate(np.where(settled, np.arange(len(gaps)), np.argmax(settled)))]
    # With no usual step, take the finest that fits every stamp, so that no hole counts as an interval.
    return np.full(len(gaps), usual if (gaps % gaps.min()).any() or gaps.min() < 60 else gaps.min())


def _grows_with_step(energy: Floats, low: int, high: int, ratio: int) -> bool:
    """Whether the energy of the rows `low:high` is nearer `ratio` times their neighbours' than equal."""
    reach = max(_SETTLED, ratio)
    if high < len(energy) - 1:
        own, beside = energy[max(low, high - _TELLING) : high], energy[high : high + reach]
    else:
        own, beside = energy[low : low + _TELLING], energy[max(0, low - reach) : low]
    return bool(len(beside)) and bool(own.mean() > ratio**0.5 * beside.mean())


def _longer_step(stamps: Ints, low: int, high: int, step: int, energy: Floats | None) -> tuple[int, bool]:
    """The step that the widely spaced rows `low:high` may have, or 0, and whether that is sure."""
    spaces, counts = np.unique(np.diff(stamps[low : high + 1]), return_counts=True)
    longer, count = int(spaces[counts.argmax()]), int(counts.max())
    if DAY % longer or longer % step:
        return 0, False
    grows = energy is not None and _grows_with_step(energy, low, high, longer // step)
    at_edge = low == 0 or high == len(stamps) - 1
    if count + at_edge + grows < _TELLING:
        return 0, False
    # One change of step, on the hour, is seldom caused by lost rows.
    beside = np.diff(stamps[high : high + 3] if low == 0 else stamps[max(0, low - 2) : low + 1])
    clean = at_edge and len(spaces) == 1 and count >= _TELLING and beside.tolist() == [step, step]
    on_clock = stamps[low] % min(longer, 1800) == 0
    return longer, bool(clean and on_clock and (longer <= 3600 if energy is None else grows))


def _lengths(stamps: Ints, energy: Floats | None, spacing: str | None) -> tuple[Ints, Flags]:
    """How long each of two or more sorted, distinct stamps holds, and where it may well be longer."""
    gaps = np.diff(stamps)
    step, unsure = _settled_steps(gaps), np.zeros(len(stamps), bool)
    wide = np.flatnonzero(np.diff(gaps > _JITTER * step, prepend=False, append=False)).reshape(-1, 2)
    for low, high in wide[
        (wide[:, 1] - wide[:, 0] > 1) | (wide[:, 0] == 0) | (wide[:, 1] == len(gaps))
    ].tolist():
        longer, sure = _longer_step(stamps, low, high, int(step[low]), energy)
        if longer and (spacing == "step" or (sure and not spacing)):
            step[low:high] = longer
        elif longer and not spacing:
            unsure[low : high + (high == len(gaps))] = True
    # A finer step counts even if it is too brief to settle: for the last row, and round a lost row of energy.
    finer = np.isin(gaps, _METER_STEPS) & (step % gaps == 0)
    if energy is not None:
        between = finer[:-2] & (gaps[:-2] == gaps[2:]) & (gaps[1:-1] < step[1:-1])
        step[1:-1] = np.where(between & (gaps[1:-1] % gaps[2:] == 0), gaps[2:], step[1:-1])
    last = gaps[-1] if finer[-1] else step[-1]
    return np.append(np.where(gaps <= _JITTER * step, gaps, step), last), unsure


def _until_next_in_week(stamps: Ints) -> Ints:
    """A value holds until the next, but not into a day that has no row."""
    following = np.append(stamps[1:], stamps[0] + WEEK)
    midnight = (stamps // DAY + 1) * DAY
    return np.where(following < midnight + DAY, following, midnight) - stamps


def intervals(
    stamps: Ints, stamp: str, repeats: str | None, energy: Floats | None, options: SeriesOptions
) -> tuple[Ints, Ints, Flags]:
    """The interval of each stamp, and whether the hole beside it may rather be part of it.

    With no step given it comes from the spacing, and a longer space is a hole.
    """
    sign = -1 if stamp == "end" else 1
    distinct, row, place = np.unique(sign * stamps, return_index=True, return_inverse=True)
    unsure = np.zeros(len(distinct), bool)
    if step := options.step:
        gaps = np.append(np.diff(distinct), step)
        length = np.where((np.abs(gaps - step) == 3600) & (step % DAY == 0), gaps, step)  # a clock change
    elif repeats == "day" and np.ptp(distinct) < DAY:  # as in a tariff, each value holds until the next
        length = np.diff(distinct, append=distinct[0] + DAY)
    elif repeats == "week" and np.ptp(distinct) < WEEK and energy is None:
        length = _until_next_in_week(distinct)
    else:
        sizes = None if energy is None else np.abs(np.nan_to_num(energy[row]))
        length, unsure = _lengths(distinct, sizes, options.spacing)
    start = stamps - length[place] * ("start", "middle", "end").index(stamp) // 2
    return start, start + length[place], unsure[place]
