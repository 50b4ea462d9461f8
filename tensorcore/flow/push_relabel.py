"""Push-relabel, for the parts in which much energy has far to move.

A load that is short takes another's place in a slot, and that one becomes short in its turn. A label is a
lower bound on the number of such moves that lead to spare supply.
"""

from tensorcore.batch import Ints
from tensorcore.flow.network import Table
from tensorcore.flow.nodes import Members
from tensorcore.jit import kernel

_UNREACHED = 2**62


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
def push_relabel(loads: Table, slots: Table, flow: Ints, room: Ints, members: Members, queue: Ints) -> None:
    """Push until no load that is short can reach spare supply. No slot's use ever falls."""
    budget = slots[len(slots) - 1][
        "begin"
    ]  # as much work as it takes to make the labels exact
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
