"""The paper's load decomposition, written out in full, and its inverse."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import certificate, inputs
from tensorcore.allocation import Allocation, schedule_of
from tensorcore.batch import Batch, Ints, Schedule, ranges
from tensorcore.demand import Demand, require_demand
from tensorcore.inputs import MAX_ENTRIES


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`sub_loads` has rate 1 throughout, and its load i is part of the load `owner[i]` of `loads`."""

    loads: Demand
    sub_loads: Demand
    owner: Ints

    def split(self, allocation: Allocation | ArrayLike) -> Allocation:
        """An allocation to the loads, as one of zeros and ones to the sub-loads."""
        load, slot, energy = _feasible(allocation, self.loads)
        load, slot = np.repeat(load, energy), np.repeat(slot, energy)
        unit = np.arange(len(load)) - np.searchsorted(load, load)
        first = np.searchsorted(self.owner, load)
        sub_load = first + unit % (np.searchsorted(self.owner, load, side="right") - first)
        order = np.argsort(sub_load, kind="stable")
        shape = len(self.sub_loads), self.loads.slots
        return Allocation(sub_load[order], slot[order], np.ones(len(order), np.int64), shape)

    def recompose(self, allocation: Allocation | ArrayLike) -> Allocation:
        """An allocation to the sub-loads, summed into one to the loads."""
        sub_load, slot, _ = _feasible(allocation, self.sub_loads)
        cells, energy = np.unique(self.owner[sub_load] * self.loads.slots + slot, return_counts=True)
        load, slot = np.divmod(cells, max(self.loads.slots, 1))
        return Allocation(load, slot, energy, (len(self.loads), self.loads.slots))


def _feasible(allocation: Allocation | ArrayLike, demand: Demand) -> Schedule:
    schedule = schedule_of(allocation, demand)
    certificate.unserved(demand._batch.with_supply(np.full(demand.slots, demand.energy.sum())), schedule)
    return schedule


def decompose(demand: Demand, *, max_entries: int = MAX_ENTRIES) -> Decomposition:
    """Split each load of energy q * rate + p into p sub-loads of duration q + 1 and rate - p of duration q.

    Sub-loads with no energy are left out. Over `max_entries` of them are refused; `Demand.pooled` counts them
    without listing them.

    >>> parts = decompose(Demand.from_windows([11, 10], arrival=1, deadline=5, rate=3))
    >>> parts.sub_loads.energy, parts.owner
    (array([4, 4, 3, 4, 3, 3]), array([0, 0, 0, 1, 1, 1]))
    >>> parts.recompose(parts.split([[0, 3, 2, 3, 3], [0, 2, 2, 3, 3]])).to_dense()
    array([[0, 3, 2, 3, 3],
           [0, 2, 2, 3, 3]])
    """
    if require_demand(demand)._has_partial_slots:
        raise ValueError("a load with partial slots has no decomposition into unit-rate sub-loads")
    batch = demand._batch
    counts = np.minimum(batch.rate, batch.energy)
    if counts.sum() > inputs.naturals(max_entries, "max_entries"):
        raise ValueError(
            f"there would be {counts.sum():,} sub-loads, and the budget is max_entries={max_entries:,}. "
            "Use demand.pooled(), which counts them, or raise max_entries"
        )
    owner = np.repeat(np.arange(len(counts)), counts)
    duration, longer = np.divmod(batch.energy[owner], counts[owner])
    duration += ranges(np.zeros_like(counts), counts) < longer
    sub_loads = Batch(
        np.array([0, len(owner)]),
        batch.slot_offsets,
        batch.supply,
        duration,
        batch.arrival[owner],
        batch.deadline[owner],
        np.ones_like(owner),
        mask=batch.mask_of(owner),
    )
    return Decomposition(demand, Demand._trusting(sub_loads), owner)
