"""The level at which each node leaves the bottleneck, as supply rises. Only for sites without losses.

Smallest minimum cuts are nested, so a solve divides the graph into sides that never meet again. Each round
bisects the levels of every side at once, and starts from the flow of the round before.
"""

from typing import NamedTuple

import numpy as np

from tensorcore.batch import Flags, Ints
from tensorcore.jit import kernel
from tensorcore.network.building import build
from tensorcore.network.graph import Graph, Table, install_batteries
from tensorcore.network.greedy import start_greedily
from tensorcore.network.plant import Plant
from tensorcore.network.push import IN_CUT, maximise


class Offers(NamedTuple):
    """At the level L, each slot of `run` gets `clip(L * step + offset, 0, cap)`.

    With a step of 0 the whole cap comes at once, when `L + offset` is positive.
    """

    run: Ints
    offset: Ints
    cap: Ints
    step: int

    def at(self, level: Ints) -> Ints:
        if self.step:
            return np.clip(level * self.step + self.offset, 0, self.cap)
        return self.cap * (level + self.offset > 0)


def lossless_graph(plant: Plant, merge_by: Ints | None, wanted: str) -> Graph:
    """The graph with its batteries, and no supply."""
    if plant.lossy.any():
        raise ValueError(f"{wanted} is defined only for a battery without losses")
    graph = build(plant, merge_by)
    install_batteries(graph, plant.capacity, plant.battery_rate, plant.cyclic)
    return graph


def climb(graph: Graph, offers: Offers, top: Ints) -> tuple[Ints, Ints]:
    """Each node's level, from 0 to its site's `top`, and what each offer gives one level below its own.

    The graph is left with that supply, and with no arc between nodes of different levels.
    """
    high = top[graph.node_sites()]
    low, probe, given = np.zeros_like(high), np.zeros_like(high), np.zeros_like(offers.cap)
    sites, settled = np.ones(len(top), np.bool_), high == 0
    # The first round is at the level 0, which most nodes have if the site has supply of its own.
    while not settled.all():
        _offer(graph.nodes, graph.weight, *offers, probe, given)
        start_greedily(graph, settled)
        maximise(graph, sites, settled)
        _divide(graph.nodes, graph.arcs, low, high, probe, settled)
    _offer(graph.nodes, graph.weight, *offers, np.maximum(low - 1, 0), given)
    return low, given


@kernel
def _offer(
    nodes: Table, weight: Ints, run: Ints, offset: Ints, cap: Ints, step: int, level: Ints, given: Ints
) -> None:
    """A connection whose supply falls below what it has given lacks energy, as a load does."""
    for k in range(len(run)):
        if step:
            amount = min(max(level[run[k]] * step + offset[k], 0), cap[k])
        else:
            amount = cap[k] if level[run[k]] + offset[k] > 0 else 0
        nodes[run[k]]["excess"] += (amount - given[k]) * weight[run[k]]
        given[k] = amount


@kernel
def _divide(nodes: Table, arcs: Table, low: Ints, high: Ints, probe: Ints, settled: Flags) -> None:
    for v in range(len(nodes)):
        if settled[v]:
            continue
        if nodes[v]["seen"] == IN_CUT:
            low[v] = probe[v] + 1
            for a in range(nodes[v]["first"], nodes[v]["end"]):
                arc = arcs[a]
                if arc["room"] and nodes[arc["head"]]["seen"] != IN_CUT:
                    arc["room"] = arcs[arc["mate"]]["back"] = 0
        else:
            high[v] = probe[v]
        probe[v], settled[v] = low[v] + (high[v] - low[v]) // 2, low[v] == high[v]
