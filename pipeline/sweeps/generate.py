"""Random slot instances, each a function of the seed and its number.

Every grid point sees the same random numbers for the same sample, so points differ by their parameters alone.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.config.sweeps import SlotParameters, grid_points
from pipeline.model.instances import Instances
from pipeline.storage.store import Store
from tensorcore import pooling
from tensorcore.batch import Batch, Ints, offsets_of

SUPPLY_PARAMETERS = ("supply", "supply_noise")
# Few enough loads at a time that they are still in the cache when they are pooled.
_LOADS_AT_ONCE = 2**16


def load_windows(parameters: SlotParameters) -> tuple[Ints, Ints]:
    """Arrivals and deadlines. The kinds of row take turns, so each has the same number of loads."""
    windows = np.array(parameters.windows())
    arrival, deadline = windows[np.arange(parameters.loads) % len(windows)].T
    return arrival, deadline


def supply_range(parameters: SlotParameters) -> tuple[Ints, Ints]:
    """Each slot's least and greatest supply. At `supply = 1` the mean supply equals the mean demand."""
    arrival, deadline = load_windows(parameters)
    ends = parameters.slots + 1
    present = np.cumsum(np.bincount(arrival, minlength=ends) - np.bincount(deadline, minlength=ends))[:-1]
    mean = parameters.supply * present * (1 + parameters.rate) / 4
    low, high = (np.rint(mean * (1 + sign * parameters.supply_noise)).astype(np.int64) for sign in (-1, 1))
    return low, high


def blank_demands(parameters: SlotParameters, count: int) -> Batch:
    """Instances that have their windows, and no energy or supply yet."""
    loads, slots = parameters.loads, parameters.slots
    arrival, deadline = load_windows(parameters)
    return Batch(
        load_offsets=np.arange(count + 1) * loads,
        slot_offsets=np.arange(count + 1) * slots,
        supply=np.zeros(count * slots, np.int64),
        energy=np.zeros(count * loads, np.int64),
        arrival=np.tile(arrival, count),
        deadline=np.tile(deadline, count),
        rate=np.ones(count * loads, np.int64),
    )


def draw_demands(
    parameters: SlotParameters, seed: int, samples: Ints, pooled: bool
) -> tuple[Batch, np.ndarray]:
    """Each sample's loads, with no supply, and its uniform numbers for the supply."""
    loads, has_rates = parameters.loads, parameters.rate > 1
    at_once = min(len(samples), max(1, _LOADS_AT_ONCE // loads)) if pooled else len(samples)
    batch, batches = blank_demands(parameters, at_once), []
    width = (batch.deadline - batch.arrival)[:loads].astype(np.float64)
    choices, for_energy = width + 1, np.empty(loads)
    for_supply = np.empty((len(samples), parameters.slots))
    for start in range(0, len(samples), at_once):
        some = samples[start : start + at_once].tolist()
        if len(some) < at_once:
            batch = blank_demands(parameters, len(some))
        energy, rate = batch.energy.reshape(-1, loads), batch.rate.reshape(-1, loads)
        for row, sample in enumerate(some):
            random = np.random.default_rng((seed, sample))
            random.random(out=for_supply[start + row])
            random.random(out=for_energy)
            if has_rates:
                rate[row] = 1 + np.floor(random.random(loads) * parameters.rate)
                choices = rate[row] * width + 1
            for_energy *= choices
            energy[row] = for_energy
        batches.append(pooling.pool(batch) if pooled else batch)
    return _joined(batches), for_supply


def _joined(batches: list[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]

    def column(name: str) -> Ints:
        return np.concatenate([getattr(batch, name) for batch in batches])

    def offsets(name: str) -> Ints:
        return offsets_of(np.concatenate([np.diff(getattr(batch, name)) for batch in batches]))

    columns: dict[str, Any] = {
        name: column(name) for name in ("supply", "energy", "arrival", "deadline", "rate")
    }
    return Batch(offsets("load_offsets"), offsets("slot_offsets"), **columns)


@dataclass(frozen=True)
class Generator:
    """Instance numbers count demands, then samples, then supplies, so a demand's instances are neighbours."""

    base: SlotParameters
    axes: dict[str, list]
    seed: int
    samples: int
    pooled: bool

    def _axes_of(self, *, supply: bool) -> dict[str, list]:
        return {name: values for name, values in self.axes.items() if (name in SUPPLY_PARAMETERS) == supply}

    @property
    def demands(self) -> list[SlotParameters]:
        return grid_points(self.base, self._axes_of(supply=False))

    def supplies(self, demand: SlotParameters) -> list[SlotParameters]:
        return grid_points(demand, self._axes_of(supply=True))

    @property
    def counts(self) -> tuple[int, int, int]:
        demands, supplies = (
            math.prod(map(len, self._axes_of(supply=side).values())) for side in (False, True)
        )
        return demands, self.samples, supplies

    def point_numbers(self) -> Ints:
        """The grid point of each pair of a demand and a supply."""
        numbers = np.arange(self.counts[0] * self.counts[2]).reshape(
            [len(values) for values in self.axes.values()]
        )
        order = np.argsort([name in SUPPLY_PARAMETERS for name in self.axes], kind="stable")
        return numbers.transpose(order).reshape(self.counts[0], -1)

    def _of_demand(self, demand: SlotParameters, sample: Ints, supply: Ints) -> Batch:
        samples, sample_of = np.unique(sample, return_inverse=True)
        batch, uniform = draw_demands(demand, self.seed, samples, self.pooled)
        low, high = np.array([supply_range(each) for each in self.supplies(demand)]).transpose(1, 0, 2)[
            :, supply
        ]
        drawn = low + (uniform[sample_of] * (high - low + 1)).astype(np.int64)
        return batch.take(sample_of).with_supply(drawn.ravel())

    def __call__(self, _: Store, indices: Ints) -> Instances:
        demand, sample, supply = np.unravel_index(indices, self.counts)
        demands = self.demands
        runs = np.split(np.arange(len(indices)), np.flatnonzero(np.diff(demand)) + 1)
        batch = _joined([self._of_demand(demands[demand[run[0]]], sample[run], supply[run]) for run in runs])
        loads = np.array([each.loads for each in demands])[demand] if self.pooled else None
        return Instances(batch, np.zeros_like(batch.energy), loads)
