"""From flows in floats to a schedule in whole joules. The engines make it, on just enough supply."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline.solvers.least_cost.plant_terms import Flows, Site
from tensorcore import flow, network
from tensorcore.batch import MAX_TOTAL, Ints
from tensorcore.network import MILLION, Plant, Solution

#: The joules that are added to each slot, in turn, until rounding leaves nothing short.
_MARGINS = (0, 1, 4, 64, 4096)


def _supplies(wanted: np.ndarray, most: Ints) -> Iterator[Ints]:
    """A slot in which nothing is wanted gets nothing at first, so that no schedule has crumbs."""
    whole = np.maximum(np.rint(wanted), 0).astype(np.int64)
    for margin in _MARGINS:
        yield np.clip(np.where(whole > 0, whole + margin, 0), 0, most)
    for margin in _MARGINS[1:]:
        yield np.clip(whole + margin, 0, most)


def plain_supply(site: Site, flows: Flows) -> Ints:
    """For a site with nothing but vehicles."""
    batch = site.plant.batch
    enough = (
        each
        for each in _supplies(flows.vehicles, batch.supply)
        if flow.gaps(batch.with_supply(each))[0] <= site.short
    )
    return next(enough, batch.supply)


def _run_battery(plant: Plant, charge: Ints, discharge: Ints) -> tuple[Ints, Ints, Ints]:
    """As much of these as the battery can do, and what it then holds. It counts in millionths of a joule."""
    capacity, efficiency = int(plant.capacity[0]), int(plant.efficiency[0])
    done, missing = np.zeros((3, len(charge)), np.int64), 0
    for _ in range(2 if plant.cyclic else 1):  # a repeating day starts as the day before it ends
        for slot, (taken, given) in enumerate(zip(charge.tolist(), discharge.tolist(), strict=True)):
            given = min(given, (capacity * MILLION - missing + taken * efficiency) // MILLION)
            missing += given * MILLION
            taken = min(taken, -(-missing // efficiency))
            missing = max(missing - taken * efficiency, 0)
            done[:, slot] = taken, given, capacity + -missing // MILLION
    return done[0], done[1], done[2]


def _battery_flows(plant: Plant, flows: Flows) -> tuple[Ints, Ints]:
    if not plant.lossy[0]:  # rounding the running total keeps it exactly full and exactly empty
        net = np.diff(np.rint(np.cumsum(flows.charge - flows.discharge)), prepend=0)
        charge, discharge = np.maximum(net, 0), np.maximum(-net, 0)
    elif plant.cyclic:
        charge, discharge = np.ceil(flows.charge), np.floor(flows.discharge)
    else:
        charge, discharge = np.rint(flows.charge), np.rint(flows.discharge)
    rate = plant.battery_rate[0]
    given = np.minimum(discharge.astype(np.int64), rate)
    taken = np.minimum(np.minimum(charge.astype(np.int64), rate), plant.batch.supply + given)
    return _run_battery(plant, taken, given)[:2]


def _vehicles(plant: Plant, kept: Ints, short: int) -> Solution | None:
    """Of a plant with no battery. Its vehicles are served the most, and then take what they are to keep."""
    best = network.solve(plant)
    if best.gap[0] > short:
        return None
    for less in (*_MARGINS, MAX_TOTAL) if kept.any() else ():
        energy = best.served + np.maximum(kept - less, 0)
        fuller = network.solve(replace(plant, batch=replace(plant.batch, energy=energy)))
        if not fuller.gap[0]:
            return fuller._replace(served=best.served)
    return best


def network_solution(site: Site, flows: Flows, tolerance: int) -> Solution:
    """It may leave `tolerance` more joules short than the site must."""
    plant, supply = site.plant, site.plant.batch.supply
    charge, discharge = (
        _battery_flows(plant, flows) if plant.capacity[0] else (np.zeros_like(supply), np.zeros_like(supply))
    )
    without_battery, kept = (
        replace(plant, capacity=np.zeros_like(plant.capacity)),
        np.rint(flows.kept).astype(np.int64),
    )
    for offered in _supplies(flows.vehicles, np.maximum(supply + discharge - charge, 0)):
        found = _vehicles(without_battery.with_supply(offered), kept, site.short + tolerance)
        if found is None:
            continue
        if not plant.capacity[0]:
            return found
        drawn = np.zeros_like(supply)
        np.add.at(drawn, found.schedule.slot, found.schedule.energy)
        given = np.minimum(discharge, drawn)
        taken, given, stored = _run_battery(plant, np.minimum(charge, supply - drawn + given), given)
        if (drawn + taken - given <= supply).all():
            return found._replace(charge=taken, discharge=given, stored=stored)
    # The rounded battery leaves a few joules short, so the engine runs it, on the same draw from the grid.
    for offered in _supplies(flows.vehicles + flows.charge - flows.discharge, supply):
        if (found := network.solve(plant.with_supply(offered))).gap[0] <= site.short + tolerance:
            return found
    return network.solve(plant)
