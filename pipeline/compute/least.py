"""The least limit, battery or circuit at which a site meets a target."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pipeline.compute.evaluation import SiteEvaluation
from pipeline.config.control import UNCONTROLLED
from pipeline.model.scenario import Scenario
from pipeline.model.search import least_enough
from pipeline.units import JOULES_IN, MAX_BATTERY_JOULES
from tensorcore.balancing import allowed_short
from tensorcore.batch import Flags, Ints, sums_by

#: What a search gives where no value meets the target.
NONE_WILL_DO = -1
#: A battery needs every slot, and a stray date makes more than this.
MOST_BATTERY_SLOTS = 2_000_000


class Target(NamedTuple):
    allowed: int  # the joules that may stay short
    rule: int | None = None  # the balancer's, or None for the best schedule


def allowed_by_share(sites: SiteEvaluation) -> Ints:
    """The joules that each site may leave short, if it is to serve the recipe's share."""
    servable = sums_by(sites.solver.servable, sites.problem.batch.load_offsets).tolist()
    return np.array([allowed_short(total, sites.recipe.share or 0) for total in servable])


def shortfall(site: SiteEvaluation, rule: int | None) -> int:
    """Of a single site, with no proof."""
    solver = site.solver
    short = solver.quick_gap() if rule is None else solver.replays.total_short(rule, site.problem.limit)
    return int(short[0])


def proved_shortfall(site: SiteEvaluation, rule: int | None) -> int:
    solver = site.solver
    return int((solver.proved_gap() if rule is None else solver.replay(rule, site.problem.limit).short)[0])


def ample_watts(site: SiteEvaluation) -> int:
    """More than a single site's vehicles can ever draw together."""
    batch = site.problem.batch
    change = np.zeros(len(batch.supply) + 1, np.int64)
    np.add.at(change, batch.arrival, batch.rate // site.problem.seconds)
    np.subtract.at(change, batch.deadline, batch.rate // site.problem.seconds)
    return int(change.cumsum().max()) + 1


class Parameter(ABC):
    """Something of which more helps."""

    step = 1  # the values that are tried are whole multiples of this

    @abstractmethod
    def at(self, value: int) -> Scenario: ...

    def bounds(self, site: SiteEvaluation) -> tuple[int, int]:
        """The least value to try, and one beyond which more cannot help."""
        raise NotImplementedError

    def from_solver(self, site: SiteEvaluation, target: Target) -> int | None:
        """The answer, where the solver has a quicker way to it than by trials."""
        return None


@dataclass(frozen=True)
class Limit(Parameter):
    at_least: int = 0  # a value that is known not to be too high, which saves time

    def at(self, value: int) -> Scenario:
        return Scenario({"limit": value})

    def from_solver(self, site: SiteEvaluation, target: Target) -> int:
        allowed = np.array([target.allowed])
        if target.rule is None:
            return int(site.solver.least_limit(allowed, self.at_least)[0])
        return int(needed_limits(site, target.rule, allowed)[1][0])


def needed_limits(sites: SiteEvaluation, rule: int, allowed: Ints) -> tuple[Ints, Ints]:
    """The limits at which a rule leaves nothing short, and at most `allowed`. -1 there skips a site."""
    if rule == UNCONTROLLED:
        loads = np.repeat(allowed >= 0, np.diff(sites.problem.batch.load_offsets))
        peak = np.where(allowed >= 0, sites.solver.on_arrival.peak(loads, with_series=True), -1)
        return peak, peak
    replays = sites.solver.replays
    for_all = replays.full_limit(rule, allowed >= 0)
    return for_all, replays.share_limit(rule, allowed, for_all)


@dataclass(frozen=True)
class CircuitLimit(Parameter):
    circuit: int  # counted within the site
    at_least: int = 0

    def at(self, value: int) -> Scenario:
        return Scenario(circuit_limits={self.circuit: value})

    def bounds(self, site: SiteEvaluation) -> tuple[int, int]:
        return self.at_least, max(ample_watts(site), self.at_least)


@dataclass(frozen=True)
class Battery(Parameter):
    """Its capacity, at the site's efficiency and stated power. The site must have a battery of some size."""

    at_least: int = 0
    step = JOULES_IN["kWh"] // 10
    _ROUNDING = JOULES_IN["Wh"] // 4

    def at(self, value: int) -> Scenario:
        return Scenario({"battery": max(value, 1)})  # one joule is as good as none, and keeps the slots

    def bounds(self, site: SiteEvaluation) -> tuple[int, int]:
        """It may have to hold all the energy, or at half its capacity an hour to give all the power."""
        most = max(int(site.problem.batch.energy.sum()), 2 * 3600 * ample_watts(site))
        return self.at_least, max(min(most, MAX_BATTERY_JOULES), self.at_least)

    def from_solver(self, site: SiteEvaluation, target: Target) -> int | None:
        if target.rule is not None:
            return None
        found = int(site.solver.least_battery(np.array([target.allowed]))[0])
        for _ in range(3 if found > 0 and site.solver.tolerance else 0):
            if shortfall(site.under(self.at(found)), None) <= target.allowed:
                break
            found += self._ROUNDING  # with losses, the solver's answer may leave a few joules
        return found


def with_a_battery(sites: SiteEvaluation, site: int) -> SiteEvaluation:
    """One site, ready for a search over `Battery`."""
    alone = sites.alone(site, Battery().at(0))
    alone.prove_slots()
    return alone


def can_have_battery(sites: SiteEvaluation) -> Flags:
    return sites.sites.calendar.slot_counts <= MOST_BATTERY_SLOTS


def least(parameter: Parameter, site: SiteEvaluation, target: Target) -> int:
    """For a single site: a value that meets the target while one step less does not, or `NONE_WILL_DO`."""
    if (found := parameter.from_solver(site, target)) is not None:
        return found

    @cache
    def excess(steps: int) -> int:
        return shortfall(site.under(parameter.at(steps * parameter.step)), target.rule) - target.allowed

    low, high = (-(-bound // parameter.step) for bound in parameter.bounds(site))
    # The upper bound is far above most answers, so nearer ones are tried first.
    for enough in [low, *(low + (high - low) // part for part in (256, 32, 4, 1))]:
        if excess(enough) <= 0:
            return least_enough(excess, low, enough) * parameter.step
        low = enough
    return NONE_WILL_DO
