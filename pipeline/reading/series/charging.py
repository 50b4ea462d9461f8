"""A base load from the site's main meter, which already holds what the log's vehicles drew.

The log does not say when within its stay a vehicle drew. So a few usual ways are tried, and the one that
the meter follows best is taken.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.model.sessions import Sessions
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.files.source import Origin
from pipeline.reading.remarks import listed
from pipeline.reading.series.curves import Curve
from pipeline.units import DAY, JOULES_IN

#: Vehicles draw this share of their power from their arrival on, or more if their stay needs it.
_WAYS = {
    0: "evenly over their stays",
    1: "at full power on arrival",
    2 / 3: "at two thirds of their power on arrival",
    1 / 2: "at half their power on arrival",
    1 / 3: "at a third of their power on arrival",
}
_SLOPES = (0.6, 1.4)  # the meter's rise for each watt of charging
_MOST_INTERVALS = 1_000_000  # that are searched for charging, at all sites together


class _Fit(NamedTuple):
    correlation: float
    slope: float


def _drawn(curve: Curve, sessions: Sessions, share: float) -> Floats:
    """The vehicles' mean watts in each interval."""
    stay = sessions.departure - sessions.arrival
    watts = np.maximum(share * sessions.power, sessions.energy / stay)
    zero = int(curve.start[0])
    begin = sessions.arrival - zero
    times = np.concatenate([begin, begin + sessions.energy / np.maximum(watts, 1e-9)])
    order = np.argsort(times)
    times, level = times[order], np.cumsum(np.concatenate([watts, -watts])[order])
    so_far = np.concatenate(([0], np.cumsum(level[:-1] * np.diff(times))))
    joules = np.interp(curve.end - zero, times, so_far) - np.interp(curve.start - zero, times, so_far)
    return joules / (curve.end - curve.start)


def _off_profile(curve: Curve, watts: Floats) -> Floats:
    """Less what is usual at that hour on weekdays, or at weekends. An office is busy when its cars come."""
    is_weekend = (curve.start // DAY + 3) % 7 >= 5
    hour = curve.start % DAY // 3600 + 24 * is_weekend
    return watts - (np.bincount(hour, watts) / np.maximum(np.bincount(hour), 1))[hour]


def _fit(charging: Floats, meter: Floats) -> _Fit:
    charging, meter = charging - charging.mean(), meter - meter.mean()
    own, other, shared = (
        float((a * b).sum()) for a, b in ((charging, charging), (meter, meter), (charging, meter))
    )
    if min(own, other) < len(meter):  # neither moves by a watt
        return _Fit(0, 0)
    return _Fit(shared / (own * other) ** 0.5, shared / own)


def _best_way(curve: Curve, sessions: Sessions) -> tuple[float, Floats, list[_Fit]]:
    """Judged by the steps from one interval to the next, and by what is unusual for the hour."""
    found = []
    for share in _WAYS:
        watts = _drawn(curve, sessions, share)
        fits = [_fit(np.diff(watts), np.diff(curve.level))]
        if curve.end[-1] - curve.start[0] >= 5 * DAY:
            fits.append(_fit(_off_profile(curve, watts), _off_profile(curve, curve.level)))
        found.append((share, watts, fits))
    return max(found, key=lambda way: sum(fit.correlation for fit in way[2]))


def _holds_charging(curve: Curve, sessions: Sessions) -> bool:
    _, watts, fits = _best_way(curve, sessions)
    if np.minimum(watts, curve.level).sum() < 0.5 * watts.sum():
        return False  # the meter shows less than the vehicles alone took
    # A few sessions must match closely. Many can show through a large building's noise.
    count = min(len(sessions.energy), 4 * (curve.end[-1] - curve.start[0]) / DAY)
    least = np.clip(3 / count**0.5, 0.2, 0.75)
    return any(fit.correlation > least and _SLOPES[0] < fit.slope < _SLOPES[1] for fit in fits)


def _during(curve: Curve, sessions: Sessions) -> Curve:
    """Outside the log's time the vehicles are unknown."""
    return curve[(curve.end > sessions.arrival.min() - DAY) & (curve.start < sessions.departure.max() + DAY)]


def doubt_charging(origin: Origin, loads: dict[str, tuple[Curve, Sessions]]) -> None:
    """`loads` has the base load and the sessions of each site that has a base load of its own."""
    sites, searched = [], 0
    for site, (whole, sessions) in loads.items():
        if len((curve := _during(whole, sessions)).row) < 6 or not sessions.energy.any():
            continue
        if (searched := searched + len(curve.row)) > _MOST_INTERVALS:
            origin.note(
                f"from {listed([site])} on, it is too long to be searched for the chargers' own load."
            )
            break
        if _holds_charging(curve, sessions):
            sites.append(site)
    if sites:
        flag = origin.flag("includes")
        origin.doubt(
            "base-load-holds-chargers",
            f"it rises and falls with the sessions at {listed(sites, 5)}, as the site's main meter would. "
            f"Then the charging counts twice. To take it out, add {flag} chargers. If the chargers are not "
            f"behind this meter, add {flag} none.",
            sites,
            other_reading=origin.setting("includes", "chargers"),
        )


def without_charging(origin: Origin, site: str, curve: Curve, sessions: Sessions) -> Curve:
    """No more is taken out of an interval than it holds, and none out of a fill."""
    if len(curve.row) < 2 or not len(_during(curve, sessions).row):
        return curve
    share = _best_way(_during(curve, sessions), sessions)[0]
    taken = np.minimum(_drawn(curve, sessions, share), np.maximum(curve.level, 0)) * (curve.row >= 0)
    kwh, logged = (
        each.sum() / JOULES_IN["kWh"] for each in (taken * (curve.end - curve.start), sessions.energy)
    )
    origin.note(
        f"{kwh:,.1f} of the sessions' {logged:,.1f} kWh are taken out at {listed([site])}, as if vehicles "
        f"drew {_WAYS[share]}. That is an estimate; a meter without the chargers is better."
    )
    return replace(curve, level=curve.level - taken)
