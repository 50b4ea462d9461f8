"""The tables that give sites their limit, power, zone and battery, and chargers their power and circuit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pipeline.amperes import Network
from pipeline.attributes import ATTRIBUTES, JOULES, NOT_GIVEN, SITE_OVERRIDES
from pipeline.config.files import LookupOptions
from pipeline.config.inputs import LogOptions
from pipeline.config.site_options import SiteOptions
from pipeline.config.values import is_frame
from pipeline.reading.cells.unused_columns import account_for_columns
from pipeline.reading.files.any_table import read_table
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import Remarks, listed, shown
from pipeline.reading.sessions.attribute_columns import read_other_attributes
from pipeline.reading.sessions.lookup_columns import choose_lookup_columns, lacking_field
from pipeline.reading.sessions.lookup_values import (
    note_columns,
    read_capacities,
    read_names,
    read_powers,
    read_zones,
    usable_battery_powers,
)
from pipeline.reading.sessions.networks import at_each_network, read_networks
from pipeline.reading.sessions.tariff_column import read_tariff_paths
from pipeline.text import did_you_mean, flag_of
from pipeline.units import in_kilowatts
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
    overrides: dict[str, dict[Place, int]] = field(default_factory=dict)  # the other attributes, by name
    sites: dict[str, str] = field(default_factory=dict)  # all that have a row, each as it is written
    chargers: dict[Place, str] = field(default_factory=dict)  # likewise
    circuit: dict[Place, str] = field(default_factory=dict)  # as it is written
    tariff: dict[Place, str] = field(default_factory=dict)  # the path of its file
    rows: dict[tuple[str, Place], int] = field(default_factory=dict)  # of a charger's limit or circuit
    networks: dict[str, Network] = field(default_factory=dict)  # of its column, by the site's loose name
    unshared: set[str] = field(default_factory=set)  # the chargers whose power is that of each connector

    @property
    def by_charger(self) -> bool:
        return any(charger for _, charger in self.power)

    @property
    def wires_chargers(self) -> bool:
        """Whether it gives a charger a shared limit or a circuit."""
        return bool(self.rows)

    def values_of(self, name: str) -> dict[Place, Any]:
        return self.overrides.setdefault(name, {}) if name in SITE_OVERRIDES else getattr(self, name)

    def by_site(self, name: str, sites: list[str]) -> Ints:
        known = self.values_of(name)
        return np.array([known.get((loosely(site), ""), NOT_GIVEN) for site in sites], np.int64)

    def overrides_at(self, sites: list[str]) -> dict[str, Ints]:
        """As `Sites.overrides`."""
        return {name: self.by_site(name, sites) for name in SITE_OVERRIDES if self.values_of(name)}

    def take_amperes_of(self, options: SiteOptions, remarks: Remarks) -> None:
        """An option in amperes becomes a site's own value where its network makes other watts of it."""
        for name in ATTRIBUTES:
            taken: dict[int, list[str]] = {}
            for site, current in at_each_network(getattr(options, name), remarks.networks).items():
                if (site, "") not in self.values_of(name) and current != getattr(options, name):
                    self.values_of(name)[site, ""] = current
                    taken.setdefault(current, []).append(self.sites.get(site, site))
            remarks.notes += [
                f"On the network of {listed(sites, 5)}, {flag_of(name)} is {in_kilowatts(watts)}."
                for watts, sites in taken.items()
            ]

    def spread_over_networks(self, networks: Mapping[str, Network]) -> None:
        """A charger that is listed for all sites gets a row of its own where its amperes are other watts."""
        for name in ("power", "limit"):
            known = self.values_of(name)
            for (listed_at, charger), value in list(known.items()):
                for site, current in at_each_network(None if listed_at else value, networks).items():
                    if (place := (site, charger)) not in known:
                        known[place] = current
                        self.sites.setdefault(site, site)
                        self.chargers.setdefault(place, self.chargers["", charger])
                        if (name, ("", charger)) in self.rows:
                            self.rows[name, place] = self.rows[name, ("", charger)]

    def columns(self) -> dict[str, Any]:
        """A table of chargers, as an archive keeps it."""
        places = list(self.chargers)
        return {
            "site": [self.sites[site] for site, _ in places],
            "charger": list(self.chargers.values()),
            "circuit": [self.circuit.get(place, "") for place in places],
            "power": np.array([self.power.get(place, NOT_GIVEN) for place in places]),
            "limit": np.array([self.limit.get(place, NOT_GIVEN) for place in places]),
        }

    @classmethod
    def from_columns(cls, table: Mapping[str, Any], remarks: Remarks) -> "Lookup":
        lookup = cls(Origin("the run's table of chargers", LookupOptions(file="stored"), "chargers", remarks))
        cells = (table[name].tolist() for name in ("site", "charger", "power", "limit", "circuit"))
        for index, (site, charger, *values) in enumerate(zip(*cells, strict=True)):
            place = loosely(site), loosely(charger)
            lookup.sites[place[0]], lookup.chargers[place] = site, charger
            for name, value in zip(("power", "limit", "circuit"), values, strict=True):
                if value not in (NOT_GIVEN, ""):
                    lookup.values_of(name)[place] = value
                    if name != "power":
                        lookup.rows[name, place] = index
        return lookup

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
    for name, attribute in SITE_OVERRIDES.items():
        if chosen.get(name) and attribute.quantity is JOULES:
            amounts[name] = read_capacities(table, chosen[name][0], name not in options.columns)
    values: dict[str, list[Any]] = {name: cells for name, (cells, _) in amounts.items()}
    if "battery_power" in values:
        capacities = values.get("battery", [None] * table.frame.height)
        values["battery_power"] = usable_battery_powers(
            table, chosen["battery_power"][0], values["battery_power"], capacities
        )
    if chosen["tz"]:
        values["tz"] = read_zones(table, chosen["tz"][0])
    values |= read_other_attributes(table, chosen, options.columns)
    if chosen.get("tariff"):
        values["tariff"] = read_tariff_paths(table, chosen["tariff"][0], options.file)
    if chosen.get("circuit"):
        values["circuit"] = [name or None for name in read_names(table, chosen["circuit"])]
    note_columns(table, chosen, {name: words for name, (_, words) in amounts.items()})
    return values


