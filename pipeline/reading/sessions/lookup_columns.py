"""The columns of a table of sites or of chargers."""

import re

from pipeline.attributes import SITE_OVERRIDES
from pipeline.config.files import LookupOptions
from pipeline.reading.cells.columns import (
    best_named,
    filled,
    named_by_user,
    only_one,
    refuse_absent,
    unchosen,
)
from pipeline.reading.cells.numbers import holds_numbers
from pipeline.reading.cells.quantities import is_of_the_mains, named_in_other_units
from pipeline.reading.cells.unused_columns import INVERTER, NOT_OF_THE_LIMIT
from pipeline.reading.files.headers import parse_header, unit_of
from pipeline.reading.files.table import Table
from pipeline.reading.files.vocabulary import names_in_other_units
from pipeline.reading.remarks import argument, shown
from pipeline.reading.sessions.attribute_columns import guess_column
from pipeline.reading.sessions.networks import network_headers
from pipeline.reading.sessions.tariff_column import guess_tariff_column
from pipeline.units import POWER_UNITS, WATTS_IN

_ZONE = "^(UTC|(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|Etc)/.+)$"
_MOST = "(max(imum)?|peak)(power)?a?"
_OF_THE_SITE = "site|grid|main|connection|import|supply|contract"


def could_be_power(table: Table, header: str) -> bool:
    unit = unit_of(header, table.headers)
    return unit in POWER_UNITS or (
        not unit and (holds_numbers(table, header) or is_of_the_mains(table, header))
    )


def circuit_headers(free: list[str]) -> list[str]:
    """Those that name circuits. "Circuit (A)" rates one."""
    return best_named("circuit", (header for header in free if not unit_of(header)))


def _shared_limits(table: Table, free: list[str]) -> list[str]:
    """The columns that may be what a charger's connectors share, and are not its site's limit."""
    own = [h for h in free if not re.search(_OF_THE_SITE, parse_header(h).name) and could_be_power(table, h)]
    limits = [header for header in own if "limit" in parse_header(header).name]
    return (
        best_named("limit", (header for header in own if header in limits or unit_of(header)))
        or best_named("own limit", limits)
        or [h for h in named_in_other_units(table, "limit", limits) if not names_in_other_units("power", h)]
    )


def choose_lookup_columns(
    table: Table, options: LookupOptions, key: str, wired: bool
) -> dict[str, list[str]]:
    """The headers of each field. A charger's circuit counts only if the circuits are `wired`."""
    flag = table.origin.flag("column")
    chosen = named_by_user(table, options.columns)
    if key != "site" and (strangers := chosen.keys() & {*SITE_OVERRIDES, "network", "tariff"}):
        raise table.origin.error(
            f"{flag} {min(strangers)} belongs to a table of sites. Give it with --sites."
        )
    if key == "site" and "circuit" in chosen:
        raise table.origin.error(f"{flag} circuit belongs to a table of chargers. Give it with --chargers.")
    if key == "site" and "network" not in chosen:
        headers = network_headers(table, filled(table, unchosen(table, chosen)))
        chosen["network"] = only_one(table, "network", headers, f"{flag} network=")
    if key == "site" and "tariff" not in chosen:
        chosen["tariff"] = guess_tariff_column(table, filled(table, unchosen(table, chosen)))
    for name in dict.fromkeys(
        (key, "site", "charger", *(SITE_OVERRIDES if key == "site" else ["circuit"]), "limit", "power", "tz")
    ):
        if name not in chosen and name in SITE_OVERRIDES:
            chosen[name] = guess_column(table, SITE_OVERRIDES[name], filled(table, unchosen(table, chosen)))
        elif name not in chosen:
            free = filled(table, unchosen(table, chosen))
            headers = best_named("zone" if name == "tz" else name, free)
            if name == "circuit":
                headers = circuit_headers(free)
                if headers and not wired:
                    table.origin.doubt(
                        "unused-column",
                        f"{shown(headers[0])} is not used, so no circuit limits its chargers. Give the "
                        f"circuits' limits with --circuits FILE, or add {flag} circuit= to leave them out.",
                    )
                    headers = []
            elif name == "tz":
                headers = headers or [h for h in free if table.text(h).str.contains(_ZONE).all()]
            elif name == key:
                headers = headers or best_named("name", free)
            elif name == "limit" and key == "site":
                headers = headers or named_in_other_units(table, name, free)
            elif name == "limit":
                headers = _shared_limits(table, free)
            elif name == "power":  # beside a site, a bare current may as well be its limit
                others = named_in_other_units(table, name, free)
                headers = headers or [h for h in others if chosen["charger"] or "power" in h.lower()]
            elif name == "charger":  # only beside a site, and not a count of chargers
                site = chosen["site"]
                headers = headers if headers and site and table.text(site[0]).is_duplicated().any() else []
            chosen[name] = only_one(table, name, headers, f"{flag} {name}=")
    if not chosen[key]:
        names = [h for h in filled(table, unchosen(table, chosen)) if not unit_of(h)]
        refuse_absent(table, f"the {key}", f"{flag} {key}=", names)
    numeric = [header for header in unchosen(table, chosen) if could_be_power(table, header)]
    needed = "limit" if key == "site" else "power"
    power = chosen["power"][0] if chosen["power"] and "power" not in options.columns else ""
    if (
        key == "site"
        and not (chosen["limit"] or chosen["charger"])
        and re.fullmatch(_MOST, parse_header(power).name)
    ):
        raise table.origin.error(
            f"{shown(power)} may be the site's limit, or the most that one vehicle can draw. Add "
            f"{flag} {argument('limit=' + power)} or {flag} {argument('power=' + power)}."
        )
    if not chosen[needed] and not (key == "charger" and (chosen["limit"] or chosen["circuit"])):
        powers = [header for header in numeric if parse_header(header).unit in WATTS_IN]
        powers = [h for h in powers if not (chosen.get("battery") and re.search(INVERTER, h.lower()))]
        if (
            powers
            or key == "charger"
            or not any(chosen[name] for name in ("power", "tz", "network", "tariff", *SITE_OVERRIDES))
        ):
            likely = [h for h in powers or numeric if not re.search(NOT_OF_THE_LIMIT, parse_header(h).name)]
            refuse_absent(table, f"the {needed}", f"{flag} {needed}=", likely)
    return chosen


def lacking_field(chosen: dict[str, list[str]], options: LookupOptions, key: str) -> str:
    """The "limit" or the "power", if a column that is passed over could be it."""
    fields = ("limit", "power") if key == "site" else ("power",)
    return next((name for name in fields if not chosen[name] and name not in options.columns), "")
