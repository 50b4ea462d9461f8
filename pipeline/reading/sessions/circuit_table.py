"""The table of circuits, checked to be a tree at each site."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from pipeline.amperes import phase_limit
from pipeline.config.files import CircuitOptions
from pipeline.reading.cells.columns import (
    best_named,
    filled,
    named_by_user,
    only_one,
    refuse_absent,
    refuse_several,
    unchosen,
)
from pipeline.reading.cells.quantities import named_in_other_units
from pipeline.reading.cells.unused_columns import account_for_columns
from pipeline.reading.files.headers import loosely, unit_of
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table, is_nothing
from pipeline.reading.remarks import Remarks, argument, listed, shown
from pipeline.reading.sessions.lookup_columns import circuit_headers, could_be_power
from pipeline.reading.sessions.lookup_values import note_columns, read_names, read_watts
from pipeline.reading.sessions.lookups import read_listing
from pipeline.text import did_you_mean
from pipeline.units import MAX_WATTS
from tensorcore.network import MAX_DEPTH

# What a parent with no row of its own may be called, besides the site's name. A main board may have a limit.
_CONNECTION = (
    "((the|grid|site|utility)[ _-]?)?(connection|grid|mains|utility|site|root)|nett?|netz(anschluss)?"
)


class Circuit(NamedTuple):
    name: str
    parent: int  # -1 for the connection
    limit: int
    depth: int  # 1 under the connection
    tightest: int  # the least limit on the way to the connection
    phase_limit: int  # likewise, of what fuses let a single phase carry


@dataclass
class Tree:
    """One site's circuits, each after its parent."""

    circuits: list[Circuit] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)  # by loose name

    def add(self, name: str, parent: int, limit: int) -> int:
        above = self.circuits[parent] if parent >= 0 else Circuit("", -1, limit, 0, limit, MAX_WATTS)
        of_phase = min(phase_limit(limit) or MAX_WATTS, above.phase_limit)
        self.circuits.append(
            Circuit(name, parent, limit, above.depth + 1, min(limit, above.tightest), of_phase)
        )
        return self.places.setdefault(loosely(name), len(self.circuits) - 1)

    def find(self, name: str) -> int | None:
        """A circuit's place, -1 for a text that names none, and None for an unknown name."""
        return self.places.get(loosely(name), -1 if names_none(name) else None)

    @property
    def names(self) -> list[str]:
        return [circuit.name for circuit in self.circuits]


class _Row(NamedTuple):
    at: int
    name: str
    parent: str
    limit: int


def names_none(text: str) -> bool:
    return not text or bool(is_nothing(pl.Series([text]))[0])


def _named(table: Table, name: str, free: list[str]) -> list[str]:
    if name == "circuit":
        return circuit_headers(free) or best_named("name", (h for h in free if not unit_of(h)))
    if name != "limit":
        return best_named(name, free)
    return (
        best_named("limit", free)
        or named_in_other_units(table, "limit", free)
        or best_named("own limit", free)
        or best_named("power", free)
        or named_in_other_units(table, "power", free)
    )


def _choose(table: Table, options: CircuitOptions) -> dict[str, list[str]]:
    flag = table.origin.flag("column")
    chosen = named_by_user(table, options.columns)
    refuse_several(table, chosen, "limit")
    free = functools.partial(unchosen, table, chosen)
    for name in ("circuit", "parent", "limit", "site"):
        if name not in chosen:
            headers = _named(table, name, filled(table, free()))
            if name in ("parent", "limit"):
                headers = headers or best_named(name, free())
            chosen[name] = only_one(table, name, headers, f"{flag} {name}=")
    spare = filled(table, free())
    if not chosen["circuit"]:
        refuse_absent(table, "the circuit", f"{flag} circuit=", [h for h in spare if not unit_of(h)])
    if not chosen["limit"]:
        refuse_absent(table, "the limit", f"{flag} limit=", [h for h in spare if could_be_power(table, h)])
    if not chosen["parent"] and "parent" not in options.columns:
        names = list(map(loosely, read_names(table, chosen["circuit"])))
        for header in spare:
            cells = zip(map(loosely, read_names(table, [header])), names, strict=True)
            if {cell for cell, own in cells if cell and cell != own} & set(names):
                raise table.origin.error(
                    f"{shown(header)} names other circuits. If it is the parent, add {flag} "
                    f"{argument('parent=' + header)}; if all hang on the connection, add {flag} parent=."
                )
    return chosen


