"""How each rule divides what is on offer among the sessions present, under a tree of circuits."""

import numpy as np

from tensorcore.batch import Ints
from tensorcore.control.rules import CHARGING_TIME_WEIGHTS, DEPARTURE_WEIGHTS, EQUAL
from tensorcore.control.stays import Table, record
from tensorcore.jit import kernel

# What a session has beyond its row of `SESSION`. It arrives with the energy `have`, and could take
# `asked` more.
EXTRA = record("circuit", "successor", "carry_cap", "have", "asked", "carried", "rate", "above", "link")
# The connection is the root, at depth 0. `head` links the sessions under a circuit while it is shared out.
CIRCUIT = record("parent", "depth", "limit", "left", "head")


@kernel
def sort_queue(sessions: Table, queue: Ints, rule: int) -> None:
    """By insertion, since the queue is nearly in order. Ties go to the earlier row."""
    departure_weight, charging_time_weight = DEPARTURE_WEIGHTS[rule], CHARGING_TIME_WEIGHTS[rule]
    for at in range(len(queue)):
        index = queue[at]
        session = sessions[index]
        rank = departure_weight * session["stated"]
        if charging_time_weight:
            rank += charging_time_weight * ((session["lack"] + session["power"] - 1) // session["power"])
        session["rank"] = rank
        while at and (sessions[queue[at - 1]]["rank"], queue[at - 1]) > (rank, index):
            queue[at] = queue[at - 1]
            at -= 1
        queue[at] = index


@kernel
def _level_out(extras: Table, circuit: np.void) -> None:
    """Lower the rates of the sessions linked from a circuit to one level, as high as its limit allows."""
    level, before = 0, -1
    while level != before:
        left, above, index = circuit["limit"], 0, circuit["head"]
        while index >= 0:
            if extras[index]["rate"] > level:
                above += 1
            else:
                left -= extras[index]["rate"]
            index = extras[index]["link"]
        level, before = left // above if above else level, level
    while circuit["head"] >= 0:
        extra = extras[circuit["head"]]
        extra["rate"], circuit["head"] = min(extra["rate"], level), extra["link"]


@kernel
def divide(sessions: Table, extras: Table, circuits: Table, queue: Ints, rule: int) -> None:
    """Set each session's `rate`. Levelling out the deepest circuits first makes equal shares max-min fair."""
    deepest = 0
    for index in queue:
        at = extras[index]["above"] = extras[index]["circuit"]
        deepest = max(deepest, circuits[at]["depth"])
        while at >= 0:
            circuits[at]["left"], at = circuits[at]["limit"], circuits[at]["parent"]
    for index in queue:
        session, at = sessions[index], extras[index]["circuit"]
        rate = session["power"]
        while at >= 0:
            rate, at = min(rate, circuits[at]["left"]), circuits[at]["parent"]
        taken, at = session["min_power"] if rule == EQUAL else rate, extras[index]["circuit"]
        if rate < session["min_power"]:
            rate = taken = 0
        elif rule == EQUAL:
            rate = session["power"]
        extras[index]["rate"] = rate
        while at >= 0:
            circuits[at]["left"], at = circuits[at]["left"] - taken, circuits[at]["parent"]
    for depth in range(deepest if rule == EQUAL else -1, -1, -1):
        for index in queue:
            circuit = circuits[extras[index]["above"]]
            if circuit["depth"] == depth:
                extras[index]["link"], circuit["head"] = circuit["head"], index
        for index in queue:
            circuit = circuits[extras[index]["above"]]
            if circuit["depth"] == depth:
                _level_out(extras, circuit)
                extras[index]["above"] = circuit["parent"]
