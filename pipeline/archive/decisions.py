"""What to do at a site, in a sentence."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pipeline.analyses.batteries import leans_at
from pipeline.analyses.remedies import BALANCER, Remedy, joint_remedy, remedies_of
from pipeline.archive.contents import Contents
from pipeline.archive.results import Columns, records
from pipeline.text import counted, energy_text, kilowatts_text, power_text
from pipeline.units import JOULES_IN
from tensorcore.batch import Ints

_MOST_SESSIONS, _MOST_STEPS = 200_000, 8


def worst_first(results: Columns) -> Ints:
    """Among adequate sites, the worst is the one that needs the largest part of its limit."""
    needed = results.get("connection_kw", results["min_limit_kw"])
    by_balancer = results.get("control_short_kwh", 0 * needed)
    return np.lexsort((-needed / np.maximum(results["limit_kw"], 0.001), -by_balancer, -results["gap_kwh"]))


def _step(remedy: Remedy, site: dict[str, Any], circuits: Mapping[str, float]) -> str:
    def raised(what: str, before: float) -> str:
        return f"raise {what} from {kilowatts_text(before, math.floor)} to {power_text(float(remedy.value))}"

    if remedy.remedy == "limit":
        step = raised("the connection", site["limit_kw"])
    elif remedy.remedy == "circuit":
        step = raised(f"the circuit {remedy.circuit}", circuits[remedy.circuit])
    elif remedy.remedy == "battery":
        own = site.get("battery_kwh")
        step = f"enlarge the battery from {own:g} to" if own else "add a battery of"
        step += f" {float(remedy.value):,.1f}".removesuffix(".0") + " kWh"
    else:
        step = f"change its rule to {remedy.value}"
    left = f"{energy_text(remedy.short / JOULES_IN['kWh'])} stays short" * (remedy.short > 0)
    notes = "; ".join(filter(None, (left, remedy.note)))
    return f"{step} ({notes})" if notes else step


def _for_balancer(site: dict[str, Any]) -> float:
    """The connection must carry the building too."""
    return float(max(site["control_limit_kw"], site.get("connection_kw", 0)))


def _room(site: dict[str, Any]) -> str:
    limit, needed = site["limit_kw"], site.get("connection_kw", site["min_limit_kw"])
    if needed > limit:
        return f"the vehicles are served, but the base load alone needs a connection of {power_text(needed)}"
    spare, whole = (kilowatts_text(each, math.floor) for each in (limit - needed, limit))
    return f"the best schedule leaves {spare} of the {whole} kW to spare"


def sentence(
    site: dict[str, Any],
    name: str,
    remedies: Sequence[Remedy] = (),
    circuits: Mapping[str, float] = {},
    joint: Sequence[Remedy] = (),
) -> str:
    """`site` is its row of the summary, `circuits` have limits in kW, and `joint` go together."""
    steps = {remedy: _step(remedy, site, circuits) for remedy in remedies}
    best = [text for remedy, text in steps.items() if remedy.serves != BALANCER]
    rules = [text for remedy, text in steps.items() if remedy.remedy == "control"]
    balancer = [text for each, text in steps.items() if (each.serves, each.remedy) == (BALANCER, "limit")]
    if site["adequate"]:
        text = f"At {name}, {_room(site)}."
    elif joint:
        together = [_step(remedy, site, circuits) for remedy in joint]
        text = f"At {name}, {' and '.join(together[:_MOST_STEPS])}"
        more = len(together) - _MOST_STEPS
        text += (
            f", and raise {counted(more, 'more circuit')}."
            if more > 0
            else "." + " None of these is enough alone." * (len(together) > 1)
        )
    else:
        text = f"At {name}, {', or '.join(best) or 'the circuits fall short'}."
    rule = site.get("control", "").replace("equal", "equal-share")
    if short := site.get("control_short_kwh"):
        text += f" Its {rule} balancer leaves {energy_text(short)} short"
        text += f": {', or '.join(choices)}." if (choices := balancer + rules[:1]) else "."
    elif site.get("control_limit_kw") is not None:
        text += f" Its {rule} balancer needs {power_text(_for_balancer(site))}."
    return text


def decision(archive: Contents, site: dict[str, Any], name: str, batteries: bool = True) -> str:
    if site["adequate"] and not (site.get("control_short_kwh") or site.get("battery_kwh")):
        return sentence(site, name)
    model: Any
    model, row = archive.locate(site["site"])
    circuits, given = {}, model.instances
    if "circuit_name" in given:
        own = slice(*np.append(0, given["circuit_count"]).cumsum()[row : row + 2])
        circuits = dict(
            zip(given["circuit_name"][own].tolist(), given["circuit_limit"][own] / 1000, strict=True)
        )
    remedies = remedies_of(model, np.array([row]), batteries)[row]
    needs_several = site.get("circuit_gap_kwh") and all(
        each.short for each in remedies if each.serves != BALANCER
    )
    text = sentence(site, name, remedies, circuits, joint_remedy(model, row) if needs_several else ())
    if site["adequate"] and leans_at(model, row, int(model.reduction["min_limit"][row])):
        text += " At the least limit the battery is never full again, so the site could not keep that up."
    return text


def first_decisions(archive: Contents, results: Columns, count: int) -> list[str]:
    """For the terminal, which waits neither for a second engine to compile nor for a large fleet."""
    sites = records({name: values[worst_first(results)[:count]] for name, values in results.items()})
    if results["sessions"].sum() > _MOST_SESSIONS:
        return [sentence(site, site["site"], _stored_remedies(site)) for site in sites]
    recipe = archive.recipe
    batteries = bool(recipe.efficiency or recipe.circuits or recipe.repeating)
    return [decision(archive, site, site["site"], batteries) for site in sites]


def _stored_remedies(site: dict[str, Any]) -> list[Remedy]:
    left = round(site.get("circuit_gap_kwh", 0) * JOULES_IN["kWh"])
    least = site.get("connection_kw", site["min_limit_kw"])
    remedies = [Remedy("limit", str(least), "kW", left)] * (least > site["limit_kw"] and not site["adequate"])
    if site.get("control_limit_kw") is not None:
        remedies.append(Remedy("limit", str(_for_balancer(site)), "kW", 0, BALANCER))
    return remedies
