"""The ways to close each site's shortfall. Every row is a solve or a replay, and is checked."""

import bisect
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from pipeline.analyses.batteries import Sizer, can_be_sized, leans_at, leans_on_first_charge
from pipeline.analyses.control import first_rule
from pipeline.analyses.sizing import lacks_sites
from pipeline.compute.analysis import Analysis
from pipeline.compute.network_models import NetworkModel, checked
from pipeline.compute.recipe import Recipe
from pipeline.compute.site_models import AuditModel, SiteModel
from pipeline.model.instances import Arrays
from pipeline.text import power_text
from pipeline.units import ENERGY, JOULES_IN
from tensorcore import network
from tensorcore.batch import Ints
from tensorcore.certificate import CertificateError
from tensorcore.control import EARLIEST_DEPARTURE, RULES
from tensorcore.network import Plant

ANALYSIS = Analysis()
BEST, BALANCER = "best schedule", "balancer"
_FIRST_CHARGE = "the battery is then never full again"
_MOST_CIRCUITS = 3
_TENTH = JOULES_IN["kWh"] // 10


class Remedy(NamedTuple):
    remedy: str
    value: str
    unit: str
    short: int
    serves: str = BEST  # whose shortfall that is
    circuit: str = ""
    note: str = ""


def _kilo(amount: int, size: int = 1000) -> str:
    return f"{(Decimal(amount) / size).normalize():f}"


def _building(model: SiteModel, site: int) -> int:
    return int(model.instances["base_peak"][site]) if "base_peak" in model.instances else 0


def _limits(model: AuditModel, site: int) -> Iterator[Remedy]:
    """None is below what the building needs alone."""
    building = _building(model, site)
    if model.gap[site] > model.circuit_gap[site]:
        least = max(int(model.reduction["min_limit"][site]), building)
        note = _FIRST_CHARGE * leans_at(model, site, least)
        yield Remedy("limit", _kilo(least), "kW", model.curve(site).gap(least), note=note)
    short, needed, rule = (first_rule(model, name) for name in ("short", "full_limit", "rule"))
    if short is None or needed is None or rule is None or not short[site] or needed[site] < 0:
        return
    least, left = max(int(needed[site]), building), 0
    if least > needed[site]:  # with a minimum power, a higher limit can leave more short
        left = int(
            model.checked_replay(int(rule[site]), np.where(np.arange(len(rule)) == site, least, -1))[1][site]
        )
    yield Remedy(
        "limit", _kilo(least), "kW", left, BALANCER, note=_FIRST_CHARGE * leans_at(model, site, least)
    )


def _with_cap(plant: Plant, circuit: int, cap: int) -> Plant:
    return replace(
        plant, circuit_cap=np.where(np.arange(len(plant.parent)) == circuit, cap, plant.circuit_cap)
    )


def _least_watts(plant: Plant, circuit: int, watts: range, seconds: int, allowed: int) -> int:
    """The first of `watts` for the circuit that leaves at most `allowed`."""

    def suffices(each: int) -> bool:
        return bool(network.gaps(_with_cap(plant, circuit, each * seconds))[0] <= allowed)

    return watts[0] if suffices(watts[0]) else watts[bisect.bisect_left(watts, True, key=suffices)]


def _ample_watts(plant: Plant, seconds: int) -> int:
    return int(max(network.ample(plant).batch.supply.max(), plant.circuit_cap.max())) // seconds + 1


def _circuit_name(model: NetworkModel, site: int, circuit: int) -> str:
    return str(model.instances["circuit_name"][model.plant.circuit_offsets[site] + circuit])


def _circuits(model: NetworkModel, site: int) -> Iterator[Remedy]:
    """Those that bind in the largest episodes, each raised alone as far as that helps."""
    found, plant, seconds = model.episodes, model.plant.take(np.array([site])), model.seconds
    weight = np.zeros(len(plant.parent), np.int64)
    for episode in np.flatnonzero(found.instance == site):
        weight[found.circuits[slice(*found.circuit_offsets[episode : episode + 2])]] += found.gap[episode]
    for circuit in np.argsort(-weight, kind="stable")[: min(_MOST_CIRCUITS, np.count_nonzero(weight))]:
        top = _ample_watts(plant, seconds)
        least = network.gaps(_with_cap(plant, circuit, top * seconds))[0]
        if least + model.tolerance < model.gap[site] + model.lost[site]:
            watts = _least_watts(plant, circuit, range(top + 1), seconds, least)
            short = int(checked(_with_cap(plant, circuit, watts * seconds)).gap[0] - model.lost[site])
            yield Remedy("circuit", _kilo(watts), "kW", short, BEST, _circuit_name(model, site, circuit))


