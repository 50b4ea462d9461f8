"""The ways to close each site's shortfall: their stage, their proof and their tables."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from pipeline.analyses.remedy_search import (
    Balancer,
    Change,
    Remedy,
    battery_remedies,
    rule_remedies,
    scenario_of,
    short_balancers,
    site_remedies,
)
from pipeline.analyses.sizing import lacks_sites
from pipeline.compute.analysis import Analysis, Stage
from pipeline.compute.evaluation import SiteEvaluation, about_site
from pipeline.compute.least import proved_shortfall
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.solvers.solver import require
from pipeline.storage.variables import over
from pipeline.text import power_text
from pipeline.units import ENERGY, JOULES_IN
from tensorcore import replay
from tensorcore.batch import Ints
from tensorcore.certificate import CertificateError
from tensorcore.control import RULE_RECORDS, RULES

BySite = dict[int, list[Remedy]]

_STORED = over(
    "remedy",
    instance=("int", "", "The site, counted within the chunk"),
    change=("int", "", f"From 0: {', '.join(each.name.lower() for each in Change)}"),
    value=("int", "", "The watts, the joules, or the rule's number"),
    short=("int", ENERGY, "What stays short after it"),
    for_balancer=("int", "", "1 where that is the balancer's shortfall, and 0 where it is the gap"),
    circuit=("int", "", "The circuit, counted within the site, or -1"),
    is_joint=("int", "", "1 where it goes together with the site's other such rows for that shortfall"),
    uses_first_charge=("int", "", "1 where the battery is then never full again"),
)
_UNITS = {Change.LIMIT: ("kW", 1000), Change.CIRCUIT: ("kW", 1000), Change.BATTERY: ("kWh", JOULES_IN["kWh"])}


def _stores_batteries(recipe: Recipe) -> bool:
    """A battery needs every slot and a second engine, which a plain audit does not wait for unasked."""
    return recipe.has_batteries or recipe.circuits or recipe.repeating


def _search(case: SiteEvaluation, sites: Ints) -> BySite:
    balancers, found = short_balancers(case), {}
    rules = rule_remedies(case, np.isin(np.arange(len(case)), sites))
    for site in sites.tolist():
        if case.solver.gap[site] or site in balancers:
            with about_site(site):
                own = site_remedies(case, site, balancers.get(site), _stores_batteries(case.recipe))
            found[site] = own + rules.get(site, [])
    return found


def _find(case: SiteEvaluation) -> Arrays:
    found = _search(case, np.arange(len(case)))
    rows = [(site, *remedy) for site, remedies in found.items() for remedy in remedies]
    return dict(zip(_STORED, np.array(rows, np.int64).reshape(-1, len(_STORED)).T, strict=True))


def _stored(case: SiteEvaluation) -> BySite | None:
    if (arrays := case.products.read("remedies")) is None:
        return None
    found: BySite = {}
    for site, *fields in zip(*(arrays[name].tolist() for name in _STORED), strict=True):
        found.setdefault(site, []).append(Remedy(*fields))
    return found


def _follows_from_results(case: SiteEvaluation, site: int, remedy: Remedy, balancer: Balancer | None) -> bool:
    """Whether it is a limit that has been proved as a result already."""
    if remedy.change != Change.LIMIT or remedy.is_joint:
        return False
    if remedy.for_balancer:
        return balancer is not None and (remedy.value, remedy.short) == (balancer.needs, 0)
    solver = case.solver
    is_exact = not solver.tolerance and remedy.short == solver.circuit_gap[site]
    return bool(is_exact and remedy.value >= solver.min_limit[site])


def _prove_site(case: SiteEvaluation, site: int, remedies: list[Remedy], balancer: Balancer | None) -> None:
    open_ones = [
        each
        for each in remedies
        if each.change != Change.CONTROL and not _follows_from_results(case, site, each, balancer)
    ]
    sets = [[each] for each in open_ones if not each.is_joint]
    for for_balancer in (False, True):
        sets.append([each for each in open_ones if each.is_joint and each.for_balancer == for_balancer])
    alone = case.alone(site) if open_ones else None
    for together in filter(None, sets):
        assert alone
        rule = balancer.rule if balancer and together[0].for_balancer else None
        short = proved_shortfall(alone.under(scenario_of(together)), rule)
        if any(each.short != short for each in together):
            raise CertificateError(0, "a remedy leaves another shortfall")


def _prove_remedies(case: SiteEvaluation, found: BySite) -> None:
    """Each is solved or replayed, and what it leaves is checked."""
    balancers, by_rule = short_balancers(case), np.full((len(RULES), len(case)), -1)
    for site, remedies in found.items():
        with about_site(site):
            _prove_site(case, site, remedies, balancers.get(site))
        for remedy in remedies:
            if remedy.change == Change.CONTROL:
                by_rule[remedy.value, site] = remedy.short
    for rule, stated in enumerate(by_rule):
        if (stated >= 0).any():
            short = case.solver.replay(rule, np.where(stated >= 0, case.problem.limit, -1)).short
            require((stated < 0) | (short == stated), f"the rule {RULES[rule]} leaves another shortfall")


def _prove(case: SiteEvaluation) -> None:
    if case.recipe.keep_remedies and (found := _stored(case)):
        _prove_remedies(case, found)


def _warm_up(recipe: Recipe) -> None:
    if recipe.keep_remedies and recipe.control:
        replay(0, 1, 1, 1, 1, rule="first-come")


ANALYSIS = Analysis(Stage("remedies", _find, _STORED, lambda recipe: recipe.keep_remedies), _prove, _warm_up)


def remedies_of(case: SiteEvaluation, chosen: Ints, *, batteries: bool = True) -> BySite:
    """Those that are stored, and the rest found and proved now. Without `batteries`, only stored ones."""
    if (found := _stored(case)) is None:
        _prove_remedies(case, found := _search(case, chosen))
    if batteries and not _stores_batteries(case.recipe):
        balancers, more = short_balancers(case), {}
        for site in chosen.tolist():
            with about_site(site):
                more[site] = list(battery_remedies(case, site, balancers.get(site)))
        _prove_remedies(case, more)
        found = {site: found.get(site, []) + more[site] for site in more}
    return {site: sorted(found.get(site, []), key=lambda each: each.change) for site in chosen.tolist()}


def circuit_name(case: SiteEvaluation, site: int, remedy: Remedy) -> str:
    if remedy.change != Change.CIRCUIT:
        return ""
    return str(case.instances["circuit_name"][case.problem.circuits_of(site)][remedy.circuit])


def _decimal(amount: int, size: int) -> str:
    return f"{(Decimal(amount) / size).normalize():f}"


def note_on(case: SiteEvaluation, site: int, remedy: Remedy) -> str:
    """What else a reader must know of it."""
    problem = case.problem
    if remedy.change == Change.CONTROL:
        sessions = case.sites.sessions
        is_unstated = sessions.stated is None and sessions.vehicle is None
        needs_more = is_unstated and RULE_RECORDS[remedy.value].needs_departures
        return "if it knows when vehicles leave" if needs_more else ""
    if remedy.change != Change.BATTERY:
        return "the battery is then never full again" if remedy.uses_first_charge else ""
    watts = int(problem.battery_power(np.full(len(problem), remedy.value))[site])
    notes = [f"at {_decimal(watts, 1000)} kW"]
    if remedy.uses_first_charge:
        notes.append("it is never full again")
    if (building := problem.base_peak[site]) > problem.limit[site]:
        notes.append(f"the building still needs a connection of {power_text(building / 1000)}")
    return "; ".join(notes)


def _row(case: SiteEvaluation, site: int, remedy: Remedy) -> dict[str, Any]:
    change = Change(remedy.change)
    unit, size = _UNITS.get(change, ("", 0))
    return {
        "instance": site,
        "remedy": change.name.lower(),
        "value": _decimal(remedy.value, size) if unit else RULES[remedy.value],
        "unit": unit,
        "short": remedy.short,
        "serves": "balancer" if remedy.for_balancer else "best schedule",
        "circuit": circuit_name(case, site, remedy),
        "note": note_on(case, site, remedy),
        "amount": remedy.value / size if unit else np.nan,
    }


def _rows(case: SiteEvaluation, chosen: Ints, *, joint: bool) -> Iterator[Arrays]:
    rows = [
        _row(case, site, remedy)
        for site, remedies in remedies_of(case, chosen, batteries=not joint).items()
        for remedy in remedies
        if remedy.is_joint == joint
    ]
    names = ("instance", "remedy", "value", "unit", "short", "serves", "circuit", "note", "amount")
    types = {"instance": np.int64, "short": np.int64, "amount": np.float64}
    yield {name: np.array([row[name] for row in rows], types.get(name, object)) for name in names}


def _refusal(recipe: Recipe) -> str | None:
    return lacks_sites(recipe) or (None if recipe.is_audit else "it is a sweep. Use risk")


@ANALYSIS.table("remedies", {"short": ENERGY}, refusal=_refusal, peaks=("short",))
def _single(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """A way to close a site's shortfall, with what then stays short"""
    return _rows(case, chosen, joint=False)


@ANALYSIS.table("joint-remedies", {"short": ENERGY}, refusal=_refusal, peaks=("short",))
def _joint(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """One of the changes that close a shortfall together, where none does so alone"""
    return _rows(case, chosen, joint=True)
