"""What a plant must keep to, and supplies that are as good as unlimited."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import MAX_TOTAL, Ints
from tensorcore.network.plant import MAX_DEPTH, MILLION, Plant


def owners(offsets: Ints) -> Ints:
    """The run to which each entry of a ragged array belongs."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def through_plant(index: Ints, offsets: Ints, site: Ints) -> Ints:
    """Indices that count within a site, counted through the plant. -1 stays."""
    return np.where(index < 0, -1, index + offsets[site])


def ancestry(plant: Plant) -> list[Ints]:
    """For each circuit: itself, its parent, and so on, counted through the plant, and -1 beyond the top."""
    parent = np.append(through_plant(plant.parent, plant.circuit_offsets, owners(plant.circuit_offsets)), -1)
    steps, above = [], np.arange(len(plant.parent))
    while (above >= 0).any():
        if len(steps) == MAX_DEPTH:
            raise ValueError(f"circuits are nested more than {MAX_DEPTH} deep")
        steps.append(above)
        above = parent[above]
    return steps


def require_countable(values: Ints | NDArray[np.float64], offsets: Ints, what: str) -> None:
    """Refuse a ragged array in which a site's total might overflow."""
    if values.sum(dtype=np.float64) >= MAX_TOTAL and np.bincount(owners(offsets), values).max() >= MAX_TOTAL:
        raise ValueError(f"{what} is too large to count exactly: it must stay below 2**61 at each site")


def require_valid(plant: Plant) -> None:
    """Raise `ValueError` for anything that would make a kernel overflow or leave its arrays."""
    batch, offsets = plant.batch, plant.circuit_offsets
    if len(batch.mask):
        raise ValueError("a plant's batch cannot have a mask")
    if offsets[0] or offsets[-1] != len(plant.parent) or (np.diff(offsets) < 0).any():
        raise ValueError("circuit_offsets must rise from 0 to the number of circuits")
    for name in ("circuit_cap", "capacity", "battery_rate", "carry_cap", "initial"):
        if getattr(plant, name).min(initial=0) < 0:
            raise ValueError(f"{name} cannot be negative")
    if ((plant.efficiency < 1) | (plant.efficiency > MILLION)).any():
        raise ValueError("efficiency must be from 1 to 1,000,000 parts per million")
    site = owners(batch.load_offsets)
    ends = {
        "parent": np.arange(len(plant.parent)) - offsets[owners(offsets)],
        "circuit_of_load": np.diff(offsets)[site],
        "successor": np.diff(batch.load_offsets)[site],
    }
    for name, end in ends.items():
        if ((getattr(plant, name) < -1) | (getattr(plant, name) >= end)).any():
            raise ValueError(f"{name} must be -1 or count within its site; parents come before children")
    slots = np.diff(batch.slot_offsets)
    if ((batch.arrival < 0) | (batch.deadline < batch.arrival) | (batch.deadline > slots[site])).any():
        raise ValueError("each window must lie within its site's slots")
    require_countable(plant.initial, batch.load_offsets, "the initial energy")
    if (plant.capacity >= MAX_TOTAL // 2).any():
        raise ValueError("a battery is too large to count exactly: it must stay below 2**60")


def useful_rates(plant: Plant) -> Ints:
    """Each load's rate, cut to just more than it can use, so that the cut never binds."""
    return np.minimum(plant.batch.rate, plant.batch.energy + np.minimum(plant.carry_cap, MAX_TOTAL) + 1)


def ample_supply(plant: Plant) -> Ints:
    """For each slot, more than its loads and the battery can take."""
    require_valid(plant)
    batch, rates = plant.batch, useful_rates(plant)
    widths, slots = batch.deadline - batch.arrival, np.diff(batch.slot_offsets)
    charging = np.where(plant.capacity > 0, plant.battery_rate, 0)
    site = owners(batch.load_offsets)
    totals = np.bincount(site, rates * widths.astype(np.float64), len(plant)) + (charging + 1.0) * slots
    require_countable(totals, np.arange(len(plant) + 1), "what the loads and the battery could draw")
    change = np.zeros(len(batch.supply) + 1, np.int64)
    np.add.at(change, batch.slot_offsets[site] + batch.arrival, rates)
    np.subtract.at(change, batch.slot_offsets[site] + batch.deadline, rates)
    return change[:-1].cumsum() + np.repeat(charging + 1, slots)


def ample(plant: Plant) -> Plant:
    """The same loads and circuits with more supply than they can take, and so with no battery."""
    bare = replace(plant, capacity=np.zeros_like(plant.capacity))
    return bare.with_supply(ample_supply(bare))
