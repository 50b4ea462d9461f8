"""The answers that one maximum flow gives: gaps, the cut and a schedule."""

from typing import NamedTuple

import numpy as np

from tensorcore.batch import Batch, Flags, Ints, Schedule, offsets_of, sums_by
from tensorcore.flow.network import Network, Table, same_as_before
from tensorcore.flow.solver import Solution, empty_flow, solve
from tensorcore.jit import kernel


class Flow(NamedTuple):
    """Each instance's gap, with its proof: the smallest minimum cut, and a schedule that serves the rest."""

    gap: Ints
    tail: Flags
    schedule: Schedule


def gaps(batch: Batch) -> Ints:
    """Each instance's demand less the most that its supply can serve."""
    network, solution = _solve_joined(batch)
    return _by_instance(batch, network, solution.gaps[0])


def bottleneck(batch: Batch) -> Flags:
    """The smallest minimum cut alone."""
    network, solution = _solve_joined(batch)
    return np.repeat(solution.tail, network.slots["weight"])


def gaps_for_supplies(batch: Batch, supplies: Ints) -> Ints:
    """The gap of a batch of one instance against each row of `supplies`, which is (B, T)."""
    if len(batch) != 1 or supplies.shape[1:] != batch.supply.shape:
        raise ValueError(
            f"expected one instance and supplies of shape (B, {len(batch.supply)}), "
            f"got {len(batch)} and {supplies.shape}"
        )
    if not len(supplies):
        return np.empty(0, np.int64)
    return solve(Network.of(batch), supplies).gaps.sum(axis=1)


def max_flow(batch: Batch) -> Flow:
    """The gaps, the smallest minimum cut and a maximum allocation."""
    network = Network.of(batch)
    flow = empty_flow(network)
    solution = solve(network, batch.supply, flow=flow)
    return Flow(
        _by_instance(batch, network, solution.gaps[0]), solution.tail, schedule_of(batch, network, flow)
    )


def schedule_of(batch: Batch, network: Network, flow: Ints) -> Schedule:
    """The positive entries of a flow on the batch's network, with no slots joined."""
    counts = np.zeros(len(batch.energy), np.int64)
    _count_entries(network.loads, flow, counts)
    offsets = offsets_of(counts)
    schedule = Schedule(*(np.empty(offsets[-1], np.int64) for _ in Schedule._fields))
    _list_entries(network.loads, flow, batch.arrival, offsets, *schedule)
    return schedule


def _solve_joined(batch: Batch) -> tuple[Network, Solution]:
    network = Network.of(batch, alike=same_as_before(batch.supply))
    return network, solve(network, batch.supply[network.starts] * network.slots["weight"])


def _by_instance(batch: Batch, network: Network, of_parts: Ints) -> Ints:
    return sums_by(of_parts, np.searchsorted(network.first_slots(), batch.slot_offsets))


@kernel
def _count_entries(loads: Table, flow: Ints, counts: Ints) -> None:
    arc = 0
    for load in loads:
        count = 0
        for _ in range(load["end"] - load["start"]):
            count += flow[arc] > 0
            arc += 1
        counts[load["index"]] = count


@kernel
def _list_entries(
    loads: Table, flow: Ints, arrival: Ints, offsets: Ints, of_load: Ints, in_slot: Ints, energy: Ints
) -> None:
    base = 0
    for load in loads:
        i = load["index"]
        entry, step = offsets[i], 0
        while entry < offsets[i + 1]:
            of_load[entry], in_slot[entry], energy[entry] = i, arrival[i] + step, flow[base + step]
            entry += flow[base + step] > 0
            step += 1
        base += load["end"] - load["start"]
