"""A site's battery: what it does, the least that closes the gap, and its trade against the limit."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pipeline.analyses.sizing import lacks_sites
from pipeline.compute.analysis import Analysis, Shown, Stage
from pipeline.compute.choice import model_of
from pipeline.compute.model import Model, require
from pipeline.compute.network_models import AuditedNetwork, NetworkModel, checked
from pipeline.compute.recipe import Recipe
from pipeline.compute.site_models import AuditModel, SiteModel
from pipeline.compute.slot_proof import check_slots
from pipeline.model.doubts import Doubt
from pipeline.model.instances import Arrays, owners, rows_of
from pipeline.model.scenario import Scenario
from pipeline.model.sites import supply_at
from pipeline.storage.variables import over
from pipeline.text import listed
from pipeline.units import ENERGY, JOULES_IN, POWER, TIME
from tensorcore import network
from tensorcore.batch import Ints
from tensorcore.certificate import CertificateError
from tensorcore.network import MILLION, Plant, Solution

DEFAULT_EFFICIENCY = 900_000
_MOST_SLOTS = 2_000_000
_FLOWS = ("charge", "discharge", "stored")
_STORED = over(
    "instance",
    min_battery=("int", ENERGY, "The least battery that closes the gap, or -1"),
    first_charge=(
        "int",
        "",
        "1 where the site's battery is never full again, plus 2 where the least one is not",
    ),
)


def can_be_sized(model: AuditModel, site: int) -> bool:
    """A battery needs every slot, and a stray date makes too many."""
    ends = model.times(model.batch.slot_offsets[site : site + 2] - np.arange(2))
    return bool(np.ptp(ends) // model.seconds < _MOST_SLOTS)


class Sizer:
    """One site with a battery of any size, at the run's efficiency and the site's stated power."""

    def __init__(self, model: AuditModel, site: int) -> None:
        recipe = replace(model.recipe, efficiency=model.recipe.efficiency or DEFAULT_EFFICIENCY)
        sites = Scenario(own={"battery": 1}).apply(model.sites.take(np.array([site])))
        self.model: AuditedNetwork = model_of(sites, recipe)
        self._grows = self.model.own("battery_power", -1)[0] < 0

    def plant(self, capacity: int) -> Plant:
        plant, sizes = self.model.plant, np.array([capacity])
        rate = network.default_rate(sizes, self.model.seconds) if self._grows else plant.battery_rate
        return replace(plant, capacity=sizes, battery_rate=rate)

    def least(self) -> int:
        """-1 if none closes the gap."""
        model, seconds = self.model, self.model.seconds if self._grows else None
        found = int(network.least_capacities(model.plant, slot_seconds=seconds, allowed=model.floor)[0])
        for _ in range(3 if found > 0 else 0):  # with losses it may leave a few joules of rounding
            if network.gaps(self.plant(found)) > model.floor:
                found += JOULES_IN["Wh"] // 4
        return found


def leans_on_first_charge(plant: Plant, solution: Solution, site: int) -> bool:
    """Whether the battery is used and never full again, and could not have filled before its first use."""
    slots = slice(*plant.batch.slot_offsets[site : site + 2])
    used = np.flatnonzero(solution.discharge[slots])
    if plant.cyclic or not len(used) or (solution.stored[slots][used[0] :] == plant.capacity[site]).any():
        return False
    own = slice(*np.searchsorted(solution.schedule.load, plant.batch.load_offsets[site : site + 2]))
    drawn, (_, slot, energy) = np.zeros(used[0], np.int64), (each[own] for each in solution.schedule)
    np.add.at(drawn, slot[slot < used[0]], energy[slot < used[0]])
    spare = int(np.minimum(plant.batch.supply[slots][: used[0]] - drawn, plant.battery_rate[site]).sum())
    return spare * int(plant.efficiency[site]) < int(plant.capacity[site]) * MILLION


def _leans_once_solved(plant: Plant) -> bool:
    return leans_on_first_charge(plant, checked(plant), 0)


def leans_at(model: SiteModel, site: int, limit: int) -> bool:
    """Whether the site's own battery would lean on its first charge at this limit."""
    if not (isinstance(model, NetworkModel) and model.plant.capacity[site]):
        return False
    plant = model.plant.take(np.array([site]))
    offset = model.instances["offset"][slice(*model.batch.slot_offsets[site : site + 2])]
    supply = supply_at(np.array([limit]), offset, plant.batch.slot_offsets, model.seconds)
    return _leans_once_solved(plant.with_supply(supply))


