"""The options of batteries and prices, checked against each other and against the input."""

from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.analyses.batteries import DEFAULT_EFFICIENCY
from pipeline.compute.recipe import Recipe
from pipeline.config.battery import BatteryOptions
from pipeline.errors import InputError
from pipeline.model.fleet import Fleet
from pipeline.model.sites import LOSSY
from pipeline.reading.remarks import listed
from pipeline.reading.slot_counts import check_spans
from pipeline.text import flag_of


def with_batteries(fleet: Fleet, options: BatteryOptions) -> Fleet:
    """The options hold at the sites that have no battery of their own."""
    own = dict(fleet.own)
    for name in ("battery", "battery_power"):
        if (given := getattr(options, name)) is not None:
            table = own.get(name, np.full_like(fleet.limit, -1))
            own[name] = np.where(table < 0, given, table)
    for name in ("battery_power", "battery_efficiency"):
        if "battery" not in own and getattr(options, name) is not None:
            raise InputError(
                f"{flag_of(name)} needs a battery. Add --battery 50kWh, or --battery 0 to size one."
            )
    fleet = replace(fleet, own=own)
    check_spans(fleet, np.full(len(fleet.sites), "battery" in own), fleet.sites, fleet.zones)
    return fleet


def plant_settings(fleet: Fleet, options: BatteryOptions) -> dict[str, Any]:
    """Fields of a recipe."""
    efficiency = (options.battery_efficiency or DEFAULT_EFFICIENCY) if "battery" in fleet.own else None
    return {"circuits": fleet.circuits is not None, "efficiency": efficiency, "repeating": fleet.repeating}


def _lossy_sites(fleet: Fleet, recipe: Recipe) -> str:
    return listed([fleet.sites[at] for at in np.flatnonzero(fleet.engines(recipe.efficiency) == LOSSY)], 5)


def battery_notes(fleet: Fleet, recipe: Recipe) -> list[str]:
    if "battery_power" in fleet.own and "battery" not in fleet.own:
        return ["The table of sites gives a battery's power but no battery_kwh, so no site has a battery."]
    if not (sites := _lossy_sites(fleet, recipe)):
        return []
    return [
        f"At {sites} the battery keeps {(recipe.efficiency or 0) / 10**4:g}% of what it takes. With "
        "losses a site has no purchase and no tensor section."
    ]


def check_combination(fleet: Fleet, recipe: Recipe) -> list[str]:
    """Raises for what cannot be done, and returns warnings of what is done only in part."""
    lossy = _lossy_sites(fleet, recipe)
    if recipe.cheapest:
        if fleet.prices is None:
            raise InputError("--schedule cheapest needs prices. Add --prices FILE.")
        if lossy:
            raise InputError(
                f"--schedule cheapest does not go with a battery that has losses, as at {lossy}. Leave "
                "it out, or accept an optimistic answer with --battery-efficiency 100%."
            )
        charging = np.flatnonzero(fleet.has_battery)
        if len(charging) and np.isnan(fleet.take(charging).instances().arrays()["price"]).any():
            raise InputError(
                "--schedule cheapest needs a price for every slot in which a battery could charge, also "
                "with no vehicle there. Add those prices, or --prices-fill previous."
            )
    unused = ["--prices"] * (fleet.prices is not None)
    unused += ["--purchase-limit"] * (recipe.purchase_limit is not None)
    return [f"{flag} has no effect at {lossy}, where losses rule out a purchase." for flag in unused if lossy]
