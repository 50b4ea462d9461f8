"""The changes that close a site's shortfall, for the best schedule and for its balancer."""

import enum
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.analyses.batteries import stored_battery
from pipeline.analyses.control import of_own_rule
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.compute.first_charge import rests_on_first_charge, rests_on_first_charge_at
from pipeline.compute.least import (
    NONE_WILL_DO,
    Battery,
    CircuitLimit,
    Limit,
    Target,
    ample_watts,
    can_have_battery,
    least,
    shortfall,
    with_a_battery,
)
from pipeline.model.scenario import Scenario
from tensorcore.batch import Flags
from tensorcore.control import RULES

_MOST_CIRCUITS = 3
#: Another rule is worth advising if it serves at least this part of what is short.
_LEAST_GAIN = 0.01
#: Advice is written in tenths of a kW.
_TOLD_WATTS = 100


class Change(enum.IntEnum):
    """Archives hold these numbers."""

    LIMIT = 0
    CIRCUIT = 1
    BATTERY = 2
    CONTROL = 3


class Remedy(NamedTuple):
    change: int  # a `Change`
    value: int  # watts, joules, or the rule's number
    short: int  # what stays short after it
    for_balancer: bool = False  # that shortfall is the balancer's, and not the best schedule's
    circuit: int = -1  # counted within the site
    is_joint: bool = False  # it goes together with the site's other such changes for the same shortfall
    uses_first_charge: bool = False


def scenario_of(remedies: Sequence[Remedy]) -> Scenario:
    names = {Change.LIMIT: "limit", Change.BATTERY: "battery"}
    return Scenario(
        {names[Change(each.change)]: each.value for each in remedies if each.change in names},
        circuit_limits={each.circuit: each.value for each in remedies if each.change == Change.CIRCUIT},
    )


class Balancer(NamedTuple):
    """A site's own, where it leaves something short."""

    rule: int
    short: int
    needs: int  # watts, or `NONE_WILL_DO`


def short_balancers(case: SiteEvaluation) -> dict[int, Balancer]:
    rule, short, needs = (of_own_rule(case, name) for name in ("rule", "short", "full_limit"))
    if rule is None or short is None or needs is None:
        return {}
    return {
        at: Balancer(int(rule[at]), int(short[at]), int(needs[at])) for at in np.flatnonzero(short).tolist()
    }


def _limits(case: SiteEvaluation, site: int, balancer: Balancer | None) -> Iterator[Remedy]:
    """None is below what the building needs alone."""
    solver, building = case.solver, int(case.problem.base_peak[site])
    if solver.gap[site] > solver.circuit_gap[site]:
        watts = max(int(solver.min_limit[site]), building)
        leans = rests_on_first_charge_at(case, site, watts)
        yield Remedy(Change.LIMIT, watts, solver.curve(site).gap(watts), uses_first_charge=leans)
    if balancer and balancer.needs != NONE_WILL_DO:
        watts, left = max(balancer.needs, building), 0
        if watts > balancer.needs:  # with a minimum power, a higher limit can leave more short
            left = shortfall(case.alone(site).under(Limit().at(watts)), balancer.rule)
        leans = rests_on_first_charge_at(case, site, watts)
        yield Remedy(Change.LIMIT, watts, left, for_balancer=True, uses_first_charge=leans)


def _circuits(case: SiteEvaluation, site: int, alone: SiteEvaluation) -> Iterator[Remedy]:
    """Those that bind in the largest episodes, each raised alone as far as that helps."""
    found, limits = case.solver.episodes, alone.instances["circuit_limit"]
    weight = np.zeros(len(limits), np.int64)
    for episode in np.flatnonzero(found.instance == site):
        weight[found.circuits[slice(*found.circuit_offsets[episode : episode + 2])]] += found.gap[episode]
    heaviest = np.argsort(-weight, kind="stable")[: min(_MOST_CIRCUITS, np.count_nonzero(weight))]
    for circuit in heaviest.tolist():
        parameter = CircuitLimit(circuit, at_least=int(limits[circuit]))
        left = shortfall(alone.under(parameter.at(ample_watts(alone))), None)
        if left + case.solver.tolerance < case.solver.gap[site]:
            watts = least(parameter, alone, Target(left))
            left = shortfall(alone.under(parameter.at(watts)), None)
            yield Remedy(Change.CIRCUIT, watts, left, circuit=circuit)


def _with_limit(alone: SiteEvaluation, circuits: dict[int, int], rule: int | None) -> list[Remedy] | None:
    """These circuits, and the limit that then closes the shortfall. None if no limit does."""
    problem = alone.problem
    needed = least(Limit(), alone.under(Scenario(circuit_limits=circuits)), Target(0, rule))
    if needed == NONE_WILL_DO:
        return None
    if rule is None and alone.solver.tolerance:
        needed += 1  # for the rounding of losses
    steps = [Remedy(Change.CIRCUIT, watts, 0, circuit=number) for number, watts in circuits.items()]
    if (limit := max(needed, int(problem.base_peak[0]))) > problem.limit[0]:
        steps.insert(0, Remedy(Change.LIMIT, limit, 0))
    return steps


