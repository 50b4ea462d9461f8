"""What would have closed a site's shortfall, in a sentence."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pipeline.analyses.remedies import circuit_name, note_on, remedies_of
from pipeline.analyses.remedy_search import Change, Remedy
from pipeline.archive.balancer import rule_in_words
from pipeline.archive.contents import Contents
from pipeline.archive.results import Columns, records
from pipeline.archive.vehicles import stranded_at, stranded_sentences
from pipeline.archive.verdict import status_numbers
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.compute.first_charge import rests_on_first_charge_at
from pipeline.config.control import UNCONTROLLED_NAME
from pipeline.text import counted, energy_text, kilowatts_text, power_text
from pipeline.units import JOULES_IN
from tensorcore.batch import Ints
from tensorcore.control import RULES

_MOST_STEPS = 8


def worst_first(results: Columns) -> Ints:
    """By status, and then by what is short. Of the rest, the worst needs the largest part of its limit."""
    needed = results.get("connection_kw", results["min_limit_kw"])
    by_balancer = results.get("control_short_kwh", np.zeros_like(needed))
    used = needed / np.maximum(results["limit_kw"], 0.001)
    return np.lexsort((-used, -by_balancer, -results["gap_kwh"], status_numbers(results)))


def _raised(what: str, before: int, after: int) -> str:
    return f"raise {what} from {kilowatts_text(before / 1000, math.floor)} to {power_text(after / 1000)}"


def _more_supply(case: SiteEvaluation, row: int, watts: int) -> str:
    """At a site with no limit, whose supply series is all there is."""
    problem, slots = case.problem, case.problem.slots_of(row)
    tight = case.solver.episodes.of_slot[slots] >= 0
    if not tight.any():
        return f"raise the supply by {power_text(watts / 1000)} throughout"
    lowest = int(problem.batch.supply[slots][tight].min()) // problem.seconds
    return _raised("the supply at the tightest time", lowest, lowest + watts) + (
        f", and by the same {power_text(watts / 1000)} wherever else it is tight"
    )


def _change(case: SiteEvaluation, row: int, remedy: Remedy) -> str:
    problem = case.problem
    if remedy.change == Change.LIMIT:
        if not problem.limit[row] and problem.batch.supply[problem.slots_of(row)].any():
            return _more_supply(case, row, remedy.value)
        return _raised("the connection", int(problem.limit[row]), remedy.value)
    if remedy.change == Change.CIRCUIT:
        before = int(case.instances["circuit_limit"][problem.circuits_of(row)][remedy.circuit])
        return _raised(f"the circuit {circuit_name(case, row, remedy)}", before, remedy.value)
    if remedy.change == Change.BATTERY:
        own = problem.batteries.capacity[row] / JOULES_IN["kWh"]
        size = f"{remedy.value / JOULES_IN['kWh']:,.1f}".removesuffix(".0")
        return f"enlarge the battery from {own:g} to {size} kWh" if own else f"add a battery of {size} kWh"
    return f"change its rule to {RULES[remedy.value]}"


def _step(case: SiteEvaluation, row: int, remedy: Remedy) -> str:
    notes = [f"{energy_text(remedy.short / JOULES_IN['kWh'])} stays short"] if remedy.short else []
    if note := note_on(case, row, remedy):
        notes.append(note)
    change = _change(case, row, remedy)
    return f"{change} ({'; '.join(notes)})" if notes else change


def _together(steps: Sequence[str]) -> str:
    text = " and ".join(steps[:_MOST_STEPS])
    more = len(steps) - _MOST_STEPS
    return f"{text}, and raise {counted(more, 'more circuit')}" if more > 0 else text


def _room(site: dict[str, Any]) -> str:
    limit, needed = site["limit_kw"], site.get("connection_kw", site["min_limit_kw"])
    if needed > limit:
        return f"the vehicles are served, but the base load alone needs a connection of {power_text(needed)}"
    spare, whole = (kilowatts_text(each, math.floor) for each in (limit - needed, limit))
    return f"the best schedule leaves {spare} of the {whole} kW to spare"


def _for_best(remedies: Sequence[Remedy], step: Callable[[Remedy], str]) -> str:
    joint = [step(each) for each in remedies if each.is_joint]
    if len(joint) > 1:
        return f"{_together(joint)}. None of these is enough alone."
    return f"{', or '.join(joint or map(step, remedies)) or 'the circuits fall short'}."


def _for_balancer(site: dict[str, Any], remedies: Sequence[Remedy], step: Callable[[Remedy], str]) -> str:
    rule = rule_in_words(site.get("control", ""))
    if rule == UNCONTROLLED_NAME:
        peak = f" It has no balancer, and charging on arrival needs {power_text(site['control_limit_kw'])}"
        if site["status"] != "overloaded":
            return f"{peak}."
        return f"{peak}, which overloads its connection or a circuit: add a balancer, or enlarge those."
    if short := site.get("control_short_kwh"):
        choices = [_together(joint)] if (joint := [step(each) for each in remedies if each.is_joint]) else []
        choices += [step(each) for each in remedies if not each.is_joint and each.change != Change.CONTROL]
        choices += [step(each) for each in remedies if each.change == Change.CONTROL][:1]
        leaves = f" Its {rule} balancer leaves {energy_text(short)} short"
        return f"{leaves}: {', or '.join(choices)}." if choices else f"{leaves}."
    if site.get("control_limit_kw") is None:
        return ""
    needed = max(site["control_limit_kw"], site.get("connection_kw", 0))  # it carries the building too
    return f" Its {rule} balancer needs {power_text(needed)}."


def decision(archive: Contents, site: dict[str, Any], name: str, *, batteries: bool = True) -> str:
    """`site` is its row of the summary. Without `batteries`, none is sized that is not stored."""
    text = _on_the_supply(archive, site, name, batteries)
    if site["status"] != "stranded":
        return text
    stranded = stranded_sentences(stranded_at(archive, site["site"]))
    return f"At {name}, {stranded} For the energy that the vehicles can take{text.removeprefix(f'At {name}')}"


def _on_the_supply(archive: Contents, site: dict[str, Any], name: str, batteries: bool) -> str:
    if site["adequate"] and not (site.get("control_short_kwh") or site.get("battery_kwh")):
        return f"At {name}, {_room(site)}.{_for_balancer(site, (), str)}"
    case, row = archive.locate(site["site"])
    remedies, step = remedies_of(case, np.array([row]), batteries=batteries)[row], partial(_step, case, row)
    for_best = [each for each in remedies if not each.for_balancer]
    text = f"At {name}, {_room(site)}." if site["adequate"] else f"At {name}, {_for_best(for_best, step)}"
    text += _for_balancer(site, [each for each in remedies if each.for_balancer], step)
    if site["adequate"] and rests_on_first_charge_at(case, row, int(case.solver.min_limit[row])):
        text += " At the least limit the battery is never full again, so the site could not keep that up."
    return text


def first_decisions(archive: Contents, results: Columns, count: int) -> list[str]:
    """For the terminal, which does not wait for a second engine to compile."""
    sites = records({name: values[worst_first(results)[:count]] for name, values in results.items()})
    return [decision(archive, site, site["site"], batteries=False) for site in sites]
