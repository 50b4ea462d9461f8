"""Integer matrices with given row and column sums, or the inequality that rules them out."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import inputs
from tensorcore.adequacy import minimum_purchase
from tensorcore.allocation import allocate
from tensorcore.batch import MAX_TOTAL, Flags, Ints
from tensorcore.bottleneck import minimum_cut
from tensorcore.demand import Demand
from tensorcore.margins import Between, Problem

Side = Literal["rows", "columns"]


class Inequality(NamedTuple):
    """`needed <= available` holds for every matrix, and fails here. `rows` and `columns` are indices.

    With `side` "rows", `needed` is the least sums of the rows, plus the fixed ones of the other rows in the
    columns; `available` is the greatest sums of the columns, plus all that the rows' cells in the other
    columns can hold. With "columns", exchange the two words.
    """

    side: Side
    rows: Ints
    columns: Ints
    needed: int
    available: int


def complete_matrix(
    row_sums: ArrayLike | Between,
    column_sums: ArrayLike | Between,
    pattern: ArrayLike | None = None,
    ones: ArrayLike | None = None,
    bounds: ArrayLike = 1,
) -> Ints | None:
    """An (N, T) matrix of whole numbers with these sums, or None: see `violated_inequality`.

    Sums are exact, or intervals given as `Between(low, high)`. A cell is 0 where `pattern` is 0, exactly 1
    where `ones` is 1, and otherwise from 0 to its row's bound; `bounds` is (N,) or one number for all.

    >>> complete_matrix([1, 1], [1, 1], pattern=[[0, 1], [1, 0]])
    array([[0, 1],
           [1, 0]])
    >>> complete_matrix([2, 0], [2, 0]) is None
    True
    >>> complete_matrix(Between([1, 0], [3, 1]), [2, 2], bounds=[2, 1]).sum(axis=1)
    array([3, 1])
    """
    stated = Problem.of(row_sums, column_sums, pattern, ones, bounds)
    if stated.rows.exact and stated.columns.exact and stated.rows.low.sum() != stated.columns.low.sum():
        return None
    problem = stated.without_ones()
    rows, columns = problem.rows, problem.columns
    if rows.exact and columns.exact:
        total = rows.low.sum()
        if total != columns.low.sum() or (rows.low > problem.room()).any():
            return None
        allocation = allocate(columns.low, problem.demand(rows.low))
        return allocation.to_dense() + stated.ones if allocation.energy.sum() == total else None
    if _violation(problem):
        return None
    # The least column sums that serve the least row sums. Raising the rows can then always use them up.
    sums = columns.low + minimum_purchase(
        columns.low, problem.demand(rows.low), cap=columns.high - columns.low
    )
    return _use_up(sums, problem) + stated.ones


def _use_up(column_sums: Ints, problem: Problem) -> Ints:
    """A matrix with these column sums, and row sums within their intervals.

    Each row asks for its most, and may take what is optional from spare columns, where alone there is buying.
    Load decomposition makes that a pattern: a row's sub-loads come in three groups, alike in both durations.
    """
    count, slots = problem.free.shape
    rate = np.maximum(problem.bounds, 1)
    least, least_longer = np.divmod(problem.rows.low, rate)
    most, most_longer = np.divmod(np.minimum(problem.rows.high, problem.room()), rate)
    edges = np.sort([np.zeros_like(rate), least_longer, most_longer, rate], axis=0)
    sizes = np.diff(edges, axis=0).ravel()
    least, most = (least + (edges[:3] < least_longer)).ravel(), (most + (edges[:3] < most_longer)).ravel()
    spares = np.arange((most - least).max(initial=0))
    pattern = np.hstack([np.tile(problem.free, (3, 1)), spares < (most - least)[:, None]])
    groups = Demand.from_pattern(sizes * most, pattern, sizes)
    supply = np.concatenate([column_sums, 0 * spares])
    supply += minimum_purchase(supply, groups, cap=MAX_TOTAL * (np.arange(len(supply)) >= slots))
    return allocate(supply, groups).to_dense()[:, :slots].reshape(3, count, slots).sum(axis=0)


def violated_inequality(
    row_sums: ArrayLike | Between,
    column_sums: ArrayLike | Between,
    pattern: ArrayLike | None = None,
    ones: ArrayLike | None = None,
    bounds: ArrayLike = 1,
) -> Inequality | None:
    """Why `complete_matrix` finds no matrix for the same arguments; or None, if it finds one.

    >>> violated_inequality([2, 0], [2, 0])  # row 0 needs 2: column 1 has 0, and its other cell holds 1
    Inequality(side='rows', rows=array([0]), columns=array([1]), needed=2, available=1)
    """
    problem = Problem.of(row_sums, column_sums, pattern, ones, bounds)
    violation = _violation(problem.without_ones())
    if violation is None:
        return None
    side, rows, columns = violation
    holds = problem.free * problem.bounds[:, None] + problem.ones
    block, other = np.ix_(rows, ~columns), np.ix_(~rows, columns)
    if side == "rows":
        needed = _sum(problem.rows.low[rows], problem.ones[other])
        available = _sum(problem.columns.high[columns], holds[block])
    else:
        needed = _sum(problem.columns.low[columns], problem.ones[block])
        available = _sum(problem.rows.high[rows], holds[other])
    return Inequality(side, np.flatnonzero(rows), np.flatnonzero(columns), needed, available)


def _sum(margins: Ints, cells: Ints | Flags) -> int:
    return int(margins.sum()) + int(cells.sum())


def _violation(problem: Problem) -> tuple[Side, Flags, Flags] | None:
    """Intervals can be met just when each side's least sums fit within the other side's greatest."""
    rows, columns, room = problem.rows, problem.columns, problem.room()
    if (rows.high < 0).any():
        return "columns", rows.high < 0, np.zeros(len(columns.low), np.bool_)
    if (columns.high < 0).any():
        return "rows", np.zeros(len(rows.low), np.bool_), columns.high < 0
    if (rows.low > room).any():
        return "rows", rows.low > room, np.zeros(len(columns.low), np.bool_)

    # The greatest column sums may add up past int64. The part that the rows can use has the same cut.
    least = problem.demand(rows.low)
    gap, tail = minimum_cut(minimum_purchase(0 * columns.low, least, cap=columns.high), least)
    if gap:
        return "rows", rows.low > problem.room(~tail), tail
    most = np.minimum(rows.high, room)
    inputs.check_total(most, "the most that the rows may take", "lower row_sums.high or the bounds")
    gap, tail = minimum_cut(columns.low, problem.demand(most))
    if most.sum() - gap < columns.low.sum():
        unfilled = ~tail & (columns.low > 0)
        return "columns", rows.high < problem.room(unfilled), unfilled
    return None
