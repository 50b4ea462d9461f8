"""The maximum flow and the smallest minimum cut of a network, part by part."""

from typing import NamedTuple

import numpy as np

from tensorcore.batch import Flags, Ints
from tensorcore.flow.greedy import fill, level_off, take_back
from tensorcore.flow.network import Mask, Network, Table, cap_at
from tensorcore.flow.nodes import LOAD_NODE, SLOT_NODE, Members, link
from tensorcore.flow.push_relabel import push_relabel
from tensorcore.flow.search import IN_CUT, search
from tensorcore.jit import kernel

# `level_off` pays where many loads share a few windows, and it sorts their slots by insertion.
_WIDEST_LEVELLED = 256


class Solution(NamedTuple):
    """A network's maximum flow. All but `gaps` is for the last of the supplies."""

    gaps: Ints  # for each supply and part
    short: Ints  # for each load
    spare: Ints  # for each slot
    needy: Flags  # the loads that need energy in the tail
    tail: Flags


def solve(network: Network, supplies: Ints, *, flow: Ints | None = None, warm: bool = False) -> Solution:
    """Solve against each row of `supplies` in turn, each from the flow of the one before.

    `flow`, from `empty_flow`, receives each load's flow in each slot of its window; with `warm` it is
    also the start. A load that starts with more than its energy gives up only what another load needs.
    """
    loads, slots, parts, mask, _ = network
    arcs = parts["arcs"].max(initial=0)
    supplies = np.require(np.atleast_2d(supplies), np.int64, ["C", "W"])
    solution = Solution(
        np.empty((len(supplies), len(parts)), np.int64),
        np.zeros(len(loads), np.int64),
        supplies[-1].copy(),
        np.zeros(len(loads), np.bool_),
        np.zeros(len(slots), np.bool_),
    )
    _solve_parts(
        loads,
        slots,
        parts,
        mask,
        supplies,
        flow is not None,
        warm,
        np.empty(arcs, np.int64) if flow is None else flow,
        np.empty(arcs, np.int64),
        np.empty(arcs, np.uint32),
        np.empty(len(loads), LOAD_NODE),
        np.empty(len(slots) + 1, SLOT_NODE),
        np.empty(max(len(loads), len(slots)) + 1, np.int64),
        *solution,
    )
    return solution


def empty_flow(network: Network) -> Ints:
    """No flow yet, for each load of the network in turn and each slot of its window."""
    return np.zeros(network.parts["arcs"].sum(), np.int64)


@kernel
def _solve_parts(
    loads: Table,
    slots: Table,
    parts: Table,
    mask: Mask,
    supplies: Ints,
    keep_flow: bool,
    warm: bool,
    flow: Ints,
    room: Ints,
    members: Members,
    load_space: Table,
    slot_space: Table,
    queue: Ints,
    gaps: Ints,
    short: Ints,
    spare: Ints,
    needy: Flags,
    tail: Flags,
) -> None:
    """Lay each part out at the front of the same arrays, where it stays in cache, and solve it."""
    for p in range(len(parts)):
        part = parts[p]
        first_load, first_slot = part["first_load"], part["first_slot"]
        width = part["end_slot"] - first_slot
        alone = part["end_load"] == first_load + 1
        if len(supplies) == 1 and not warm:
            # Most parts of a log need no residual network: the greedy start serves all, or a load is alone.
            gap = arcs = 0
            for i in range(first_load, part["end_load"]):
                load = loads[i]
                gap, base = load["energy"], arcs - load["start"]
                for j in range(load["start"], load["end"]):
                    cap = cap_at(load, j, slots[j]["index"], mask) * slots[j]["weight"]
                    amount = flow[base + j] = min(gap, cap, spare[j])
                    spare[j] -= amount
                    gap -= amount
                    if not gap:
                        break
                arcs += load["end"] - load["start"]
                if gap:
                    break
            if alone and gap:
                short[first_load], needy[first_load] = gap, True
                for j in range(first_slot, first_slot + width):
                    cap = cap_at(loads[first_load], j, slots[j]["index"], mask) * slots[j]["weight"]
                    tail[j] = flow[j - first_slot] < cap
            if alone or not gap:
                gaps[0, p] = gap
                if keep_flow:
                    flow = flow[arcs:]
                continue

        load_nodes, slot_nodes = load_space[: part["end_load"] - first_load], slot_space[: width + 1]
        for j in range(width):
            slot_nodes[j]["spare"] = 0
        arcs = windows = 0
        for i in range(len(load_nodes)):
            load, node = loads[first_load + i], load_nodes[i]
            start, end, rate = load["start"], load["end"], load["rate"]
            base = arcs - start
            arcs += end - start
            node["start"], node["end"], node["base"] = start - first_slot, end - first_slot, base + first_slot
            node["short"] = load["energy"]
            windows += (
                not i
                or start != loads[first_load + i - 1]["start"]
                or end != loads[first_load + i - 1]["end"]
            )
            for j in range(start, end):
                room[base + j] = rate * slots[j]["weight"]
            room[base + end - 1] = load["last"] * slots[end - 1]["weight"]
            room[base + start] = load["first"] * slots[start]["weight"]
            if len(mask):
                for j in range(start, end):
                    room[base + j] *= mask[load["mask"] + slots[j]["index"]]
            if warm:
                for j in range(start, end):
                    room[base + j] -= flow[base + j]
                    node["short"] -= flow[base + j]
                    slot_nodes[j - first_slot]["spare"] -= flow[base + j]
        if not warm:
            for arc in range(arcs):
                flow[arc] = 0

        linked = False
        gap = 0
        for row in range(len(supplies)):
            overdrawn = False
            for j in range(width):
                before = supplies[row - 1, first_slot + j] if row else 0
                slot_nodes[j]["spare"] += supplies[row, first_slot + j] - before
                overdrawn |= slot_nodes[j]["spare"] < 0
            if overdrawn:
                take_back(load_nodes, slot_nodes, flow, room)
            if 4 * windows <= len(load_nodes) and 2 * windows <= width <= _WIDEST_LEVELLED:
                level_off(load_nodes, slot_nodes, flow, room, queue)
            gap = fill(load_nodes, slot_nodes, flow, room)
            if gap:
                if not linked:
                    link(load_nodes, slot_nodes, members)
                    linked = True
                # Only push-relabel knows of loads with energy to give up. After it, a search marks the cut.
                budget = part["arcs"]
                if warm or not search(load_nodes, slot_nodes, flow, room, members, queue, budget):
                    push_relabel(load_nodes, slot_nodes, flow, room, members, queue)
                    search(load_nodes, slot_nodes, flow, room, members, queue, budget)
                gap = 0
                for i in range(len(load_nodes)):
                    gap += max(0, load_nodes[i]["short"])
            gaps[row, p] = gap

        for i in range(len(load_nodes)):
            short[first_load + i] = load_nodes[i]["short"]
            needy[first_load + i] = gap > 0 and load_nodes[i]["seen"] == IN_CUT
        for j in range(width):
            spare[first_slot + j] = slot_nodes[j]["spare"]
            tail[first_slot + j] = gap > 0 and slot_nodes[j]["seen"] == IN_CUT
        if keep_flow:
            flow = flow[arcs:]
