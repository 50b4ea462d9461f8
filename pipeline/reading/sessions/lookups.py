"""The tables that give sites their limit, power and zone, and chargers their power."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.config.control import RULES, rule_name
from pipeline.config.files import LookupOptions
from pipeline.config.values import is_frame
from pipeline.config.zones import meaning_of, zone_name
from pipeline.model.sites import OWN
from pipeline.reading.cells.columns import best_named, filled, only_one, refuse_absent
from pipeline.reading.cells.names import name_column
from pipeline.reading.cells.numbers import holds_numbers
from pipeline.reading.cells.quantities import (
    MissingUnitError,
    is_current,
    is_of_the_mains,
    named_in_other_units,
    read_quantity,
)
from pipeline.reading.files.any_table import read_table
from pipeline.reading.files.headers import loosely, parse_header, unit_of
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table, as_text, first, is_nothing
from pipeline.reading.files.vocabulary import names_in_other_units
from pipeline.reading.remarks import Remarks, argument, listed, shown
from pipeline.text import did_you_mean, flag_of
from pipeline.units import MAX_WATTS, POWER_UNITS, WATTS_IN
from tensorcore.batch import Ints

_ZONE = "^(UTC|(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|Etc)/.+)$"
_MOST = "(max(imum)?|peak)(power)?a?"
_OTHER_THINGS = "solar|pv|batter|storage|spaces|bays|vehicles|count|price|tarif"


@dataclass(frozen=True)
class Lookup:
    """Values by the loose names of a site and a charger. An empty name stands for any."""

    origin: Origin | None = None
    limit: dict[tuple[str, str], int] = field(default_factory=dict)
    power: dict[tuple[str, str], int] = field(default_factory=dict)
    tz: dict[tuple[str, str], str] = field(default_factory=dict)
    control: dict[tuple[str, str], int] = field(default_factory=dict)  # a place in `RULES`
    min_power: dict[tuple[str, str], int] = field(default_factory=dict)
    battery: dict[tuple[str, str], int] = field(default_factory=dict)  # joules
    battery_power: dict[tuple[str, str], int] = field(default_factory=dict)
    sites: dict[str, str] = field(default_factory=dict)  # all that have a row, each as it is written

    @property
    def by_charger(self) -> bool:
        return any(charger for _, charger in self.power)

    def by_site(self, name: str, sites: list[str]) -> Ints:
        """With -1 where a site has no value."""
        return np.array([getattr(self, name).get((loosely(site), ""), -1) for site in sites], np.int64)

    def own(self, sites: list[str]) -> dict[str, Ints]:
        """As `Sites.own`."""
        return {stored: self.by_site(name, sites) for name, stored in OWN.items() if getattr(self, name)}

    def strangers(self, sites: list[str]) -> list[str]:
        """Those of its sites that are not among `sites`."""
        audited = set(map(loosely, sites))
        return [name for key, name in self.sites.items() if key and key not in audited]

    def warn_unlisted(self, sites: list[str]) -> None:
        if not self.origin or not (absent := [site for site in sites if loosely(site) not in self.sites]):
            return
        hint = did_you_mean(absent[0], self.strangers(sites))
        if self.origin.name in self.origin.remarks.not_unicode:
            hint += f" If its names are garbled, add {self.origin.flag('encoding')} NAME, such as cp1250."
        self.origin.doubt(
            "site-not-listed",
            f"it says nothing of {listed(absent, 5)}, so --limit, --power and --tz apply there. Add a row "
            f"for each, or spell them alike.{hint}",
            absent,
        )


def _could_be_power(table: Table, header: str) -> bool:
    unit = unit_of(header, table.headers)
    return unit in POWER_UNITS or (
        not unit and (holds_numbers(table, header) or is_of_the_mains(table, header))
    )


def _doubt_unused(table: Table, field: str, spare: list[str]) -> None:
    """Of a column that may be the "limit" or the "power", which the table otherwise lacks."""
    for header in spare:
        name = parse_header(header).name
        electrical = unit_of(header) or is_current(header) or is_of_the_mains(table, header)
        if not (electrical or re.search("power|limit|rat[ei]|capac|max", name)):
            continue
        flag = table.origin.flag("column")
        message = (
            f"{shown(header)} is not used. If it is the {field}, add {flag} {argument(f'{field}={header}')}."
        )
        of_the_site = names_in_other_units("limit", header) or re.search("transformer|grid|contract", name)
        if re.search(_OTHER_THINGS, name) or (field == "power" and of_the_site):
            table.origin.note(f"{shown(header)} is not used.")
        else:
            table.origin.doubt("unused-column", message)


def _choose(table: Table, options: LookupOptions, key: str) -> dict[str, list[str]]:
    flag = table.origin.flag("column")
    chosen = {
        name: table.named(text, f"{flag} {name}") if text else [] for name, text in options.columns.items()
    }
    if key != "site" and (strangers := chosen.keys() & OWN):
        raise table.origin.error(
            f"{flag} {min(strangers)} belongs to a table of sites. Give it with --sites."
        )
    for name in dict.fromkeys(
        (key, "site", "charger", *(OWN if key == "site" else ()), "limit", "power", "tz")
    ):
        if name not in chosen:
            free = [h for h in filled(table, table.headers) if not any(h in used for used in chosen.values())]
            headers = best_named("zone" if name == "tz" else name, free)
            if name == "min_power":
                headers = [h for h in headers if unit_of(h) or parse_header(h).name != "minimum"]
            elif name == "tz":
                headers = headers or [h for h in free if table.text(h).str.contains(_ZONE).all()]
            elif name == key:
                headers = headers or best_named("name", free)
            elif name == "limit" and key == "site":
                headers = headers or named_in_other_units(table, name, free)
            elif name == "power":  # beside a site, a bare current may as well be its limit
                others = named_in_other_units(table, name, free)
                headers = headers or [h for h in others if chosen["charger"] or "power" in h.lower()]
            elif name == "charger":  # only beside a site, and not a count of chargers
                site = chosen["site"]
                headers = headers if headers and site and table.text(site[0]).is_duplicated().any() else []
            chosen[name] = only_one(table, name, headers, f"{flag} {name}=")
    if not chosen[key]:
        taken = [header for headers in chosen.values() for header in headers]
        names = [h for h in filled(table, table.headers) if h not in taken and not unit_of(h)]
        refuse_absent(table, f"the {key}", f"{flag} {key}=", names)
    used = [header for headers in chosen.values() for header in headers]
    numeric = [header for header in table.headers if header not in used and _could_be_power(table, header)]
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
        if powers or key == "charger" or not any(chosen[name] for name in ("power", "tz", *OWN)):
            likely = [h for h in powers or numeric if not re.search(_OTHER_THINGS, parse_header(h).name)]
            refuse_absent(table, f"the {needed}", f"{flag} {needed}=", likely)
    lacking = [name for name in ("limit", "power") if not chosen[name] and name not in options.columns]
    if key == "site" and lacking:
        _doubt_unused(table, lacking[0], numeric)
    return chosen


def _watts(
    table: Table, header: str, unit: str | None, least: int, instead: str | None, alone: bool
) -> tuple[list[int | None], str]:
    """`alone` says that the option of the unit would bear on no other column."""
    numbers, words = read_quantity(table, header, WATTS_IN, unit, "unit", instead)
    watts = np.rint(numbers.values)
    if (bad := ~numbers.missing & ~((watts >= least) & (watts <= MAX_WATTS))).any():
        raise table.origin.error(
            f"{table.cell([header], first(bad))} in {shown(header)} is not a usable power. Write one such as "
            "22kW, 3x32A or 50kVA, or leave the cell empty.",
            first(bad),
        )
    if words.startswith("taken") and (watts >= 3e6).any():
        remedy = f"add {table.origin.flag('unit')} W" if alone else f"name it {shown(header + ' (W)')}"
        table.origin.doubt(
            "unit-assumed",
            f"{shown(header)} states no unit, and {table.cell([header], first(watts >= 3e6))} in row "
            f"{table.origin.row(first(watts >= 3e6))} is large for kW. If it is in watts, {remedy}.",
        )
    return [None if np.isnan(value) else int(value) for value in watts], words


def _powers(
    table: Table, chosen: dict[str, list[str]], options: LookupOptions
) -> dict[str, tuple[list[int | None], str]]:
    """The limits and the powers. The option of the unit is for the columns that state none, if any."""
    headers = {name: chosen[name][0] for name in ("limit", "power", "min_power") if chosen.get(name)}
    bare = [name for name, header in headers.items() if not unit_of(header, table.headers)]
    if options.unit == "A":
        bare = [n for n in bare if is_current(headers[n]) or is_of_the_mains(table, headers[n])] or bare
    has_other_use = len(headers) + bool(chosen["tz"]) > 1
    found, faults = {}, []
    for name, header in headers.items():
        unit = options.unit if name in bare or not bare else None
        spare = has_other_use and name not in options.columns and not unit
        instead = flag_of(name) if spare and getattr(table.origin.remarks.mains, name, None) else None
        try:
            found[name] = _watts(table, header, unit, int(name == "power"), instead, len(bare) < 2)
        except MissingUnitError as fault:
            faults.append(str(fault))
    if faults:
        raise MissingUnitError("\n".join(faults))
    return found


def _zones(table: Table, header: str) -> list[str | None]:
    zones: list[str | None] = []
    text = table.text(header)
    for index, (name, blank) in enumerate(zip(text, is_nothing(text), strict=True)):
        try:
            zones.append(None if blank else zone_name(name))
        except ValueError as error:
            raise table.origin.error(f"{shown(name)} in {shown(header)}: {error}.", index) from None
    for meaning in filter(None, map(meaning_of, sorted(set(filter(None, zones))))):
        table.origin.note(meaning)
    return zones


def _rules(table: Table, header: str) -> list[int | None]:
    rules: list[int | None] = []
    for index, name in enumerate(table.text(header)):
        try:
            rules.append(None if name in (None, "-", "n/a") else RULES.index(rule_name(name)))
        except ValueError as error:
            raise table.origin.error(
                f"{shown(header)}: {error}. Mend or empty the cell; or if the column is something else, add "
                f"{table.origin.flag('column')} control= to leave it out.",
                index,
            ) from None
    return rules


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
    lookup, units = Lookup(origin, sites={loosely(site): site for site in sites}), {}
    powers = _powers(table, chosen, options)
    for name in ("limit", "power", "tz", *OWN):
        if not chosen.get(name):
            continue
        values: list[Any]
        if name == "tz":
            values = _zones(table, chosen[name][0])
        elif name == "control":
            values = _rules(table, chosen[name][0])
        else:
            values, units[name] = powers[name]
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
    remarks.power_in_tables |= bool(lookup.power)
    return lookup
