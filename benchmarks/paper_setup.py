"""Synthetic instances of the paper's set-up: three equal segments, and equal numbers of three rows."""

import numpy as np

from benchmarks.peers import Ints, Loads
from tensorcore import Demand


def paper_loads(count: int, *, segment: int = 8) -> Loads:
    """Unit-rate loads in random order, each with a duration drawn uniformly from what its window holds."""
    rng = np.random.default_rng(0)
    kind = rng.permutation(count) % 3
    arrival, deadline = segment * np.array([0, 0, 1])[kind], segment * np.array([2, 3, 2])[kind]
    return Loads(rng.integers(deadline - arrival + 1), arrival, deadline)


def mixed_loads(count: int) -> Loads:
    """All six windows of three segments of eight slots, and rates from 1 to 4."""
    rng = np.random.default_rng(0)
    arrival, deadline = 8 * np.array(np.triu_indices(4, 1))[:, rng.integers(6, size=count)]
    rate = rng.integers(1, 5, size=count)
    return Loads(rng.integers(rate * (deadline - arrival) + 1), arrival, deadline, rate)


def paper_supplies(loads: Loads, count: int) -> Ints:
    """`count` supplies, with each slot drawn uniformly from zero to the number of loads present."""
    slots = np.arange(loads.deadline.max())
    present = ((loads.arrival[:, None] <= slots) & (slots < loads.deadline[:, None])).sum(axis=0)
    return np.random.default_rng([0, 1]).integers(present + 1, size=(count, len(slots)))


def demand_of(loads: Loads) -> Demand:
    """A new, checked demand from the raw arrays, so that nothing is cached from an earlier run."""
    return Demand.from_windows(loads.energy, loads.arrival, loads.deadline, loads.rate)
