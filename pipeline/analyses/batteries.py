"""A site's battery: what it does, the least that closes the gap, and its trade against the limit."""

import enum
from collections.abc import Callable, Iterator

import numpy as np

from pipeline.analyses.sizing import lacks_sites
from pipeline.compute.analysis import Analysis, Runs, Shown, Stage
from pipeline.compute.evaluation import SiteEvaluation, about_site
from pipeline.compute.first_charge import rests_on_first_charge, uses_first_charge
from pipeline.compute.least import (
    NONE_WILL_DO,
    Battery,
    Limit,
    Target,
    can_have_battery,
    least,
    proved_shortfall,
    with_a_battery,
)
from pipeline.model.doubts import Doubt
from pipeline.model.instances import Arrays, owners, rows_of
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.solvers.choice import warm_up_batteries
from pipeline.solvers.problem import Delivery
from pipeline.solvers.solver import require
from pipeline.storage.variables import over
from pipeline.text import listed
from pipeline.units import ENERGY, JOULES_IN, POWER, TIME
from tensorcore.batch import Ints

_FLOWS = ("charge", "discharge", "stored")
_CURVE_STEPS = 8


class _NeverFullAgain(enum.IntFlag):
    OWN = 1
    LEAST = 2


_STORED = over(
    "instance",
    min_battery=("int", ENERGY, "The least battery that closes the gap, or -1"),
    first_charge=(
        "int",
        "",
        "1 where the site's battery is never full again, plus 2 where the least one is not",
    ),
)


def _might_need_one(case: SiteEvaluation) -> list[int]:
    return list(np.flatnonzero((case.solver.gap > 0) | (case.problem.batteries.capacity > 0)).tolist())


def _own_is_never_full(case: SiteEvaluation, site: int) -> bool:
    has_one = case.problem.batteries.capacity[site] > 0
    return bool(has_one) and uses_first_charge(case.problem, case.solver.best_delivery, site)


def _find(case: SiteEvaluation) -> Arrays:
    capacities, never_full = np.zeros((2, len(case)), np.int64)
    for site in _might_need_one(case):
        if _own_is_never_full(case, site):
            never_full[site] |= _NeverFullAgain.OWN
        if case.solver.circuit_gap[site]:
            capacities[site] = NONE_WILL_DO
            continue
        alone = with_a_battery(case, site)
        capacities[site] = capacity = least(Battery(), alone, Target(0))
        if capacity > 0 and rests_on_first_charge(alone.under(Battery().at(capacity))):
            never_full[site] |= _NeverFullAgain.LEAST
    return {"min_battery": capacities, "first_charge": never_full}


def _is_sized(recipe: Recipe) -> bool:
    return recipe.is_audit and recipe.has_batteries


def _is_least(alone: SiteEvaluation, capacity: int) -> bool:
    def gap(joules: int) -> int:
        return proved_shortfall(alone.under(Scenario({"battery": joules})), None)

    if capacity == NONE_WILL_DO:  # then one that holds all that is asked for is too small
        return gap(int(alone.problem.batch.energy.sum())) > 0
    tolerance = alone.solver.tolerance
    less = capacity - (JOULES_IN["Wh"] if tolerance else 1)
    return gap(capacity) <= tolerance and (less < 0 or gap(less) > 0)


def _prove(case: SiteEvaluation) -> None:
    if not _is_sized(case.recipe):
        return
    capacities, circuit_gap = case.product("battery", _find)["min_battery"], case.solver.circuit_gap
    holds = capacities == np.where(circuit_gap > 0, NONE_WILL_DO, 0)
    for site in _might_need_one(case):
        if not circuit_gap[site]:
            with about_site(site):
                holds[site] = _is_least(with_a_battery(case, site), int(capacities[site]))
    require(holds, "the least battery is not the least that closes the gap")


def _doubts(results: Arrays, sites: Callable[[], Arrays]) -> Iterator[Doubt]:
    never_full = results.get("first_charge", np.zeros(0, np.int64))
    if not never_full.any():
        return
    is_sweep = "site" in results

    def names(rows: Ints) -> list[str]:
        return list(sites()["site"][np.unique(results["site"][rows]) if is_sweep else rows].tolist())

    own = np.flatnonzero(never_full & _NeverFullAgain.OWN)
    only_least = np.flatnonzero(never_full == _NeverFullAgain.LEAST)
    when = ", in some samples with no gap," if is_sweep else ""
    clauses = [
        f"{listed(list(map(repr, names(rows))), 5)}{when} {which}"
        for rows, which in ((own, "the battery"), (only_least, "the least battery (min_battery_kwh)"))
        if len(rows)
    ]
    remedy = "Sweep a longer log, or higher limits" if is_sweep else "Audit a longer period, or raise --limit"
    yield Doubt(
        "first-charge",
        f"At {', and at '.join(clauses)} starts full and is never full again, so the answer leans on a "
        f"charge that the site could not repeat. {remedy}.",
        names(np.flatnonzero(never_full)),
    )


