"""One option for a site: whether it qualifies, its set point, and what it costs."""

import enum
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from pipeline.bills.meter import Bills, YearlyBill
from pipeline.bills.of_site import SiteMeter
from pipeline.compute import billing
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.compute.least import NONE_WILL_DO
from pipeline.config.control import UNCONTROLLED
from pipeline.model.plan_settings import Offer, PlanSettings
from pipeline.model.scenario import Scenario
from pipeline.model.search import first_that_holds, least_enough
from pipeline.planning.circuits import with_enough_circuits
from pipeline.planning.connections import Connection
from pipeline.planning.design import DesignLog, Equipment, Service, excess, service_of
from pipeline.solvers.problem import Delivery
from tensorcore.batch import Flags, Ints

_HALF_A_CENT = 0.005


class Obstacle(enum.IntEnum):
    """Why an option does not qualify. Archives hold these numbers."""

    NONE = 0
    STRANDED = 1
    NO_LIMIT_WILL_DO = 2
    CIRCUITS = 3
    BASE_LOAD = 4
    TOO_SMALL = 5
    MISSES_TARGET = 6
    FIRST_CHARGE = 7
    VEHICLES_FIRST_CHARGE = 8


OBSTACLE_WORDS = {
    Obstacle.NONE: "",
    Obstacle.STRANDED: "some trips fail at any limit",
    Obstacle.NO_LIMIT_WILL_DO: "no limit meets the target",
    Obstacle.CIRCUITS: "a circuit is too small",
    Obstacle.BASE_LOAD: "the base load alone needs more",
    Obstacle.TOO_SMALL: "the connection is below the need",
    Obstacle.MISSES_TARGET: "a replay at its set point misses the target",
    Obstacle.FIRST_CHARGE: "it lives on the battery's first charge",
    Obstacle.VEHICLES_FIRST_CHARGE: "the vehicles live on their first charge",
}


class SetPoint(NamedTuple):
    watts: int
    otherwise: int  # outside the hours in which demand is charged; the same if it is charged always or never


class Option(NamedTuple):
    connection: Connection
    equipment: Equipment
    need: int
    set_point: SetPoint
    obstacle: Obstacle
    service: Service
    bill: float  # for a year; NaN with neither a tariff nor prices
    bought: tuple[Offer, ...]
    is_fully_priced: bool

    @property
    def qualifies(self) -> bool:
        return self.obstacle == Obstacle.NONE


def _charged_slots(case: SiteEvaluation) -> Flags:
    return np.concatenate([billing.demand_is_charged(case, sample) for sample in range(len(case))])


def _meters(case: SiteEvaluation) -> list[SiteMeter]:
    return [billing.meter_of(case, sample, as_year=True) for sample in range(len(case))]