def _sites(table: Table, headers: list[str], sites: Sequence[str]) -> list[str]:
    """Each row's site, by its loose name."""
    origin, known, written = table.origin, set(map(loosely, sites)), read_names(table, headers)
    if not headers and len(sites) > 1:
        raise origin.error(
            f"no column is known as the site, and the log has several: {listed(sites, 5)}. Give each "
            f"circuit's site in a column 'site', or name that column with {origin.flag('column')} "
            "site=HEADER. If they all share one connection, add --column site= to make them one site."
        )
    for index, name in enumerate(written):
        if not name and len(sites) > 1:
            raise origin.error(f"{shown(headers[0])} is empty. Name the circuit's site.", index)
        if name and loosely(name) not in known:
            remedy = "Spell them alike, or remove the row"
            shared = dict.fromkeys(each for each in written if loosely(each) in known)
            if 0 < len(shared) <= 5 and len(headers) == 1:
                only = (f"{origin.flag('only')} {argument(f'{headers[0]}={each}')}" for each in shared)
                remedy += f", or add {' '.join(only)}"
            elif len(sites) == 1:
                remedy += f"; or if all rows are of that site, add {origin.flag('column')} site="
            raise origin.error(
                f"the log has no site {shown(name)}.{did_you_mean(name, sites)} It has {listed(sites, 5)}. "
                f"{remedy}.",
                index,
            )
    return [loosely(name or sites[0]) for name in written]


def _tree(origin: Origin, site: str, rows: dict[str, _Row]) -> Tree:
    tree = Tree()
    for key in rows:
        path: dict[str, _Row] = {}  # up to a circuit that has its place
        while key and key not in tree.places:
            row = rows[key]
            if key in path:
                circle = [each.name for each in path.values()][list(path).index(key) :]
                chain = " under ".join(map(shown, [*circle, row.name][:10]))
                raise origin.error(
                    f"{shown(row.name)} is its own ancestor: {chain}. Empty the parent of the one that hangs "
                    "on the site's connection.",
                    row.at,
                )
            path[key], key = row, loosely(row.parent)
            is_connection = names_none(row.parent) or key == site or re.fullmatch(_CONNECTION, key)
            if key not in rows and not is_connection:
                hint = did_you_mean(row.parent, (each.name for each in rows.values() if each is not row))
                raise origin.error(
                    f"the parent of {shown(row.name)}, {shown(row.parent)}, is no circuit of its site.{hint} "
                    "Add a row for it, or leave the parent empty for the site's connection.",
                    row.at,
                )
            key = key if key in rows else ""
        place = tree.places.get(key, -1)
        for row in reversed(path.values()):
            place = tree.add(row.name, place, row.limit)
            if tree.circuits[place].depth > MAX_DEPTH:
                raise origin.error(too_deep(shown(row.name)), row.at)
    return tree


def too_deep(what: str) -> str:
    return (
        f"{what} is {MAX_DEPTH + 1} levels under the connection, and the limit is {MAX_DEPTH}. Leave out a "
        "circuit above it that never binds, such as one whose limit is no lower than its parent's."
    )


def read_trees(
    options: CircuitOptions, sites: Sequence[str], remarks: Remarks
) -> tuple[Origin, dict[str, Tree]]:
    """The circuits of those of the log's `sites` that have any, by the site's loose name."""
    table = read_listing(options, "circuit", remarks, "circuit", "parent")
    origin, chosen = table.origin, _choose(table, options)
    header = chosen["limit"][0]
    site_of_row = _sites(table, chosen["site"], sites)
    limits, words = read_watts(
        table, header, options.unit, 0, None, True, may_be_empty=False, sites=site_of_row
    )
    names, parents = read_names(table, chosen["circuit"]), read_names(table, chosen["parent"])
    by_site: dict[str, dict[str, _Row]] = {}
    for index, site in enumerate(site_of_row):
        name, limit, rows = names[index], limits[index], by_site.setdefault(site, {})
        if not name:
            raise origin.error(
                f"{shown(chosen['circuit'][0])} is empty. Name the circuit, or remove the row.", index
            )
        if limit is None:
            raise origin.error(
                f"{shown(name)} has no limit in {shown(header)}. Write one, such as 22kW or 3x32A.", index
            )
        if earlier := rows.get(loosely(name)):
            raise origin.error(
                f"{shown(name)} is listed again, after row {origin.row(earlier.at)}. Keep one of its rows, "
                "or give each circuit of a site a name of its own.",
                index,
            )
        rows[loosely(name)] = _Row(index, name, parents[index], limit)
    note_columns(table, chosen, {"limit": words})
    account_for_columns(table, chosen)
    return origin, {site: _tree(origin, site, rows) for site, rows in by_site.items()}
