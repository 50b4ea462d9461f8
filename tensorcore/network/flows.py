"""The steps from an empty graph to a maximum flow, and what that flow leaves short."""

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Flags, Ints, sums_by
from tensorcore.jit import kernel
from tensorcore.network.building import build
from tensorcore.network.graph import Graph, Indices, Table, install_batteries
from tensorcore.network.greedy import start_batteries, start_greedily
from tensorcore.network.losses import millionths_of
from tensorcore.network.plant import MILLION, WORTHLESS, Plant
from tensorcore.network.push import in_cut, maximise

#: Joules of rounding that are worth one more flow.
NOTICEABLE = 1000


def without_batteries(plant: Plant, with_battery: Flags | None = None) -> Graph:
    """A maximum flow with the batteries idle. To start from it makes a schedule lean on them little."""
    graph = build(plant, plant.batch.supply, with_battery)
    graph.nodes["excess"][: len(graph.weight)] = plant.batch.supply[graph.starts[:-1]] * graph.weight
    start_greedily(graph)
    maximise(graph._replace(lossy=np.zeros_like(graph.lossy)), np.ones(len(plant), np.bool_))
    if graph.lossy.any():
        # What lies outside the cut can now help only through a battery.
        graph.nodes["rank"] = graph.lossy[graph.node_sites()] & ~in_cut(graph)
        graph.nodes["rank"][graph.batteries] = 0
    return graph


def maximum_flow(plant: Plant) -> Graph:
    graph = without_batteries(plant)
    if len(graph.battery_runs):
        install_batteries(graph, plant.capacity, plant.battery_rate, plant.cyclic)
        start_batteries(graph)
        maximise(graph, plant.capacity > 0)
    return graph


def lacking(graph: Graph) -> Ints:
    """The energy that each load lacks."""
    return np.maximum(-graph.nodes["excess"][graph.node_of_load], 0)


def gaps_in(graph: Graph, plant: Plant) -> Ints:
    return sums_by(lacking(graph), plant.batch.load_offsets)


def ranks(graph: Graph, nodes: slice = slice(None)) -> Ints:
    """The dual value of each node, as a `Proof` has it."""
    return np.where(in_cut(graph)[nodes], graph.nodes["rank"][nodes], np.int64(WORTHLESS))


def worth(rank: Ints, efficiency: Ints) -> NDArray[np.float64]:
    """What a joule of each rank would serve."""
    return np.where(rank == WORTHLESS, 0.0, (efficiency / MILLION) ** np.maximum(rank, 0))


def roundings(graph: Graph, plant: Plant) -> tuple[Ints, Ints, Ints]:
    """The millionths of a joule that the flow rounds off a charge in the cut, with their sites and ranks.

    What they would serve is exactly the difference between the flow's gap and the bound from its ranks.
    """
    rank = ranks(graph, graph.batteries)
    runs = np.flatnonzero(rank != WORTHLESS)
    site = graph.battery_sites()[runs]
    millionths = graph.arcs["back"][graph.battery_arcs[0, runs]] % MILLION * plant.efficiency[site] % MILLION
    some = millionths > 0
    return millionths[some], site[some], rank[runs][some]


def rounded_off(graph: Graph, plant: Plant) -> NDArray[np.float64]:
    """For each site, about how many joules `roundings` would serve."""
    millionths, site, rank = roundings(graph, plant)
    return np.bincount(site, millionths * worth(rank, plant.efficiency[site]), len(plant)) / MILLION


def recover_roundings(graph: Graph, plant: Plant) -> None:
    """Where the roundings add up, fix the charges and serve from their sum. The ranks are then lost."""
    sites = rounded_off(graph, plant) > NOTICEABLE
    if sites.any():
        site = graph.battery_sites()
        chosen = np.flatnonzero(sites[site])
        charge, _, keep = graph.battery_arcs
        _pool_roundings(graph.nodes, graph.arcs, chosen, site, charge, keep)
        graph.nodes["rank"], graph.nodes["gain"] = 0, 0
        maximise(graph._replace(lossy=np.zeros_like(sites)), sites)


@kernel
def _pool_roundings(
    nodes: Table, arcs: Table, chosen: Ints, site: Ints, charge: Indices, keep: Indices
) -> None:
    pooled = 0
    for k in chosen:
        if k and site[k] != site[k - 1]:
            pooled = 0
        arc, onward = arcs[charge[k]], arcs[keep[k]]
        battery, mate = nodes[arc["head"]], arcs[arc["mate"]]
        pooled += millionths_of(arc["back"], -battery["gain"])
        battery["excess"] += pooled // MILLION
        arc["room"] = arc["back"] = mate["room"] = mate["back"] = 0
        # A part of a joule needs room in the battery too.
        pooled = pooled % MILLION if onward["room"] else 0
        arcs[onward["mate"]]["back"] = onward["room"] = max(onward["room"] - 1, 0)
