"""Starts for the maximum flow that give out spare supply and move nothing. They often leave little to do."""

from tensorcore.batch import Ints
from tensorcore.flow.network import Table
from tensorcore.jit import kernel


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
def level_off(loads: Table, slots: Table, flow: Ints, room: Ints, order: Ints) -> None:
    """Let each load draw down the slots with most to spare, by deadline and then the narrowest window first.

    This is Ryser's rule, and exact for nested windows of whole slots. Each distinct window costs a pass.
    """
    start, end = 0, 0
    while True:
        next_start, next_end = 0, len(slots)
        for load in loads:
            later = load["end"] > end or (load["end"] == end and load["start"] < start)
            if later and (load["end"] < next_end or (load["end"] == next_end and load["start"] > next_start)):
                next_start, next_end = load["start"], load["end"]
        if next_end == len(slots):
            return
        start, end = next_start, next_end
        width = end - start
        # Drawing down keeps the slots in this order.
        for j in range(start, end):
            place = j - start
            while place and slots[order[place - 1]]["spare"] < slots[j]["spare"]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = j
        for load in loads:
            short, base = load["short"], load["base"]
            if load["start"] != start or load["end"] != end or short <= 0:
                continue
            # Lower the level. `order[:full]` give the whole rate, and `order[full:drawn]` are at the level.
            rate, level, lacking = room[base + start + width // 2], slots[order[0]]["spare"], short
            full = drawn = 0
            while level:
                joins = slots[order[drawn]]["spare"] if drawn < width else 0
                stop = max(joins, slots[order[full]]["spare"] - rate if full < drawn else 0)
                if (drawn - full) * float(level - stop) >= lacking:
                    level -= lacking // (drawn - full)
                    lacking %= drawn - full
                    break
                lacking -= (drawn - full) * (level - stop)
                level = stop
                drawn += stop == joins and drawn < width
                full += stop != joins
            for place in range(drawn):
                j = order[place]
                above = slots[j]["spare"] - level + (place >= drawn - lacking)
                amount = max(0, min(above, room[base + j], slots[j]["spare"], short))
                flow[base + j] += amount
                room[base + j] -= amount
                slots[j]["spare"] -= amount
                short -= amount
            load["short"] = short


@kernel
def take_back(loads: Table, slots: Table, flow: Ints, room: Ints) -> None:
    """Bring each slot back within a supply that has fallen, at the cost of the latest deadlines."""
    for i in range(len(loads) - 1, -1, -1):
        load = loads[i]
        for j in range(load["start"], load["end"]):
            if slots[j]["spare"] < 0:
                arc = load["base"] + j
                amount = min(flow[arc], -slots[j]["spare"])
                flow[arc] -= amount
                room[arc] += amount
                slots[j]["spare"] += amount
                load["short"] += amount
