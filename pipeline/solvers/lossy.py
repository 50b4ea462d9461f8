"""Sites whose battery loses energy. What they can serve is no polymatroid: it has no section or purchase."""

import numpy as np

from pipeline.model.instances import Arrays
from pipeline.solvers.network import NetworkSolver, proved_solution
from pipeline.solvers.site_solver import Curve, Feature
from pipeline.solvers.solver import Ability, require
from tensorcore import network
from tensorcore.batch import Ints
from tensorcore.network import TOLERANCE

_CURVE_STEPS = 20
#: The engine's least limit may leave a few joules of rounding, which this many more watts remove.
_MOST_EXTRA_WATTS = 3


class SolvedCurve:
    """One site's gap against its limit where no section holds it: each point is a solve."""

    def __init__(self, solver: "LossySolver", site: int) -> None:
        problem = solver.problem
        self._plant, self._stranded = solver.plant.take(np.array([site])), int(solver.stranded[site])
        self._series, self._seconds = problem.series_energy[problem.slots_of(site)], problem.seconds
        self.min_limit = int(solver.min_limit[site])

    def gap(self, limit: int) -> int:
        supply = np.maximum(min(limit, self.min_limit) * self._seconds + self._series, 0)
        return int(proved_solution(self._plant.with_supply(supply)).gap[0]) - self._stranded

    def limit_for(self, allowed: int) -> int:
        found = int(network.limits_for(self._plant, self._series, self._seconds, allowed + self._stranded)[0])
        return self.min_limit if found < 0 else min(found, self.min_limit)

    def breakpoints(self) -> tuple[Ints, Ints]:
        limits = np.unique(np.arange(_CURVE_STEPS + 1) * self.min_limit // _CURVE_STEPS)
        return limits, np.array([self.gap(limit) for limit in limits.tolist()])


class LossySolver(NetworkSolver):
    handles = NetworkSolver.handles | Feature.LOSSES
    abilities = Ability.CHEAPEST_SCHEDULE
    tolerance = TOLERANCE

    @property
    def prices_decide(self) -> bool:
        return False

    def find_tensors(self, block: int = 0) -> Arrays:
        return {}

    def _proved_bound(self) -> Ints:
        return np.maximum(self.solution.bound - self.stranded, 0)

    def find_reduction(self, block: int = 0) -> Arrays:
        limit = self.least_limit(self.circuit_gap)
        for _ in range(_MOST_EXTRA_WATTS):
            is_short = network.gaps(self.plant_at(limit)) > self.circuit_gap + self.stranded
            if not is_short.any():
                break
            limit = limit + is_short
        return {"gap": self.proved_gap(), "bound": self._proved_bound(), "min_limit": limit}

    @property
    def bound(self) -> Ints:
        return self.reduction["bound"]

    def curve(self, site: int) -> Curve:
        return SolvedCurve(self, site)

    def find_purchase(self) -> Arrays:
        return {"purchase": np.zeros_like(self.batch.supply)}

    def prove(self) -> None:
        require(self.prove_gap() == self.gap, "the schedule does not reach the gap")
        require(self._proved_bound() == self.bound, "the bound is not the one proved")
