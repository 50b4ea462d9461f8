"""Any rule at any site, at a cost for each event that grows with the number of sessions present."""

import numpy as np

from tensorcore.batch import Ints
from tensorcore.control.division import CIRCUIT, EXTRA, divide, sort_queue
from tensorcore.control.heaps import NEVER
from tensorcore.control.rules import CHARGING_TIME_WEIGHTS
from tensorcore.control.stays import Table, add_up, note, record
from tensorcore.jit import kernel

MILLION = 1_000_000
# A battery holds `stored` millionths of a joule. Its replay goes on to `horizon`, even with nobody there.
SITE = record("capacity", "power", "efficiency", "stored", "horizon")
#: The sessions, their extras, the circuits (first each site's connection), the sites, and room for a queue.
State = tuple[Table, Table, Table, Table, Ints]


def prepare(sessions: Table, offsets: Ints, circuit_count: int = 0) -> State:
    """For sites that have nothing but their connection."""
    sites = len(offsets) - 1
    extras, circuits = np.zeros(len(sessions), EXTRA), np.zeros(sites + circuit_count, CIRCUIT)
    extras["circuit"], extras["successor"] = np.repeat(np.arange(sites), np.diff(offsets)), -1
    circuits["parent"] = circuits["head"] = -1
    return sessions, extras, circuits, np.zeros(sites, SITE), np.empty(len(sessions) + 1, np.int64)


@kernel
def _finish(sessions: Table, extras: Table, index: int) -> None:
    """From here on `lack` is what the session is short of. What it has to spare goes to its successor."""
    session, extra = sessions[index], extras[index]
    spare = extra["have"] + extra["asked"] - session["lack"] - session["energy"]
    session["lack"], extra["carried"] = max(-spare, 0), min(max(spare, 0), extra["carry_cap"])
    if extra["successor"] > index:
        extras[extra["successor"]]["have"] = extra["carried"]


@kernel
def _run_battery(site: np.void, spare: int, seconds: int) -> None:
    """It covers a negative `spare`, and charges from a positive one."""
    gain = min(spare, site["power"]) * site["efficiency"]
    if spare < 0:
        site["stored"] += spare * seconds * MILLION
    elif gain:
        room = site["capacity"] * MILLION - site["stored"]
        site["stored"] += min(room, gain * min(seconds, room // gain + 1))


@kernel
def _replay(
    state: State,
    rule: int,
    period: np.void,
    limit: int,
    supply: Table,
    seconds: int,
    slots: Ints,
    energies: Ints,
) -> None:
    sessions, extras, circuits, sites, queue = state
    site, coming, end = sites[period["site"]], period["first"], period["end"]
    count, now = 0, 0 if site["horizon"] else sessions[coming]["arrival"]
    ranks_change = CHARGING_TIME_WEIGHTS[rule] != 0  # as sessions charge, so each slot sorts them again
    while True:
        while coming < end:
            session, extra = sessions[coming], extras[coming]
            most = session["energy"] + extra["carry_cap"]
            # A session that wants nothing is never present, so its arrival is no event.
            if most and session["arrival"] > now:
                break
            stay = max(session["stated"], session["departure"]) - session["arrival"]
            extra["asked"] = max(min(most - extra["have"], session["power"] * stay), 0)
            session["lack"] = session["noted"] = extra["asked"]
            session["cursor"], queue[count] = session["entries"], coming
            if extra["asked"]:
                count += 1
            else:
                _finish(sessions, extras, coming)
            coming += 1
        if coming == end and not count and now >= site["horizon"]:
            return
        slot, present = now // seconds, queue[:count]
        here = supply[period["first_slot"] + slot]
        each_slot = count and (len(slots) or ranks_change or site["capacity"])
        boundary = (slot + 1 if each_slot else here["until"] - period["first_slot"]) * seconds
        following = sessions[coming]["arrival"] if coming < end else NEVER if count else site["horizon"]
        step, offer = min(boundary, following) - now, max(limit + here["added"], 0)
        circuits[period["site"]]["limit"] = offer + min(site["power"], site["stored"] // MILLION)
        sort_queue(sessions, present, rule)
        divide(sessions, extras, circuits, present, rule)
        drawn = 0
        for index in present:
            session, rate = sessions[index], extras[index]["rate"]
            drawn, step = drawn + rate, min(step, session["departure"] - now)
            if rate and session["lack"] < rate * step:
                step = (session["lack"] + rate - 1) // rate
        if drawn > offer:
            step = min(step, site["stored"] // MILLION // (drawn - offer))
        now += step
        count, last_second = 0, drawn
        for index in present:
            session = sessions[index]
            session["lack"] -= extras[index]["rate"] * step
            last_second, session["lack"] = last_second + min(session["lack"], 0), max(session["lack"], 0)
            stays = session["lack"] > 0 and session["departure"] > now
            if not stays or now == boundary:
                note(session, session["lack"], slot, slots, energies)
            if stays:
                queue[count] = index
                count += 1
            else:
                _finish(sessions, extras, index)
        if site["capacity"]:
            _run_battery(site, offer - drawn, step - 1)
            _run_battery(site, offer - last_second, min(step, 1))


@kernel
def replay_periods(
    state: State,
    rule: int,
    periods: Table,
    limits: Ints,
    spare: Ints,
    supply: Table,
    seconds: int,
    slots: Ints,
    energies: Ints,
) -> None:
    """Take each period's shortfall from its site's `spare`, until that is negative."""
    sessions = state[0]
    for period in periods:
        site = period["site"]
        if spare[site] >= 0:
            _replay(state, rule, period, limits[site], supply, seconds, slots, energies)
            spare[site] -= add_up(period, sessions)