def _as_joint(alone: SiteEvaluation, steps: list[Remedy] | None, rule: int | None) -> list[Remedy]:
    if not steps or shortfall(alone.under(scenario_of(steps)), rule):
        return []
    return [step._replace(is_joint=True, for_balancer=rule is not None) for step in steps]


def _joint(alone: SiteEvaluation, rule: int | None) -> list[Remedy]:
    """The limit as if there were no circuits, and then each circuit as low as it can be."""
    present = alone.instances["circuit_limit"].tolist()
    ample = dict.fromkeys(range(len(present)), max(ample_watts(alone), *present))
    if (steps := _with_limit(alone, ample, rule)) is None:
        return []
    trial, steps = alone.under(scenario_of(steps)), [each for each in steps if each.change == Change.LIMIT]
    target = Target(shortfall(trial, rule), rule)
    for circuit, before in enumerate(present):
        parameter = CircuitLimit(circuit, at_least=before)
        watts = least(parameter, trial, target)
        trial = trial.under(parameter.at(watts))
        if watts > before:
            steps.append(Remedy(Change.CIRCUIT, watts, 0, circuit=circuit))
    return _as_joint(alone, steps, rule)


def _joint_for_balancer(alone: SiteEvaluation, rule: int, for_best: Sequence[Remedy]) -> list[Remedy]:
    """With the circuits that are advised for the best schedule, if those will do."""
    circuits = {
        each.circuit: -(-each.value // _TOLD_WATTS) * _TOLD_WATTS
        for each in for_best
        if each.change == Change.CIRCUIT and not each.short
    }
    same_circuits = _as_joint(alone, _with_limit(alone, circuits, rule), rule) if circuits else []
    return same_circuits or _joint(alone, rule)


def battery_remedies(case: SiteEvaluation, site: int, balancer: Balancer | None) -> Iterator[Remedy]:
    """Each in tenths of a kWh."""
    solver, battery = case.solver, Battery()
    helps_best = solver.gap[site] > solver.circuit_gap[site]
    helps_balancer = balancer is not None and balancer.needs != NONE_WILL_DO
    if not (helps_best or helps_balancer) or not can_have_battery(case)[site]:
        return
    alone, at_least = with_a_battery(case, site), int(case.problem.batteries.capacity[site])

    def remedy(capacity: int, rule: int | None) -> Remedy:
        trial = alone.under(battery.at(capacity))
        leans = rests_on_first_charge(trial, rule)
        return Remedy(Change.BATTERY, capacity, shortfall(trial, rule), rule is not None, -1, False, leans)

    if helps_best:
        known = None if solver.circuit_gap[site] else stored_battery(case, "min_battery")
        joules = (
            least(battery, alone, Target(int(solver.circuit_gap[site]))) if known is None else known[site]
        )
        if joules <= 0:
            return  # a balancer cannot do better than the best schedule
        at_least = -(-int(joules) // battery.step) * battery.step
        yield remedy(at_least, None)
    if balancer and helps_balancer:
        capacity = least(Battery(at_least), alone, Target(0, balancer.rule))
        if capacity != NONE_WILL_DO:
            yield remedy(capacity, balancer.rule)


def rule_remedies(case: SiteEvaluation, wanted: Flags) -> dict[int, list[Remedy]]:
    """The other rules that would help at each of the wanted sites, the best first."""
    found: dict[int, list[Remedy]] = {}
    own, now = of_own_rule(case, "rule"), of_own_rule(case, "short")
    if own is None or now is None:
        return found
    for rule in range(len(RULES)):
        # No rule leaves less than the gap.
        tried = wanted & (own != rule) & (now - case.solver.bound > _LEAST_GAIN * now)
        if tried.any():
            short = case.solver.replays.total_short(rule, np.where(tried, case.problem.limit, -1))
            for site in np.flatnonzero(tried & (now - short > _LEAST_GAIN * now)).tolist():
                found.setdefault(site, []).append(Remedy(Change.CONTROL, rule, int(short[site]), True))
    return {site: sorted(remedies, key=lambda each: each.short) for site, remedies in found.items()}


def site_remedies(
    case: SiteEvaluation, site: int, balancer: Balancer | None, batteries: bool
) -> list[Remedy]:
    """All but the changes of rule, which are found for many sites at once."""
    rows = case.problem.circuits_of(site)
    alone = case.alone(site) if rows.stop > rows.start else None
    found = list(_limits(case, site, balancer))
    if alone and case.solver.gap[site]:
        found += _circuits(case, site, alone)
    if batteries:
        found += battery_remedies(case, site, balancer)
    if alone and case.solver.circuit_gap[site] and all(each.short for each in found if not each.for_balancer):
        found += _joint(alone, None)
    if alone and balancer and balancer.needs == NONE_WILL_DO:
        found += _joint_for_balancer(alone, balancer.rule, [each for each in found if not each.for_balancer])
    return found
