"""One site's plan: its options, the one that is recommended, and the room that it has left."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from pipeline.compute.evaluation import SiteEvaluation
from pipeline.compute.least import NONE_WILL_DO, Battery, can_have_battery
from pipeline.compute.margin import Basis, Margin, design_start, margin_of
from pipeline.config.control import RULES, UNCONTROLLED
from pipeline.model.fuses import held_to_phase
from pipeline.model.plan_settings import BATTERY, CONNECTION, CONTROL, Offer
from pipeline.model.scenario import Scenario
from pipeline.model.search import least_enough
from pipeline.planning.connections import Connection, Connections
from pipeline.planning.design import Design, Equipment, SiteBattery, deciding_sample, excess
from pipeline.planning.options import Judge, Obstacle, Option, SetPoint
from pipeline.units import JOULES_IN

#: A need this near the limit may be so only because the limit held the vehicles back.
HELD_BACK_FROM = 0.9
#: The growths that are tried for the room that is left.
GROWTHS = (1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2, 2.5, 3, 4, 5)
#: The next size is tried while a replay fails, as it can with a minimum power or a battery.
_MOST_SIZES = 20


class SitePlan:
    """`case` is the audit of the site's chunk, `row` the site's place there, and `number` in the fleet."""

    def __init__(self, case: SiteEvaluation, row: int, number: int, rule: int, *, is_stranded: bool) -> None:
        assert case.recipe.plan
        self.settings, self._recipe, self._number, problem = (
            case.recipe.plan,
            case.recipe,
            number,
            case.problem,
        )
        # A margin multiplies the minimum power too, so the site must hold its own.
        own = Scenario({"min_power": int(problem.attribute("min_power")[row])})
        self.site = own.apply(case.sites.take(np.array([row])))
        self._can_have_battery = bool(can_have_battery(case)[row])
        capacity, rate, efficiency = (int(values[row]) for values in problem.batteries)
        self.own = Equipment(rule, SiteBattery(capacity, rate // problem.seconds, efficiency))
        self._stated_battery_power = int(problem.attribute("battery_power")[row])
        self.connections = Connections(self.site)
        self.margin = self._margin()
        self._as_logged = unpadded = self._design()
        added: dict[str, Any] = {"growth": self.settings.growth, "fleet_size": self.settings.fleet_size}
        if self.settings.adds_vehicles:
            unpadded = self._design(**added)
        design = self._design(margin=self.margin.factor, **added) if self.margin.factor > 1 else unpadded
        base_peak = int(problem.base_peak[row])
        self.judge = Judge(design, unpadded, self.settings, base_peak=base_peak, is_stranded=is_stranded)

    def _design(
        self, margin: float = 1, growth: float | None = None, fleet_size: float | None = None
    ) -> Design:
        size = None if fleet_size is None else int(fleet_size)
        return Design(self.site, self._number, self._recipe, margin=margin, growth=growth, fleet_size=size)

    def _margin(self) -> Margin:
        if self.settings.margin is not None:
            return Margin(self.settings.margin, Basis.GIVEN)
        rule, share = self.own.rule, self._recipe.share or 0
        return margin_of(
            self.site, rule, share, self.settings.horizon, with_trend=self.settings.growth is None
        )

    # The options

    @cached_property
    def present(self) -> Option:
        return self.judge.option(self.connections.present, self.own)

    def _behind(self, connection: Connection, equipment: Equipment) -> Equipment:
        """With the circuits that it needs, and with what another fuse lets a one-phase vehicle draw."""
        sessions = self.site.sessions
        powers = held_to_phase(sessions, np.array([connection.phase_limit])).power
        if not np.array_equal(powers, sessions.power):
            equipment = replace(equipment, phase_limit=connection.phase_limit)
        return self.judge.with_circuits(equipment)

    def _smallest(self, equipment: Equipment) -> Option:
        """The smallest connection that qualifies, and none below the present one. Else the last tried."""
        judge, connection = self.judge, self.connections.present
        for _ in range(_MOST_SIZES):
            behind = self._behind(connection, equipment)
            least, is_hopeless = judge.least_connection(behind), judge.design.need(behind) == NONE_WILL_DO
            tried, at_least = connection, connection.watts + 1
            if is_hopeless or least <= connection.watts:
                option = judge.option(connection, behind)
                if is_hopeless or option.obstacle in (Obstacle.NONE, Obstacle.STRANDED):
                    return option
            # The next fuse may let a vehicle draw more, and so change the need.
            if not self._holds_a_vehicle_back(connection):
                at_least = max(at_least, least)
            connection = self.connections.usual_size(at_least)
        return judge.option(tried, behind)

    def _holds_a_vehicle_back(self, connection: Connection) -> bool:
        powers = self.site.sessions.one_phase_power
        return powers is not None and bool(powers.max() > connection.phase_limit)

    def _with_least_battery(self) -> Iterator[Option]:
        """In whole kWh, under the present connection and rule."""
        judge, own, kwh = self.judge, self.own, JOULES_IN["kWh"]
        usable = judge.usable(self.connections.present)
        is_hopeless = (
            usable <= judge.base_peak or judge.with_circuits(own).circuits or own.rule == UNCONTROLLED
        )
        if is_hopeless or not self._can_have_battery:
            return

        def with_battery(size: int) -> Equipment:
            power = self._stated_battery_power if self._stated_battery_power > 0 else size * kwh // (2 * 3600)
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
        for (connection, one), (battery, two), (rule, three) in product(connections, batteries, rules):
            equipment = self._behind(connection, Equipment(rule, battery))
            options.append(self.judge.option(connection, equipment, one + two + three))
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

    # The site as it is

    @property
    def yearly_cost_today(self) -> float:
        """With its balancer set to the connection. NaN for a new site."""
        connection = self.connections.present
        if not connection.watts and self.site.supply is None:
            return math.nan
        usable = self.judge.usable(connection)
        bill = self.judge.bill(connection, self.own, SetPoint(usable, usable))
        return self.yearly_cost(self.present._replace(bill=bill.cost))

    @property
    def was_held_back(self) -> bool:
        if self.site.sessions.vehicle is not None or self.own.rule == UNCONTROLLED:
            return False
        limit = self.connections.present.watts
        return 0 < HELD_BACK_FROM * limit <= self._as_logged.need(self.own) <= limit

    def _takes(self, growth: float) -> bool:
        """Whether the present equipment meets the target with this many times the logged vehicles."""
        vehicles, design = self.site.sessions.vehicle, self._as_logged
        if growth > 1 and vehicles is None:
            design = self._design(growth=growth)
        elif growth > 1 and vehicles is not None:
            design = self._design(fleet_size=math.ceil(growth * len(np.unique(vehicles))))
        case, usable = design.case(self.own, is_trial=True), self.judge.usable(self.connections.present)
        if self.own.rule == UNCONTROLLED:
            is_overloaded = case.solver.on_arrival.overloads(np.ones(len(case), bool))
            if is_overloaded[deciding_sample(is_overloaded)]:
                return False
        return usable >= self.judge.base_peak and excess(case, self.own.rule, usable) <= 0

    @property
    def growth_room(self) -> float:
        """The share of vehicles that can be added, with no margin. NaN where a series has a hole."""
        calendar = Scenario(arriving_from=design_start(self.site)).apply(self.site).calendar
        for series in (self.site.supply, self.site.base_load):
            if series and series.first_hole(0, calendar.start[0], calendar.end[0]) is not None:
                return math.nan
        if self.present.obstacle == Obstacle.STRANDED:
            return 0.0
        first_too_large = least_enough(lambda at: self._takes(GROWTHS[at]), 0, len(GROWTHS))
        return round(GROWTHS[max(first_too_large - 1, 0)] - 1, 2)
