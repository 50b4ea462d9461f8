"""One site's plan: its options, and the one that is recommended."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np

from pipeline.attributes import default_battery_power
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.compute.least import NONE_WILL_DO, Battery, can_have_battery
from pipeline.compute.margin import Basis, Margin, margin_of
from pipeline.config.control import RULES, UNCONTROLLED
from pipeline.model.fuses import held_to_phase
from pipeline.model.plan_settings import BATTERY, CONNECTION, CONTROL, Offer
from pipeline.model.scenario import Scenario
from pipeline.model.search import first_that_holds, least_enough
from pipeline.planning.connections import Connection, Connections
from pipeline.planning.design import DesignLog, Equipment, SiteBattery, excess
from pipeline.planning.options import Judge, Obstacle, Option, SetPoint
from pipeline.units import JOULES_IN

#: A replay can fail above the need, as with a minimum power or a battery's first charge.
_MOST_BEYOND_NEED = 10**9  # watts


class SitePlan:
    """`case` is the audit of the site's chunk, `row` the site's place there, and `number` in the fleet.

    With `drops_stranded` it is the plan for only those vehicles of a timetable that can run.
    """

    def __init__(
        self,
        case: SiteEvaluation,
        row: int,
        number: int,
        rule: int,
        *,
        is_stranded: bool,
        drops_stranded: bool = False,
    ) -> None:
        assert case.recipe.plan
        self.settings, self._recipe, self._number = case.recipe.plan, case.recipe, number
        problem = case.problem
        # A margin multiplies the minimum power too, so the site must hold its own.
        own = Scenario({"min_power": int(problem.attribute("min_power")[row])}, drops_stranded=drops_stranded)
        self.site = own.apply(case.sites.take(np.array([row])))
        self._can_have_battery = bool(can_have_battery(case)[row])
        capacity, rate, efficiency = (int(values[row]) for values in problem.batteries)
        self.own = Equipment(rule, SiteBattery(capacity, rate // problem.seconds, efficiency))
        self._stated_battery_power = int(problem.attribute("battery_power")[row])
        self.connections = Connections(self.site)
        self.margin = self._margin()
        self.as_logged = without_margin = self.design_log()
        added: dict[str, Any] = {"growth": self.settings.growth, "fleet_size": self.settings.fleet_size}
        if self.settings.adds_vehicles:
            without_margin = self.design_log(**added)
        design = (
            self.design_log(margin=self.margin.factor, **added) if self.margin.factor > 1 else without_margin
        )
        base_peak = int(problem.base_peak[row])
        self._at_any_connection = Obstacle.NONE
        if is_stranded:
            self._at_any_connection = Obstacle.STRANDED
        elif self.site.sites[0] in self.settings.on_first_charge:
            self._at_any_connection = Obstacle.VEHICLES_FIRST_CHARGE
        self.judge = Judge(
            design,
            without_margin,
            self.settings,
            base_peak=base_peak,
            at_any_connection=self._at_any_connection,
        )

    def design_log(
        self, margin: float = 1, growth: float | None = None, fleet_size: int | None = None
    ) -> DesignLog:
        return DesignLog(
            self.site, self._number, self._recipe, margin=margin, growth=growth, fleet_size=fleet_size
        )

    def _margin(self) -> Margin:
        if self.settings.margin is not None:
            return Margin(self.settings.margin, Basis.GIVEN)
        rule, share = self.own.rule, self._recipe.share or 0
        return margin_of(
            self.site, rule, share, self.settings.horizon, with_trend=self.settings.growth is None
        )

    @cached_property
    def present(self) -> Option:
        return self.judge.option(self.connections.present, self.own)

    def _equipment_for(self, connection: Connection, equipment: Equipment) -> Equipment:
        """With the circuits that it needs, and with what another fuse lets a one-phase vehicle draw."""
        sessions = self.site.sessions
        powers = held_to_phase(sessions, np.array([connection.phase_limit])).power
        if not np.array_equal(powers, sessions.power):
            equipment = replace(equipment, phase_limit=connection.phase_limit)
        return self.judge.with_circuits(equipment)

    def _smallest(self, equipment: Equipment) -> Option:
        """The smallest connection that qualifies, and none below the present one. Else the largest tried."""
        judge, present = self.judge, self.connections.present
        today = self._equipment_for(present, equipment)

        @cache
        def option_with(connection: Connection) -> Option:
            return judge.option(connection, self._equipment_for(connection, equipment))

        def will_do(connection: Connection) -> bool:
            if judge.least_connection(self._equipment_for(connection, equipment)) > connection.watts:
                return False
            return option_with(connection).obstacle == self._at_any_connection

        if judge.design.need(today) == NONE_WILL_DO or will_do(present):
            return option_with(present)
        low = present.watts + 1
        if not self._holds_a_vehicle_back(present):  # else another fuse changes the need
            low = max(low, judge.least_connection(today))
        size = self.connections.usual_size
        watts = first_that_holds(lambda watts: will_do(size(watts)), low, low + _MOST_BEYOND_NEED, 1000)
        return option_with(size(watts))

    def _holds_a_vehicle_back(self, connection: Connection) -> bool:
        powers = self.site.sessions.one_phase_power
        return powers is not None and bool(powers.max() > connection.phase_limit)

    def _with_least_battery(self) -> Iterator[Option]:
        """In whole kWh, under the present connection and rule."""
        judge, own, kwh = self.judge, self.own, JOULES_IN["kWh"]
        usable = judge.usable(self.connections.present)
        has_small_circuits = bool(judge.with_circuits(own).circuits)
        if usable <= judge.base_peak or has_small_circuits or own.rule == UNCONTROLLED:
            return
        if not self._can_have_battery:
            return

        def with_battery(size: int) -> Equipment:
            stated = self._stated_battery_power
            power = stated if stated > 0 else default_battery_power(size * kwh)
            return replace(own, battery=SiteBattery(size * kwh, power, own.battery.efficiency))

        def excess_with(size: int) -> int:
            return excess(judge.design.case(with_battery(size), is_trial=True), own.rule, usable)

        low, most = own.battery.capacity // kwh + 1, Battery().bounds(judge.design.case(own))[1] // kwh
        size = low
        while size <= most:
            if excess_with(size) <= 0:
                yield judge.option(
                    self.connections.present, with_battery(least_enough(excess_with, low, size))
                )
                return
            low, size = size, 4 * size

    def _usual_options(self) -> list[Option]:
        """With no list of prices. The first is the recommendation, if it qualifies."""
        present, judge = self.present, self.judge
        options = [present] if present.qualifies else [self._smallest(self.own), present]
        if not present.qualifies or judge.has_demand_charge(self.own):
            rules = [rule for rule in range(len(RULES)) if rule != self.own.rule]
            options += [self._smallest(replace(self.own, rule=rule)) for rule in rules]
        if present.obstacle in (Obstacle.TOO_SMALL, Obstacle.MISSES_TARGET):
            options += self._with_least_battery()
        distinct = {(each.connection, each.equipment): each for each in options}.values()
        return [each._replace(is_fully_priced=self.is_present(each)) for each in distinct]

    def _offered_options(self, offers: tuple[Offer, ...]) -> list[Option]:
        """Every combination, the cheapest first."""
        name, own = self.site.sites[0], self.own
        here = [each for each in offers if each.sites is None or name in each.sites]
        connections: list[tuple[Connection, tuple[Offer, ...]]] = [(self.connections.present, ())]
        batteries: list[tuple[SiteBattery, tuple[Offer, ...]]] = [(own.battery, ())]
        rules: list[tuple[int, tuple[Offer, ...]]] = [(own.rule, ())]
        for offer in here:
            if (
                offer.kind == CONNECTION
                and (size := self.connections.offered(offer)).watts != connections[0][0].watts
            ):
                connections.append((size, (offer,)))
            elif offer.kind == BATTERY and self._can_have_battery:
                batteries.append((SiteBattery(offer.value, offer.power, offer.efficiency), (offer,)))
            elif offer.kind == CONTROL and offer.value != own.rule:
                rules.append((offer.value, (offer,)))
        options = [] if not self.judge.with_circuits(own).circuits else [self.present]
        for choices in product(connections, batteries, rules):
            (connection, _), (battery, _), (rule, _) = choices
            bought = tuple(offer for _, offers in choices for offer in offers)
            equipment = self._equipment_for(connection, Equipment(rule, battery))
            options.append(self.judge.option(connection, equipment, bought))
        return sorted(options, key=lambda each: (round(self.yearly_cost(each), 6), len(each.bought)))

    @cached_property
    def options(self) -> list[Option]:
        """Those that qualify come first, and the very first of those is recommended."""
        offers = self.settings.offers
        options = self._usual_options() if offers is None else self._offered_options(offers)
        return sorted(options, key=lambda each: not each.qualifies)

    def is_present(self, option: Option) -> bool:
        return (option.connection, option.equipment) == (self.connections.present, self.own)

    def yearly_cost(self, option: Option) -> float:
        """NaN if neither a tariff nor a list of prices is given."""
        if math.isnan(option.bill) and self.settings.offers is None:
            return math.nan
        return float(np.nan_to_num(option.bill)) + sum(offer.yearly_cost for offer in option.bought)

    @property
    def yearly_cost_today(self) -> float:
        """With its balancer set to the connection. NaN for a new site."""
        connection = self.connections.present
        if not connection.watts and self.site.supply is None:
            return math.nan
        usable = self.judge.usable(connection)
        bill = self.judge.bill(connection, self.own, SetPoint(usable, usable))
        return self.yearly_cost(self.present._replace(bill=bill.cost))
