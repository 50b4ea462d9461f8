"""A quick start for the flow, which at a quiet site is all that is needed."""

import numpy as np

from tensorcore.batch import Flags
from tensorcore.jit import kernel
from tensorcore.network.graph import Graph, Table, move

#: Vehicles that carry energy over are filled by steps, so that the first to leave do not take it all.
_FILLINGS = (0.25, 0.5, 0.75, 1.0)


def start_greedily(graph: Graph, left_out: Flags | None = None) -> None:
    """Let the loads take their earliest spare supply, in the order of their deadlines."""
    left_out = np.zeros(len(graph.nodes), np.bool_) if left_out is None else left_out
    for share in _FILLINGS if graph.loads["carry"].max(initial=-1) >= 0 else (0.0,):
        _take_earliest(graph.nodes, graph.arcs, graph.loads, left_out, share)


@kernel
def _take_earliest(nodes: Table, arcs: Table, loads: Table, left_out: Flags, share: float) -> None:
    """A load takes what it lacks, and enough to hand on `share` of the most that it may."""
    for load in loads:
        if left_out[load["node"]]:
            continue
        node, carry = nodes[load["node"]], load["carry"]
        hands_on = carry >= 0 and nodes[arcs[carry]["head"]]["rank"] == node["rank"]
        wanted, base = -node["excess"], np.int64(node["first"]) - load["start"]
        if hands_on:
            room = arcs[carry]["room"]
            wanted += max(room - int((1 - share) * (room + arcs[carry]["back"])), 0)
        for run in range(load["start"], load["end"]):
            if wanted <= 0:
                break
            amount, a = min(wanted, nodes[run]["excess"]), base + run
            while a >= 0 and amount > 0:
                above = nodes[arcs[a]["head"]]
                amount = min(amount, arcs[a]["back"]) if above["rank"] == node["rank"] else 0
                a = above["up"]
            if amount > 0:
                a = base + run
                while a >= 0:
                    move(arcs, a, -amount)
                    a = nodes[arcs[a]["head"]]["up"]
                nodes[run]["excess"] -= amount
                node["excess"] += amount
                wanted -= amount
        if hands_on and node["excess"] > 0:
            amount = min(node["excess"], arcs[carry]["room"])
            move(arcs, np.int64(carry), amount)
            node["excess"] -= amount
            nodes[arcs[carry]["head"]]["excess"] += amount
