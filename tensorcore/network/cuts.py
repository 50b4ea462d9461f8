"""The episodes of a bottleneck, from a solution and its proof."""

import numpy as np

from tensorcore.batch import Flags, Ints, ranges
from tensorcore.jit import kernel
from tensorcore.network.plant import MILLION, WORTHLESS, Episodes, Plant, Solution
from tensorcore.network.ragged import owners, through_plant


def episodes(plant: Plant, solution: Solution) -> Episodes:
    """The connected parts of the cut in which a load is short. They add up exactly to `solution.gap`."""
    batch, proof = plant.batch, solution.proof
    slots, site, slot_site = len(batch.supply), owners(batch.load_offsets), owners(batch.slot_offsets)
    origin, short = batch.slot_offsets[site], batch.energy - solution.served
    # The places are the slots' connections, their batteries, the loads, and the circuits that bind.
    first_load, first_circuit = 2 * slots, 2 * slots + len(site)
    rank = np.concatenate((proof.slot_rank, proof.battery_rank, proof.load_rank, proof.circuit_rank))
    inside = rank != WORTHLESS
    circuit_site = owners(plant.circuit_offsets)[proof.circuit]
    circuit_slot = batch.slot_offsets[circuit_site] + proof.circuit_slot
    keys = np.append(proof.circuit * slots + circuit_slot, np.iinfo(np.int64).max)
    circuit_of_load, steps = (
        through_plant(plant.circuit_of_load, plant.circuit_offsets, site),
        plant.ancestry,
    )

    def feeders(load: Ints, slot: Ints) -> list[Ints]:
        """The places in the cut above each load in each slot, or -1."""
        places = [np.where(inside[slot], slot, -1)]
        for step in steps if len(proof.circuit) else ():
            key = np.append(step, -1)[circuit_of_load[load]] * slots + slot
            at = np.searchsorted(keys, key)
            places.append(np.where(keys[at] == key, first_circuit + at, -1))
        return places

    needy = np.flatnonzero(inside[first_load:first_circuit] & (batch.rate > 0))
    begin, end = origin + batch.arrival, origin + batch.deadline
    if len(batch.first_cap):
        begin, end = begin + (batch.first_cap == 0), end - (batch.last_cap == 0)
    widths = np.maximum(end - begin, 0)[needy]
    load = np.repeat(needy, widths)
    links = [(first_load + load, place) for place in feeders(load, ranges(begin[needy], widths))]
    successor = through_plant(plant.successor, batch.load_offsets, site)
    givers = np.flatnonzero((successor >= 0) & (plant.carry_cap > 0))
    links.append((first_load + givers, first_load + successor[givers]))
    stores = np.flatnonzero(inside[slots:first_load])
    following = stores + 1
    last = following == batch.slot_offsets[slot_site[stores] + 1]
    following[last] = batch.slot_offsets[slot_site[stores[last]]] if plant.cyclic else stores[last]
    links += [(slots + stores, stores), (slots + stores, slots + following)]
    root = np.arange(len(rank))
    for one, other in links:
        _join(root, inside, one, other)

    # Number the parts by site and first slot. One in which nothing binds spans its loads' windows.
    places = np.flatnonzero(inside)
    lacking = np.flatnonzero(short)
    parts, first_lacking = np.unique(root[first_load + lacking], return_index=True)
    part = np.full(len(rank), -1)
    part[parts] = np.arange(len(parts))
    part[places] = part[root[places]]
    instance = site[lacking[first_lacking]]
    of_load = part[first_load:first_circuit]
    bound = np.flatnonzero(part[:first_load] >= 0)
    binding = np.flatnonzero(part[first_circuit:] >= 0)
    whose = np.concatenate((part[bound], part[first_circuit + binding]))
    when = (
        np.concatenate((bound % max(slots, 1), circuit_slot[binding])) - batch.slot_offsets[instance[whose]]
    )
    alone = np.flatnonzero((of_load >= 0) & ~np.isin(of_load, whose))
    latest = np.maximum(np.diff(batch.slot_offsets)[site[alone]] - 1, 0)
    arrival = np.minimum(batch.arrival[alone], latest)
    whose = np.concatenate((whose, of_load[alone], of_load[alone]))
    when = np.concatenate((when, arrival, np.maximum(batch.deadline[alone] - 1, arrival)))
    first_slot, last_slot = np.full(len(parts), slots), np.zeros(len(parts), np.int64)
    np.minimum.at(first_slot, whose, when)
    np.maximum.at(last_slot, whose, when)
    order = np.lexsort((first_slot, instance))
    part = np.append(np.argsort(order), -1)[part]
    of_slot, of_battery, of_load, of_circuit = np.split(part, (slots, first_load, first_circuit))

    entries = np.flatnonzero(of_load[solution.schedule.load] >= 0)
    load, slot, energy = (column[entries] for column in solution.schedule)
    load_needed = short.copy()
    np.add.at(load_needed, load, energy * (np.max(feeders(load, origin[load] + slot), axis=0) >= 0))
    needed, gap = np.zeros((2, len(parts) + 1), np.int64)
    np.add.at(needed, of_load, load_needed)
    np.add.at(gap, of_load, short)

    def has(members: Ints) -> Flags:
        return np.bincount(members[members >= 0], minlength=len(parts)) > 0

    connection, battery = (np.where(r == WORTHLESS, 2**62, r) for r in (proof.slot_rank, proof.battery_rank))
    discharging = (plant.capacity > 0)[slot_site] & (connection < battery)
    charging = battery + (plant.efficiency < MILLION)[slot_site] < connection
    count = max(len(plant.parent), 1)
    own_number = proof.circuit - plant.circuit_offsets[circuit_site]
    pairs = np.unique((of_circuit * count + own_number)[binding])
    return Episodes(
        instance[order],
        first_slot[order],
        last_slot[order],
        needed[:-1],
        (needed - gap)[:-1],
        gap[:-1],
        of_slot,
        of_load,
        load_needed,
        has(of_slot),
        has(of_battery),
        has(of_slot[discharging]) | has(of_battery[charging]),
        np.searchsorted(pairs // count, np.arange(len(parts) + 1)),
        pairs % count,
    )


@kernel
def _join(root: Ints, inside: Flags, one: Ints, other: Ints) -> None:
    """Union-find on the pairs whose places are both inside. At the end each place points at its root."""
    for k in range(len(one)):
        a, b = one[k], other[k]
        if b >= 0 and inside[a] and inside[b]:
            while root[a] != root[b]:
                if root[a] < root[b]:
                    a, b = b, a
                above = root[a]
                root[a] = root[b]
                a = above
    for place in range(len(root)):
        root[place] = root[root[place]]
