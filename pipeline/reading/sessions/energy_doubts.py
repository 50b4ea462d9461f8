"""Doubts about energy: there is none, too little or too much, or the meters say otherwise."""

import math
from typing import Any

import numpy as np
import polars as pl

from pipeline.config.doubts import MUCH_UNSERVABLE
from pipeline.config.inputs import LogOptions
from pipeline.model.doubts import Doubt
from pipeline.reading.cells.durations import Durations
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.vocabulary import fit
from pipeline.reading.remarks import listed, shown
from pipeline.reading.sessions.meters import Metered
from pipeline.reading.sessions.powers import Powers
from pipeline.reading.sessions.rows import Rows
from pipeline.text import counted
from pipeline.units import JOULES_IN
from tensorcore.batch import Flags, Ints

_KWH = JOULES_IN["kWh"]
_METER_SLACK = 0.05
_SEVERAL = 5  # sessions; fewer may all have failed
_CAR_BATTERY = 150 * _KWH  # a session that takes less may be real, at a power that was given too low
_TRUCK_BATTERY = 1000 * _KWH
_FASTEST_KW = 1500


def find_corrupt(rows: Rows, kept: Flags, used: Flags, watts: Floats, metered: Metered | None) -> Ints:
    """The rows with ten times their site's usual energy, if the stay, meters or size show it to be wrong."""
    at = np.flatnonzero(used & (rows.energy > _CAR_BATTERY))
    energy, room = rows.energy[at], watts[at] * (rows.departure[at] - rows.arrival[at])
    impossible = ((room > 0) & (energy > 2 * room)) | (metered.is_total[at] if metered else False)
    huge = energy > _TRUCK_BATTERY
    if not (impossible | huge).any():
        return at[:0]
    peers = kept & (rows.energy > 0) & np.isin(rows.site, np.unique(rows.site[at]))
    frame = pl.DataFrame({"site": rows.site[peers], "energy": rows.energy[peers]})
    shares = {name: pl.col("energy").quantile(q, "lower") for name, q in (("usual", 0.5), ("high", 0.9))}
    site, count, usual, high = frame.group_by("site").agg(pl.len(), **shares).sort("site").to_numpy().T
    of_row = np.searchsorted(site, rows.site[at])
    # A large energy is enough on its own only at a site with many sessions, all much smaller.
    alone = huge & (count[of_row] > 10) & (energy > 10 * high[of_row])
    return at[(impossible & (energy > 10 * usual[of_row])) | alone]


def _corrupt(rows: Rows, at: Ints, watts: Floats) -> list[Doubt]:
    if not len(at):
        return []
    row = int(at[0])
    times = rows.energy[row] / max(watts[row] * (rows.departure[row] - rows.arrival[row]), 1)
    beyond = f", and {times:,.0f} times what its stay allows" if times > 2 and watts[row] else ""
    message = (
        f"The energy looks corrupt in {counted(len(at), 'session')} {rows.where(at)}: row "
        f"{rows.places(at[:1])[1][0]} has {rows.kwh(at[:1])}, which is over ten times what is usual there"
        f"{beyond}. It may be a meter's lifetime total. One such row can make a gap: to set them aside, add "
        "--drop-corrupt."
    )
    return [rows.doubt("corrupt-rows", message, at, {"drop_corrupt": True})]


def _without_energy(rows: Rows, used: Flags, counts: Ints) -> Ints:
    """The rows of the sites that take no energy at all."""
    at = np.flatnonzero(used & (rows.energy == 0))
    if len(at) == counts.sum():
        return at
    idle = (np.bincount(rows.site[at], minlength=len(counts)) == counts) & (counts >= _SEVERAL)
    return at[idle[rows.site[at]]]


def _zero_energy(rows: Rows, at: Ints, metered: Metered | None) -> list[Doubt]:
    if not len(at):
        return []
    message = f"No session has any energy {rows.where(at)}, so any limit serves them."
    if metered and len(risen := at[metered.onward[at] > 0]):
        message += (
            f" But the meters rise by {metered.onward[risen].sum() / _KWH:,.1f} kWh. To go by them, add "
            f"{metered.flags(risen)}."
        )
        return [rows.doubt("zero-energy", message, at, metered.settings(risen))]
    message += " If another column has the energy, add --column energy=HEADER."
    return [rows.doubt("zero-energy", message, at)]


def _against_meters(rows: Rows, used: Flags, metered: Metered, options: LogOptions) -> list[Doubt]:
    off = used & (np.abs(rows.energy - metered.onward) > np.maximum(_KWH, _METER_SLACK * metered.onward))
    # A user who names the usual column of energy prefers it to the meters.
    if fit("energy", options.columns.get("energy", "")) is not None:
        off &= rows.energy == 0
    if not len(at := np.flatnonzero(off)):
        return []
    message = (
        f"The energy disagrees with the meter readings in {counted(len(at), 'session')} {rows.where(at)}: "
        f"row {rows.places(at[:1])[1][0]} has {rows.kwh(at[:1])}, and its meter rises by "
        f"{metered.onward[at[0]] / _KWH:,.1f} kWh. To go by the meters, add {metered.flags(at)}."
    )
    return [rows.doubt("energy-disagrees-with-meters", message, at, metered.settings(at))]


