"""The tables that give sites their limit, power, zone and battery, and chargers their power and circuit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.config.files import LookupOptions
from pipeline.config.inputs import LogOptions
from pipeline.config.values import is_frame
from pipeline.model.sites import OWN
from pipeline.reading.files.any_table import read_table
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import Remarks, listed, shown
from pipeline.reading.sessions.lookup_columns import choose_lookup_columns
from pipeline.reading.sessions.lookup_values import (
    note_columns,
    read_capacities,
    read_names,
    read_powers,
    read_rules,
    read_zones,
    usable_battery_powers,
)
from pipeline.text import did_you_mean
from tensorcore.batch import Ints

#: The loose names of a site and a charger. An empty name stands for any.
Place = tuple[str, str]


@dataclass(frozen=True)
class Lookup:
    """What a table of sites or of chargers gives each place."""

    origin: Origin | None = None
    limit: dict[Place, int] = field(default_factory=dict)
    power: dict[Place, int] = field(default_factory=dict)
    tz: dict[Place, str] = field(default_factory=dict)
    control: dict[Place, int] = field(default_factory=dict)  # a place in `RULES`
    min_power: dict[Place, int] = field(default_factory=dict)
    battery: dict[Place, int] = field(default_factory=dict)  # joules
    battery_power: dict[Place, int] = field(default_factory=dict)
    sites: dict[str, str] = field(default_factory=dict)  # all that have a row, each as it is written
    chargers: dict[Place, str] = field(default_factory=dict)  # likewise
    circuit: dict[Place, str] = field(default_factory=dict)  # as it is written
    rows: dict[tuple[str, Place], int] = field(default_factory=dict)  # of a charger's limit or circuit

    @property
    def by_charger(self) -> bool:
        return any(charger for _, charger in self.power)

    @property
    def wires_chargers(self) -> bool:
        """Whether it gives a charger a shared limit or a circuit."""
        return bool(self.rows)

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


def read_listing(options: LookupOptions, key: str, remarks: Remarks, *usual: str) -> Table:
    """The table that has a row for each `key`. Its `usual` headers help to find the header row."""
    origin = Origin(
        f"the frame of {key}s" if is_frame(options.file) else options.file, options, f"{key}s", remarks
    )
    table = read_table(origin, options.file, wanted=[*options.columns.values(), *usual], totals=False)
    if not table.frame.height:
        raise origin.error(f"it has no rows. List the {key}s under the header.")
    table.refuse_overlong()
    return table


def _values(
    table: Table, chosen: dict[str, list[str]], options: LookupOptions, key: str
) -> dict[str, list[Any]]:
    """The cells of each field that the table has."""
    amounts = read_powers(table, chosen, options, key)
    if chosen.get("battery"):
        amounts["battery"] = read_capacities(table, chosen["battery"][0])
    values: dict[str, list[Any]] = {name: cells for name, (cells, _) in amounts.items()}
    if "battery_power" in values:
        capacities = values.get("battery", [None] * table.frame.height)
        values["battery_power"] = usable_battery_powers(
            table, chosen["battery_power"][0], values["battery_power"], capacities
        )
    if chosen["tz"]:
        values["tz"] = read_zones(table, chosen["tz"][0])
    if chosen.get("control"):
        values["control"] = read_rules(table, chosen["control"][0])
    if chosen.get("circuit"):
        values["circuit"] = [name or None for name in read_names(table, chosen["circuit"])]
    note_columns(table, chosen, {name: words for name, (_, words) in amounts.items()})
    return values


def read_lookup(options: LookupOptions | None, key: str, remarks: Remarks, wired: bool = False) -> Lookup:
    """Read the table of sites or of chargers; `key` is "site" or "charger". `wired` is for --circuits."""
    if options is None:
        return Lookup()
    table = read_listing(options, key, remarks, *["circuit"] * wired)
    origin, chosen = table.origin, choose_lookup_columns(table, options, key, wired)
    sites, chargers = read_names(table, chosen["site"]), read_names(table, chosen["charger"])
    places = [(loosely(site), loosely(charger)) for site, charger in zip(sites, chargers, strict=True)]
    lookup = Lookup(origin, sites={loosely(site): site for site in sites})
    lookup.chargers.update(zip(places, chargers, strict=True))
    for name, values in _values(table, chosen, options, key).items():
        known, is_shared = getattr(lookup, name), key == "charger" and name in ("limit", "circuit")
        for index, (place, value) in enumerate(zip(places, values, strict=True)):
            if value is None:
                continue
            place = place if is_shared or name == "power" else (place[0], "")
            if not (place[1] if is_shared else any(place)):
                raise origin.error(f"it has a {name} but no {key}. Name the {key}, or remove the row.", index)
            if loosely(str(known.setdefault(place, value))) != loosely(str(value)):
                who = shown(chargers[index] if place[1] else sites[index])
                raise origin.error(f"{who} is listed again with another {name}. Keep one of its rows.", index)
            if is_shared:
                lookup.rows.setdefault((name, place), index)
    remarks.power_in_tables |= bool(lookup.power)
    return lookup


def read_chargers(options: LogOptions, remarks: Remarks) -> Lookup:
    """If one table is given as the sites and as the chargers, its limits are the sites'."""
    chargers, sites = options.chargers, options.sites
    if chargers and sites and chargers.sheet == sites.sheet:
        frames = is_frame(chargers.file) or is_frame(sites.file)
        if chargers.file is sites.file if frames else chargers.file == sites.file:
            chargers = chargers.model_copy(update={"columns": {"limit": ""} | chargers.columns})
    return read_lookup(chargers, "charger", remarks, wired=options.circuits is not None)
