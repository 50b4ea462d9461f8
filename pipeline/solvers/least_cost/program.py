"""A linear program for HiGHS, with a lower bound that does not rest on the solver's word."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.bills.clock import Floats
from pipeline.errors import RunError
from tensorcore.batch import Ints


class Optimum(NamedTuple):
    values: Floats
    bound: float  # no solution costs less


def _joined(parts: list[Any], dtype: type = float) -> Any:
    return np.concatenate([np.empty(0, dtype), *parts], dtype=dtype)


class Program:
    """Every variable has two finite bounds, so that any prices on the rows give a bound on the cost."""

    def __init__(self) -> None:
        self.lower, self.upper, self.cost = np.empty(0), np.empty(0), np.empty(0)
        self.row_lower, self.row_upper = np.empty(0), np.empty(0)
        self.constant = 0.0  # of the cost
        self._terms: list[list[Any]] = []

    def variables(self, lower: Any, upper: Any, cost: Any = 0.0) -> Ints:
        first, (lower, upper, cost) = len(self.cost), np.broadcast_arrays(np.atleast_1d(lower), upper, cost)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.cost = np.append(self.cost, cost)
        return np.arange(first, len(self.cost))

    def rows(self, lower: Any, upper: Any = np.inf) -> Ints:
        """Sums that must lie between these bounds. `add` gives them their terms."""
        first, (lower, upper) = len(self.row_lower), np.broadcast_arrays(np.atleast_1d(lower), upper)
        self.row_lower, self.row_upper = np.append(self.row_lower, lower), np.append(self.row_upper, upper)
        return np.arange(first, len(self.row_lower))

    def add(self, rows: Any, variables: Any, factors: Any = 1.0) -> None:
        self._terms.append([each.ravel() for each in np.broadcast_arrays(rows, variables, factors)])

    def _matrix(self) -> tuple[Ints, Ints, Floats]:
        """By variable and then row, with each place once."""
        rows, variables, factors = (
            _joined([term[at] for term in self._terms], dtype)
            for at, dtype in enumerate((np.int64, np.int64, float))
        )
        count = max(len(self.row_lower), 1)
        places, place = np.unique(variables * count + rows, return_inverse=True)
        return places % count, places // count, np.bincount(place, factors, len(places)).astype(float)

    def _bound(self, cost: Floats, prices: Floats, matrix: tuple[Ints, Ints, Floats]) -> float:
        """Weak duality: pay for each row at its price, and let each variable take its better end."""
        rows, variables, factors = matrix
        side = np.where(prices > 0, self.row_lower, self.row_upper)
        prices, side = (np.where(np.isfinite(side), each, 0.0) for each in (prices, side))
        left = cost - np.bincount(variables, factors * prices[rows], len(cost))
        return float((prices * side).sum() + np.minimum(left * self.lower, left * self.upper).sum())

    def solve(self, cost: Floats | None = None) -> Optimum | None:
        """The least of its own cost, or of another. None if there is no solution."""
        import highspy

        constant, cost = (self.constant, self.cost) if cost is None else (0.0, cost)
        rows, variables, factors = matrix = self._matrix()
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.passModel(
            len(cost),
            len(self.row_lower),
            len(factors),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            *(cost, self.lower, self.upper, self.row_lower, self.row_upper),
            np.searchsorted(variables, np.arange(len(cost))).astype(np.int32),
            rows.astype(np.int32),
            factors,
            np.zeros(len(cost), np.int32),  # no variable need be whole
        )
        highs.run()
        status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            return None
        if status != statuses.kOptimal:
            raise RunError(
                f"HiGHS found no cheapest schedule ({highs.modelStatusToString(status)}). Check the prices "
                "for a wrong unit, or audit a shorter period with --from and --to."
            )
        solution = highs.getSolution()
        values = np.clip(solution.col_value, self.lower, self.upper)
        return Optimum(values, constant + self._bound(cost, np.array(solution.row_dual), matrix))
