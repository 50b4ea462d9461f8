"""Sites with circuits, a battery, or vehicles that carry energy over. The network engine solves them."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.model.instances import Arrays
from pipeline.model.sites import NO_SUPPLY
from pipeline.solvers.least_cost.sites import cheapest_flows
from pipeline.solvers.least_cost.whole_joules import network_solution
from pipeline.solvers.network_episodes import servable_episodes
from pipeline.solvers.network_sharing import fair_energies
from pipeline.solvers.problem import Delivery
from pipeline.solvers.site_solver import Feature, Replay, SiteSolver
from pipeline.solvers.solver import WITHOUT_PURCHASE, Ability, require
from pipeline.solvers.uncontrolled import OnArrival
from tensorcore import network, replay
from tensorcore import network_certificate as checker
from tensorcore.batch import MAX_TOTAL, Batch, Ints, Schedule, offsets_of, sums_by
from tensorcore.control import FIRST_COME
from tensorcore.control.plants import PlantReplays
from tensorcore.network import Plant, Solution

_BATTERY_FLOWS = ("charge", "discharge", "stored")
#: What an allocation has beside its schedule.
_FLOWS = (*_BATTERY_FLOWS, "served", "carried")


def proved_solution(plant: Plant) -> Solution:
    checker.check_solution(plant, solution := network.solve(plant))
    return solution


def _with_ample_supply(plant: Plant) -> Solution:
    checker.check_floor(ample := network.ample(plant), solution := network.solve(ample))
    return solution


def _vehicles_alone(plant: Plant) -> Plant:
    """Without its circuits and batteries."""
    links = {name: getattr(plant, name) for name in ("successor", "carry_cap", "initial", "cyclic")}
    return Plant(plant.batch, **links)


def _allocation(solution: Solution) -> Arrays:
    return solution.schedule._asdict() | {name: getattr(solution, name) for name in _FLOWS}


def _delivery(solution: Solution) -> Delivery:
    return Delivery(solution.schedule, solution.charge, solution.discharge, solution.stored)


class NetworkSolver(SiteSolver):
    """The engine's gaps include the `stranded` energy, and those of this solver leave it out."""

    handles = Feature.CIRCUITS | Feature.BATTERY | Feature.CARRIED_ENERGY | Feature.REPEATING_DAY
    abilities = Ability.SECTION | Ability.PURCHASE | Ability.CHEAPEST_SCHEDULE

    @cached_property
    def plant(self) -> Plant:
        given, batteries = self.problem.arrays, self.problem.batteries
        parts: dict[str, Any] = {
            name: given[name] for name in ("successor", "carry_cap", "initial") if name in given
        }
        if "circuit" in given:
            parts["circuit_offsets"] = offsets_of(given["circuit_count"])
            parts["parent"] = given["circuit_parent"]
            parts["circuit_cap"] = given["circuit_limit"] * self.problem.seconds
            parts["circuit_of_load"] = given["circuit"]
        return Plant(
            self.batch,
            capacity=batteries.capacity,
            battery_rate=batteries.rate,
            efficiency=batteries.efficiency,
            cyclic=self.recipe.repeating,
            **parts,
        )

    @property
    def plant_to_check(self) -> Plant:  # type: ignore[override]
        return self.plant

    def plant_at(self, limit: Ints) -> Plant:
        return replace(self.plant, batch=self.problem.at_limit(limit))

    @cached_property
    def _stranded_of_load(self) -> Ints:
        """What stays short with unlimited supply and no circuits, because a vehicle's stays are too brief."""
        energy = self.batch.energy
        if "successor" not in self.problem.arrays:
            return np.zeros_like(energy)
        return energy - _with_ample_supply(_vehicles_alone(self.plant)).served

    @cached_property
    def stranded(self) -> Ints:
        return sums_by(self._stranded_of_load, self.batch.load_offsets)

    @property
    def unservable(self) -> Ints:
        return self.problem.arrays["unservable"] + self._stranded_of_load

    @cached_property
    def circuit_gap(self) -> Ints:
        if not len(self.plant.parent):
            return np.zeros_like(self.stranded)
        return _with_ample_supply(self.plant).gap - self.stranded

    @cached_property
    def solution(self) -> Solution:
        """On the supply alone."""
        return proved_solution(self.plant)

    # Gaps and sizes

    def find_levels(self) -> Ints:
        return network.slot_levels(self.plant, self.problem.series_energy, self.problem.seconds)

    def find_tensors(self, block: int = 0) -> Arrays:
        level, stranded = self.find_levels(), np.repeat(self.stranded, self.problem.arrays["slot_count"] + 1)
        return {"level": level, "section": network.section(self.plant, level) + stranded}

    def quick_gap(self) -> Ints:
        return network.gaps(self.plant) - self.stranded

    def proved_gap(self) -> Ints:
        return self.solution.gap - self.stranded

    def least_limit(self, allowed: Ints, at_least: int = 0) -> Ints:
        problem = self.problem
        return network.limits_for(
            self.plant, problem.series_energy, problem.seconds, allowed + self.stranded, at_least=at_least
        )

    def least_battery(self, allowed: Ints) -> Ints:
        """The sites must agree in whether their batteries' power is stated."""
        power_grows = self.problem.attribute("battery_power")[0] < 0
        seconds = self.problem.seconds if power_grows else None
        return network.least_capacities(self.plant, slot_seconds=seconds, allowed=allowed + self.stranded)

    @cached_property
    def episodes(self) -> network.Episodes:
        found = network.episodes(self.plant, self.solution)
        return servable_episodes(self.plant, found, self._stranded_of_load)

    # Purchases and schedules

    @cached_property
    def _caps_outside_holes(self) -> Ints:
        """Nothing is bought in a hole of a series."""
        problem, caps = self.problem, self.purchase_caps
        is_known = (problem.series_energy > NO_SUPPLY) & ~np.isnan(problem.arrays.get("price", 0.0))
        return np.where(is_known, int(self.gap.max()) if caps is None else caps, 0)

    def find_purchase(self) -> Arrays:
        prices = np.nan_to_num(self.problem.arrays["price"]) if "price" in self.problem.arrays else None
        return {"purchase": network.purchase(self.plant, prices=prices, cap=self._caps_outside_holes)}

    def find_cheapest_supply(self) -> Ints:
        price, free = self.problem.arrays["price"], self.problem.free_energy
        if np.isnan(price).any():
            raise InputError(
                "The prices have a hole in which a battery could charge. Audit with --prices-fill."
            )
        # Each slot makes two offers: its free energy, and the rest at its price.
        slots, amounts = np.tile(np.arange(len(free)), 2), np.append(free, self.batch.supply - free)
        taken = np.zeros_like(free)
        np.add.at(
            taken, slots, network.draw(self.plant, slots, amounts, np.append(np.zeros_like(price), price))
        )
        return taken

    def find_least_cost(self) -> Arrays:
        found = cheapest_flows(self.problem, self.plant, self.gap + self.stranded, self.load_on_arrival)
        parts = []
        for first_load, (site, flows) in zip(self.batch.load_offsets, found, strict=False):
            part = _allocation(network_solution(site, flows, self.tolerance))
            parts.append({**part, "load": part["load"] + first_load, "cost_bound": np.array([flows.bound])})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def find_schedule_on(self, supply: Ints) -> Arrays:
        return _allocation(network.solve(self.plant.with_supply(supply)))

    @property
    def delivery(self) -> Delivery:
        return Delivery(self.schedule, *(self.allocation[name] for name in _BATTERY_FLOWS))

    @property
    def best_delivery(self) -> Delivery:
        return _delivery(self.solution)

    def fair_delivery(self, chosen: Ints) -> Delivery:
        plant = self.plant.with_supply(self.unbought_supply)
        best = proved_solution(plant)
        require(best.gap - self.stranded == self.gap, WITHOUT_PURCHASE + "it serves less than the supply can")
        energy = fair_energies(plant, best, chosen)
        fair = proved_solution(replace(plant, batch=replace(plant.batch, energy=energy)))
        offsets = self.batch.load_offsets
        serves_less = sums_by(best.served - fair.served, offsets) > self.tolerance
        if serves_less.any():  # only a battery's losses can cause this
            warnings.warn(
                "At some site, fair shares would lose more energy in the battery. Its schedule serves the "
                "most instead, and does not share the shortfall fairly.",
                stacklevel=2,
            )
            energy = np.where(np.repeat(serves_less, np.diff(offsets)), self.batch.energy, energy)
            fair = proved_solution(replace(plant, batch=replace(plant.batch, energy=energy)))
        return _delivery(fair)

    @cached_property
    def _schedule_on_arrival(self) -> Schedule:
        plant = self.plant
        stays = replace(self.stays, added=np.zeros_like(plant.batch.supply))
        replays = PlantReplays(stays, _vehicles_alone(plant), self.stranded)
        return replays.schedule(FIRST_COME, np.full(len(plant), MAX_TOTAL))

    @cached_property
    def load_on_arrival(self) -> Ints:
        return self.problem.vehicle_load(self._schedule_on_arrival)

    @cached_property
    def on_arrival(self) -> OnArrival:
        """A vehicle with a battery fills it, and so may take more or less than its next trip needs."""
        taken, schedule = np.zeros_like(self.batch.energy), self._schedule_on_arrival
        np.add.at(taken, schedule.load, schedule.energy)
        return OnArrival(self.problem, taken)

    # Balancers

    @cached_property
    def replays(self) -> PlantReplays:
        return PlantReplays(self.stays, self.plant, self.stranded)

    def replay_balancer(self, rule: int, limit: Ints) -> Replay:
        """A day that never repeats is no schedule of a repeating day, so the checker does not see it."""
        plant, schedule = self.plant_at(limit), self.replays.schedule(rule, limit)
        repeats, offsets = self.replays.repeats, self.batch.load_offsets
        flows = self.replays.flows(schedule, plant.batch.supply)
        short_of_load = self.batch.energy - flows.served

        is_checked = (limit >= 0) & repeats
        loads = np.repeat(is_checked, np.diff(offsets))
        slots = np.repeat(is_checked, self.problem.arrays["slot_count"])
        idle = self.replays.flows(Schedule(*(values[:0] for values in schedule)), plant.batch.supply)
        short = checker.unserved(
            plant,
            Schedule(*(values[loads[schedule.load]] for values in schedule)),
            np.where(slots, flows.charge, idle.charge),
            np.where(slots, flows.discharge, idle.discharge),
            np.where(slots, flows.stored, idle.stored),
            np.where(loads, flows.served, 0),
            np.where(loads, flows.carried, 0),
        )
        if not repeats.all():  # such a day may live on stored energy, and so seem to beat the best schedule
            last_day = np.maximum(sums_by(short_of_load, offsets), network.gaps(plant))
            short = np.where(repeats, short, last_day)
        servable_short = np.maximum(short_of_load - self._stranded_of_load, 0)
        delivery = Delivery(schedule, flows.charge, flows.discharge, flows.stored)
        return Replay(delivery, short - self.stranded, servable_short, repeats)

    # Proofs

    def prove_gap(self) -> Ints:
        plant, offsets = self.plant, self.batch.slot_offsets
        self.prove_gap_alone(solving=True)
        with_purchase = plant.with_supply(self.batch.supply + self.purchase)
        flows = [self.allocation[name] for name in _FLOWS]
        if self.recipe.cheapest:
            left = checker.unserved(plant, self.schedule, *flows) - self.stranded
            require(
                left <= self.gap + self.tolerance, "the cheapest schedule serves less than the supply can"
            )
            left = proved_solution(with_purchase).gap - self.stranded
        else:
            left = checker.unserved(with_purchase, self.schedule, *flows) - self.stranded
        require(sums_by(self.purchase < 0, offsets) == 0, "the purchase is negative")
        is_whole = left + sums_by(self.purchase, offsets) == self.gap
        require(is_whole, "the purchase and the unserved energy do not add up to the gap")
        return left

    def prove(self) -> None:
        least, batch = self.circuit_gap, self.batch
        if self.purchase_caps is not None:
            caps = self._caps_outside_holes
            require(sums_by(self.purchase > caps, batch.slot_offsets) == 0, "the purchase is above its cap")
            least = proved_solution(self.plant.with_supply(batch.supply + caps)).gap - self.stranded
        require(self.prove_gap() == least, "a purchase could serve more")

    def prove_gap_alone(self, *, solving: bool) -> None:
        require(self.proved_gap() == self.gap, "the gap is not the one that is proved")

    def prove_least_limit(self) -> None:
        limit, least_gap = self.min_limit, self.circuit_gap + self.stranded
        is_enough = proved_solution(self.plant_at(limit)).gap <= least_gap + self.tolerance
        require(is_enough, "the least limit leaves a gap")
        is_least = (proved_solution(self.plant_at(limit - 1)).gap > least_gap) | (limit == 0)
        require(is_least, "a lower limit than the least leaves no gap")

    @classmethod
    def warm_up(cls, batch: Batch) -> None:
        network.warm_up()
        replay(0, 1, 1, 1, 1, rule="first-come")
