"""The tables that give sites their limit, power and zone, and chargers their power."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.config.files import LookupOptions
from pipeline.config.values import is_frame, zone_name
from pipeline.reading.cells.columns import best_named, filled, only_one, refuse_absent
from pipeline.reading.cells.names import name_column
from pipeline.reading.cells.numbers import holds_numbers, read_quantity
from pipeline.reading.files.any_table import read_table
from pipeline.reading.files.headers import loosely, parse_header
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table, as_text, first, is_nothing
from pipeline.reading.remarks import Remarks, argument, listed, shown
from pipeline.units import MAX_WATTS, WATTS_IN

_ZONE = "^(UTC|(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|Etc)/.+)$"
_MOST = "(max(imum)?|peak)(power)?"


@dataclass(frozen=True)
class Lookup:
    """Values by the loose names of a site and a charger. An empty name stands for any."""

    origin: Origin | None = None
    limit: dict[tuple[str, str], int] = field(default_factory=dict)
    power: dict[tuple[str, str], int] = field(default_factory=dict)
    tz: dict[tuple[str, str], str] = field(default_factory=dict)

    @property
    def by_charger(self) -> bool:
        return any(charger for _, charger in self.power)

    def warn_unlisted(self, sites: list[str]) -> None:
        known = {site for values in (self.limit, self.power, self.tz) for site, _ in values}
        if self.origin and (absent := [site for site in sites if loosely(site) not in known]):
            self.origin.warn(
                f"it says nothing of {listed(absent, 5)}, so --limit, --power and --tz apply there."
            )


def _is_electrical(header: str) -> bool:
    parsed = parse_header(header)
    return bool(
        parsed.unit in WATTS_IN
        or parsed.foreign_unit
        or re.search("power|limit|rat[ei]|capac|fuse|max", parsed.name)
    )


def _choose(table: Table, options: LookupOptions, key: str) -> dict[str, list[str]]:
    flag = table.origin.flag("column")
    chosen = {
        name: table.named(text, f"{flag} {name}") if text else [] for name, text in options.columns.items()
    }
    for name in dict.fromkeys((key, "site", "charger", "limit", "power", "tz")):
        if name not in chosen:
            free = [h for h in filled(table, table.headers) if not any(h in used for used in chosen.values())]
            headers = best_named("zone" if name == "tz" else name, free)
            if name == "tz":
                headers = headers or [h for h in free if table.text(h).str.contains(_ZONE).all()]
            elif name == key:
                headers = headers or best_named("name", free)
            elif name == "charger":  # only beside a site, and not a count of chargers
                site = chosen["site"]
                headers = headers if headers and site and table.text(site[0]).is_duplicated().any() else []
            chosen[name] = only_one(table, name, headers, f"{flag} {name}=")
    if not chosen[key]:
        refuse_absent(table, f"the {key}", f"{flag} {key}=", table.headers)
    used = [header for headers in chosen.values() for header in headers]
    numeric = [header for header in table.headers if header not in used and holds_numbers(table, header)]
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
    if not chosen[needed]:
        powers = [header for header in numeric if parse_header(header).unit in WATTS_IN]
        if powers or key == "charger" or not (chosen["power"] or chosen["tz"]):
            refuse_absent(table, f"the {needed}", f"{flag} {needed}=", powers or numeric)
    lacking = [name for name in ("limit", "power") if not chosen[name] and name not in options.columns]
    if key == "site" and lacking and (unused := [h for h in numeric if _is_electrical(h)]):
        table.origin.warn(
            f"{listed(unused, 5)} is not used. If it is the {lacking[0]} in W, kW or MW, add "
            f"{flag} {argument(f'{lacking[0]}={unused[0]}')}."
        )
    return chosen


def _watts(table: Table, header: str, unit: str | None, least: int) -> tuple[list[int | None], str]:
    numbers, words = read_quantity(table, header, WATTS_IN, unit, "unit")
    watts = np.rint(numbers.values)
    if (bad := ~numbers.missing & ~((watts >= least) & (watts <= MAX_WATTS))).any():
        cell = table.cell([header], first(bad))
        message = f"{cell} in {shown(header)} is not a usable power. Write one such as 22."
        raise table.origin.error(message, first(bad))
    if words.startswith("taken") and (watts >= 3e6).any():
        table.origin.warn(
            f"{shown(header)} is large for kW. If it is in watts, add {table.origin.flag('unit')} W."
        )
    return [None if np.isnan(value) else int(value) for value in watts], words


def _zones(table: Table, header: str) -> list[str | None]:
    zones: list[str | None] = []
    text = table.text(header)
    for index, (name, blank) in enumerate(zip(text, is_nothing(text), strict=True)):
        try:
            zones.append(None if blank else zone_name(name))
        except ValueError as error:
            raise table.origin.error(f"{shown(name)} in {shown(header)}: {error}.", index) from None
    return zones


def read_lookup(options: LookupOptions | None, key: str, remarks: Remarks) -> Lookup:
    """Read the table of sites or of chargers; `key` is "site" or "charger"."""
    if options is None:
        return Lookup()
    origin = Origin(
        f"the frame of {key}s" if is_frame(options.file) else options.file, options, f"{key}s", remarks
    )
    table = read_table(origin, options.file, wanted=options.columns.values(), totals=False)
    if not table.frame.height:
        raise origin.error(f"it has no rows. List the {key}s under the header.")
    table.refuse_overlong()
    chosen = _choose(table, options, key)
    sites, chargers = (
        as_text(name_column(table, chosen[name])).fill_null("").to_list()
        if chosen[name]
        else [""] * table.frame.height
        for name in ("site", "charger")
    )
    lookup, units = Lookup(origin), {}
    for name in ("limit", "power", "tz"):
        if not chosen[name]:
            continue
        values: list[Any]
        if name == "tz":
            values = _zones(table, chosen[name][0])
        else:
            values, units[name] = _watts(table, chosen[name][0], options.unit, least=int(name == "power"))
        known = getattr(lookup, name)
        for index, (site, charger, value) in enumerate(zip(sites, chargers, values, strict=True)):
            place = (loosely(site), loosely(charger) if name == "power" else "")
            if value is not None and not any(place):
                raise origin.error(f"it has a {name} but no {key}. Name the {key}, or remove the row.", index)
            if value is not None and known.setdefault(place, value) != value:
                who = shown(charger if place[1] else site)
                raise origin.error(f"{who} is listed again with another {name}. Keep one of its rows.", index)
    mapping = [
        f"{name} = {listed(headers)} {units.get(name, '')}".strip()
        for name, headers in chosen.items()
        if headers
    ]
    origin.note(", ".join(mapping) + ".")
    return lookup
