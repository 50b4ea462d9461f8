"""Sites with circuits, a battery, or vehicles that carry energy over. The network engine solves them."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.compute.model import require
from pipeline.compute.network_episodes import servable_episodes
from pipeline.compute.site_models import AuditModel, SiteModel
from pipeline.errors import InputError
from pipeline.model.instances import Arrays
from pipeline.model.sites import NO_SUPPLY
from tensorcore import network, replay
from tensorcore import network_certificate as checker
from tensorcore.batch import MAX_TOTAL, Batch, Ints, Schedule, offsets_of, sums_by
from tensorcore.control import FIRST_COME
from tensorcore.control.plants import PlantReplays
from tensorcore.network import MILLION, TOLERANCE, Plant, Solution

#: What an allocation has beside its schedule.
FLOWS = ("charge", "discharge", "stored", "served", "carried")


def checked(plant: Plant) -> Solution:
    checker.check_solution(plant, solution := network.solve(plant))
    return solution


def _checked_floor(plant: Plant) -> Solution:
    checker.check_floor(ample := network.ample(plant), solution := network.solve(ample))
    return solution


def _vehicles_alone(plant: Plant) -> Plant:
    """Without its circuits and batteries."""
    links = {name: getattr(plant, name) for name in ("successor", "carry_cap", "initial", "cyclic")}
    return Plant(plant.batch, **links)


class NetworkModel(SiteModel):
    """The engine's gaps include what no supply could deliver, and those of this model leave it out."""

    tolerance = 0

    @cached_property
    def plant(self) -> Plant:
        given, seconds = self.instances, self.seconds
        parts: dict[str, Any] = {
            name: given[name] for name in ("successor", "carry_cap", "initial") if name in given
        }
        if "circuit" in given:
            parts["circuit_offsets"] = offsets_of(given["circuit_count"])
            parts["parent"] = given["circuit_parent"]
            parts["circuit_cap"] = given["circuit_limit"] * seconds
            parts["circuit_of_load"] = given["circuit"]
        capacity, watts = self.own("battery", 0), self.own("battery_power", -1)
        parts["battery_rate"] = np.where(watts < 0, network.default_rate(capacity, seconds), watts * seconds)
        parts["efficiency"] = np.full_like(capacity, self.recipe.efficiency or MILLION)
        return Plant(self.batch, capacity=capacity, cyclic=self.recipe.repeating, **parts)

    def plant_at(self, limit: Ints) -> Plant:
        return replace(self.plant, batch=self.at_limit(limit))

    @cached_property
    def _lost_by_load(self) -> Ints:
        """What stays short with unlimited supply and no circuits, because a vehicle's stays are too brief."""
        plant = self.plant
        if "successor" not in self.instances:
            return np.zeros_like(plant.batch.energy)
        return plant.batch.energy - _checked_floor(_vehicles_alone(plant)).served

    @cached_property
    def lost(self) -> Ints:
        return sums_by(self._lost_by_load, self.batch.load_offsets)

    @property
    def unservable(self) -> Ints:
        return self.instances["unservable"] + self._lost_by_load

    @cached_property
    def floor(self) -> Ints:
        """The engine's gap at any limit, proved."""
        return _checked_floor(self.plant).gap if len(self.plant.parent) else self.lost

    @property
    def circuit_gap(self) -> Ints:
        return self.floor - self.lost

    @cached_property
    def solution(self) -> Solution:
        """On the supply alone, proved."""
        return checked(self.plant)

    def find_levels(self) -> Ints:
        return network.slot_levels(self.plant, self.instances["offset"], self.seconds)

    def find_tensors(self, block: int = 0) -> Arrays:
        level, lost = self.find_levels(), np.repeat(self.lost, self.instances["slot_count"] + 1)
        return {"level": level, "section": network.section(self.plant, level) + lost}

    @cached_property
    def episodes(self) -> network.Episodes:
        return servable_episodes(self.plant, network.episodes(self.plant, self.solution), self._lost_by_load)

    @cached_property
    def _purchase_caps(self) -> Ints:
        """Nothing is bought in a hole of a series."""
        cap = self._purchase_cap(self.batch)
        is_known = (self.instances["offset"] > NO_SUPPLY) & ~np.isnan(self.instances.get("price", 0.0))
        return is_known * (int(self.gap.max()) if cap is None else cap)

    def find_purchase(self) -> Arrays:
        prices = np.nan_to_num(self.instances["price"]) if "price" in self.instances else None
        return {"purchase": network.purchase(self.plant, prices=prices, cap=self._purchase_caps)}

    def cheapest_supply(self) -> Ints:
        price, slots, taken = self.instances["price"], np.arange(len(self.free)), 0 * self.free
        if np.isnan(price).any():
            raise InputError(
                "The prices have a hole in which a battery could charge. Audit with --prices-fill."
            )
        offers = (
            np.tile(slots, 2),
            np.append(self.free, self.batch.supply - self.free),
            np.append(0 * price, price),
        )
        np.add.at(taken, offers[0], network.draw(self.plant, *offers))
        return taken

    def find_schedule(self) -> Arrays:
        supply = self.cheapest_supply() if self.recipe.cheapest else self.scheduled_supply
        solution = network.solve(self.plant.with_supply(supply))
        return solution.schedule._asdict() | {name: getattr(solution, name) for name in FLOWS}

    def without_purchase(self, chosen: Ints) -> Schedule:
        return self.solution.schedule

    @cached_property
    def unserved(self) -> Ints:
        plant, flows = self.plant, [self.allocation[name] for name in FLOWS]
        self.prove_gap_alone(solving=True)
        left = checker.unserved(plant.with_supply(self.scheduled_supply), self.schedule, *flows) - self.lost
        if self.recipe.cheapest:
            require(left == self.gap, "the cheapest schedule serves less than the supply can")
            left = checked(plant.with_supply(plant.batch.supply + self.purchase)).gap - self.lost
        bought = sums_by(self.purchase, plant.batch.slot_offsets)
        require(sums_by(self.purchase < 0, plant.batch.slot_offsets) == 0, "the purchase is negative")
        require(left + bought == self.gap, "the purchase and the unserved energy do not add up to the gap")
        return left

    def prove(self) -> None:
        least, batch = self.circuit_gap, self.batch
        if self.recipe.purchase_limit is not None:
            cap = self._purchase_caps
            require(sums_by(self.purchase > cap, batch.slot_offsets) == 0, "the purchase is above its cap")
            least = checked(self.plant.with_supply(batch.supply + cap)).gap - self.lost
        require(self.unserved == least, "a purchase could serve more")

    def prove_gap_alone(self, *, solving: bool) -> None:
        require(self.solution.gap - self.lost == self.gap, "the gap is not the one that is proved")

    def prove_least_limit(self) -> None:
        limit = self.reduction["min_limit"]
        require(
            checked(self.plant_at(limit)).gap <= self.floor + self.tolerance, "the least limit leaves a gap"
        )
        is_least = (checked(self.plant_at(limit - 1)).gap > self.floor) | (limit == 0)
        require(is_least, "a lower limit than the least leaves no gap")

    @cached_property
    def replays(self) -> PlantReplays:
        return PlantReplays(self.stays_in_time, self.plant, self.lost)

    def checked_replay(self, rule: int, limit: Ints) -> tuple[Schedule, Ints, Ints]:
        """A day that never repeats is no schedule of a repeating day, so only its shortfall is given."""
        plant, schedule = self.plant_at(limit), self.replays.schedule(rule, limit)
        flows, offsets = self.replays.flows(schedule, plant.batch.supply), self.batch.load_offsets
        short = self.batch.energy - flows[3]
        total, sound = sums_by(short, offsets), (limit >= 0) & self.replays.repeats
        loads, slots = np.repeat(sound, np.diff(offsets)), np.repeat(sound, self.instances["slot_count"])
        idle = self.replays.flows(Schedule(*(values[:0] for values in schedule)), plant.batch.supply)
        battery = [np.where(slots, own, other) for own, other in zip(flows[:3], idle, strict=False)]
        kept = Schedule(*(values[loads[schedule.load]] for values in schedule))
        proved = checker.unserved(plant, kept, *battery, *(each * loads for each in flows[3:]))
        if not self.replays.repeats.all():  # such a day may live on stored energy, and so beat the gap
            total = np.maximum(total, network.gaps(plant))
        total = np.where(sound, proved, total) - self.lost
        return schedule, total, np.maximum(short - self._lost_by_load, 0)

    @cached_property
    def uncontrolled(self) -> Ints:
        """Circuits do not hold it back, and the battery does not help."""
        plant = self.plant
        stays = replace(self.stays_in_time, added=np.zeros_like(plant.batch.supply))
        replays = PlantReplays(stays, _vehicles_alone(plant), self.lost)
        return self.drawn(replays.schedule(FIRST_COME, np.full(len(plant), MAX_TOTAL)))

    @classmethod
    def warm_up(cls, batch: Batch) -> None:
        network.warm_up()
        replay(0, 1, 1, 1, 1, rule="first-come")