def _might_need_one(model: AuditModel) -> list[int]:
    return list(np.flatnonzero((model.gap > 0) | (model.own("battery", 0) > 0)).tolist())


def _find(model: AuditModel) -> Arrays:
    least, leans = np.zeros((2, len(model.batch)), np.int64)
    for site in _might_need_one(model):
        sizer = Sizer(model, site)
        least[site] = capacity = -1 if model.circuit_gap[site] else sizer.least()
        leans[site] = 2 * (capacity > 0 and _leans_once_solved(sizer.plant(capacity)))
        if isinstance(model, NetworkModel):
            leans[site] += leans_on_first_charge(model.plant, model.solution, site)
    return {"min_battery": least, "first_charge": leans}


def _is_sized(recipe: Recipe) -> bool:
    return recipe.share is not None and recipe.efficiency is not None


def _prove(model: Model) -> None:
    if not (isinstance(model, AuditModel) and _is_sized(model.recipe)):
        return
    least, sized = model.cached_product("battery", _find)["min_battery"], _might_need_one(model)
    holds = least == np.where(model.circuit_gap > 0, -1, 0)
    for site in (each for each in sized if not model.circuit_gap[each]):
        sizer, capacity = Sizer(model, site), int(least[site])
        floor, tolerance = sizer.model.floor[0], sizer.model.tolerance
        less = capacity - (JOULES_IN["Wh"] if tolerance else 1)
        try:
            check_slots(sizer.model.sites, sizer.model.batch, sizer.model.instances)
            if capacity < 0:  # then one that holds all that is asked for is too small
                holds[site] = checked(sizer.plant(int(sizer.model.batch.energy.sum()))).gap[0] > floor
            else:
                holds[site] = checked(sizer.plant(capacity)).gap[0] <= floor + tolerance
                holds[site] &= less < 0 or checked(sizer.plant(less)).gap[0] > floor
        except CertificateError as error:
            raise CertificateError(site, error.reason) from None
    require(holds, "the least battery is not the least that closes the gap")


def _doubts(results: Arrays, sites: Callable[[], Arrays]) -> Iterator[Doubt]:
    if not len(at := np.flatnonzero(results.get("first_charge", np.zeros(0)))):
        return
    is_sweep = "site" in results
    names = sites()["site"][np.unique(results["site"][at]) if is_sweep else at].tolist()
    which = "the battery" if (results["first_charge"] & 1).any() else "the least battery (min_battery_kwh)"
    yield Doubt(
        "first-charge",
        f"At {listed(list(map(repr, names)), 5)}{', in some samples with no gap,' * is_sweep} {which} starts "
        "full and is never full again, so the answer leans on a charge that the site could not repeat. "
        + (
            "Sweep a longer log, or higher limits."
            if is_sweep
            else "Audit a longer period, or raise --limit."
        ),
        names,
    )


def _warm_up(recipe: Recipe) -> None:
    if recipe.efficiency:
        network.warm_up()


ANALYSIS = Analysis(Stage("battery", _find, _STORED, _is_sized), _prove, _warm_up, _doubts)


def _found(model: AuditModel, name: str) -> Ints | None:
    return model.cached_product("battery", _find)[name] if _is_sized(model.recipe) else None