def _for_each_connector(table: Table, powers: list[str]) -> tuple[Table, list[int]]:
    """A charger of 2x11kW has two connectors of 11 kW each. Also gives the rows that are written so."""
    for header in powers:
        text = table.text(header)
        each = text.str.extract(r"(?i)^[1-9] ?[x\u00d7*] ?([0-9][0-9.,]* ?kw)$")
        if rows := each.is_not_null().arg_true().to_list():
            table.origin.note(
                f"{table.cell([header], rows[0])} is taken as {each[rows[0]]} for each connector."
            )
            return replace(table, frame=table.frame.with_columns(each.fill_null(text))), rows
    return table, []


def read_lookup(options: LookupOptions | None, key: str, remarks: Remarks, wired: bool = False) -> Lookup:
    """Read the table of sites or of chargers; `key` is "site" or "charger". `wired` is for --circuits."""
    if options is None:
        return Lookup()
    table = read_listing(options, key, remarks, *(["circuit"] if wired else []))
    origin, chosen = table.origin, choose_lookup_columns(table, options, key, wired)
    table, is_split = _for_each_connector(table, chosen["power"] if key == "charger" else [])
    sites, chargers = read_names(table, chosen["site"]), read_names(table, chosen["charger"])
    places = [(loosely(site), loosely(charger)) for site, charger in zip(sites, chargers, strict=True)]
    lookup = Lookup(origin, sites={loosely(site): site for site in sites})
    lookup.unshared.update(loosely(chargers[index]) for index in is_split)
    lookup.chargers.update(zip(places, chargers, strict=True))
    if chosen.get("network"):
        lookup.networks.update(
            read_networks(table, chosen["network"][0], sites, "network" not in options.columns)
        )
        remarks.networks.update(lookup.networks)
    for name, values in _values(table, chosen, options, key).items():
        known, is_shared = lookup.values_of(name), key == "charger" and name in ("limit", "circuit")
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
    account_for_columns(table, chosen, lacking_field(chosen, options, key))
    if key == "charger":
        lookup.spread_over_networks(remarks.networks)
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
