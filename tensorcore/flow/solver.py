"""The maximum flow and the smallest minimum cut of a network, part by part."""

from typing import Any, NamedTuple

import numpy as np

from tensorcore.batch import Flags, Ints, Mask
from tensorcore.flow.greedy import fill, level_off, take_back
from tensorcore.flow.network import Network, Table, cap_at
from tensorcore.flow.nodes import LOAD_NODE, SLOT_NODE, Members, link
from tensorcore.flow.pieces import push_in_pieces
from tensorcore.flow.search import IN_CUT, search
from tensorcore.jit import kernel

# `level_off` pays where many loads share a few windows, and it sorts their slots by insertion.
_WIDEST_LEVELLED = 256
# The first pieces of a long part have at least so many loads, and so many times the loads of an average slot.
_LEAST_PIECE, _CROWDS_IN_PIECE = 256, 32
_UNSOLVED = -1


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
        np.full((len(supplies), len(parts)), _UNSOLVED),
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
def _solve_plain_parts(
    network: tuple[Table, Table, Table, Mask], keep_flow: bool, flow: Ints, solution: tuple[Any, ...]
) -> None:
    """Solve the parts that need no residual network: the greedy start serves all, or a load is alone."""
    loads, slots, parts, mask = network
    gaps, short, spare, needy, tail = solution
    first_arc = 0
    for p in range(len(parts)):
        part = parts[p]
        gap, arc = 0, first_arc
        for i in range(part["first_load"], part["end_load"]):
            load = loads[i]
            gap, base = load["energy"], arc - load["start"]
            for j in range(load["start"], load["end"]):
                cap = cap_at(load, j, slots[j]["index"], mask) * slots[j]["weight"]
                amount = flow[base + j] = min(gap, cap, spare[j])
                spare[j] -= amount
                gap -= amount
                if not gap:
                    break
            arc += load["end"] - load["start"]
            if gap:
                break
        i = part["first_load"]
        if not gap:
            gaps[0, p] = 0
        elif part["end_load"] == i + 1:
            gaps[0, p], short[i], needy[i] = gap, gap, True
            for j in range(part["first_slot"], part["end_slot"]):
                cap = cap_at(loads[i], j, slots[j]["index"], mask) * slots[j]["weight"]
                tail[j] = flow[first_arc + j - part["first_slot"]] < cap
        first_arc += part["arcs"] * keep_flow


@kernel
def _solve_parts(
    loads: Table,
    slots: Table,
    parts: Table,
    mask: Mask,
    supplies: Ints,
    keep_flow: bool,
    warm: bool,
    all_flow: Ints,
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
    if len(supplies) == 1 and not warm:
        _solve_plain_parts(
            (loads, slots, parts, mask), keep_flow, all_flow, (gaps, short, spare, needy, tail)
        )
    end_arc = 0
    for p in range(len(parts)):
        part = parts[p]
        end_arc += part["arcs"]
        if gaps[0, p] != _UNSOLVED:
            continue
        first_load, first_slot = part["first_load"], part["first_slot"]
        width = part["end_slot"] - first_slot
        flow = all_flow[(end_arc - part["arcs"]) * keep_flow :]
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

        few_windows = 4 * windows <= len(load_nodes) and 2 * windows <= width <= _WIDEST_LEVELLED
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
            if few_windows:
                level_off(load_nodes, slot_nodes, flow, room, queue)
            gap = fill(load_nodes, slot_nodes, flow, room)
            if gap:
                if not linked:
                    link(load_nodes, slot_nodes, members)
                    linked = True
                # Only push-relabel knows of loads with energy to give up, so a warm start must push.
                piece = len(load_nodes) if warm else max(_LEAST_PIECE, _CROWDS_IN_PIECE * arcs // width)
                must_push = warm
                while must_push or not search(
                    load_nodes, slot_nodes, flow, room, members, queue, part["arcs"]
                ):
                    push_in_pieces(load_nodes, slot_nodes, flow, room, members, queue, piece)
                    must_push, piece = False, 4 * piece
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
