"""The attributes of sites as a run's options give them, checked against each other and against the input."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from pipeline.attributes import ATTRIBUTES, BALANCER, BATTERY, NOT_GIVEN, SITE_OVERRIDES
from pipeline.bills.clock import MOST_YEARS
from pipeline.config.inputs import LogOptions
from pipeline.config.site_options import needing, require_battery
from pipeline.errors import InputError
from pipeline.model.fleet import Fleet
from pipeline.model.recipe import RUN_WIDE, Recipe
from pipeline.model.sites import Sites
from pipeline.reading.remarks import listed
from pipeline.reading.slot_counts import check_spans
from pipeline.solvers.choice import sites_without
from pipeline.solvers.solver import Ability
from pipeline.text import flag_of
from pipeline.units import DAY
from tensorcore.batch import Ints


def with_defaults(fleet: Fleet, given: Mapping[str, int]) -> Fleet:
    """The given attributes hold at the sites that have none of their own. The recipe holds some of them."""
    overrides = dict(fleet.overrides)
    for name in SITE_OVERRIDES:
        if name in given and name not in (*RUN_WIDE, "control"):
            own = overrides.get(name, np.full_like(fleet.limit, NOT_GIVEN))
            overrides[name] = np.where(own == NOT_GIVEN, given[name], own)
    fleet = replace(fleet, overrides=overrides)
    if "battery" in overrides:
        check_spans(fleet)
    else:
        require_battery(given)
    check_billed_spans(fleet)
    return fleet


def check_billed_spans(sites: Sites) -> None:
    """A bill is of every slot, so one stray date could take all the memory."""
    if not sites.tariffs:
        return
    if sites.repeating and DAY % sites.slot_seconds:
        raise InputError("To bill a repeating day, --slot must divide a day. Give one such as 15min.")
    calendar = sites.calendar
    pieces = (calendar.end - calendar.start) // min(sites.slot_seconds, 900)
    for site in np.flatnonzero(pieces > MOST_YEARS * 366 * 96).tolist():
        if sites.tariffs[site]:
            raise InputError(
                f"The log of {listed([sites.sites[site]])} has too many slots from its first arrival to its "
                "last departure for a bill. Narrow it with --from and --to, or give a longer --slot."
            )


def recipe_fields(sites: Sites, given: Mapping[str, int]) -> dict[str, Any]:
    """Those that follow from the sites, and from the attributes that hold for the whole run."""
    has_batteries = "battery" in sites.overrides
    fields = {field: given[name] for name, field in RUN_WIDE.items() if name in given}
    if has_batteries:
        fields.setdefault("efficiency", ATTRIBUTES["battery_efficiency"].default_value)
    return {
        **fields,
        "slot_seconds": sites.slot_seconds,
        "has_batteries": has_batteries,
        "circuits": sites.circuits is not None,
        "repeating": sites.repeating,
        "of_trips": sites.sessions.vehicle is not None,
        "cycle_days": sites.cycle_days,
        "settles_days": True,
        "has_tariffs": bool(sites.tariffs),
    }


def balancer_options(options: LogOptions) -> list[str]:
    """The options of reading that are given, and act only on a balancer."""
    return ["--column stated_departure"] if options.columns.get("stated_departure") else []


def require_balancer(recipe: Recipe, options: Collection[str]) -> None:
    """`options` were given, and act only on a balancer."""
    for option in () if recipe.control else options:
        raise InputError(f"{option} acts only on a balancer, and --control is none. Leave one of them out.")


def _without_tariff(sites: Sites) -> list[str]:
    return [name for site, name in enumerate(sites.sites) if not sites.tariff_of(site)]


def unused_columns(sites: Sites, recipe: Recipe) -> list[str]:
    """Notes on what the table of sites gives to no effect."""
    notes = []
    if not recipe.control and needing(BALANCER, sites.overrides):
        notes.append("--control is none, so the rules and minimum powers in the table of sites are not used.")
    if not recipe.has_batteries and (names := needing(BATTERY, sites.overrides)):
        what = " and ".join(name.replace("battery_", "battery's ") for name in names)
        notes.append(f"The table of sites gives a {what} but no battery_kwh, so no site has a battery.")
    if sites.tariffs and (unbilled := _without_tariff(sites)):
        notes.append(f"No tariff is given for {listed(unbilled, 5)}, so there is no bill there.")
    return notes


def notes_on_losses(sites: Sites, recipe: Recipe, solvers: Ints) -> list[str]:
    lossy = set(sites_without(Ability.PURCHASE, sites, solvers))
    own = sites.overrides.get("battery_efficiency", np.full_like(sites.limit, NOT_GIVEN))
    efficiencies = np.where(own == NOT_GIVEN, recipe.default_of("battery_efficiency"), own).tolist()
    by_efficiency: dict[int, list[str]] = {}
    for name, efficiency in zip(sites.sites, efficiencies, strict=True):
        if name in lossy:
            by_efficiency.setdefault(efficiency, []).append(name)
    clauses = [
        f"{listed(names, 5)} the battery keeps {efficiency / 10**4:g}% of what it takes"
        for efficiency, names in list(by_efficiency.items())[:5]
    ]
    if not clauses:
        return []
    return [f"At {'; at '.join(clauses)}. With losses a site has no purchase and no tensor section."]


def require_whole_series(sites: Sites, why: str, remedy: str) -> None:
    """From each site's first arrival to its last departure. `remedy` may name the `{key}` or the `{flag}`."""
    calendar = sites.calendar
    for name in ("supply", "base_load"):
        series = getattr(sites, name)
        for site in range(len(sites.sites) if series else 0):
            if (second := series.first_hole(site, calendar.start[site], calendar.end[site])) is not None:
                hole, key = datetime.fromtimestamp(second, UTC), f"{name}_fill"
                raise InputError(
                    f"The {name} series has no value for {sites.sites[site]!r} at {hole.date()} {hole:%H:%M} "
                    f"UTC, and {why}. {remedy.format(key=key, flag=flag_of(key))}."
                )


def check_prices(sites: Sites, recipe: Recipe) -> None:
    if not recipe.cheapest:
        return
    if recipe.has_tariffs and (unbilled := _without_tariff(sites)):
        raise InputError(
            f"--schedule cheapest needs a tariff at every site or at none, and {listed(unbilled, 5)} has "
            "none. Add --tariff FILE, which holds where the table of sites gives none."
        )
    if sites.prices is None:
        if recipe.has_tariffs:
            return
        raise InputError("--schedule cheapest needs prices or a tariff. Add --prices FILE or --tariff FILE.")
    charging = np.flatnonzero(sites.has_battery)
    if len(charging) and np.isnan(sites.take(charging).instances().arrays()["price"]).any():
        raise InputError(
            "--schedule cheapest needs a price for every slot in which a battery could charge, also "
            "with no vehicle there. Add those prices, or --prices-fill previous."
        )


def unused_by_purchases(sites: Sites, recipe: Recipe, solvers: Ints) -> list[str]:
    """Warnings of the options that act only on a purchase, at the sites that have none."""
    if not (names := listed(sites_without(Ability.PURCHASE, sites, solvers), 5)):
        return []
    is_given = {
        "prices": sites.prices is not None and not (recipe.has_tariffs or recipe.cheapest),
        "purchase_limit": recipe.purchase_limit is not None or "purchase_limit" in sites.overrides,
    }
    return [
        f"{flag_of(key)} has no effect at {names}, where losses rule out a purchase."
        for key in is_given
        if is_given[key]
    ]
