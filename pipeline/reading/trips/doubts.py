"""Doubts about a timetable: energy that does not fit, and charge that the vehicles may not really have."""

from dataclasses import replace

import numpy as np

from pipeline.config.doubts import MUCH_UNSERVABLE
from pipeline.config.inputs import LogOptions
from pipeline.config.trips import USUAL_STAY
from pipeline.model.doubts import Doubt
from pipeline.model.vehicles import drive
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.sessions.rows import Rows
from pipeline.reading.trips.cycles import days_spanned, repeat_text
from pipeline.reading.trips.rounds import Rounds
from pipeline.reading.trips.runs import Runs
from pipeline.reading.trips.timetable import Timetable
from pipeline.text import counted
from pipeline.units import JOULES_IN
from tensorcore.batch import Flags, Ints, offsets_of

_KWH = JOULES_IN["kWh"]
#: A smaller share of a site's energy is not worth a doubt.
_LITTLE = 0.02


def oversized_trips(rounds: Rounds, runs: Runs, stays: Rows, battery: Ints) -> list[Doubt]:
    energy = runs.energy
    if not len(at := np.flatnonzero((battery >= 0) & (energy > battery))):
        return []
    trip, is_first = int(at[0]), np.isin(at, rounds.following[rounds.is_last])
    outcome = "The excess is unservable, so it is no part of the gap"
    if not rounds.repeats and is_first.any():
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


def _unservable(rounds: Rounds, need: Floats, room: Floats, battery: Ints, on_board: Ints) -> Floats:
    """What the trip after each stay lacks with unlimited supply."""
    lacks = np.maximum(need - room, 0)
    offsets = offsets_of(np.bincount(rounds.vehicle))
    for vehicle in np.unique(rounds.vehicle[(battery >= 0) & ((lacks > 0) | (need > battery))]):
        trips = rounds.order[offsets[vehicle] : offsets[vehicle + 1]]
        charges, needs = (each[trips].astype(np.int64).tolist() for each in (room, need))
        start = None if rounds.repeats else int(on_board[trips].sum())
        lacks[trips] = drive(int(battery[trips[0]]), start, charges, needs).lacks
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


def short_turns(runs: Runs, stays: Rows, used: Flags, watts: Floats, battery: Ints) -> list[Doubt]:
    """Of a timetable that names no places, and so has a charger in every pause."""
    is_short = used & runs.has_charger & (runs.seconds < USUAL_STAY)
    could_take = np.minimum(watts * runs.seconds, np.where(battery < 0, stays.energy, battery))
    if could_take[is_short].sum() <= _LITTLE * stays.energy[used].sum():
        return []
    at = np.flatnonzero(is_short)
    message = (
        f"Vehicles are taken to charge in {counted(len(at), 'pause')} of under an hour {stays.where(at)}, "
        "since no column says where they are. If those are turns away from the depot, add --min-stay 1h. If "
        "a column names the places, add --charge-at PLACE for each that has chargers."
    )
    return [stays.doubt("short-turns", message, at, {"min_stay": "1h"})]


def first_charge(
    timetables: list[Timetable], rounds: Rounds, runs: Runs, battery: Ints, options: LogOptions
) -> list[Doubt]:
    """Of dated trips. A vehicle with no battery leans on its first trip only where no night follows."""
    days, firsts = days_spanned(timetables, options), rounds.following[rounds.is_last]
    driven = np.bincount(rounds.vehicle, runs.energy)[rounds.vehicle[firsts]]
    without_battery = runs.energy[firsts] if days == 1 else 0
    free = np.where(battery[firsts] < 0, without_battery, np.minimum(battery[firsts], driven)).sum()
    if free <= _LITTLE * driven.sum():
        return []
    repeats = "this day repeats" if days == 1 else f"these {days:,} days repeat"
    message = (
        f"The vehicles start full and need nothing after their last trip, so the site need not put back "
        f"{free / _KWH:,.1f} of the {driven.sum() / _KWH:,.1f} kWh that they use. If {repeats}, add "
        f"--repeat {repeat_text(days)}."
    )
    if 1 < days < 7:
        message += " If the vehicles rest on the other days of the week, add --repeat week."
    return [rounds.trips.doubt_of_all("first-charge", message, {"repeat": repeat_text(days)})]
