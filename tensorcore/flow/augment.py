"""Maximum flow within one part: a greedy fill, then push-relabel.

The arc from load i to slot j is `loads[i]["base"] + j`. It carries `flow`, and has `room` for more. A slot is
never over its supply, so the flow is a schedule at every step: a load that is short takes another's place,
and that one becomes short in its turn. A label is a lower bound on the number of such moves to spare supply.
"""

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Ints
from tensorcore.flow.network import Table, record
from tensorcore.jit import kernel

Members = NDArray[np.uint32]

LOAD_NODE = record("start", "end", "base", "short", "label", "seen", "via")
# The loads whose windows hold slot j are `members[slots[j]["begin"] : slots[j + 1]["begin"]]`.
SLOT_NODE = record("spare", "label", "begin", "cursor", "seen", "via")

_UNREACHED = IN_CUT = 2**62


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
            for j in range(end - 1, start - 1, -1):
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
def _path_room(loads: Table, slots: Table, flow: Ints, room: Ints, i: int) -> int:
    """The most that can move along the search's path to load i."""
    most = _UNREACHED
    while loads[i]["via"] >= 0:
        j = loads[i]["via"]
        most = min(most, flow[loads[i]["base"] + j])
        i = slots[j]["via"]
        most = min(most, room[loads[i]["base"] + j])
    return min(most, loads[i]["short"])


@kernel
def search(
    loads: Table, slots: Table, flow: Ints, room: Ints, members: Members, queue: Ints, budget: int
) -> bool:
    """Search outwards from each load that is short, and move energy along the paths that end in spare supply.

    What a fruitless search has seen is marked `IN_CUT`, and never searched again. In the end that is the
    smallest minimum cut. Returns False, with the job half done, when the other searches exceed the budget.
    """
    for load in loads:
        load["seen"] = 0
    for slot in slots:
        slot["seen"] = 0
    stamp = 0
    for root in range(len(loads)):
        while loads[root]["short"] > 0 and loads[root]["seen"] != IN_CUT:
            if budget < 0:
                return False
            stamp += 1
            loads[root]["via"] = -1
            i, moved = root, False
            work = count = done = member = last = j = 0
            while i >= 0:
                load = loads[i]
                base, before = load["base"], count
                work += load["end"] - load["start"]
                most, got = -1, 0
                for k in range(load["start"], load["end"]):
                    slot = slots[k]
                    if slot["seen"] < stamp and room[base + k]:
                        if slot["spare"]:
                            if most < 0:
                                most = _path_room(loads, slots, flow, room, i)
                            amount = min(most - got, room[base + k], slot["spare"])
                            flow[base + k] += amount
                            room[base + k] -= amount
                            slot["spare"] -= amount
                            got += amount
                            if got == most:
                                break
                        else:
                            slot["seen"], slot["via"] = stamp, i
                            queue[count] = k
                            count += 1
                if got == most:
                    # The path is used up, but the load may be reached again by another.
                    for place in range(before, count):
                        slots[queue[place]]["seen"] = 0
                    count = before
                else:
                    load["seen"] = stamp
                moved |= most >= 0
                if got:
                    while i != root:
                        k = loads[i]["via"]
                        flow[loads[i]["base"] + k] -= got
                        room[loads[i]["base"] + k] += got
                        i = slots[k]["via"]
                        flow[loads[i]["base"] + k] += got
                        room[loads[i]["base"] + k] -= got
                    loads[root]["short"] -= got
                    if not loads[root]["short"]:
                        break
                    if last and not room[loads[slots[j]["via"]]["base"] + j]:
                        member = last
                elif not most:
                    break
                i = -1
                while i < 0 and (member < last or done < count):
                    if member == last:
                        j = queue[done]
                        done += 1
                        member, last = slots[j]["begin"], slots[j + 1]["begin"]
                        work += last - member
                    else:
                        other = loads[members[member]]
                        if other["seen"] < stamp and flow[other["base"] + j]:
                            i, other["via"] = members[member], j
                        member += 1
            if moved:
                budget -= work
                continue
            loads[root]["seen"] = IN_CUT
            for place in range(count):
                j = queue[place]
                slots[j]["seen"] = IN_CUT
                for member in range(slots[j]["begin"], slots[j + 1]["begin"]):
                    if loads[members[member]]["seen"] == stamp:
                        loads[members[member]]["seen"] = IN_CUT
    return True