def _warm_up(recipe: Recipe) -> None:
    if recipe.has_batteries:
        warm_up_batteries()


ANALYSIS = Analysis(Stage("battery", _find, _STORED, _is_sized), _prove, _warm_up, _doubts)


def stored_battery(case: SiteEvaluation, name: str) -> Ints | None:
    return case.product("battery", _find)[name] if _is_sized(case.recipe) else None


@ANALYSIS.result("battery", ENERGY, "Battery", runs=Runs.AUDITS, shown=Shown.QUERY | Shown.REPORT)
def _capacity(case: SiteEvaluation) -> Ints | None:
    """With a battery, what the site's own can deliver from full"""
    return case.problem.batteries.capacity if case.recipe.has_batteries else None


@ANALYSIS.result(
    "min_battery", ENERGY, "Least battery", runs=Runs.AUDITS, shown=Shown.ALWAYS, may_be_empty=True
)
def _least(case: SiteEvaluation) -> Ints | None:
    """And the least that closes the gap at the site's limit; empty where none does"""
    return stored_battery(case, "min_battery")


@ANALYSIS.result("first_charge", "", "", runs=Runs.OF_SITES)
def _first_charge(case: SiteEvaluation) -> Ints | None:
    """As in `chunks/N/battery`; in a sweep, only for a sample with no gap"""
    if case.recipe.is_audit or not case.recipe.has_batteries:
        return stored_battery(case, "first_charge")
    never_full = np.zeros(len(case), np.int64)
    for site in np.flatnonzero(case.solver.gap == 0).tolist():
        never_full[site] = _own_is_never_full(case, site)
    return never_full


def _lacks_battery(recipe: Recipe) -> str | None:
    return lacks_sites(recipe) or (None if recipe.has_batteries else "it has no battery. Add --battery 50kWh")


def _flow_rows(case: SiteEvaluation, chosen: Ints, deliver: Callable[[], Delivery]) -> Iterator[Arrays]:
    problem = case.problem
    slots = rows_of(problem.batch.slot_offsets, chosen[problem.batteries.capacity[chosen] > 0])
    rows = {"instance": owners(problem.batch.slot_offsets, slots), "slot": problem.times(slots)}
    delivery = deliver() if len(slots) else None
    yield rows | {name: getattr(delivery, name)[slots] if delivery else slots for name in _FLOWS}


def _without_purchase(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    return _flow_rows(case, chosen, lambda: case.solver.delivery_without_purchase(chosen))


@ANALYSIS.table(
    "battery",
    {"slot": TIME, **dict.fromkeys(_FLOWS, ENERGY)},
    refusal=_lacks_battery,
    peaks=("stored",),
    rows_without_purchase=_without_purchase,
)
def _battery(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """A slot at a site with a battery, under the schedule"""
    return _flow_rows(case, chosen, lambda: case.solver.delivery)


def _lacks_audit(recipe: Recipe) -> str | None:
    return lacks_sites(recipe) or (None if recipe.is_audit else "it is a sweep. Put battery in its grid")


def _trade(case: SiteEvaluation, site: int) -> Iterator[tuple[int, int]]:
    """Sizes in whole kWh, up to one that holds four hours at the least limit, and the least limit of each."""
    alone, own = with_a_battery(case, site), int(case.problem.batteries.capacity[site])
    target, kwh = Target(int(alone.solver.circuit_gap[0])), JOULES_IN["kWh"]
    reach = max(2 * own, 2 * least(Battery(), alone, target), 4 * 3600 * int(case.solver.min_limit[site]), 1)
    step = kwh * -(-reach // (_CURVE_STEPS * kwh))
    limit = 0
    for capacity in sorted({own, *range(0, (_CURVE_STEPS + 1) * step, step)}, reverse=True):
        limit = least(Limit(at_least=limit), alone.under(Battery().at(capacity)), target)
        yield capacity, limit


@ANALYSIS.table(
    "battery-curve", {"battery": ENERGY, "min_limit": POWER}, refusal=_lacks_audit, peaks=("battery",)
)
def _curve(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """A size of battery, with the least limit that goes with it"""
    sites = chosen[can_have_battery(case)[chosen]].tolist()
    rows = sorted((site, *point) for site in sites for point in _trade(case, site))
    instance, battery, min_limit = np.array(rows, np.int64).reshape(-1, 3).T
    yield {"instance": instance, "battery": battery, "min_limit": min_limit}