@ANALYSIS.result("battery", ENERGY, "Battery", of=AuditModel, shown=Shown.QUERY | Shown.REPORT)
def _capacity(model: AuditModel) -> Ints | None:
    """With a battery, what the site's own can deliver from full"""
    return model.own("battery", 0) if model.recipe.efficiency else None


@ANALYSIS.result("min_battery", ENERGY, "Least battery", of=AuditModel, shown=Shown.ALWAYS, may_be_empty=True)
def _least(model: AuditModel) -> Ints | None:
    """And the least that closes the gap at the site's limit; empty where none does"""
    return _found(model, "min_battery")


@ANALYSIS.result("first_charge", "", "", of=SiteModel)
def _first_charge(model: SiteModel) -> Ints | None:
    """As in `chunks/N/battery`; in a sweep, only for a sample with no gap"""
    if isinstance(model, AuditModel):
        return _found(model, "first_charge")
    if not model.recipe.efficiency:
        return None
    leans = np.zeros(len(model.batch), np.int64)
    if isinstance(model, NetworkModel):
        for site in np.flatnonzero(model.gap == 0).tolist():
            leans[site] = leans_on_first_charge(model.plant, model.solution, site)
    return leans


def _lacks_battery(recipe: Recipe) -> str | None:
    return lacks_sites(recipe) or (None if recipe.efficiency else "it has no battery. Add --battery 50kWh")


def _flow_rows(model: SiteModel, chosen: Ints, flows: Callable[[str], Any]) -> Iterator[Arrays]:
    slots = rows_of(model.batch.slot_offsets, chosen[model.own("battery", 0)[chosen] > 0])
    rows = {"instance": owners(model.batch.slot_offsets, slots), "slot": model.times(slots)}
    yield rows | {name: flows(name)[slots] if len(slots) else slots for name in _FLOWS}


def _without_purchase(model: Any, chosen: Ints) -> Iterator[Arrays]:
    if model.recipe.cheapest:
        return _flow_rows(model, chosen, lambda name: model.allocation[name])
    return _flow_rows(model, chosen, lambda name: getattr(model.solution, name))


@ANALYSIS.table(
    "battery",
    {"slot": TIME, **dict.fromkeys(_FLOWS, ENERGY)},
    refusal=_lacks_battery,
    peaks=("stored",),
    rows_without_purchase=_without_purchase,
)
def _battery(model: SiteModel, chosen: Ints) -> Iterator[Arrays]:
    """A slot at a site with a battery, under the schedule"""
    return _flow_rows(model, chosen, lambda name: model.allocation[name])


def _lacks_audit(recipe: Recipe) -> str | None:
    return lacks_sites(recipe) or (
        None if recipe.share is not None else "it is a sweep. Put battery in its grid"
    )


@ANALYSIS.table(
    "battery-curve", {"battery": ENERGY, "min_limit": POWER}, refusal=_lacks_audit, peaks=("battery",)
)
def _curve(model: AuditModel, chosen: Ints) -> Iterator[Arrays]:
    """A size of battery, with the least limit that goes with it"""
    rows = []
    for site in filter(partial(can_be_sized, model), chosen.tolist()):
        sizer, own, limit = Sizer(model, site), int(model.own("battery", 0)[site]), 0
        offset, seconds, floor = sizer.model.instances["offset"], model.seconds, sizer.model.floor
        reach = max(2 * own, 2 * sizer.least(), 4 * 3600 * int(model.reduction["min_limit"][site]), 8)
        step = JOULES_IN["kWh"] * -(-reach // (8 * JOULES_IN["kWh"]))
        for capacity in sorted({own, *range(0, 9 * step, step)}, reverse=True):
            limit = int(network.limits_for(sizer.plant(capacity), offset, seconds, floor, at_least=limit)[0])
            rows.append((site, capacity, limit))
    yield dict(
        zip(
            ("instance", "battery", "min_limit"),
            np.array(sorted(rows), np.int64).reshape(-1, 3).T,
            strict=True,
        )
    )
