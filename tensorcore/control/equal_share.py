"""The rule `equal`, at a cost for each event that grows with the logarithm of the sessions present.

Admitted sessions of one power all charge alike, so they form a group with one clock: the energy that each has
taken. A session is done when its group's clock reaches its key in the group's heap. A group is either capped
at its own power, or takes the common share. Each side has a heap of its groups by power, whose top is the
first to change sides, and one by when they next lose a session: in seconds, or on the share's own clock.
"""

import numpy as np

from tensorcore.batch import Ints
from tensorcore.control.heaps import (
    NEVER,
    Heaps,
    least_item,
    least_key,
    new_heaps,
    push,
    rekey,
    remove,
    size_of,
)
from tensorcore.control.stays import Table, add_up, note, record
from tensorcore.jit import kernel

# The clock read `clock` when that of its side read `since`.
_GROUP = record("power", "side", "clock", "since")
_CAPPED, _SHARING = 0, 1
_SIDE = record("now", "weight")  # the weight is the watts of the capped, or the number of those sharing
_BY_POWER, _BY_END, _MEMBERS = 0, 2, 4  # where the heaps of each kind begin
_AWAY, _WAITING, _ADMITTED = np.arange(3)  # plain literals would compile their callee once each
#: The sessions, the groups, the two sides and the heaps.
State = tuple[Table, Table, Table, Heaps]


def prepare(sessions: Table, periods: Table) -> tuple[State, Ints]:
    """Room for replays, and each period's sessions in order of departure."""
    powers, sessions["group"], sizes = np.unique(sessions["power"], return_inverse=True, return_counts=True)
    groups = np.zeros(len(powers), _GROUP)
    groups["power"] = powers
    heaps = new_heaps(np.append([len(powers)] * _MEMBERS, sizes), len(sessions) + 2 * len(powers))
    site = np.repeat(periods["site"], periods["end"] - periods["first"])
    return (sessions, groups, np.zeros(2, _SIDE), heaps), np.lexsort((sessions["departure"], site))


@kernel
def _clock(state: State, number: int) -> int:
    _, groups, sides, _ = state
    group = groups[number]
    passed = sides[group["side"]]["now"] - group["since"]
    return group["clock"] + passed * (group["power"] if group["side"] == _CAPPED else 1)


