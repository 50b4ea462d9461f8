"""The checker for circuits, batteries and carried energy: NumPy and exact numbers, and no engine's code.

A schedule shows that the gap is at most what it leaves unserved. Any worth from 0 to 1 that is put on a joule
in each place shows that the gap is at least the worth of the demand, less that of the energy on hand, and
less what each link could add by moving energy to where it is worth more.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Flags, Ints, Schedule
from tensorcore.certificate import CertificateError
from tensorcore.network.plant import MILLION, TOLERANCE, WORTHLESS, Plant, Proof, Solution

_NOTHING = 2**62  # stands for `WORTHLESS`, so that a lower rank is always worth more


def check_solution(plant: Plant, solution: Solution) -> None:
    """Prove that each site's gap is from `bound` to `gap`, or raise `CertificateError`.

    The two must be equal without losses, and within `TOLERANCE` with them.
    """
    gap, bound, schedule, charge, discharge, stored, served, carried, proof = solution
    _require_lengths(len(plant), "site", gap=gap, bound=bound)
    sites = np.arange(len(plant) + 1)
    left = unserved(plant, schedule, charge, discharge, stored, served, carried)
    _require(left == gap, sites, "the schedule does not leave the gap unserved")
    _require(lower_bounds(plant, proof) == bound, sites, "the proof does not give the bound")
    slack = TOLERANCE * ((plant.capacity > 0) & (plant.efficiency < MILLION))
    _require((bound <= gap) & (gap <= bound + slack), sites, "the gap and its bound are too far apart")


def check_floor(plant: Plant, solution: Solution) -> None:
    """As `check_solution`, and prove too that neither more supply nor any battery would lower the gap."""
    check_solution(plant, solution)
    useless = (solution.proof.slot_rank == WORTHLESS) & (solution.proof.battery_rank == WORTHLESS)
    _require(useless, plant.batch.slot_offsets, "the proof depends on the supply or the battery in slot {}")


def unserved(
    plant: Plant, schedule: Schedule, charge: Ints, discharge: Ints, stored: Ints, served: Ints, carried: Ints
) -> Ints:
    """The energy that a schedule leaves unserved at each site. Raises if it breaks any limit."""
    batch, (load, slot, energy) = plant.batch, schedule
    owners, slots = batch.load_offsets, len(batch.supply)
    _require_lengths(len(load), "entry of the schedule", slot=slot, energy=energy)
    _require_lengths(slots, "slot", charge=charge, discharge=discharge, stored=stored)
    _require_lengths(len(batch.energy), "load", served=served, carried=carried)
    if len(load) and (load[0] < 0 or load[-1] >= len(batch.energy) or (load[1:] < load[:-1]).any()):
        raise CertificateError(0, "the schedule's loads are unknown or out of order")
    in_order = (load[1:] > load[:-1]) | (slot[1:] > slot[:-1])
    _require(in_order, owners, "load {} has slots repeated or out of order", load)
    _require(energy >= 0, owners, "load {} is given negative energy", load)
    entries = np.searchsorted(load, np.arange(len(batch.energy) + 1))
    counts = np.diff(entries)
    used = np.flatnonzero(counts)
    first, last = entries[used], entries[used + 1] - 1
    inside = (slot[first] >= batch.arrival[used]) & (slot[last] < batch.deadline[used])
    _require(inside, owners, "load {} is served outside its window", used)
    fits = np.maximum.reduceat(energy, first) <= batch.rate[used]
    for end in (first, last):
        fits &= energy[end] <= _caps(plant, used, slot[end])
    _require(fits, owners, "load {} is given more than its rate allows in a slot", used)

    site = _owners(owners)
    linked = plant.successor >= 0
    _require((served >= 0) & (served <= batch.energy), owners, "load {} is served below 0 or above its need")
    _require((carried >= 0) & (carried <= plant.carry_cap * linked), owners, "load {} cannot hand that on")
    energy, carried, available = _summable(energy, carried, plant.initial)
    available = available.copy()
    available[used] += np.add.reduceat(energy, first)
    np.add.at(available, (owners[site] + plant.successor)[linked], carried[linked])
    _require(served <= available - carried, owners, "load {} uses more energy than it has")

    when = np.repeat(batch.slot_offsets[site], counts) + slot
    drawn = np.zeros(slots, energy.dtype)
    np.add.at(drawn, when, energy)
    _check_circuits(plant, np.repeat(_circuits_of_loads(plant), counts), when, energy)
    _check_batteries(plant, charge, discharge, stored)
    _require(discharge <= drawn, batch.slot_offsets, "the battery gives more than the loads take in slot {}")
    _require(
        charge <= batch.supply - (drawn - discharge), batch.slot_offsets, "slot {} gives more than its supply"
    )
    return np.diff(np.concatenate(([0], np.cumsum(batch.energy - served)))[owners])


def lower_bounds(plant: Plant, proof: Proof) -> Ints:
    """For each site, a gap that no schedule in whole joules can beat."""
    batch = plant.batch
    _require_lengths(len(batch.energy), "load", load_rank=proof.load_rank)
    _require_lengths(len(batch.supply), "slot", slot_rank=proof.slot_rank, battery_rank=proof.battery_rank)
    _require_lengths(len(proof.circuit), "binding circuit", slot=proof.circuit_slot, rank=proof.circuit_rank)
    deepest = 2 * len(batch.supply)
    for rank in (proof.load_rank, proof.slot_rank, proof.battery_rank, proof.circuit_rank):
        if rank.min(initial=0) < WORTHLESS or rank.max(initial=0) > deepest:
            raise CertificateError(0, "a rank of the proof is out of range")
    sums: dict[tuple[int, int], int] = defaultdict(int)
    for sign, site, rank, amount in _terms(plant, proof):
        (amount,) = _summable(amount)
        starts = np.flatnonzero(np.diff(site, prepend=-1) | np.diff(rank, prepend=-1))
        totals = np.add.reduceat(amount, starts).tolist()
        for owner, power, total in zip(site[starts].tolist(), rank[starts].tolist(), totals, strict=True):
            sums[owner, power] += sign * total
    bounds = [Fraction(0)] * len(plant)
    for (owner, power), total in sums.items():
        if power < _NOTHING:
            bounds[owner] += total * Fraction(int(plant.efficiency[owner]), MILLION) ** power
    return np.array([max(math.ceil(bound), 0) for bound in bounds], np.int64)


def _terms(plant: Plant, proof: Proof) -> Iterator[tuple[int, Ints, Ints, Ints]]:
    """The bound's terms: a sign, and the sites, ranks and amounts of energy that count with it."""
    batch = plant.batch
    load_rank, slot_rank, battery_rank, circuit_rank = (
        np.where(rank == WORTHLESS, _NOTHING, rank)
        for rank in (proof.load_rank, proof.slot_rank, proof.battery_rank, proof.circuit_rank)
    )

    def link(site: Ints, cap: Ints, giver: Ints, taker: Ints) -> Iterator[tuple[int, Ints, Ints, Ints]]:
        gains = np.flatnonzero(taker < giver)
        yield -1, site[gains], taker[gains], cap[gains]
        yield 1, site[gains], giver[gains], cap[gains]

    site = _owners(batch.load_offsets)
    loads = np.flatnonzero(load_rank < _NOTHING)
    yield 1, site[loads], load_rank[loads], batch.energy[loads]
    yield -1, site[loads], load_rank[loads], plant.initial[loads]
    givers = np.flatnonzero(plant.successor >= 0)
    takers = batch.load_offsets[site[givers]] + plant.successor[givers]
    yield from link(site[givers], plant.carry_cap[givers], load_rank[givers], load_rank[takers])

    slots = np.flatnonzero((slot_rank < _NOTHING) | (battery_rank < _NOTHING))
    slot_site = np.searchsorted(batch.slot_offsets, slots, side="right") - 1
    connection, battery = slot_rank[slots], battery_rank[slots]
    yield -1, slot_site, connection, batch.supply[slots]
    rate = (plant.battery_rate * (plant.capacity > 0))[slot_site]
    yield from link(slot_site, rate, battery, connection)
    yield from link(slot_site, rate, connection, battery + (plant.efficiency < MILLION)[slot_site])
    # The first charge comes from a place where energy is worth nothing.
    at_start = battery_rank[batch.slot_offsets[slot_site + 1] - 1] if plant.cyclic else _NOTHING
    before = np.where(slots == batch.slot_offsets[slot_site], at_start, battery_rank[slots - 1])
    yield from link(slot_site, plant.capacity[slot_site], before, battery)

    if ((proof.circuit < 0) | (proof.circuit >= len(plant.parent))).any():
        raise CertificateError(0, "the proof names an unknown circuit")
    circuit_site = _owners(plant.circuit_offsets)[proof.circuit]
    when = batch.slot_offsets[circuit_site] + proof.circuit_slot
    keys, parent = proof.circuit * len(slot_rank) + when, _parents(plant)
    if ((proof.circuit_slot < 0) | (when >= batch.slot_offsets[circuit_site + 1])).any() or (
        np.diff(keys) <= 0
    ).any():
        raise CertificateError(0, "the slots of the proof's circuits are unknown or out of order")

    def rank_at(circuit: Ints, slot: Ints) -> Ints:
        """The rank of the nearest circuit in the proof, from each of these upwards, else the connection's."""
        rank, rows = slot_rank[slot], np.flatnonzero(circuit >= 0)
        circuit = circuit[rows]
        while len(rows) and len(keys):
            key = circuit * len(slot_rank) + slot[rows]
            at = np.minimum(np.searchsorted(keys, key), len(keys) - 1)
            in_proof = keys[at] == key
            rank[rows[in_proof]] = circuit_rank[at[in_proof]]
            higher = ~in_proof & (parent[circuit] >= 0)
            rows, circuit = rows[higher], parent[circuit[higher]]
        return rank

    yield from link(
        circuit_site, plant.circuit_cap[proof.circuit], rank_at(parent[proof.circuit], when), circuit_rank
    )
    widths = (batch.deadline - batch.arrival)[loads]
    load = np.repeat(loads, widths)
    slot = np.arange(len(load)) + np.repeat(batch.deadline[loads] - np.cumsum(widths), widths)
    above = rank_at(_circuits_of_loads(plant)[load], batch.slot_offsets[site[load]] + slot)
    gains = np.flatnonzero(load_rank[load] < above)
    load = load[gains]
    yield from link(site[load], _caps(plant, load, slot[gains]), above[gains], load_rank[load])