def joint_remedy(model: NetworkModel, site: int) -> list[Remedy]:
    """Changes that close the gap together: the limit as if there were no circuits, and then each circuit."""
    plant, seconds, lost = model.plant.take(np.array([site])), model.seconds, int(model.lost[site])
    offset = model.instances["offset"][slice(*model.batch.slot_offsets[site : site + 2])]
    own, top = plant.circuit_cap // seconds, _ample_watts(plant, seconds)
    now = int(model.instances["limit"][site])
    plant = replace(plant, circuit_cap=np.full_like(own, top * seconds))
    least = int(network.limits_for(plant, offset, seconds, lost)[0]) + bool(model.tolerance)
    limit = max(now, least, _building(model, site))
    plant = plant.with_supply(np.maximum(limit * seconds + offset, 0))
    steps, allowed = [Remedy("limit", _kilo(limit), "kW", 0)] * (limit > now), network.gaps(plant)[0]
    for circuit, before in enumerate(own.tolist()):
        watts = _least_watts(plant, circuit, range(before, top + 1), seconds, allowed)
        plant = _with_cap(plant, circuit, watts * seconds)
        if watts > before:
            steps.append(Remedy("circuit", _kilo(watts), "kW", 0, BEST, _circuit_name(model, site, circuit)))
    return steps if checked(plant).gap[0] == lost else []


def _battery(model: AuditModel, site: int) -> Iterator[Remedy]:
    if model.gap[site] > model.circuit_gap[site] and can_be_sized(model, site):
        sizer = Sizer(model, site)
        if (capacity := -(-sizer.least() // _TENTH) * _TENTH) > 0:
            plant, building = sizer.plant(capacity), _building(model, site)
            solution = checked(plant)
            short = int(solution.gap[0] - sizer.model.lost[0])
            notes = [f"at {_kilo(int(plant.battery_rate[0]) // model.seconds)} kW"]
            notes += ["it is never full again"] * leans_on_first_charge(plant, solution, 0)
            if building > model.instances["limit"][site]:
                notes.append(f"the building still needs a connection of {power_text(building / 1000)}")
            yield Remedy("battery", _kilo(capacity, JOULES_IN["kWh"]), "kWh", short, note="; ".join(notes))


def _rules(model: AuditModel, chosen: Ints) -> dict[int, list[Remedy]]:
    now = first_rule(model, "short")
    found: dict[int, list[Remedy]] = {site: [] for site in chosen.tolist()}
    if now is not None and (wanted := np.isin(np.arange(len(now)), chosen) & (now > 0)).any():
        is_unstated = model.sites.sessions.stated is None and model.sites.sessions.vehicle is None
        for rule, name in enumerate(RULES):
            note = "if it knows when vehicles leave" * (is_unstated and rule >= EARLIEST_DEPARTURE)
            short = model.checked_replay(rule, np.where(wanted, model.instances["limit"], -1))[1]
            for site in np.flatnonzero(wanted & (short < now)).tolist():
                found[site].append(Remedy("control", name, "", int(short[site]), BALANCER, note=note))
    return {site: sorted(rows, key=lambda row: row.short) for site, rows in found.items()}


def remedies_of(model: AuditModel, chosen: Ints, batteries: bool = True) -> dict[int, list[Remedy]]:
    """Sizing `batteries` needs the network engine, which a plain audit has not compiled."""
    rules, found = _rules(model, chosen), {}
    for site in chosen.tolist():
        try:
            found[site] = list(_limits(model, site))
            found[site] += (
                _circuits(model, site) if isinstance(model, NetworkModel) and model.gap[site] else ()
            )
            found[site] += [*(_battery(model, site) if batteries else ()), *rules[site]]
        except CertificateError as error:
            raise CertificateError(site, error.reason) from None
    return found


def _refusal(recipe: Recipe) -> str | None:
    return lacks_sites(recipe) or (None if recipe.share is not None else "it is a sweep. Use risk")


@ANALYSIS.table("remedies", {"short": ENERGY}, refusal=_refusal, peaks=("short",))
def _table(model: AuditModel, chosen: Ints) -> Iterator[Arrays]:
    """A way to close a site's shortfall, with what then stays short"""
    rows = [(site, *row) for site, own in remedies_of(model, chosen).items() for row in own]
    yield {
        name: np.array([row[at] for row in rows], np.int64 if name in ("instance", "short") else object)
        for at, name in enumerate(("instance", *Remedy._fields))
    }
