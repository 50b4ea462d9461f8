"""A matrix completion problem, checked, and with its fixed ones taken out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import inputs
from tensorcore.batch import Flags, Ints
from tensorcore.demand import Demand

_UNBOUNDED = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Between:
    """Sums that may lie anywhere from `low` to `high`, both included.

    Each is a list, or one of them is a single number for all. With no `high` there is no upper limit.
    """

    low: ArrayLike
    high: ArrayLike | None = None


class Margin(NamedTuple):
    """The least and the most for each sum on one side of the matrix."""

    low: Ints
    high: Ints

    @classmethod
    def of(cls, sums: ArrayLike | Between, name: str, item: str) -> "Margin":
        if isinstance(sums, Between):
            low = inputs.naturals(sums.low, f"{name}.low", item)
            high = inputs.naturals(_UNBOUNDED if sums.high is None else sums.high, f"{name}.high", item)
            count = len(inputs.require_array(low if low.ndim else high, name, item))
            low, high = (
                inputs.each(low, f"{name}.low", item, count),
                inputs.each(high, f"{name}.high", item, count),
            )
            inputs.refuse(high < low, high, f"{name}.high", (item,), f"it cannot be below {name}.low")
        else:
            low = high = inputs.require_array(inputs.naturals(sums, name, item), name, item)
        inputs.check_total(low, name)
        return cls(low, high)

    def less(self, ones: Ints) -> "Margin":
        """What is left for the free cells. A `high` below zero cannot be met."""
        return Margin(np.maximum(self.low - ones, 0), self.high - ones)

    @property
    def exact(self) -> bool:
        return self.low is self.high or bool((self.low == self.high).all())


class Problem(NamedTuple):
    """Fill the `free` cells of row n with 0 to `bounds[n]`, so that with the `ones` the sums are as given."""

    rows: Margin
    columns: Margin
    free: Flags
    ones: Flags
    bounds: Ints

    @classmethod
    def of(
        cls,
        row_sums: ArrayLike | Between,
        column_sums: ArrayLike | Between,
        pattern: ArrayLike | None,
        ones: ArrayLike | None,
        bounds: ArrayLike,
    ) -> "Problem":
        rows, columns = (
            Margin.of(row_sums, "row_sums", "row"),
            Margin.of(column_sums, "column_sums", "column"),
        )
        shape = len(rows.low), len(columns.low)
        bounds = inputs.each(inputs.naturals(bounds, "bounds", "row"), "bounds", "row", shape[0])
        free = np.ones(shape, np.bool_) if pattern is None else _cells(pattern, "pattern", shape)
        if ones is None:
            return cls(rows, columns, free, np.zeros(shape, np.bool_), bounds)
        ones = _cells(ones, "ones", shape)
        clash = ones & ~(free & (bounds[:, None] > 0))
        remedy = "the pattern, or the row's bound, fixes that cell at 0"
        inputs.refuse(clash, ones.view(np.uint8), "ones", ("row", "column"), remedy)
        return cls(rows, columns, free & ~ones, ones, bounds)

    def without_ones(self) -> "Problem":
        """The problem for the free cells alone."""
        rows, columns = self.rows.less(self.ones.sum(axis=1)), self.columns.less(self.ones.sum(axis=0))
        if not (rows.exact and columns.exact):
            # A matrix from which no unit can be dropped has each unit in a row or column at its least sum.
            enough = rows.low.sum() + columns.low.sum()
            rows, columns = (Margin(side.low, np.minimum(side.high, enough)) for side in (rows, columns))
        return Problem(rows, columns, self.free, np.zeros_like(self.ones), self.bounds)

    def room(self, columns: Flags | slice = slice(None)) -> Ints:
        """The most that each row's free cells hold in the given columns."""
        return inputs.capacity(self.bounds, self.free[:, columns].sum(axis=1))

    def demand(self, sums: Ints) -> Demand:
        """The rows as loads."""
        return Demand.from_pattern(sums, self.free, self.bounds)


def _cells(values: ArrayLike, name: str, shape: tuple[int, int]) -> Flags:
    cells = inputs.flags(values, name, "row", "column")
    if cells.shape != shape:
        raise ValueError(f"{name} has the shape {cells.shape}; the row and column sums need {shape}")
    return cells
