"""What is asked of a solver of sites, besides what any solver gives."""

import enum
from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from pipeline.config.control import UNCONTROLLED
from pipeline.model.instances import Arrays, maxima_by
from pipeline.model.sizing import GapCurve
from pipeline.solvers.problem import Delivery
from pipeline.solvers.solver import Solver
from pipeline.solvers.uncontrolled import OnArrival
from tensorcore.batch import Flags, Ints, offsets_of
from tensorcore.control import Replays, Stays
from tensorcore.network import Plant


class Feature(enum.IntFlag):
    """What a site may have besides sessions, series and one limit."""

    NONE = 0
    CIRCUITS = enum.auto()
    BATTERY = enum.auto()
    LOSSES = enum.auto()  # its battery gives back less than it takes
    CARRIED_ENERGY = enum.auto()  # vehicles keep energy from one stay to the next
    REPEATING_DAY = enum.auto()


class Curve(Protocol):
    """One site's gap in joules against its limit in watts. See `GapCurve`."""

    @property
    def min_limit(self) -> int: ...

    def gap(self, limit: int) -> int: ...

    def limit_for(self, allowed: int) -> int: ...

    def breakpoints(self) -> tuple[Ints, Ints]: ...


class Replay(NamedTuple):
    """What a balancer's rule does. The independent checker has accepted it."""

    delivery: Delivery
    short: Ints  # of each site
    short_of_load: Ints
    repeats: Flags  # False where a repeating day never comes to end as it began


class SiteSolver(Solver):
    """Sessions have partial slots, and do not pool. A negative limit in a replay skips its site."""

    handles: ClassVar[Feature]
    #: The circuits and batteries as an engine was given them, for the checker of slotting.
    plant_to_check: Plant | None = None

    def find_reduction(self, block: int = 0) -> Arrays:
        level, slots = self.sections["level"], self.problem.arrays["slot_count"]
        return {
            **super().find_reduction(),
            "tail": level > np.repeat(self.problem.limit, slots),
            "min_limit": maxima_by(level, offsets_of(slots)),
        }

    @property
    def min_limit(self) -> Ints:
        return self.reduction["min_limit"]

    @property
    def bound(self) -> Ints:
        """A gap that no schedule can beat."""
        return self.gap

    @property
    def circuit_gap(self) -> Ints:
        """What stays short at any limit."""
        return np.zeros(len(self.problem), np.int64)

    def section_curve(self, site: int) -> GapCurve:
        slots = self.problem.slots_of(site)
        return GapCurve(
            self.sections["level"][slots],
            self.sections["section"][slots.start + site : slots.stop + site + 1],
            self.batch.supply[slots],
            self.problem.series_energy[slots],
            self.problem.seconds,
        )

    def curve(self, site: int) -> Curve:
        return self.section_curve(site)

    @abstractmethod
    def quick_gap(self) -> Ints:
        """By one solve, with no section and no proof: for the trials of a search."""

    @abstractmethod
    def proved_gap(self) -> Ints:
        """By one solve that the checker has accepted."""

    @abstractmethod
    def least_limit(self, allowed: Ints, at_least: int = 0) -> Ints:
        """The least limit that leaves a gap of at most `allowed`, or -1. It is not proved."""

    def least_battery(self, allowed: Ints) -> Ints:
        """The same for the capacity of the sites' batteries."""
        raise NotImplementedError("only a solver that handles a battery can size one")

    @abstractmethod
    def prove_least_limit(self) -> None: ...

    # Schedules

    @property
    @abstractmethod
    def best_delivery(self) -> Delivery:
        """One that serves the most with no purchase."""

    @property
    @abstractmethod
    def load_on_arrival(self) -> Ints:
        """Each slot's energy if every vehicle charged at full power on arrival, with no limit or battery."""

    @cached_property
    def on_arrival(self) -> OnArrival:
        return OnArrival(self.problem, self.batch.energy)

    @abstractmethod
    def find_cheapest_supply(self) -> Ints:
        """As much of each slot's supply as serves the most at the least cost."""

    @property
    def prices_decide(self) -> bool:
        """Whether the cheapest schedule takes the slots in order of price. If not, see `least_cost`."""
        return not self.recipe.has_tariffs

    @property
    def finds_least_cost(self) -> bool:
        return self.recipe.cheapest and not self.prices_decide

    @abstractmethod
    def find_least_cost(self) -> Arrays:
        """As `find_schedule`, with `cost_bound`: what no schedule can beat at each site, or NaN."""

    @abstractmethod
    def find_schedule_on(self, supply: Ints) -> Arrays: ...

    def find_schedule(self) -> Arrays:
        if self.finds_least_cost:
            return self.find_least_cost()
        return self.find_schedule_on(
            self.unbought_supply if self.recipe.cheapest else self.batch.supply + self.purchase
        )

    def delivery_without_purchase(self, chosen: Ints) -> Delivery:
        """A schedule of least cost buys nothing already, and fairer shares could cost more."""
        return self.delivery if self.finds_least_cost else self.fair_delivery(chosen)

    @cached_property
    def unbought_supply(self) -> Ints:
        return self.find_cheapest_supply() if self.recipe.cheapest else self.batch.supply

    @cached_property
    def purchase_caps(self) -> Ints | None:
        """The most that can be bought in each slot, or None if no site has a purchase limit."""
        watts = self.problem.attribute("purchase_limit")
        if (watts < 0).all():
            return None
        # No slot can use more than the gap, and the smaller figure cannot overflow.
        most = int(self.gap.max())
        caps = np.where(watts < 0, most, np.minimum(watts * self.problem.seconds, most))
        return np.repeat(caps, self.problem.arrays["slot_count"])

    # Balancers

    @cached_property
    def stays(self) -> Stays:
        problem = self.problem
        lead = problem.arrays["lead"]
        late, added = (
            problem.arrays.get("late", np.zeros_like(lead)),
            problem.series_energy // problem.seconds,
        )
        return Stays.of(self.batch, problem.seconds, lead, late, problem.attribute("min_power"), added)

    @property
    @abstractmethod
    def replays(self) -> Replays:
        """Unchecked replays, and the searches for the limit that a rule needs."""

    @abstractmethod
    def replay_balancer(self, rule: int, limit: Ints) -> Replay: ...

    def replay(self, rule: int, limit: Ints) -> Replay:
        """With no balancer nothing is held back, whatever the limit."""
        if rule != UNCONTROLLED:
            return self.replay_balancer(rule, limit)
        problem = self.problem
        schedule = self.on_arrival.schedule(np.repeat(limit >= 0, np.diff(self.batch.load_offsets)))
        nothing = np.zeros_like(limit), np.zeros_like(self.batch.energy)
        return Replay(problem.with_idle_batteries(schedule), *nothing, np.ones(len(limit), bool))

    def shortfalls(self, rule: int, limit: Ints) -> tuple[Ints, Ints, Flags]:
        """A replay's fields but its delivery, in the quickest way. They need not be checked."""
        return self.replay(rule, limit)[1:]
