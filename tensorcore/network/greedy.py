"""A quick start for the flow, which at a quiet site is all that is needed."""

import numpy as np

from tensorcore.batch import Flags, Ints, ranges
from tensorcore.jit import kernel
from tensorcore.network.graph import Graph, Indices, Table, move, signed
from tensorcore.network.losses import charge_for, kept_of
from tensorcore.network.plant import MILLION

#: Vehicles that carry energy over are filled by steps, so that the first to leave do not take it all.
_FILLINGS = (0.25, 0.5, 0.75, 1.0)


def start_greedily(graph: Graph, left_out: Flags | None = None) -> None:
    """Let the loads take their earliest spare supply, in the order of their deadlines."""
    left_out = np.zeros(len(graph.nodes), np.bool_) if left_out is None else left_out
    for share in _FILLINGS if graph.loads["carry"].max(initial=-1) >= 0 else (0.0,):
        _take_earliest(graph.nodes, graph.arcs, graph.loads, left_out, share)


def start_batteries(graph: Graph) -> None:
    """Run the batteries through time, on top of a maximum flow without them.

    They charge from all spare supply, and give to any load that is short while they have energy.
    """
    short = graph.loads[graph.nodes["excess"][graph.load_nodes] < 0]
    start = short["start"].astype(np.int64)
    widths = short["end"] - start
    run = ranges(start, widths)
    order = np.argsort(run, kind="stable")
    cells = run[order], short["node"].repeat(widths)[order], (run - start.repeat(widths))[order]
    _sweep_batteries(graph.nodes, graph.arcs, graph.battery_runs, graph.battery_arcs, *cells)


@kernel
def _take(nodes: Table, arcs: Table, load: np.void, first_arc: int, amount: int) -> int:
    """Bring up to `amount` from the connection through a load's circuits and its `first_arc`."""
    a = first_arc
    while a >= 0 and amount > 0:
        above = nodes[arcs[a]["head"]]
        amount = min(amount, arcs[a]["back"]) if above["rank"] == load["rank"] else 0
        a = above["up"]
    a = first_arc
    while a >= 0 and amount > 0:
        move(arcs, a, -amount)
        a = nodes[arcs[a]["head"]]["up"]
    load["excess"] += amount
    return amount


@kernel
def _take_earliest(nodes: Table, arcs: Table, loads: Table, left_out: Flags, share: float) -> None:
    """A load takes what it lacks, and enough to hand on `share` of the most that it may."""
    for load in loads:
        if left_out[load["node"]]:
            continue
        node, carry = nodes[load["node"]], load["carry"]
        hands_on = carry >= 0 and nodes[arcs[carry]["head"]]["rank"] == node["rank"]
        wanted, base = -node["excess"], signed(node["first"]) - load["start"]
        if hands_on:
            room = arcs[carry]["room"]
            wanted += max(room - int((1 - share) * (room + arcs[carry]["back"])), 0)
        for run in range(load["start"], load["end"]):
            if wanted <= 0:
                break
            if nodes[run]["excess"] > 0:
                amount = _take(nodes, arcs, node, base + run, min(wanted, nodes[run]["excess"]))
                nodes[run]["excess"] -= amount
                wanted -= amount
        if hands_on and node["excess"] > 0:
            amount = min(node["excess"], arcs[carry]["room"])
            move(arcs, signed(carry), amount)
            node["excess"] -= amount
            nodes[arcs[carry]["head"]]["excess"] += amount


@kernel
def _sweep_batteries(
    nodes: Table, arcs: Table, runs: Ints, battery_arcs: Indices, run: Ints, load: Indices, place: Ints
) -> None:
    """The last three arrays list the arcs of the loads that are short, in the order of their runs."""
    cell = 0
    for k in range(len(runs)):
        charge, discharge, keep = (
            signed(battery_arcs[0, k]),
            signed(battery_arcs[1, k]),
            signed(battery_arcs[2, k]),
        )
        connection, battery = nodes[runs[k]], nodes[arcs[charge]["head"]]
        while cell < len(run) and run[cell] <= runs[k]:
            short = nodes[load[cell]]
            most = min(-short["excess"], battery["excess"], arcs[discharge]["room"])
            if run[cell] == runs[k] and most > 0:
                amount = _take(nodes, arcs, short, short["first"] + place[cell], most)
                move(arcs, discharge, amount)
                battery["excess"] -= amount
            cell += 1
        amount, empty = (
            min(connection["excess"], arcs[charge]["room"]),
            arcs[keep]["room"] - battery["excess"],
        )
        if amount > 0 and empty > 0:
            efficiency = signed(connection["gain"] or MILLION)
            if kept_of(amount, efficiency) > empty:
                amount = charge_for(empty, 0, efficiency)
            move(arcs, charge, amount)
            connection["excess"] -= amount
            battery["excess"] += kept_of(amount, efficiency)
        amount = min(battery["excess"], arcs[keep]["room"])
        move(arcs, keep, amount)
        battery["excess"] -= amount
        nodes[arcs[keep]["head"]]["excess"] += amount