@kernel
def _change(state: State, number: int, before: int, side: int) -> None:
    """Bring a group that had `before` members up to date, on the given side."""
    sessions, groups, sides, store = state
    group, size, item = groups[number], size_of(store, _MEMBERS + number), len(sessions) + 2 * number
    old, power = group["side"], group["power"]
    stays = before > 0 and size > 0 and side == old
    group["clock"] = _clock(state, number) if before else 0
    group["side"], group["since"] = side, sides[side]["now"]
    sides[old]["weight"] -= before * (power if old == _CAPPED else 1)
    sides[side]["weight"] += size * (power if side == _CAPPED else 1)
    if before and not stays:
        remove(store, _BY_POWER + old, item)
        remove(store, _BY_END + old, item + 1)
    if size:
        lack = least_key(store, _MEMBERS + number) - group["clock"]
        end = group["since"] + ((lack + power - 1) // power if side == _CAPPED else lack)
        if stays:
            rekey(store, _BY_END + side, item + 1, end)
        else:
            push(store, _BY_POWER + side, item, -power if side == _CAPPED else power)
            push(store, _BY_END + side, item + 1, end)


@kernel
def _set_state(state: State, index: int, new: np.integer) -> None:
    sessions, groups, _, store = state
    session = sessions[index]
    number, was_admitted = session["group"], session["state"] == _ADMITTED
    before, session["state"] = size_of(store, _MEMBERS + number), new
    if was_admitted == (new == _ADMITTED):
        return
    clock = _clock(state, number) if before else 0
    if was_admitted:
        session["lack"] = max(session["rank"] - clock, 0)
        remove(store, _MEMBERS + number, index)
    else:
        session["rank"] = clock + session["lack"]
        push(store, _MEMBERS + number, index, session["rank"])
    # Every capped group has a lower power than every sharing one.
    is_capped = groups[number]["power"] <= -least_key(store, _BY_POWER + _CAPPED)
    _change(state, number, before, _CAPPED if is_capped else _SHARING)


@kernel
def _share(state: State, offer: int) -> int:
    """Put each group on its side, and return the common share."""
    sessions, _, sides, store = state
    while True:
        spare, sharing = offer - sides[_CAPPED]["weight"], sides[_SHARING]["weight"]
        highest, lowest = -least_key(store, _BY_POWER + _CAPPED), least_key(store, _BY_POWER + _SHARING)
        if highest > 0 and highest * sharing > spare:
            side = _CAPPED
        elif sharing and lowest * sharing <= spare:
            side = _SHARING
        else:
            return spare // sharing if sharing else 0
        number = (least_item(store, _BY_POWER + side) - len(sessions)) >> 1
        _change(state, number, size_of(store, _MEMBERS + number), 1 - side)


@kernel
def _note_slots(
    state: State,
    index: int,
    end: int,
    first: int,
    last: int,
    share: int,
    seconds: int,
    slots: Ints,
    energies: Ints,
) -> None:
    """Note the slots `first:last` for the sessions linked from `index`, whose rates hold until those end."""
    sessions, groups, sides, _ = state
    while index < end:
        session = sessions[index]
        lack, rate = session["lack"], 0
        if session["state"] == _ADMITTED:
            is_capped = groups[session["group"]]["side"] == _CAPPED
            lack, rate = (
                session["rank"] - _clock(state, session["group"]),
                session["power"] if is_capped else share,
            )
        for slot in range(first, last):
            note(
                session,
                lack - rate * ((slot + 1) * seconds - sides[_CAPPED]["now"]),
                slot,
                slots,
                energies,
            )
        index = session["after"]


@kernel
def _replay(
    state: State,
    by_departure: Ints,
    period: np.void,
    limit: int,
    supply: Table,
    seconds: int,
    slots: Ints,
    energies: Ints,
) -> int:
    """Leave in `lack` what each session is short of. Returns the highest limit that the capped ones used.

    Those present are linked in order of arrival. All before `waiting` are admitted, and their minimum
    powers add up to `reserved`.
    """
    sessions, _, sides, store = state
    coming = leaving = period["first"]
    end = waiting = head = tail = period["end"]
    reserved = peak = sides[_SHARING]["now"] = 0
    has_extras = False  # sessions after `waiting` whose low minimum powers still fit
    now = sessions[coming]["arrival"]
    slot = now // seconds
    while True:
        sides[_CAPPED]["now"] = now
        while leaving < end:
            if least_key(store, _BY_END + _CAPPED) <= now:
                item = least_item(store, _BY_END + _CAPPED)
                index = least_item(store, _MEMBERS + ((item - len(sessions)) >> 1))
            elif least_key(store, _BY_END + _SHARING) <= sides[_SHARING]["now"]:
                item = least_item(store, _BY_END + _SHARING)
                index = least_item(store, _MEMBERS + ((item - len(sessions)) >> 1))
            else:
                index = by_departure[leaving]
                is_gone = index < coming and sessions[index]["state"] == _AWAY
                if not is_gone and sessions[index]["departure"] > now:
                    break
                leaving += 1
                if is_gone:
                    continue
            session = sessions[index]
            _set_state(state, index, _AWAY)
            note(session, session["lack"], slot, slots, energies)
            before, after = session["before"], session["after"]
            reserved -= session["min_power"] if index < waiting else 0
            waiting = after if index == waiting else waiting
            if before == end:
                head = after
            else:
                sessions[before]["after"] = after
            if after == end:
                tail = before
            else:
                sessions[after]["before"] = before
        if leaving == end:
            return peak

        if now >= (slot + 1) * seconds:
            _note_slots(
                state, head if len(slots) else end, end, slot, slot + 1, 0 * slot, seconds, slots, energies
            )
            slot = now // seconds
        while coming < end and sessions[coming]["arrival"] <= now:
            session = sessions[coming]
            session["lack"] = session["noted"] = session["energy"]
            session["cursor"], session["state"] = session["entries"], _AWAY
            if session["energy"]:
                session["state"], session["before"], session["after"] = _WAITING, tail, end
                if tail == end:
                    head = coming
                else:
                    sessions[tail]["after"] = coming
                tail, waiting = coming, min(waiting, coming)
            coming += 1
        following = sessions[coming]["arrival"] if coming < end else NEVER
        if head == end:
            if coming == end:
                return peak
            now = following
            continue

        here = supply[period["first_slot"] + slot]
        offer = max(limit + here["added"], 0)
        index = waiting if has_extras else end
        while index < end:
            _set_state(state, index, _WAITING)
            index = sessions[index]["after"]
        while reserved > offer:
            waiting = tail if waiting == end else sessions[waiting]["before"]
            reserved -= sessions[waiting]["min_power"]
            _set_state(state, waiting, _WAITING)
        index, room, has_extras = waiting, offer - reserved, False
        while index < end and room >= period["least_min_power"]:
            if sessions[index]["min_power"] <= room:
                _set_state(state, index, _ADMITTED)
                room -= sessions[index]["min_power"]
                if index == waiting:
                    waiting, reserved = sessions[index]["after"], offer - room
                else:
                    has_extras = True
            index = sessions[index]["after"]
        share = _share(state, offer)
        peak = max(peak, sides[_CAPPED]["weight"] - here["added"])

        boundary = here["until"] - period["first_slot"]
        following = min(following, boundary * seconds, sessions[by_departure[leaving]]["departure"])
        following = min(following, least_key(store, _BY_END + _CAPPED))
        if share:
            lack = least_key(store, _BY_END + _SHARING) - sides[_SHARING]["now"]
            following = min(following, now + (lack + share - 1) // share)
        if len(slots) and following > (slot + 1) * seconds:
            before, slot = slot, (following - 1) // seconds
            _note_slots(state, head, end, before, slot, share, seconds, slots, energies)
        sides[_SHARING]["now"] += share * (following - now)
        now = following


@kernel
def replay_periods(
    state: State,
    by_departure: Ints,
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
            peak = _replay(state, by_departure, period, limits[site], supply, seconds, slots, energies)
            period["need"] = max(period["need"], peak)
            spare[site] -= add_up(period, sessions)
