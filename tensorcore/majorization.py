"""Majorization, and what follows from it where no entry of the matrix is fixed."""

import itertools
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import inputs
from tensorcore.batch import Ints
from tensorcore.tensor.passes import fill_valley


def _exact(values: ArrayLike, name: str) -> list[int | Fraction]:
    array = inputs.require_array(inputs.reals(values, name, "element"), name, "element")
    if array.dtype.kind in "iub":
        return array.tolist()
    plain = (value.item() if isinstance(value, np.generic) else value for value in array)
    return [Fraction(*value.as_integer_ratio()) for value in plain]


def _leads(x: ArrayLike, y: ArrayLike, *, largest: bool) -> list[int | Fraction]:
    """For n = 0, 1, ...: the sum of the n largest, or smallest, elements of y, less the same sum of x."""
    left, right = _exact(x, "x"), _exact(y, "y")
    length = max(len(left), len(right))
    left, right = (sorted(side + [0] * (length - len(side)), reverse=largest) for side in (left, right))
    return [0, *itertools.accumulate(b - a for a, b in zip(left, right, strict=True))]


def is_majorized(x: ArrayLike, y: ArrayLike) -> bool:
    """x ≺ y: the totals are equal, and for each n the n largest of x sum to no more than those of y.

    In all three forms the shorter vector is padded with zeros, and floats count at their exact binary values.

    >>> is_majorized([2, 2, 2], [4, 1, 1]), is_majorized([4, 1, 1], [2, 2, 2])
    (True, False)
    """
    leads = _leads(x, y, largest=True)
    return min(leads) == 0 == leads[-1]


def is_weakly_submajorized(x: ArrayLike, y: ArrayLike) -> bool:
    """x ≺_w y: for each n, the n largest elements of x sum to no more than those of y.

    >>> is_weakly_submajorized([2, 2, 1], [4, 1, 1])
    True
    """
    return min(_leads(x, y, largest=True)) == 0


def is_weakly_supermajorized(x: ArrayLike, y: ArrayLike) -> bool:
    """x ≺^w y: for each n, the n smallest elements of x sum to no less than those of y.

    >>> is_weakly_supermajorized([3, 2, 2], [4, 1, 1])
    True
    """
    return max(_leads(x, y, largest=False)) == 0


def conjugate(partition: ArrayLike, *, length: int | None = None) -> Ints:
    """The partition conjugate: for j = 1 to `length`, how many elements are at least j.

    By default `length` is the largest element, after which there are only zeros.

    >>> conjugate([5, 4, 2, 1])
    array([4, 3, 2, 2, 1])
    """
    parts = inputs.require_array(inputs.naturals(partition, "partition", "element"), "partition", "element")
    length = int(parts.max(initial=0) if length is None else inputs.naturals(length, "length"))
    if length > inputs.MAX_ENTRIES:
        raise ValueError(f"the conjugate would have {length:,} elements; ask for the first few with length=")
    return np.bincount(np.minimum(parts, length), minlength=length + 1)[:0:-1].cumsum()[::-1].copy()


def gale_ryser(row_sums: ArrayLike, column_sums: ArrayLike, *, weak: bool = False) -> bool:
    """Whether a matrix of zeros and ones has these sums. With `weak`, the column sums are upper bounds.

    >>> gale_ryser([3, 1, 1], [2, 2, 1]), gale_ryser([3, 1, 1], [3, 2, 0])
    (True, False)
    >>> gale_ryser([3, 1, 1], [9, 1, 1], weak=True)
    True
    """
    rows = inputs.require_array(inputs.naturals(row_sums, "row_sums", "row"), "row_sums", "row")
    columns = inputs.require_array(
        inputs.naturals(column_sums, "column_sums", "column"), "column_sums", "column"
    )
    balanced = weak or sum(rows.tolist()) == sum(columns.tolist())
    return balanced and is_weakly_submajorized(rows, conjugate(columns, length=len(rows)))


def valley_fill(values: ArrayLike, amount: int) -> Ints:
    """`values` with `amount` units added to the lowest. Every other way to add them majorizes this one.

    The order is kept, and units that cannot raise the level for all go to the earliest.

    >>> valley_fill([1, 5, 0, 2], 5)
    array([3, 5, 3, 2])
    """
    heights = inputs.require_array(inputs.naturals(values, "values", "element"), "values", "element").copy()
    units = int(inputs.naturals(amount, "amount"))
    inputs.check_total(np.append(heights, units), "values with amount")
    filled = heights.copy()
    if len(heights):
        fill_valley(heights, np.zeros_like(heights), 0, units, filled)
    elif units:
        raise ValueError(f"values is empty, so there is nowhere to add {units}")
    return filled
