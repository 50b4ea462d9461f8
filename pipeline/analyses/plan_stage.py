"""The stage of a plan, which weighs each site's options, and what it stores."""

import math
from typing import Any

import numpy as np

from pipeline.analyses.control import of_own_rule
from pipeline.analyses.status import Status, status_of
from pipeline.bills.times_in_words import charged_times
from pipeline.compute.analysis import Stage
from pipeline.compute.evaluation import SiteEvaluation, about_site
from pipeline.compute.stored import StoredChunk
from pipeline.config.control import UNCONTROLLED
from pipeline.model.instances import Arrays
from pipeline.model.vehicles import vehicles_at
from pipeline.planning.design import Equipment, SiteBattery
from pipeline.planning.options import Obstacle, Option, SetPoint
from pipeline.planning.room import growth_room, was_held_back
from pipeline.planning.site_plan import SitePlan
from pipeline.storage.variables import over
from pipeline.units import CURRENCY, ENERGY, POWER
from tensorcore.batch import Ints

TEXT = np.dtypes.StringDType()
_OF_OPTIONS = over(
    "option",
    instance=(
        "int",
        "",
        "The site, counted within the chunk. Its first row is recommended, if it qualifies.",
    ),
    obstacle=(
        "int",
        "",
        "Why it does not qualify, from 0: " + ", ".join(each.name.lower() for each in Obstacle),
    ),
    connection=("int", POWER, "The connection"),
    connection_text=("text", "", "As `--limit` takes it"),
    rule=("int", "", "The rule, numbered as in `chunks/N/control`"),
    battery=("int", ENERGY, "The battery's capacity"),
    battery_power=("int", POWER, "Its power"),
    battery_efficiency=("int", "parts per million", "Its efficiency"),
    phase_limit=("int", POWER, "What its fuse lets one phase carry, where that changes a session; else -1"),
    need=("int", POWER, "The limit that this rule and battery need, or -1"),
    set_point=("int", POWER, "What to enter in the balancer, or -1 with no balancer"),
    set_point_otherwise=("int", POWER, "The same outside the hours in which demand is charged"),
    served_share=("float64", "", "The share of the servable energy that a replay at the set point serves"),
    short_sessions=("int", "", "The sessions that it leaves short"),
    worst_short=("int", ENERGY, "The most that one of them lacks"),
    worst_month_share=("float64", "", "The lowest share in a month"),
    bill=("float64", CURRENCY, "The bill for a year"),
    cost_once=("float64", CURRENCY, "What is paid once"),
    yearly_cost=("float64", CURRENCY, "The bill, and what is bought, for a year"),
    is_fully_priced=("int", "", "0 where something that it needs has no price"),
    is_present=("int", "", "1 for what the site has"),
)
_OF_CIRCUITS = over(
    "grown_circuit",
    circuit_option=("int", "", "The option that needs a larger circuit, counted through the chunk"),
    circuit=("int", "", "That circuit, counted within the site"),
    circuit_limit=("int", POWER, "Its new limit"),
)
_OF_SITES = over(
    "instance",
    margin=("float64", "", "The site's margin"),
    margin_basis=("int", "", "What it rests on: a `Basis` of `pipeline/compute/margin.py`"),
    held_back=("int", "", "1 where the need before margin is from 90% to 100% of the limit"),
    own_need=("int", POWER, "The need of the site's own rule and battery, or -1"),
    yearly_cost_today=("float64", CURRENCY, "The yearly cost with the balancer set to the connection"),
    bill_note=("text", "", "How the bill was scaled to a year, if it was"),
    charged_times=("text", "", "When the tariff charges for demand, if not always"),
    share_today=("float64", "", "The share that is then served, with the margin"),
    short_sessions_today=("int", "", "The sessions that are then left short"),
    worst_short_today=("int", ENERGY, "The most that one of them lacks"),
    growth_room=("float64", "", "The share of vehicles that can be added to the log"),
    set_point_amperes=("float64", "A", "The recommended set point, rounded up to a tenth"),
    free_set_point=("int", POWER, "How far it can rise at no cost, or -1"),
    unmetered_set_point=("int", POWER, "For the chargers alone, with a series; else -1"),
    unmetered_share=("float64", "", "The share that is served at that"),
)

