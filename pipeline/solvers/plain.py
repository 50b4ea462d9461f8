"""Sites with nothing but one limit and their series. The flow engine solves them."""

from functools import cached_property

import numpy as np

from pipeline.config.control import UNCONTROLLED
from pipeline.model.instances import Arrays
from pipeline.model.sizing import uncontrolled_load
from pipeline.solvers.least_cost.sites import cheapest_flows
from pipeline.solvers.least_cost.whole_joules import plain_supply
from pipeline.solvers.problem import Delivery
from pipeline.solvers.site_solver import Feature, Replay, SiteSolver
from pipeline.solvers.solver import Ability, require
from tensorcore import flow
from tensorcore.batch import Batch, Flags, Ints, sums_by
from tensorcore.certificate import check_gaps, shortfall, unserved
from tensorcore.control import Replays
from tensorcore.network import Plant


class PlainSolver(SiteSolver):
    handles = Feature.NONE
    abilities = Ability.SECTION | Ability.SECTION_AT_ANY_LIMIT | Ability.PURCHASE | Ability.CHEAPEST_SCHEDULE

    def find_levels(self) -> Ints:
        return flow.slot_levels(self.batch, self.problem.series_energy, self.problem.seconds)

    def quick_gap(self) -> Ints:
        return flow.gaps(self.batch)

    def proved_gap(self) -> Ints:
        gap, tail, schedule = flow.max_flow(self.batch)
        check_gaps(self.batch, gap, schedule, tail)
        return gap

    def least_limit(self, allowed: Ints, at_least: int = 0) -> Ints:
        return np.array([self.curve(site).limit_for(most) for site, most in enumerate(allowed.tolist())])

    def purchase_for(self, short: Batch, slots: Ints) -> Ints:
        prices, caps = self.problem.arrays.get("price"), self.purchase_caps
        return flow.purchase(
            short, prices=None if prices is None else prices[slots], cap=None if caps is None else caps[slots]
        )

    def find_cheapest_supply(self) -> Ints:
        """In order of price, where the supply series costs nothing."""
        price, free = self.problem.arrays["price"], self.problem.free_energy
        priced, taken = self.batch.supply - free, np.zeros_like(free)
        paid_for, costly = np.where(price < 0, priced, 0), np.where(price < 0, 0, priced)
        for cap, prices in ((paid_for, price), (free, None), (costly, price)):
            if cap.any():
                taken += flow.purchase(self.batch.with_supply(taken), prices=prices, cap=cap)
        return taken

    def find_least_cost(self) -> Arrays:
        found = list(cheapest_flows(self.problem, Plant(self.batch), self.gap, self.load_on_arrival))
        supply = np.concatenate([plain_supply(site, flows) for site, flows in found])
        return {**self.find_schedule_on(supply), "cost_bound": np.array([flows.bound for _, flows in found])}

    def find_schedule_on(self, supply: Ints) -> Arrays:
        return flow.smooth_schedule(self.batch.with_supply(supply))._asdict()

    @cached_property
    def best_delivery(self) -> Delivery:
        return self.problem.with_idle_batteries(flow.max_flow(self.batch).schedule)

    @cached_property
    def load_on_arrival(self) -> Ints:
        return uncontrolled_load(self.batch)

    @cached_property
    def replays(self) -> Replays:
        return Replays(self.stays)

    def replay_balancer(self, rule: int, limit: Ints) -> Replay:
        schedule, short = self.replays.schedule(rule, limit), self.batch.energy.copy()
        np.subtract.at(short, schedule.load, schedule.energy)
        checked = unserved(self.problem.at_limit(limit), schedule)
        return Replay(self.problem.with_idle_batteries(schedule), checked, short, np.ones(len(limit), bool))

    def shortfalls(self, rule: int, limit: Ints) -> tuple[Ints, Ints, Flags]:
        if rule == UNCONTROLLED:
            return super().shortfalls(rule, limit)
        short = self.replays.short(rule, limit)
        return sums_by(short, self.batch.load_offsets), short, np.ones(len(limit), bool)

    def prove_gap(self) -> Ints:
        if not self.recipe.cheapest:
            return super().prove_gap()
        check_gaps(self.batch, self.gap, self.schedule, self.tail)
        with_purchase = flow.max_flow(self.batch.with_supply(self.batch.supply + self.purchase)).schedule
        return check_gaps(self.batch, self.gap, with_purchase, self.tail, self.purchase)

    def prove(self) -> None:
        """Nothing stays short, or no purchase within the cap could leave less."""
        batch = self.batch
        if (caps := self.purchase_caps) is None:
            return super().prove()
        left, at_cap = self.prove_gap(), batch.with_supply(batch.supply + caps)
        require(sums_by(self.purchase > caps, batch.slot_offsets) == 0, "the purchase is above its cap")
        require(shortfall(at_cap, flow.max_flow(at_cap).tail) == left, "more could be bought within the cap")

    def prove_least_limit(self) -> None:
        """A schedule at the least limit serves all, and a tail is short at one watt less."""
        limit, problem = self.min_limit, self.problem
        enough = problem.at_limit(limit)
        require(unserved(enough, flow.max_flow(enough).schedule) == 0, "the least limit leaves a gap")
        tail = self.sections["level"] == np.repeat(limit, problem.arrays["slot_count"])
        is_least = (shortfall(problem.at_limit(limit - 1), tail) > 0) | (limit == 0)
        require(is_least, "a lower limit than the least leaves no gap")

    @classmethod
    def warm_up(cls, batch: Batch) -> None:
        super().warm_up(batch)
        flow.purchase(batch, prices=np.ones(len(batch.supply)))
        flow.smooth_schedule(batch)
        flow.episodes(batch, flow.max_flow(batch).tail)
