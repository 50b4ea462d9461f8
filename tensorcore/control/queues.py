"""The rules that serve a queue from its front: first come, earliest departure and least slack."""

from typing import Any

import numpy as np

from tensorcore.batch import Ints
from tensorcore.control.heaps import NEVER
from tensorcore.control.stays import Table, add_up, note
from tensorcore.jit import kernel

FIRST_COME, EARLIEST_DEPARTURE, LEAST_SLACK = 1, 2, 3


@kernel
def _sort(sessions: Table, queue: Ints, count: int, rule: int) -> None:
    """By insertion, since the queue is nearly in order. Ties go to the earlier row."""
    for at in range(count):
        index = queue[at]
        session = sessions[index]
        rank = 0 if rule == FIRST_COME else session["stated"]
        if rule == LEAST_SLACK:
            rank -= (session["lack"] + session["power"] - 1) // session["power"]
        session["rank"] = rank
        while at and (sessions[queue[at - 1]]["rank"], queue[at - 1]) > (rank, index):
            queue[at] = queue[at - 1]
            at -= 1
        queue[at] = index


@kernel
def _replay(
    sessions: Table,
    queue: Ints,
    rule: int,
    period: np.void,
    limit: int,
    supply: Table,
    seconds: int,
    slots: Ints,
    energies: Ints,
) -> None:
    """Leave in `lack` what each session is short of."""
    coming, end, now = period["first"], period["end"], 0
    count: Any = np.int64(0)  # a literal would compile `_sort` twice
    while coming < end or count:
        now = now if count else sessions[coming]["arrival"]
        while True:
            # A session with no energy is never present, so its arrival is no event.
            if coming == end or (sessions[coming]["arrival"] > now and sessions[coming]["energy"]):
                break
            session = sessions[coming]
            session["lack"] = session["noted"] = session["energy"]
            session["cursor"], queue[count] = session["entries"], coming
            count += session["energy"] > 0
            coming += 1
        if not count:
            continue
        _sort(sessions, queue, count, rule)
        slot = now // seconds
        here = supply[period["first_slot"] + slot]
        boundary = slot + 1 if len(slots) or rule == LEAST_SLACK else here["until"] - period["first_slot"]
        step = min(boundary * seconds, sessions[coming]["arrival"] if coming < end else NEVER) - now
        left = max(limit + here["added"], 0)
        for index in queue[:count]:
            session = sessions[index]
            rate = min(session["power"], left)
            session["rate"] = rate = rate if rate >= session["floor"] else 0
            left -= rate
            step = min(step, session["departure"] - now)
            if rate and session["lack"] < rate * step:
                step = (session["lack"] + rate - 1) // rate
        now += step
        staying = 0
        for index in queue[:count]:
            session = sessions[index]
            session["lack"] = max(session["lack"] - session["rate"] * step, 0)
            stays = session["lack"] > 0 and session["departure"] > now
            if not stays or now == boundary * seconds:
                note(session, session["lack"], slot, slots, energies)
            queue[staying] = index
            staying += stays
        count = staying


@kernel
def replay_periods(
    sessions: Table,
    queue: Ints,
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
    for period in periods:
        site = period["site"]
        if spare[site] >= 0:
            _replay(sessions, queue, rule, period, limits[site], supply, seconds, slots, energies)
            spare[site] -= add_up(period, sessions)
