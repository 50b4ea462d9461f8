"""Instances as every solver and every analysis sees them."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.attributes import ATTRIBUTES, NOT_GIVEN
from pipeline.model.instances import Arrays, batch_of, maxima_by, owners
from pipeline.model.recipe import Recipe
from pipeline.model.sites import Sites, supply_at
from tensorcore import flow, network
from tensorcore.batch import Batch, Ints, Schedule, offsets_of


class Batteries(NamedTuple):
    """Of each site."""

    capacity: Ints  # joules; 0 where it has none
    rate: Ints  # joules a slot
    efficiency: Ints  # parts per million


class Delivery(NamedTuple):
    """A schedule, and for each slot what the site's battery does under it."""

    schedule: Schedule
    charge: Ints
    discharge: Ints
    stored: Ints  # at the slot's end


class Problem:
    """`arrays` are the variables of the stage `instances`."""

    def __init__(self, arrays: Arrays, recipe: Recipe, read_sites: Callable[[], Sites]) -> None:
        self.arrays, self.recipe, self.read_sites = arrays, recipe, read_sites
        self.seconds = recipe.slot_seconds or 1  # a slot instance counts time in slots

    def __len__(self) -> int:
        return len(self.arrays["slot_count"])

    @cached_property
    def batch(self) -> Batch:
        return batch_of(self.arrays)

    def slots_of(self, instance: int) -> slice:
        return slice(*self.batch.slot_offsets[instance : instance + 2])

    def loads_of(self, instance: int) -> slice:
        return slice(*self.batch.load_offsets[instance : instance + 2])

    def times(self, slots: Ints, later: int = 0) -> Ints:
        """When each slot starts, or the one `later` slots on: in UTC seconds, or as the slot's number."""
        if self.recipe.of_sites:
            return self.arrays["slot_start"][slots] + later * self.seconds
        offsets = self.batch.slot_offsets
        return slots - offsets[owners(offsets, slots)] + later

    def stays_among(self, loads: Ints) -> Ints:
        """One load for each session: a stay that is two loads has its energy in the second."""
        return loads[self.arrays["is_evening"][loads] == 0] if "is_evening" in self.arrays else loads

    def vehicle_load(self, schedule: Schedule) -> Ints:
        """What the loads take in each slot."""
        batch, taken = self.batch, np.zeros_like(self.batch.supply)
        first = np.repeat(batch.slot_offsets[:-1], np.diff(batch.load_offsets))
        np.add.at(taken, first[schedule.load] + schedule.slot, schedule.energy)
        return taken

    def interruptions(self, schedule: Schedule) -> Ints:
        """How often a schedule pauses a load and later resumes it, in each instance."""
        return np.diff(np.searchsorted(flow.interruptions(schedule), self.batch.load_offsets))

    def with_idle_batteries(self, schedule: Schedule) -> Delivery:
        nothing = np.broadcast_to(np.int64(0), len(self.batch.supply))
        return Delivery(schedule, nothing, nothing, nothing)

    def charging_load(self, delivery: Delivery) -> Ints:
        """What the vehicles and the battery together take in each slot."""
        return self.vehicle_load(delivery.schedule) + delivery.charge - delivery.discharge

    # The rest is for sites alone.

    @property
    def limit(self) -> Ints:
        return self.arrays["limit"]

    @property
    def series_energy(self) -> Ints:
        """The supply series less the base load in each slot, or `NO_SUPPLY` in a hole."""
        return self.arrays["offset"]

    @cached_property
    def free_energy(self) -> Ints:
        """What the supply series leaves after the base load, in each slot."""
        return np.clip(self.series_energy, 0, self.batch.supply)

    @property
    def base_peak(self) -> Ints:
        """The connection that the building needs alone. Sweeps, and archives of format 1, do not know it."""
        return self.arrays.get("base_peak", np.zeros_like(self.limit))

    def attribute(self, name: str) -> Ints:
        """Each site's own value, or else the run's."""
        own = self.arrays.get(ATTRIBUTES[name].stored_name, np.full(len(self), NOT_GIVEN))
        return np.where(own == NOT_GIVEN, self.recipe.default_of(name), own)

    def battery_power(self, capacity: Ints) -> Ints:
        """The watts that a battery of this capacity has at each site."""
        stated = self.attribute("battery_power")
        return np.where(stated == NOT_GIVEN, network.default_rate(capacity, 1), stated)

    @cached_property
    def batteries(self) -> Batteries:
        capacity = self.attribute("battery")
        return Batteries(
            capacity, self.battery_power(capacity) * self.seconds, self.attribute("battery_efficiency")
        )

    def circuits_of(self, site: int) -> slice:
        """The site's rows of `circuit_name`, `circuit_parent` and `circuit_limit`."""
        if "circuit_count" not in self.arrays:
            return slice(0, 0)
        return slice(*offsets_of(self.arrays["circuit_count"])[site : site + 2].tolist())

    def at_limit(self, limit: Ints) -> Batch:
        batch = self.batch
        return batch.with_supply(supply_at(limit, self.series_energy, batch.slot_offsets, self.seconds))

    def peak(self, energy: Ints) -> Ints:
        """For each site, the least whole watts that cover every slot's energy."""
        return -(-maxima_by(energy, self.batch.slot_offsets) // self.seconds)
