"""Maximum flow within one part: a greedy fill, then push-relabel.

The arc from load i to slot j is `loads[i]["base"] + j`. It carries `flow`, and has `room` for more. A slot is
never over its supply, so the flow is a schedule at every step: a load that is short takes another's place,
and that one becomes short in its turn. A label is a lower bound on the number of such moves to spare supply.
"""

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Flags, Ints
from tensorcore.flow.network import Table, record
from tensorcore.jit import kernel

Members = NDArray[np.uint32]

LOAD_NODE = record("start", "end", "base", "short", "label")
# The loads whose windows hold slot j are `members[slots[j]["begin"] : slots[j + 1]["begin"]]`.
SLOT_NODE = record("spare", "label", "begin", "cursor")

_UNREACHED = 2**62


@kernel
def fill(loads: Table, slots: Table, flow: Ints, room: Ints) -> int:
    """Give each load, in deadline order, its earliest spare supply. Return what they still lack."""
    lacking = 0
    for load in loads:
        short, base = load["short"], load["base"]
        if short > 0:
            for j in range(load["start"], load["end"]):
                amount = min(short, room[base + j], slots[j]["spare"])
                flow[base + j] += amount
                room[base + j] -= amount
                slots[j]["spare"] -= amount
                short -= amount
                if not short:
                    break
            load["short"] = short
            lacking += short
    return lacking


@kernel
def link(loads: Table, slots: Table, members: Members) -> None:
    """List the loads of each slot, latest deadline first."""
    for slot in slots:
        slot["begin"] = 0
    for load in loads:
        slots[load["start"]]["begin"] += 1
        slots[load["end"]]["begin"] -= 1
    present = total = 0
    for slot in slots:
        present += slot["begin"]
        total += present
        slot["begin"] = total
    for i in range(len(loads)):
        for j in range(loads[i]["start"], loads[i]["end"]):
            slots[j]["begin"] -= 1
            members[slots[j]["begin"]] = i


@kernel
def _relabel_all(loads: Table, slots: Table, flow: Ints, room: Ints, members: Members, queue: Ints) -> None:
    """Make the labels exact, by a search back from spare supply and from loads with energy to give up."""
    count = 0
    for j in range(len(slots) - 1):
        slot = slots[j]
        slot["cursor"] = slot["begin"]
        slot["label"] = 0 if slot["spare"] else _UNREACHED
        queue[count] = j
        count += slot["spare"] > 0
    for load in loads:
        load["label"] = _UNREACHED
        if load["short"] < 0:
            load["label"] = 0
            for k in range(load["start"], load["end"]):
                if slots[k]["label"] == _UNREACHED and flow[load["base"] + k]:
                    slots[k]["label"] = 1
                    queue[count] = k
                    count += 1
    done = 0
    while done < count:
        j = queue[done]
        done += 1
        label = slots[j]["label"]
        for member in range(slots[j]["begin"], slots[j + 1]["begin"]):
            load = loads[members[member]]
            if load["label"] == _UNREACHED and room[load["base"] + j]:
                load["label"] = label
                for k in range(load["start"], load["end"]):
                    if slots[k]["label"] == _UNREACHED and flow[load["base"] + k]:
                        slots[k]["label"] = label + 1
                        queue[count] = k
                        count += 1


@kernel
def augment(loads: Table, slots: Table, flow: Ints, room: Ints, members: Members, queue: Ints) -> None:
    """Push until no load that is short can reach spare supply. No slot's use ever falls."""
    budget = slots[len(slots) - 1]["begin"]
    waiting = 1
    while waiting:
        _relabel_all(loads, slots, flow, room, members, queue)
        head = waiting = work = 0
        for i in range(len(loads)):
            if loads[i]["short"] > 0 and loads[i]["label"] < _UNREACHED:
                queue[waiting] = i
                waiting += 1
        back = waiting
        while waiting and work <= budget:
            load = loads[queue[head]]
            start, end, base, short = load["start"], load["end"], load["base"], load["short"]
            work += end - start
            label = _UNREACHED
            for j in range(start, end):
                label = min(label, slots[j]["label"] if room[base + j] else _UNREACHED)
            if label >= len(slots):
                label = _UNREACHED
                end = start
            load["label"] = label
            for j in range(start, end):
                slot = slots[j]
                if slot["label"] != label or not room[base + j]:
                    continue
                wanted = min(short, room[base + j])
                got = min(wanted, slot["spare"])
                slot["spare"] -= got
                member, last = slot["cursor"], slots[j + 1]["begin"]
                while got < wanted and member < last:
                    other = loads[members[member]]
                    arc = other["base"] + j
                    if other["label"] < label and flow[arc]:
                        amount = min(wanted - got, flow[arc])
                        flow[arc] -= amount
                        room[arc] += amount
                        got += amount
                        if -amount < other["short"] <= 0:
                            queue[back] = members[member]
                            back = back + 1 if back < len(loads) else 0
                            waiting += 1
                        other["short"] += amount
                    member += got < wanted
                flow[base + j] += got
                room[base + j] -= got
                short -= got
                if got < wanted:
                    member = slot["begin"]
                    work += last - member
                    slot["label"] = label + 1
                slot["cursor"] = member
                if not short:
                    break
            load["short"] = short
            if short and label < _UNREACHED:
                queue[back] = queue[head]
                back = back + 1 if back < len(loads) else 0
            else:
                waiting -= 1
            head = head + 1 if head < len(loads) else 0


@kernel
def mark_cut(
    loads: Table,
    slots: Table,
    flow: Ints,
    room: Ints,
    members: Members,
    queue: Ints,
    tail: Flags,
    needy: Flags,
) -> None:
    """Flag all that the loads that are short can reach. After `augment` it is the smallest minimum cut."""
    count = 0
    for i in range(len(loads)):
        needy[i] = loads[i]["short"] > 0
        queue[count] = i
        count += needy[i]
    while count:
        count -= 1
        load = loads[queue[count]]
        for j in range(load["start"], load["end"]):
            if not tail[j] and room[load["base"] + j]:
                tail[j] = True
                for member in range(slots[j]["begin"], slots[j + 1]["begin"]):
                    i = members[member]
                    if not needy[i] and flow[loads[i]["base"] + j]:
                        needy[i] = True
                        queue[count] = i
                        count += 1
