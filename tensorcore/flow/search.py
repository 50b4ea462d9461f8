"""Augmenting paths, found from the loads that are short. The work stays near them, and it marks the cut."""

from tensorcore.batch import MAX_TOTAL, Ints
from tensorcore.flow.network import Table
from tensorcore.flow.nodes import Members
from tensorcore.jit import kernel

#: In `seen`, above the stamp of any search.
IN_CUT = 2**62


@kernel
def _path_room(loads: Table, slots: Table, flow: Ints, room: Ints, i: int) -> int:
    """The most that can move along the search's path to load i."""
    most = MAX_TOTAL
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