#: What a stranded depot's other vehicles need is stored under these names, with `others_` before each.
_KEPT_OF_OTHERS = {
    *("connection", "connection_text", "rule", "battery", "battery_power", "battery_efficiency"),
    *("phase_limit", "need", "set_point", "set_point_otherwise", "set_point_amperes", "free_set_point"),
    *("cost_once", "yearly_cost", "is_fully_priced", "is_present"),
}
_OF_OTHERS = {
    f"others_{name}": variable._replace(
        dims=("instance",),
        meaning=f"At a stranded depot, `{name}` as recommended for the vehicles that can run",
    )
    for name, variable in (_OF_OPTIONS | _OF_SITES).items()
    if name in _KEPT_OF_OTHERS
} | over("instance", others_circuits=("text", "", "The circuits that must then grow"))
_EMPTY = {"int": -1, "float64": math.nan, "text": ""}


def circuit_text(name: str, watts: int) -> str:
    return f"{name} to {watts // 1000:,} kW"


def site_plan(
    case: SiteEvaluation, row: int, status: Ints | None = None, *, drops_stranded: bool = False
) -> SitePlan:
    assert isinstance(case.products, StoredChunk)
    rules, number = of_own_rule(case, "rule"), int(case.products.indices[row])
    assert rules is not None
    is_stranded = (status_of(case) if status is None else status)[row] == Status.STRANDED
    is_stranded = bool(is_stranded) and not drops_stranded
    return SitePlan(
        case, row, number, int(rules[row]), is_stranded=is_stranded, drops_stranded=drops_stranded
    )


def _option_row(plan: SitePlan, option: Option) -> dict[str, Any]:
    equipment, has_balancer = option.equipment, option.equipment.rule != UNCONTROLLED
    is_priced = plan.settings.offers is not None
    return {
        "obstacle": option.obstacle,
        "connection": option.connection.watts,
        "connection_text": option.connection.text,
        "rule": equipment.rule,
        "battery": equipment.battery.capacity,
        "battery_power": equipment.battery.power if equipment.battery.capacity else 0,
        "battery_efficiency": equipment.battery.efficiency,
        "phase_limit": -1 if equipment.phase_limit is None else equipment.phase_limit,
        "need": option.need,
        "set_point": option.set_point.watts if has_balancer else -1,
        "set_point_otherwise": option.set_point.otherwise if has_balancer else -1,
        **option.service._asdict(),
        "bill": option.bill,
        "cost_once": sum(offer.cost for offer in option.bought) if is_priced else math.nan,
        "yearly_cost": plan.yearly_cost(option),
        "is_fully_priced": option.is_fully_priced,
        "is_present": plan.is_present(option),
    }


def _set_points(plan: SitePlan) -> dict[str, Any]:
    """More figures on the set point of the recommended option."""
    first, judge = plan.options[0], plan.judge
    row = {
        "set_point_amperes": math.nan,
        "free_set_point": -1,
        "unmetered_set_point": -1,
        "unmetered_share": math.nan,
    }
    if not first.qualifies or first.equipment.rule == UNCONTROLLED:
        return row
    row["set_point_amperes"] = first.connection.amperes(first.set_point.watts)
    row["free_set_point"] = free = judge.free_set_point(first)
    if judge.base_peak or judge.design.case(first.equipment).problem.series_energy.any():
        row["unmetered_set_point"] = watts = max(free - judge.base_peak, 0)
        row["unmetered_share"] = judge.service_without_meter(first, watts).served_share
    return row


