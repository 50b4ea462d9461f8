"""Who gets how much in which slot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import flow, inputs, tensor
from tensorcore.batch import Ints, Schedule
from tensorcore.demand import Demand, compact_batch
from tensorcore.inputs import MAX_ENTRIES
from tensorcore.methods import check_budget
from tensorcore.pooling import deal


@dataclass(frozen=True, eq=False)
class Allocation:
    """The positive entries of an allocation matrix of `shape` (N, T), sorted by load and then slot."""

    load: Ints
    slot: Ints
    energy: Ints
    shape: tuple[int, int]

    @property
    def served(self) -> Ints:
        """The energy that each load gets, of shape (N,)."""
        return _totals(self.load, self.energy, self.shape[0])

    @property
    def drawn(self) -> Ints:
        """The energy that each slot gives, of shape (T,)."""
        return _totals(self.slot, self.energy, self.shape[1])

    def to_dense(self) -> Ints:
        """The (N, T) matrix."""
        matrix = np.zeros(self.shape, np.int64)
        matrix[self.load, self.slot] = self.energy
        return matrix


def _totals(index: Ints, values: Ints, count: int) -> Ints:
    totals = np.zeros(count, np.int64)
    np.add.at(totals, index, values)
    return totals


def schedule_of(allocation: Allocation | ArrayLike, demand: Demand) -> Schedule:
    """The entries of a caller's allocation or dense matrix, which must have the demand's shape."""
    if isinstance(allocation, Allocation):
        columns = (inputs.integers(getattr(allocation, name), name, "entry") for name in Schedule._fields)
        shape, schedule = tuple(allocation.shape), Schedule(*columns)
    else:
        matrix = np.atleast_2d(inputs.naturals(allocation, "the allocation", "load", "slot"))
        load, slot = np.nonzero(matrix)
        shape, schedule = matrix.shape, Schedule(load, slot, matrix[load, slot])
    if shape != (len(demand), demand.slots):
        raise ValueError(
            f"the allocation has the shape {shape}; the demand needs {len(demand), demand.slots}"
        )
    return schedule


def allocate(
    supply: ArrayLike, demand: Demand, method: str = "auto", *, max_entries: int = MAX_ENTRIES
) -> Allocation:
    """An allocation that serves the most that the supply, of shape (T,), can: all but the gap.

    `method` is "flow", "tensor" for the paper's construction with the tensor as a checker, or "auto". That
    takes the flow engine, since the construction needs a pass over the tensor for each slot of each row
    pattern.

    >>> demand = Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1])
    >>> allocate([2, 2, 1], demand).to_dense()
    array([[1, 1, 1],
           [0, 1, 0],
           [1, 0, 0]])
    """
    inputs.check_method(method, "auto", "flow", "tensor")
    batch = compact_batch(supply, demand)
    if method == "tensor":
        check_budget(demand, max_entries)
        pooled = demand._pooled.with_supply(batch.supply)
        schedule = deal(demand._batch, pooled, tensor.construct(pooled))
    else:
        schedule = flow.max_flow(batch).schedule
        if demand._compact is not demand._batch:
            schedule = deal(demand._batch, batch, schedule)
    return Allocation(*schedule, (len(demand), demand.slots))