def _check_circuits(plant: Plant, circuit: Ints, slot: Ints, energy: NDArray[Any]) -> None:
    """Each entry of the schedule counts in its load's circuit and in all above that."""
    parent, slots = _parents(plant), len(plant.batch.supply)
    keys, amounts = [], []
    while (under := circuit >= 0).any():
        circuit, slot, energy = circuit[under], slot[under], energy[under]
        keys.append(circuit * slots + slot)
        amounts.append(energy)
        circuit = parent[circuit]
    if keys:
        key = np.concatenate(keys)
        order = np.argsort(key, kind="stable")
        starts = np.flatnonzero(np.diff(key[order], prepend=-1))
        circuit = key[order[starts]] // slots
        fits = np.add.reduceat(np.concatenate(amounts)[order], starts) <= plant.circuit_cap[circuit]
        _require(fits, plant.circuit_offsets, "circuit {} carries more than its limit", circuit)


def _check_batteries(plant: Plant, charge: Ints, discharge: Ints, stored: Ints) -> None:
    """Follow each battery in millionths of a joule. Only the last joule of a charge may overflow it."""
    offsets = plant.batch.slot_offsets
    rate = np.repeat(plant.battery_rate * (plant.capacity > 0), np.diff(offsets))
    within = (np.minimum(charge, discharge) >= 0) & (np.maximum(charge, discharge) <= rate)
    _require(within, offsets, "the battery's power is negative or above its rate in slot {}")
    _require(
        (stored == 0) | np.repeat(plant.capacity > 0, np.diff(offsets)), offsets, "slot {} has no battery"
    )
    for site in np.flatnonzero((plant.capacity > 0) & (np.diff(offsets) > 0)).tolist():
        slots = slice(offsets[site], offsets[site + 1])
        capacity, efficiency = int(plant.capacity[site]), int(plant.efficiency[site])
        # Nothing changes while it is idle, which it mostly is.
        busy = np.concatenate(([0], 1 + np.flatnonzero((charge[slots] | discharge[slots])[1:])))
        taken, given, _ = _summable(
            charge[slots][busy], discharge[slots][busy], plant.capacity[[site]], scale=MILLION
        )
        balance = np.cumsum(given * MILLION - taken * efficiency)
        spilt = -np.minimum.accumulate(np.minimum(balance, 0))
        start = balance[-1] + spilt[-1] if plant.cyclic else 0
        spilt = np.maximum(spilt - start, 0)
        missing = start + balance + spilt
        whole = np.repeat(capacity + -missing // MILLION, np.diff(busy, append=len(stored[slots])))
        for holds, reason in (
            (missing <= capacity * MILLION, "the battery gives more than it holds"),
            (np.diff(spilt, prepend=0) < efficiency, "the battery is charged beyond its capacity"),
            (whole == stored[slots], "the battery's store does not follow from its charge and discharge"),
            (not plant.cyclic or missing[-1] == start, "the battery does not end as it began"),
        ):
            if not np.all(holds):
                raise CertificateError(site, reason)


def _require(holds: Flags, offsets: Ints, reason: str, items: Ints | None = None) -> None:
    """`holds` speaks of `items` (by default 0, 1, ...), which `offsets` divide among the sites."""
    if not holds.all():
        item = int(np.argmin(holds) if items is None else items[np.argmin(holds)])
        site = int(np.searchsorted(offsets, item, side="right")) - 1
        raise CertificateError(site, reason.format(item - offsets[site]))


def _require_lengths(count: int, each: str, **arrays: Ints) -> None:
    for name, array in arrays.items():
        if array.shape != (count,) or array.dtype != np.int64:
            raise CertificateError(0, f"{name} does not have one int64 for each {each}")


def _summable(*arrays: Ints, scale: int = 1) -> tuple[NDArray[Any], ...]:
    """Arrays of amounts that are not negative, as Python's integers if their sum might overflow."""
    if sum(array.sum(dtype=np.float64) for array in arrays) * scale < 2.0**61:
        return arrays
    return tuple(array.astype(object) for array in arrays)


def _owners(offsets: Ints) -> Ints:
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def _parents(plant: Plant) -> Ints:
    first = plant.circuit_offsets[_owners(plant.circuit_offsets)]
    return np.where(plant.parent < 0, -1, first + plant.parent)


def _circuits_of_loads(plant: Plant) -> Ints:
    first = plant.circuit_offsets[_owners(plant.batch.load_offsets)]
    return np.where(plant.circuit_of_load < 0, -1, first + plant.circuit_of_load)


def _caps(plant: Plant, load: Ints, slot: Ints) -> Ints:
    """The most that each load may take in a slot of its window."""
    batch, cap = plant.batch, plant.batch.rate[load]
    if len(batch.first_cap):
        cap = np.where(slot == batch.arrival[load], batch.first_cap[load], cap)
        cap = np.where(slot == batch.deadline[load] - 1, np.minimum(batch.last_cap[load], cap), cap)
    return cap
