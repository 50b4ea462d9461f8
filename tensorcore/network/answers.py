"""Gaps, schedules and their proofs."""

from fractions import Fraction

import numpy as np

from tensorcore.batch import Ints, ranges
from tensorcore.network.flows import gaps_in, lacking, maximum_flow, ranks, recover_roundings, roundings
from tensorcore.network.graph import Graph
from tensorcore.network.plant import MILLION, WORTHLESS, Plant, Proof, Solution
from tensorcore.network.ragged import owners
from tensorcore.network.schedules import run_batteries, schedule_of
from tensorcore.network.unlimited import ample


def solve(plant: Plant) -> Solution:
    """A schedule that serves the most, with its proof. With losses it is within `TOLERANCE` of the bound."""
    graph = maximum_flow(plant)
    proof, bound = _proof(graph), gaps_in(graph, plant)
    if graph.lossy.any():
        bound -= _whole_roundings(graph, plant)
        recover_roundings(graph, plant)
    gap, served = gaps_in(graph, plant), plant.batch.energy - lacking(graph)
    schedule, carried, drawn = schedule_of(graph, plant)
    charge, discharge, stored = run_batteries(plant, drawn)
    return Solution(gap, np.maximum(bound, 0), schedule, charge, discharge, stored, served, carried, proof)


def gaps(plant: Plant) -> Ints:
    """The `gap` of `solve`, with no schedule and no proof."""
    graph = maximum_flow(plant)
    if graph.lossy.any():
        recover_roundings(graph, plant)
    return gaps_in(graph, plant)


def floor_gaps(plant: Plant) -> Ints:
    """What stays short with any supply. Its proof is `solve(ample(plant))`."""
    return gaps(ample(plant))


def _whole_roundings(graph: Graph, plant: Plant) -> Ints:
    """For each site, the whole joules by which the flow's gap exceeds the bound from its ranks."""
    millionths, site, rank = roundings(graph, plant)
    depth = int(rank.max(initial=0)) + 1
    keys, key = np.unique(site * depth + rank, return_inverse=True)
    sums = np.zeros(len(keys), np.int64)
    np.add.at(sums, key, millionths)
    totals = [Fraction(0)] * len(plant)
    for owner, power, amount in zip(
        (keys // depth).tolist(), (keys % depth).tolist(), sums.tolist(), strict=True
    ):
        totals[owner] += amount * Fraction(int(plant.efficiency[owner]), MILLION) ** power
    return np.array([total // MILLION for total in totals], np.int64)


def _proof(graph: Graph) -> Proof:
    rank, weight = ranks(graph), graph.weight
    battery = np.full(len(weight), WORTHLESS)
    battery[graph.battery_runs] = rank[graph.batteries]

    # A circuit binds where energy is worth more under it than anywhere above it.
    first, up = graph.load_nodes.stop, graph.nodes["up"]
    binding = above = first + np.flatnonzero(rank[first:] != WORTHLESS)
    while (inner := up[above] >= 0).any():
        above = np.where(inner, graph.arcs["head"][up[above]], above)
        dearer = (rank[above] == WORTHLESS) | (rank[above] > rank[binding])
        binding, above = binding[dearer], above[dearer]
    binding = binding[np.lexsort((graph.circuit_run[binding - first], graph.circuit[binding - first]))]
    run = graph.circuit_run[binding - first]
    origin = graph.starts[graph.run_offsets[owners(graph.run_offsets)[run]]]
    return Proof(
        rank[graph.node_of_load],
        np.repeat(rank[: len(weight)], weight),
        np.repeat(battery, weight),
        np.repeat(graph.circuit[binding - first], weight[run]),
        ranges(graph.starts[run] - origin, weight[run]),
        np.repeat(rank[binding], weight[run]),
    )