class Judge:
    """Of a single site's options. Needs come from the `design`, and bills from the same with no margin."""

    def __init__(
        self,
        design: DesignLog,
        without_margin: DesignLog,
        settings: PlanSettings,
        *,
        base_peak: int,
        at_any_connection: Obstacle,
    ) -> None:
        self.design, self._without_margin, self._settings = design, without_margin, settings
        self.base_peak, self._at_any_connection = base_peak, at_any_connection
        self._circuits: dict[Equipment, Equipment] = {}
        self._services: dict[tuple[Equipment, SetPoint], Service] = {}
        self._loads: dict[tuple[Equipment, SetPoint], Ints] = {}
        self._charged_slots, self._meters = cache(_charged_slots), cache(_meters)

    def _held_to(self, case: SiteEvaluation, set_point: SetPoint) -> SiteEvaluation:
        """For a replay at the limit `set_point.otherwise`."""
        if set_point.watts == set_point.otherwise:
            return case
        less = np.where(self._charged_slots(case), set_point.otherwise - set_point.watts, 0)
        return case.with_less_supply(less)

    def usable(self, connection: Connection) -> int:
        return int(connection.watts * Fraction(str(self._settings.usable)))

    def least_connection(self, equipment: Equipment) -> int:
        watts = max(self.design.need(equipment), self.base_peak)
        return math.ceil(watts / Fraction(str(self._settings.usable)))

    def with_circuits(self, equipment: Equipment) -> Equipment:
        if equipment not in self._circuits:
            self._circuits[equipment] = with_enough_circuits(self.design, equipment)
        return self._circuits[equipment]

    def has_demand_charge(self, equipment: Equipment) -> bool:
        tariff = billing.tariff_of(self.design.case(equipment), 0)
        return tariff is not None and tariff.has_demand_charge

    def _set_point(self, equipment: Equipment, usable: int) -> SetPoint:
        need, case = self.design.need(equipment), self.design.case(equipment)
        if equipment.rule == UNCONTROLLED or not 0 <= need <= usable or not self.has_demand_charge(equipment):
            return SetPoint(usable, usable)
        charged = self._charged_slots(case)
        if charged.all():
            return SetPoint(need, need)
        if not charged.any():  # as in a season that the log lacks; the need is safe at any hour
            return SetPoint(need, usable)

        def excess_at(watts: int) -> int:
            return excess(self._held_to(case, SetPoint(watts, usable)), equipment.rule, usable)

        return SetPoint(least_enough(excess_at, 0, need if excess_at(need) <= 0 else usable), usable)

    def service(self, equipment: Equipment, set_point: SetPoint) -> Service:
        if (equipment, set_point) not in self._services:
            case = self._held_to(self.design.case(equipment), set_point)
            replay = case.solver.replay(equipment.rule, np.full(len(case), set_point.otherwise))
            self._services[equipment, set_point] = service_of(case, replay)
        return self._services[equipment, set_point]

    def delivery(self, equipment: Equipment, set_point: SetPoint) -> tuple[SiteEvaluation, Delivery]:
        """The replay that is billed."""
        case = self._held_to(self._without_margin.case(equipment), set_point)
        return case, case.solver.replay(equipment.rule, np.full(len(case), set_point.otherwise)).delivery

    def _charging(self, equipment: Equipment, set_point: SetPoint) -> Ints:
        if (equipment, set_point) not in self._loads:
            case, delivery = self.delivery(equipment, set_point)
            self._loads[equipment, set_point] = case.problem.charging_load(delivery)
        return self._loads[equipment, set_point]

    def _monthly_bills(
        self, connection: Connection, equipment: Equipment, set_point: SetPoint
    ) -> Iterator[tuple[SiteMeter, Bills]]:
        """Those of each sample, with its meter."""
        case, charging = self._without_margin.case(equipment), self._charging(equipment, set_point)
        for sample, meter in enumerate(self._meters(case)):
            own = charging[case.problem.slots_of(sample)]
            yield meter, billing.monthly_bills(case, sample, meter, own, connection.watts)

    def bill(self, connection: Connection, equipment: Equipment, set_point: SetPoint) -> YearlyBill:
        """The mean over the samples. NaN with neither a tariff nor prices."""
        case = self._without_margin.case(equipment)
        if billing.tariff_of(case, 0) is None and not case.sites.prices:
            return YearlyBill(math.nan, "")
        months = self._monthly_bills(connection, equipment, set_point)
        bills = [meter.meter.for_a_year(of_sample) for meter, of_sample in months]
        return YearlyBill(float(np.mean([each.cost for each in bills])), bills[0].note)

    def free_set_point(self, option: Option) -> int:
        """How far the set point can rise at no cost."""
        watts, usable = option.set_point.watts, self.usable(option.connection)
        if not self.has_demand_charge(option.equipment):
            return usable
        case, charging = (
            self._without_margin.case(option.equipment),
            self._charging(option.equipment, option.set_point),
        )
        free = min(
            billing.free_peak(case, each, charging[case.problem.slots_of(each)]) for each in range(len(case))
        )
        free, before = min(max(free, watts), usable), self._demand_cost(option, option.set_point)

        def costs_more(raised: int) -> bool:
            set_point = SetPoint(raised, max(raised, option.set_point.otherwise))
            return self._demand_cost(option, set_point) > before + _HALF_A_CENT

        # That is from the highest month. A quieter month's peak may rise and be billed, which replays show.
        if free == watts or not costs_more(free):
            return free
        return first_that_holds(costs_more, watts + 1, free, step=free) - 1

    def _demand_cost(self, option: Option, set_point: SetPoint) -> float:
        months = self._monthly_bills(option.connection, option.equipment, set_point)
        return sum(float(bills.demand_cost.sum()) for _, bills in months)

    def service_without_meter(self, option: Option, watts: int) -> Service:
        """Of a balancer that sees no series, and keeps the chargers alone to `watts`."""
        case = self.design.case(option.equipment).under(Scenario(series={"supply": None, "base_load": None}))
        return service_of(case, case.solver.replay(option.equipment.rule, np.full(len(case), watts)))

    def _obstacle(self, equipment: Equipment, usable: int, service: Service) -> Obstacle:
        need = self.design.need(equipment)
        conditions = {
            self._at_any_connection: self._at_any_connection != Obstacle.NONE,
            Obstacle.CIRCUITS: not equipment.circuits and self.with_circuits(equipment).circuits,
            Obstacle.NO_LIMIT_WILL_DO: need == NONE_WILL_DO,
            Obstacle.BASE_LOAD: need <= usable < self.base_peak,
            Obstacle.TOO_SMALL: usable < need,
            Obstacle.MISSES_TARGET: not service.meets_target,
            Obstacle.FIRST_CHARGE: service.uses_first_charge,
        }
        return next((obstacle for obstacle, holds in conditions.items() if holds), Obstacle.NONE)

    def option(self, connection: Connection, equipment: Equipment, bought: tuple[Offer, ...] = ()) -> Option:
        usable = self.usable(connection)
        set_point = self._set_point(equipment, usable)
        service = self.service(equipment, set_point)
        if service.uses_first_charge and set_point.watts < usable:
            set_point = self._without_first_charge(equipment, set_point, usable)
            service = self.service(equipment, set_point)
        return Option(
            connection,
            equipment,
            self.design.need(equipment),
            set_point,
            self._obstacle(equipment, usable, service),
            service,
            self.bill(connection, equipment, set_point).cost,
            bought,
            is_fully_priced=not equipment.circuits,
        )

    def _without_first_charge(self, equipment: Equipment, low: SetPoint, usable: int) -> SetPoint:
        """At its bare need a battery may never fill again, and a higher set point mends that."""

        def at(watts: int) -> SetPoint:
            return SetPoint(watts, max(watts, low.otherwise))

        def fails(watts: int) -> int:
            service = self.service(equipment, at(watts))
            return service.uses_first_charge or not service.meets_target

        return low if fails(usable) else at(least_enough(fails, low.watts, usable))
