"""Seeded random plants with every part, small enough for the peers."""

import numpy as np

from tensorcore.batch import Batch, offsets_of
from tensorcore.network import MILLION, Plant


def random_plant(seed, sites=40, *, lossy=False, scale=1, slots=14, loads=9):
    """Odd seeds are cyclic. Amounts are a few times `scale`."""
    rng = np.random.default_rng(seed)
    counts, lengths, circuits = (
        rng.integers(low, most + 1, sites) for low, most in ((0, loads), (1, slots), (0, 4))
    )
    site = np.repeat(np.arange(sites), counts)
    size = len(site)

    def amounts(most, count, share=1.0):
        return rng.integers(0, most * scale + 1, count) * (rng.random(count) < share)

    arrival = rng.integers(0, lengths[site] + 1)
    deadline = np.minimum(arrival + rng.integers(0, 9, size), lengths[site])
    rate = amounts(9, size)
    first, last = (np.where(rng.random(size) < 0.6, rate, rng.integers(0, rate + 1)) for _ in range(2))
    last = np.where(deadline - arrival == 1, first, last)
    total = lengths.sum()
    supply = amounts(7, total, 0.85)[np.cumsum(rng.random(total) < 0.3) % total]
    energy = (rng.random(size) * (rate * (deadline - arrival) * 0.8 + 2 * scale)).astype(np.int64)
    batch = Batch(
        offsets_of(counts), offsets_of(lengths), supply, energy, arrival, deadline, rate, first, last
    )
    carries = (rng.random(sites) < 0.5)[site]
    within = np.concatenate([np.arange(count) for count in circuits])
    return Plant(
        batch,
        offsets_of(circuits),
        rng.integers(-1, within),
        amounts(10, len(within)),
        rng.integers(-1, circuits[site]),
        amounts(14, sites, 0.9 if lossy else 0.7),
        amounts(7, sites),
        rng.choice([900_000, 500_000, 873_211, 31_007, 999_999, MILLION], sites)
        if lossy
        else np.full(sites, MILLION),
        np.where(carries, rng.integers(-1, counts[site]), -1),
        amounts(12, size),
        amounts(8, size, 0.3) * carries,
        cyclic=bool(seed % 2),
    )


def random_offset(plant, seed, scale=1):
    """Stretches of base load and of own supply, and slots with no load that may charge nothing."""
    rng, batch = np.random.default_rng(seed), plant.batch
    count = len(batch.supply)
    offset = rng.integers(-6 * scale, 3 * scale, count)[np.cumsum(rng.random(count) < 0.3) % count]
    hole = rng.random(count) < 0.3
    for origin, arrival, deadline in zip(
        np.repeat(batch.slot_offsets[:-1], np.diff(batch.load_offsets)),
        batch.arrival,
        batch.deadline,
        strict=True,
    ):
        hole[origin + arrival : origin + deadline] = False
    return np.where(hole, -(2**61), offset)


def at_limits(plant, limits, offset, step):
    return plant.with_supply(
        np.maximum(np.repeat(limits, np.diff(plant.batch.slot_offsets)) * step + offset, 0)
    )


def by_site(plant, per_slot):
    return np.split(per_slot, plant.batch.slot_offsets[1:-1])


def small_site(supply, *loads, **parts):
    """One site from loads (energy, arrival, deadline, rate)."""
    columns = np.array(loads, np.int64).reshape(-1, 4).T
    batch = Batch(np.array([0, len(loads)]), np.array([0, len(supply)]), np.array(supply, np.int64), *columns)
    if "parent" in parts:
        parts["circuit_offsets"] = [0, len(parts["parent"])]
    return Plant(batch, **parts)
