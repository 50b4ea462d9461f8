"""The strongest sweep that a careful user would write: OR-Tools, with equal loads pooled.

It finds the gaps of the paper's synthetic set-up with none of our code, and stores and proves nothing.
"""

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.max_flow import SimpleMaxFlow

from benchmarks.peers import Loads, ortools_gap

Ints = NDArray[np.int64]

SEED, LOADS, SLOTS = 1, 3000, 24
_KINDS = np.array([[0, 16], [0, 24], [8, 16]])
ARRIVAL, DEADLINE = np.tile(_KINDS, (LOADS // 3, 1)).T.copy()
_MOST_SUPPLY = np.repeat([2, 3, 1], 8) * (LOADS // 3)


def draw(rng: np.random.Generator) -> tuple[Ints, Ints]:
    """A supply and the loads' energies, as our generator documents them."""
    supply = (rng.random(SLOTS) * (_MOST_SUPPLY + 1)).astype(np.int64)
    return supply, (rng.random(LOADS) * (DEADLINE - ARRIVAL + 1)).astype(np.int64)


class PooledNetwork:
    """A node for each window and energy. It is built once, and each instance sets its capacities."""

    def __init__(self) -> None:
        widths = _KINDS[:, 1] - _KINDS[:, 0]
        first = np.cumsum(widths + 1) - widths - 1
        self._first_class = np.tile(first, LOADS // 3)
        kind = np.repeat(np.arange(3), widths + 1)
        self._energy = np.arange(len(kind)) - first[kind]
        arcs = [(at, slot) for at in np.flatnonzero(self._energy) for slot in range(*_KINDS[kind[at]])]
        self._of_arc, slot = np.array(arcs).T
        classes = SLOTS + np.arange(len(kind))
        self._source, self._sink = classes[-1] + 1, classes[-1] + 2
        tails = np.concatenate((np.full(SLOTS, self._source), slot, classes))
        heads = np.concatenate((np.arange(SLOTS), SLOTS + self._of_arc, np.full(len(kind), self._sink)))
        self._solver = SimpleMaxFlow()
        self._arcs = self._solver.add_arcs_with_capacity(tails, heads, np.zeros_like(tails))

    def gap(self, supply: Ints, energy: Ints) -> int:
        counts = np.bincount(self._first_class + energy, minlength=len(self._energy))
        demand = counts * self._energy
        self._solver.set_arcs_capacity(self._arcs, np.concatenate((supply, counts[self._of_arc], demand)))
        if self._solver.solve(self._source, self._sink) != self._solver.OPTIMAL:
            raise ArithmeticError("OR-Tools found no maximum flow")
        return int(demand.sum()) - self._solver.optimal_flow()


def pooled_gaps(samples: range) -> list[int]:
    network = PooledNetwork()
    return [network.gap(*draw(np.random.default_rng((SEED, sample)))) for sample in samples]


def rebuilt_gaps(samples: range) -> list[int]:
    """With a network built for each instance, as a design whose windows vary would need."""
    gaps = []
    for sample in samples:
        supply, energy = draw(np.random.default_rng((SEED, sample)))
        counts = np.bincount((ARRIVAL * (SLOTS + 1) + DEADLINE) * (SLOTS + 1) + energy)
        classes = np.flatnonzero(counts)
        arrival, deadline, each = np.unravel_index(classes, (SLOTS + 1,) * 3)
        gaps.append(ortools_gap(supply, Loads(each * counts[classes], arrival, deadline, counts[classes])))
    return gaps