class SolvedCurve:
    """One site's gap against its limit where no section holds it: each point is a solve."""

    level = None

    def __init__(self, model: "LossyModel", site: int) -> None:
        self._plant, self._lost = model.plant.take(np.array([site])), int(model.lost[site])
        self._offset = model.instances["offset"][slice(*model.batch.slot_offsets[site : site + 2])]
        self._seconds, self.min_limit = model.seconds, int(model.reduction["min_limit"][site])

    def gap(self, limit: int) -> int:
        supply = np.maximum(min(limit, self.min_limit) * self._seconds + self._offset, 0)
        return int(checked(self._plant.with_supply(supply)).gap[0]) - self._lost

    def limit_for(self, allowed: int) -> int:
        found = int(network.limits_for(self._plant, self._offset, self._seconds, allowed + self._lost)[0])
        return self.min_limit if found < 0 else min(found, self.min_limit)

    def breakpoints(self) -> tuple[Ints, Ints]:
        limits = np.unique(np.arange(21) * self.min_limit // 20)
        return limits, np.array([self.gap(limit) for limit in limits.tolist()])


class LossyModel(NetworkModel):
    """With losses what can be served is no polymatroid, so there is no section and no purchase."""

    tolerance = TOLERANCE

    def find_tensors(self, block: int = 0) -> Arrays:
        return {}

    def find_reduction(self, block: int = 0) -> Arrays:
        limit = network.limits_for(self.plant, self.instances["offset"], self.seconds, self.floor)
        for _ in range(3):  # the limit may leave a few joules of rounding
            limit = limit + (is_short := network.gaps(self.plant_at(limit)) > self.floor)
            if not is_short.any():
                break
        bound = np.maximum(self.solution.bound - self.lost, 0)
        return {"gap": self.solution.gap - self.lost, "bound": bound, "min_limit": limit}

    @property
    def bound(self) -> Ints:
        return self.reduction["bound"]

    def curve(self, site: int) -> SolvedCurve:
        return SolvedCurve(self, site)

    def find_purchase(self) -> Arrays:
        return {"purchase": np.zeros_like(self.batch.supply)}

    def prove(self) -> None:
        require(self.unserved == self.gap, "the schedule does not reach the gap")
        require(
            np.maximum(self.solution.bound - self.lost, 0) == self.bound, "the bound is not the one proved"
        )


class AuditedNetwork(AuditModel, NetworkModel):
    pass


class AuditedLossy(AuditModel, LossyModel):
    pass
