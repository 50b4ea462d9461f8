"""Random slot instances, each a function of the seed and its number.

Every grid point sees the same random numbers for the same sample, so points differ by their parameters alone.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.config.sweeps import SlotParameters, grid_points
from pipeline.model.instances import Arrays, Instances
from pipeline.model.recipe import Recipe
from pipeline.storage.store import Store
from pipeline.sweeps.batches import joined
from pipeline.sweeps.streams import Floats, Stream, draw_uniform, start_streams
from tensorcore import Demand, pooling
from tensorcore.batch import Batch, Ints, offsets_of, ranges
from tensorcore.jit import kernel

SUPPLY_PARAMETERS = ("supply", "supply_noise")
# Few enough loads at a time that they are still in the cache when they are counted.
_LOADS_AT_ONCE = 2**15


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


@kernel
def _draw_loads(
    streams: Stream, width: Ints, most_rate: int, room: Floats, out: tuple[Floats, Ints, Ints]
) -> None:
    """Each sample's numbers for its supply, and then its loads' energies and rates."""
    for_supply, energies, rates = out
    for_energy, for_rate = room[0], room[1]
    for sample in range(len(streams)):
        stream, energy, rate = streams[sample], energies[sample], rates[sample]
        draw_uniform(stream, for_supply[sample])
        draw_uniform(stream, for_energy)
        if most_rate > 1:
            draw_uniform(stream, for_rate)
        for i in range(len(width)):
            rate[i] = 1 + int(for_rate[i] * most_rate)
            energy[i] = int(for_energy[i] * (rate[i] * width[i] + 1))


@kernel
def _count_sub_loads(energies: Ints, rates: Ints, first_cell: Ints, counts: Ints) -> None:
    """How many unit-rate sub-loads of each sample have each window and duration."""
    for sample in range(len(counts)):
        energy, rate, count = energies[sample], rates[sample], counts[sample]
        for i in range(len(first_cell)):
            if rate[i] == 1:
                count[np.uint64(first_cell[i] + energy[i])] += 1
            else:
                cell, longer = first_cell[i] + energy[i] // rate[i], energy[i] % rate[i]
                count[cell] += rate[i] - longer
                count[cell + (longer > 0)] += longer


def _demands(slots: int, arrival: Ints, deadline: Ints, energy: Ints, rate: Ints) -> Batch:
    """An instance for each row of `energy`, with no supply."""
    count, loads = energy.shape
    ends, windows = np.arange(count + 1), (np.tile(arrival, count), np.tile(deadline, count))
    supply = np.zeros(count * slots, np.int64)
    return Batch(ends * loads, ends * slots, supply, energy.ravel(), *windows, rate.ravel())


def draw_demands(parameters: SlotParameters, seed: int, samples: Ints, pooled: bool) -> tuple[Batch, Floats]:
    """Each sample's loads, with no supply, and its uniform numbers for the supply."""
    loads, slots, streams = parameters.loads, parameters.slots, start_streams(seed, samples)
    arrival, deadline = load_windows(parameters)
    width, for_supply = deadline - arrival, np.empty((len(samples), slots))
    room = np.zeros((2, loads))

    def draw(some: slice) -> tuple[Ints, Ints]:
        energy, rate = np.empty((2, len(streams[some]), loads), np.int64)
        _draw_loads(streams[some], width, parameters.rate, room, (for_supply[some], energy, rate))
        return energy, rate

    if not pooled:
        return _demands(slots, arrival, deadline, *draw(slice(None))), for_supply
    cells = width[: len(parameters.windows())] + 1
    first_cell = offsets_of(cells)[np.arange(loads) % len(cells)]
    counts, at_once = np.zeros((len(samples), cells.sum()), np.int64), max(1, _LOADS_AT_ONCE // loads)
    for start in range(0, len(samples), at_once):
        some = slice(start, start + at_once)
        _count_sub_loads(*draw(some), first_cell, counts[some])
    window, duration = np.repeat(np.arange(len(cells)), cells), ranges(np.zeros_like(cells), cells)
    return pooling.pool(
        _demands(slots, arrival[window], deadline[window], counts * duration, counts)
    ), for_supply


def draw_instance(base: SlotParameters, rng: np.random.Generator, /, **point: Any) -> tuple[Ints, Demand]:
    """The generator as a function such as a user gives. `Generator` draws the same, many at a time."""
    parameters = base.model_copy(update=point)
    (low, high), (arrival, deadline) = supply_range(parameters), load_windows(parameters)
    supply = low + (rng.random(parameters.slots) * (high - low + 1)).astype(np.int64)
    for_energy = rng.random(parameters.loads)
    rate = 1 + (rng.random(parameters.loads) * parameters.rate).astype(np.int64)
    energy = (for_energy * (rate * (deadline - arrival) + 1)).astype(np.int64)
    return supply, Demand.from_windows(energy, arrival, deadline, rate, parameters.slots)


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

    def __call__(self, _: Store, recipe: Recipe, indices: Ints) -> Arrays:
        demand, sample, supply = np.unravel_index(indices, self.counts)
        demands = self.demands
        runs = np.split(np.arange(len(indices)), np.flatnonzero(np.diff(demand)) + 1)
        batch = joined([self._of_demand(demands[demand[run[0]]], sample[run], supply[run]) for run in runs])
        loads = np.array([each.loads for each in demands])[demand] if self.pooled else None
        return Instances(batch, np.zeros_like(batch.energy), loads).arrays()
