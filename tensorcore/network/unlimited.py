"""Supplies that are as good as unlimited."""

from dataclasses import replace

import numpy as np

from tensorcore.batch import MAX_TOTAL, Ints
from tensorcore.network.plant import Plant
from tensorcore.network.ragged import owners, require_countable


def useful_rates(plant: Plant) -> Ints:
    """Each load's rate, cut to just more than it can use, so that the cut never binds."""
    return np.minimum(plant.batch.rate, plant.batch.energy + np.minimum(plant.carry_cap, MAX_TOTAL) + 1)


def ample_supply(plant: Plant) -> Ints:
    """For each slot, more than its loads and the battery can take."""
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
