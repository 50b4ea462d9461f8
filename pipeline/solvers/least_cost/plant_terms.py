"""One site's vehicles, circuits and battery as terms of a linear program, in kWh."""

from typing import NamedTuple

import numpy as np

from pipeline.bills.clock import Floats
from pipeline.solvers.least_cost.bill_terms import KWH
from pipeline.solvers.least_cost.program import Optimum, Program
from tensorcore.batch import Batch, Ints, offsets_of, ranges
from tensorcore.network import MILLION, Plant

#: The room, in kWh, that HiGHS is given where a sum must reach the most that it can be.
_SLACK = 1e-6


class Site(NamedTuple):
    plant: Plant  # of this site alone
    free: Ints  # what the supply series leaves in each slot
    short: int  # the joules that no schedule serves


class Flows(NamedTuple):
    """A cheapest way to charge, in joules that need not be whole."""

    vehicles: Floats  # what they take in each slot
    charge: Floats
    discharge: Floats
    kept: Floats  # for each load, what its vehicle has left after its last trip
    bound: float  # on the cost


def arcs_of(batch: Batch) -> tuple[Ints, Ints, Ints]:
    """For each load of one site and each slot of its stay: the load, the slot, and its cap there."""
    lengths = batch.deadline - batch.arrival
    load, ends = np.repeat(np.arange(len(lengths)), lengths), offsets_of(lengths)
    most, stays = batch.rate[load], lengths > 0
    most[ends[1:][stays] - 1] = batch.last_cap[stays]
    most[ends[:-1][stays]] = batch.first_cap[stays]
    return load, ranges(batch.arrival, lengths), most


def _first_charge_of_last_stays(plant: Plant) -> Ints:
    """For each vehicle's last stay, what the vehicle came with to its first, as far as it can hold that."""
    wanted = np.zeros_like(plant.initial)
    for first in np.flatnonzero(plant.initial).tolist():
        last = first
        while plant.successor[last] >= 0:
            last = plant.successor[last]
        wanted[last] = min(plant.initial[first], plant.carry_cap[last])
    return wanted


class PlantTerms:
    """All but `short` joules are served. Each slot has `free` joules, and the rest is `bought`."""

    def __init__(self, program: Program, plant: Plant, free: Ints, short: int) -> None:
        self._program, self._plant, batch = program, plant, plant.batch
        load, self._slot, most = arcs_of(batch)
        self._taken = program.variables(0.0, most / KWH)
        self.bought = program.variables(0.0, (batch.supply - free) / KWH)
        self._balance = program.rows(0.0, free / KWH)
        program.add(self._balance[self._slot], self._taken)
        program.add(self._balance, self.bought, -1.0)
        self._ends: list[Ints] = []  # the variables of what is on hand at the end
        self._add_loads(load, short)
        self._add_circuits(plant.circuit_of_load[load])
        if plant.capacity[0]:
            self._add_battery()

    def _add_loads(self, load: Ints, short: int) -> None:
        program, plant, energy = self._program, self._plant, self._plant.batch.energy
        # What a vehicle starts with it may leave unused, but it takes nothing that it cannot hold.
        rows = program.rows((energy - plant.initial) / KWH, energy / KWH)
        program.add(rows[load], self._taken)
        if short:
            lacking = program.variables(0.0, energy / KWH)
            program.add(rows, lacking)
            program.add(program.rows(-np.inf, short / KWH), lacking)
        givers = np.flatnonzero(plant.successor >= 0)
        carried = program.variables(np.zeros(len(givers)), plant.carry_cap[givers] / KWH)
        program.add(rows[givers], carried, -1.0)
        program.add(rows[plant.successor[givers]], carried)
        wanted = _first_charge_of_last_stays(plant)
        self._keepers = np.flatnonzero(wanted)
        self._kept = program.variables(np.zeros(len(self._keepers)), wanted[self._keepers] / KWH)
        program.add(rows[self._keepers], self._kept, -1.0)
        self._ends.append(self._kept)

    def _add_circuits(self, circuit_of_arc: Ints) -> None:
        program, plant, slots = self._program, self._plant, len(self.bought)
        arcs = np.flatnonzero(circuit_of_arc >= 0)
        if not len(arcs):
            return
        circuit = np.concatenate([above[circuit_of_arc[arcs]] for above in plant.ancestry])
        arcs = np.tile(arcs, len(plant.ancestry))[circuit >= 0]
        places, place = np.unique(circuit[circuit >= 0] * slots + self._slot[arcs], return_inverse=True)
        program.add(program.rows(-np.inf, plant.circuit_cap[places // slots] / KWH)[place], self._taken[arcs])

    def _add_battery(self) -> None:
        program, plant, nothing = self._program, self._plant, np.zeros(len(self.bought))
        capacity, rate = plant.capacity[0] / KWH, plant.battery_rate[0] / KWH
        self._charge, self._discharge = program.variables(nothing, rate), program.variables(nothing, rate)
        program.add(self._balance, self._charge)
        program.add(self._balance, self._discharge, -1.0)
        if plant.lossy[0]:  # it feeds only the vehicles; without losses the balance says so already
            rows = program.rows(nothing)
            program.add(rows[self._slot], self._taken)
            program.add(rows, self._discharge, -1.0)
        stored, at_start = program.variables(nothing, capacity), nothing.copy()
        at_start[0] = 0.0 if plant.cyclic else capacity
        rows = program.rows(at_start, at_start)
        program.add(rows, stored)
        program.add(rows[1:], stored[:-1], -1.0)
        program.add(rows, self._charge, -plant.efficiency[0] / MILLION)
        program.add(rows, self._discharge)
        if plant.cyclic:
            program.add(rows[0], stored[-1], -1.0)
        else:
            self._ends.append(stored[-1:])

    def _optimum(self, gives_back: bool) -> Optimum | None:
        program, ends = self._program, np.concatenate(self._ends)
        if not (gives_back and len(ends)):
            return program.solve()
        program.lower[ends] = program.upper[ends]
        if optimum := program.solve():
            return optimum
        program.lower[ends], less_on_hand = 0.0, np.zeros_like(program.cost)
        less_on_hand[ends] = -1.0
        if not (fullest := program.solve(less_on_hand)):
            return None
        program.add(program.rows(fullest.values[ends].sum() - _SLACK), ends)
        return program.solve()

    def cheapest(self, *, gives_back: bool) -> Flows | None:
        """With `gives_back`, the battery and the vehicles end with their first charge, as far as they can."""
        if (optimum := self._optimum(gives_back)) is None:
            return None
        joules, slots = optimum.values * KWH, len(self.bought)
        kept, charge, discharge = np.zeros(len(self._plant.initial)), np.zeros(slots), np.zeros(slots)
        if gives_back:
            kept[self._keepers] = joules[self._kept]
        if self._plant.capacity[0]:
            charge, discharge = joules[self._charge], joules[self._discharge]
        vehicles = np.bincount(self._slot, joules[self._taken], slots).astype(float)
        return Flows(vehicles, charge, discharge, kept, optimum.bound)