def _site_row(plan: SitePlan) -> dict[str, Any]:
    usable, first = plan.judge.usable(plan.connections.present), plan.options[0]
    today = plan.judge.service(plan.own, SetPoint(usable, usable))
    return {
        "margin": plan.margin.factor,
        "margin_basis": plan.margin.basis,
        "held_back": was_held_back(plan),
        "own_need": plan.judge.design.need(plan.judge.with_circuits(plan.own)),
        "yearly_cost_today": plan.yearly_cost_today,
        "bill_note": plan.judge.bill(first.connection, first.equipment, first.set_point).note,
        "charged_times": charged_times(plan.site.tariff_of(0)),
        "share_today": math.nan if plan.own.rule == UNCONTROLLED else today.served_share,
        "short_sessions_today": today.short_sessions,
        "worst_short_today": today.worst_short,
        "growth_room": growth_room(plan),
        **_set_points(plan),
    }


def _others_row(case: SiteEvaluation, row: int, status: Ints) -> dict[str, Any]:
    """No option qualifies at a stranded depot, but its planner still asks what the other vehicles need."""
    found: dict[str, Any] = {}
    if status[row] == Status.STRANDED and not all(
        vehicle.lacking() for vehicle in vehicles_at(case.sites.sessions, row, case.recipe.repeating)
    ):
        plan = site_plan(case, row, status, drops_stranded=True)
        if (first := plan.options[0]).qualifies:
            found = _option_row(plan, first) | _set_points(plan)
            grown = first.equipment.circuits
            names: Any = case.instances["circuit_name"][case.problem.circuits_of(row)] if grown else []
            found["circuits"] = "; ".join(circuit_text(names[number], watts) for number, watts in grown)
    return {
        name: found.get(name.removeprefix("others_"), _EMPTY[variable.dtype])
        for name, variable in _OF_OTHERS.items()
    }


def _find(case: SiteEvaluation) -> Arrays:
    options: list[dict[str, Any]] = []
    circuits: list[dict[str, Any]] = []
    sites, status = [], status_of(case)
    for row in range(len(case)):
        with about_site(row):
            plan = site_plan(case, row, status)
            for option in plan.options:
                for number, watts in option.equipment.circuits:
                    circuits.append(
                        {"circuit_option": len(options), "circuit": number, "circuit_limit": watts}
                    )
                options.append({"instance": row, **_option_row(plan, option)})
            sites.append(_site_row(plan) | _others_row(case, row, status))
    types: dict[str, Any] = {"int": np.int64, "float64": np.float64, "text": TEXT}
    return {
        name: np.array([row[name] for row in rows], types[variable.dtype])
        for variables, rows in (
            (_OF_OPTIONS, options),
            (_OF_CIRCUITS, circuits),
            (_OF_SITES | _OF_OTHERS, sites),
        )
        for name, variable in variables.items()
    }


STAGE = Stage(
    "options", _find, _OF_OPTIONS | _OF_CIRCUITS | _OF_SITES | _OF_OTHERS, lambda recipe: bool(recipe.plan)
)


def plan_rows(case: SiteEvaluation) -> Arrays:
    return case.product(STAGE.name, _find)


def stored_equipment(case: SiteEvaluation, row: int) -> Equipment:
    """The equipment of a site's first option."""
    rows = plan_rows(case)
    at = int(np.searchsorted(rows["instance"], row))
    battery = SiteBattery(
        *(int(rows[name][at]) for name in ("battery", "battery_power", "battery_efficiency"))
    )
    own = rows["circuit_option"] == at
    circuits = zip(rows["circuit"][own].tolist(), rows["circuit_limit"][own].tolist(), strict=True)
    phase_limit = int(rows["phase_limit"][at])
    return Equipment(
        int(rows["rule"][at]), battery, tuple(circuits), None if phase_limit < 0 else phase_limit
    )


def others_at(case: SiteEvaluation, row: int) -> dict[str, Any] | None:
    """What is recommended for the vehicles of a stranded depot that can run, if anything is."""
    rows = plan_rows(case)
    found = {name.removeprefix("others_"): rows[name][row : row + 1].tolist()[0] for name in _OF_OTHERS}
    return found if found["connection"] >= 0 else None
