"""Doubts about a timetable: trips that no battery holds, and energy that no stay has time for."""

from dataclasses import replace

import numpy as np

from pipeline.config.doubts import MUCH_UNSERVABLE
from pipeline.model.doubts import Doubt
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.sessions.rows import Rows
from pipeline.reading.trips.rounds import Rounds
from pipeline.text import counted
from pipeline.units import JOULES_IN
from tensorcore.batch import Flags, Ints, offsets_of

_KWH = JOULES_IN["kWh"]


def oversized_trips(rounds: Rounds, stays: Rows, battery: Ints) -> list[Doubt]:
    energy = rounds.trips.energy
    if not len(at := np.flatnonzero((battery >= 0) & (energy > battery))):
        return []
    trip, is_first = int(at[0]), np.isin(at, rounds.following[rounds.is_last])
    outcome = "The excess is unservable, so it is no part of the gap"
    if not rounds.repeating and is_first.any():
        outcome += "; that of a vehicle's first trip, which is on board, is in no result"
    message = (
        f"The energy is more than the vehicle's battery holds in {counted(len(at), 'trip')} "
        f"{stays.where(at)}: vehicle {rounds.name(trip)} needs {energy[trip] / _KWH:,.1f} kWh, and holds "
        f"{battery[trip] / _KWH:,.1f}. {outcome}. Split such a trip where it charges on the way or, if the "
        f"batteries are larger, give them in the column battery_kwh or with --vehicle-battery. The largest "
        f"of these trips needs {np.ceil(energy[at].max() / _KWH):,.0f} kWh."
    )
    other = {}
    if not any(log.columns["battery"] for log in stays.logs):  # a column would come before the option
        other = {"vehicle_battery": f"{np.ceil(energy[at].max() / _KWH):.0f}kWh"}
    return [stays.doubt("trip-over-battery", message, at, other)]


def _fill_up(level: float, battery: float, room: list[float], need: list[float]) -> tuple[float, list[float]]:
    """A vehicle's last level, and what each trip lacks, if it charges at full power whenever it can."""
    lacks = []
    for charge, trip in zip(room, need, strict=True):
        level = min(level + charge, battery) - trip
        lacks.append(max(-level, 0))
        level = max(level, 0)
    return level, lacks


def _unservable(rounds: Rounds, need: Floats, room: Floats, battery: Ints, on_board: Ints) -> Floats:
    """What the trip after each stay lacks with unlimited supply."""
    lacks = np.maximum(need - room, 0)
    offsets = offsets_of(np.bincount(rounds.vehicle))
    for vehicle in np.unique(rounds.vehicle[(battery >= 0) & ((lacks > 0) | (need > battery))]):
        trips = rounds.order[offsets[vehicle] : offsets[vehicle + 1]]
        size, charges, needs = float(battery[trips[0]]), room[trips].tolist(), need[trips].tolist()
        level = float(on_board[trips[0]])
        if rounds.repeating:  # day by day it drifts towards full or empty, and settles one day from there
            ends_full = room[trips].sum() >= need[trips].sum()
            level, _ = _fill_up(size if ends_full else 0, size, charges, needs)
        _, lacks[trips] = _fill_up(level, size, charges, needs)
    return lacks


def energy_doubts(
    rounds: Rounds, stays: Rows, used: Flags, watts: Floats, battery: Ints, on_board: Ints
) -> list[Doubt]:
    need = np.where(used, stays.energy, 0)
    if not need.any():
        message = (
            "No trip after a stay has any energy, so any limit serves them. If another column has it, add "
            "--column energy=HEADER or --column distance=HEADER."
        )
        return [stays.doubt_of_all("zero-energy", message)]
    lacks = _unservable(rounds, need, watts * (stays.departure - stays.arrival), battery, on_board)
    demand, lost = (np.bincount(stays.site[used], each[used], len(stays.sites)) for each in (need, lacks))
    much = lost > MUCH_UNSERVABLE * demand
    for_time = lacks > np.where(battery < 0, 0, np.maximum(need - battery, 0))  # the rest has its trips doubt
    if not len(at := np.flatnonzero(used & for_time & much[stays.site])):
        return []
    before = replace(stays, site=stays.site[np.argsort(rounds.following)])  # the site that each trip leaves
    trips = np.sort(rounds.following[at])
    message = (
        f"{lost[much].sum() / demand[much].sum():.0%} of the energy ({lost[much].sum() / _KWH:,.1f} kWh) is "
        f"unservable, so it is no part of the gap. Even at full power, there is too little charge for "
        f"{counted(len(at), 'trip')} {before.where(trips)}."
        " If the chargers give more, raise their power."
    )
    if (battery[at] < 0).any():
        message += (
            " Each stay must supply the whole trip after it; to let energy carry over, add --vehicle-battery "
            "with the usable energy."
        )
    return [before.doubt("unservable-energy", message, trips)]
