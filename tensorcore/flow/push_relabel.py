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
def _relabel_all(
    loads: Table, slots: Table, flow: Ints, room: Ints, members: Members, queue: Ints, plenty: float
) -> bool:
    """Make the labels exact, by a search back from spare supply and from loads with energy to give up.

    It stops early, and returns True, once the loads that it has reached lack `plenty` times what there is to
    give. Otherwise a little spare supply would set a whole bottleneck in motion.
    """
    count = 0
    to_give = lacking = 0.0
    for j in range(len(slots) - 1):
        slot = slots[j]
        member = slot["cursor"] = slot["begin"]
        slot["label"] = 0 if slot["spare"] else _UNREACHED
        usable = 0
        while usable < slot["spare"] and member < slots[j + 1]["begin"]:
            usable += room[loads[members[member]]["base"] + j]
            member += 1
        to_give += min(usable, slot["spare"])
        queue[count] = j
        count += usable > 0
    for load in loads:
        load["label"] = _UNREACHED
        if load["short"] < 0:
            load["label"] = 0
            to_give -= load["short"]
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
        if label and lacking > plenty * to_give:
            return True
        for member in range(slots[j]["begin"], slots[j + 1]["begin"]):
            load = loads[members[member]]
            if load["label"] == _UNREACHED and room[load["base"] + j]:
                load["label"] = label
                lacking += load["short"]
                for k in range(load["start"], load["end"]):
                    if slots[k]["label"] == _UNREACHED and flow[load["base"] + k]:
                        slots[k]["label"] = label + 1
                        queue[count] = k
                        count += 1
    return False


@kernel
def push_relabel(loads: Table, slots: Table, flow: Ints, room: Ints, members: Members, queue: Ints) -> None:
    """Push until no load that is short can reach spare supply. No slot's use ever falls."""
    budget = slots[len(slots) - 1]["begin"]  # as much work as it takes to make the labels exact
    plenty, waiting, stopped_early = 1.0, 0, True
    while waiting or stopped_early:
        stopped_early = _relabel_all(loads, slots, flow, room, members, queue, plenty)
        plenty *= 1.5  # so that the early stops come to an end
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