def _zero_power(rows: Rows, at: Ints, options: LogOptions) -> list[Doubt]:
    if not len(at):
        return []
    message = (
        f"The power is zero in {counted(len(at), 'session')} with {rows.kwh(at)} {rows.where(at)}, so that "
        "energy is unservable and no part of the gap. Empty those cells to use --power there, or add "
        "--column power= to use it everywhere."
    )
    other = {"columns": {"power": ""}} if options.power else {}
    return [rows.doubt("zero-power", message, at, other)]


def _power_remedy(rows: Rows, at: Ints, powers: Powers, options: LogOptions) -> tuple[str, dict[str, Any]]:
    """The advice, and the config keys that follow it."""
    needed = rows.energy[at] / (rows.departure[at] - rows.arrival[at]) / 1000
    # The power at which nearly all of this energy fits; a stay that was cut short needs far more.
    order = np.argsort(needed)
    total = np.cumsum(rows.energy[at][order])
    kw = math.ceil(needed[order][np.searchsorted(total, (1 - MUCH_UNSERVABLE) * total[-1])])
    seen = f"Those sessions would need about {kw:,} kW"
    if kw > _FASTEST_KW:
        return f"{seen}, so a unit is likely wrong. If the energy is in Wh, add --energy-unit Wh.", {
            "energy_unit": "Wh"
        }
    if powers.stated[at].any():
        return (
            f"{seen}, which is more than the log states. If that column is not the most that a vehicle can "
            f"draw and the chargers give this much, use --column power= --power {kw}kW. Else check its unit, "
            "and the times."
        ), {"columns": {"power": ""}, "power": f"{kw}kW"}
    if powers.from_table[at].any() or options.power is None:
        return f"{seen}. If the chargers give that much, raise their power in its table.", {}
    return (
        f"{seen}. If the chargers give that much, use --power {kw}kW; if only some do, list their powers "
        "with --chargers FILE."
    ), {"power": f"{kw}kW"}


def _unservable(
    rows: Rows, sound: Flags, over: Ints, room: Floats, powers: Powers, options: LogOptions
) -> list[Doubt]:
    if not len(over):
        return []
    demand = np.bincount(rows.site[sound], rows.energy[sound], len(rows.sites))
    lost = np.bincount(rows.site[over], rows.energy[over] - room[over], len(rows.sites))
    much = lost > MUCH_UNSERVABLE * demand
    if not len(at := over[much[rows.site[over]]]):
        return []
    remedy, other = _power_remedy(rows, at, powers, options)
    message = (
        f"{lost[much].sum() / demand[much].sum():.0%} of the energy ({lost[much].sum() / _KWH:,.1f} kWh) is "
        f"unservable {rows.where(at)}: it is more than power times stay, so it is no part of the gap. "
        f"{remedy}"
    )
    return [rows.doubt("unservable-energy", message, at, other)]


def _too_little(rows: Rows, used: Flags, room: Floats, options: LogOptions) -> list[Doubt]:
    count, demand = np.count_nonzero(used), rows.energy.sum(where=used)
    if options.energy_unit or count < _SEVERAL or not 0 < demand < 0.2 * _KWH * count:
        return []
    if demand >= 0.002 * room.sum(where=used):
        return []
    headers = list(dict.fromkeys(log.columns["energy"][0] for log in rows.logs))
    larger = "kWh" if parse_header(headers[0]).unit == "Wh" else "MWh"
    message = (
        f"A session takes only {demand / count / JOULES_IN['Wh']:.3g} Wh on average, by "
        f"{listed(headers, 3)}. If that is really in {larger}, add --energy-unit {larger}."
    )
    return [rows.doubt_of_all("tiny-energy", message, {"energy_unit": larger})]


def _minutes_and_seconds(rows: Rows, used: Flags, room: Floats) -> list[Doubt]:
    """Stays such as 45:30 were read as hours. They are in doubt if a sixtieth of that would do."""
    doubts = []
    for log, start in zip(rows.logs, rows.starts, strict=False):
        if not isinstance(log.end, Durations):
            continue
        at = start + log.end.two_way
        at = at[used[at]]
        if np.minimum(rows.energy[at], room[at] / 60).sum() > rows.energy[at].sum() / 2:
            cell = log.table.cell(log.columns["duration"], int(at[0] - start))
            message = (
                f"{shown(log.columns['duration'][0])} is read as hours and minutes, as in {cell}, but the "
                f"energy also fits minutes and seconds {rows.where(at)}. If it is those, add "
                "--duration-unit mm:ss."
            )
            doubts.append(rows.doubt("duration-format", message, at, {"duration_unit": "mm:ss"}))
    return doubts


def energy_doubts(
    rows: Rows,
    used: Flags,
    counts: Ints,
    corrupt: Ints,
    powers: Powers,
    metered: Metered | None,
    options: LogOptions,
) -> list[Doubt]:
    """`counts` has the used rows of each site. A row raises only the doubt that explains it best."""
    room = powers.watts * (rows.departure - rows.arrival)
    idle = _without_energy(rows, used, counts)
    sound = used.copy()
    sound[corrupt] = sound[idle] = False
    doubts = _corrupt(rows, corrupt, powers.watts) + _zero_energy(rows, idle, metered)
    if metered:
        doubts += _against_meters(rows, sound, metered, options)
    over = np.flatnonzero(sound & (rows.energy > room))
    return [
        *doubts,
        *_zero_power(rows, over[room[over] == 0], options),
        *_unservable(rows, sound, over[room[over] > 0], room, powers, options),
        *_too_little(rows, sound, room, options),
        *_minutes_and_seconds(rows, sound, room),
    ]
