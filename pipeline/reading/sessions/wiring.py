"""The circuit that each session hangs on: its row's, else its charger's, else the connection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.config.files import CircuitOptions
from pipeline.errors import InputError
from pipeline.model.circuits import Circuits
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import SPACES, factorize
from pipeline.reading.remarks import Remarks, listed, shown
from pipeline.reading.sessions.circuit_table import Tree, names_none, read_trees, too_deep
from pipeline.reading.sessions.lookups import Lookup, Place
from pipeline.text import counted, did_you_mean
from pipeline.units import MAX_WATTS
from tensorcore.batch import Flags, Ints, offsets_of
from tensorcore.network import MAX_DEPTH


class Wiring(NamedTuple):
    circuits: Circuits
    # Of each session:
    circuit: Ints  # as `Sessions.circuit`
    on_limited_charger: Flags
    tightest: Ints  # the least limit of the circuits above it; `MAX_WATTS` on the connection


@dataclass(frozen=True)
class _Group:
    """The sessions that agree in site, charger and circuit."""

    first: int
    site: int
    charger: str
    written: str  # the circuit, as the log has it
    circuit: int = -1


def _groups(site: Ints, *columns: pl.Series | None) -> tuple[list[_Group], Ints]:
    """In the order of their first sessions, and the group of each session."""
    texts, codes = [], {"site": site}
    for name, column in zip(("charger", "circuit"), columns, strict=True):
        distinct, codes[name] = factorize(
            pl.Series(dtype=pl.String).clear(len(site)) if column is None else column
        )
        texts.append([*(text.strip(SPACES) for text in distinct), ""])
    frame = pl.DataFrame(codes)
    firsts = frame.with_row_index("first").unique(list(codes), keep="first", maintain_order=True)
    groups = [_Group(first, at, texts[0][a], texts[1][b]) for first, at, a, b in firsts.iter_rows()]
    joined = frame.join(firsts.with_row_index("group"), on=list(codes), how="left", maintain_order="left")
    return groups, joined["group"].to_numpy().astype(np.int64)


@dataclass(frozen=True)
class _Wirer:
    origin: Origin | None  # of the table of circuits
    chargers: Lookup
    sites: Sequence[str]
    trees: list[Tree]
    describe: Callable[[int], str]

    def place(self, group: _Group, known: dict[Place, int] | dict[Place, str]) -> Place | None:
        """Where the table of chargers has a value for a group's charger."""
        charger = loosely(group.charger)
        places = (loosely(self.sites[group.site]), charger), ("", charger)
        return next((place for place in places if charger and place in known), None)

    def unknown(self, name: str, site: int | None, known: list[str]) -> str:
        assert self.origin
        at = "" if site is None else f" at {shown(self.sites[site])}"
        hint = did_you_mean(name, known)
        return (
            f"the circuit {shown(name)}, which {self.origin.name} does not list{at}.{hint} "
            "Add a row for it there, or leave the cell empty for the site's connection."
        )

    def charger_error(self, field: str, place: Place, message: str) -> InputError:
        assert self.chargers.origin
        return self.chargers.origin.error(message, self.chargers.rows[field, place])

    def unknown_of_charger(self, place: Place, site: int | None, known: list[str]) -> InputError:
        fault = self.unknown(self.chargers.circuit[place], site, known)
        return self.charger_error("circuit", place, f"{shown(self.chargers.chargers[place])} is on {fault}")

    def of_charger(self, place: Place, site: int) -> int:
        if (found := self.trees[site].find(self.chargers.circuit[place])) is None:
            raise self.unknown_of_charger(place, site, self.trees[site].names)
        return found

    def check_chargers(self, everywhere: list[str] | None) -> None:
        """Also those with no session. One with no site must be on a circuit of `everywhere`, if given."""
        number = {loosely(name): site for site, name in enumerate(self.sites)}
        known = set(map(loosely, everywhere or ()))
        for place, name in self.chargers.circuit.items():
            if place[0] in number:
                self.of_charger(place, number[place[0]])
            elif everywhere and not (place[0] or loosely(name) in known or names_none(name)):
                raise self.unknown_of_charger(place, None, everywhere)

    def hung(self, group: _Group) -> _Group:
        """On a circuit of the table."""
        tree = self.trees[group.site]
        if (found := tree.find(group.written)) is None:
            fault = self.unknown(group.written, group.site, tree.names)
            raise InputError(f"{self.describe(group.first)}: the session is on {fault}")
        if found < 0 and (place := self.place(group, self.chargers.circuit)):
            found = self.of_charger(place, group.site)
        return replace(group, circuit=found)

    def add_charger(self, place: Place, groups: list[_Group]) -> int:
        """The circuit of a charger with a limit, under the one that its sessions are on."""
        tree, name = self.trees[groups[0].site], self.chargers.chargers[place]
        one, *others = [group for group in groups if group.circuit >= 0] or groups[:1]
        if other := next((group for group in others if group.circuit != one.circuit), None):
            here, there = (shown(tree.circuits[group.circuit].name) for group in (other, one))
            raise InputError(
                f"{self.describe(other.first)}: the charger {shown(name)} is on the circuit {here}, but on "
                f"{there} in {self.describe(one.first)}. Its connectors share a limit, so give it one "
                "circuit, or audit each period alone with --from and --to."
            )
        while loosely(name) in tree.places:
            name += " (charger)"
        own = tree.add(name, one.circuit, self.chargers.limit[place])
        if tree.circuits[own].depth > MAX_DEPTH:
            raise self.charger_error("limit", place, too_deep(f"with a limit of its own, {shown(name)}"))
        return own

    def remark_on_chargers(self, groups: list[_Group]) -> None:
        origin, table = self.chargers.origin, self.chargers.chargers
        assert origin
        # A session that states its circuit needs no row there, unless for a limit.
        needy = [group for group in groups if self.chargers.limit or not group.written]
        if not (absent := [group for group in needy if not self.place(group, table)]):
            return
        if any(self.place(group, table) for group in groups):
            names = listed(dict.fromkeys(group.charger for group in absent), 5)
            origin.warn(f"it has no row for the log's {names}, so it gives them no circuit or shared limit.")
        elif not any(doubt.kind == "chargers-not-listed" for doubt in origin.remarks.doubts):
            origin.doubt(
                "chargers-not-listed",
                "it names none of the log's chargers, so its limits and circuits are not used. Mend the "
                "names, or name the log's column that has them with --column charger=HEADER.",
            )

    def doubt_unused(self, groups: list[_Group]) -> None:
        used = {group.site for group in groups if group.circuit >= 0}
        idle = [
            self.sites[site] for site, tree in enumerate(self.trees) if tree.circuits and site not in used
        ]
        if self.origin and idle:
            self.origin.doubt(
                "circuits-unused",
                f"no session at {listed(idle, 5)} is on any of its circuits, so they limit nothing. Name the "
                "log's column of circuits with --column circuit=HEADER, or give each charger's in a column "
                "'circuit' of --chargers FILE.",
                idle,
            )


def _as_arrays(trees: list[Tree], listed_counts: list[int]) -> Circuits:
    circuits = [circuit for tree in trees for circuit in tree.circuits]
    return Circuits(
        offsets=offsets_of(np.array([len(tree.circuits) for tree in trees], np.int64)),
        name=np.array([circuit.name for circuit in circuits], np.dtypes.StringDType()),
        parent=np.array([circuit.parent for circuit in circuits], np.int64),
        limit=np.array([circuit.limit for circuit in circuits], np.int64),
        phase_limit=np.array([circuit.phase_limit for circuit in circuits], np.int64),
        is_charger=np.concatenate(
            [np.arange(len(tree.circuits)) >= count for tree, count in zip(trees, listed_counts, strict=True)]
        ),
    )


def circuits_of(
    options: CircuitOptions | None,
    chargers: Lookup,
    remarks: Remarks,
    *,
    sites: Sequence[str],
    site: Ints,
    circuit: pl.Series | None,
    charger: pl.Series | None,
    idle_sites: Sequence[str],
    describe: Callable[[int], str],
) -> Wiring | None:
    """The circuits of the audited `sites`, or None if they have none.

    `site`, `circuit` and `charger` have a value for each session, in any order, and `describe` gives a
    session's file and row. `idle_sites` are in the log but not audited.
    """
    if chargers.origin and charger is None and (chargers.limit or (chargers.circuit and circuit is None)):
        raise chargers.origin.error(
            "no column of the log is known as the charger, so limits and circuits cannot go by charger. Add "
            "--column charger=HEADER."
        )
    origin, listing = read_trees(options, [*sites, *idle_sites], remarks) if options else (None, {})
    trees = [listing.get(loosely(name), Tree()) for name in sites]
    listed_counts = [len(tree.circuits) for tree in trees]  # those of chargers are added after them
    wirer = _Wirer(origin, chargers, sites, trees, describe)
    if options:
        wirer.check_chargers(None if options.only else [n for tree in listing.values() for n in tree.names])
    groups, group_of = _groups(site, charger, circuit if options else None)
    groups = [wirer.hung(group) for group in groups]
    wirer.doubt_unused(groups)
    if chargers.wires_chargers:
        wirer.remark_on_chargers(groups)

    limited: dict[tuple[int, Place], list[int]] = {}
    for index, group in enumerate(groups):
        if place := wirer.place(group, chargers.limit):
            limited.setdefault((group.site, place), []).append(index)
    hung, is_limited = np.array([group.circuit for group in groups], np.int64), np.zeros(len(groups), bool)
    # In the table's order, so that the order of the sessions changes nothing.
    for (_, place), at in sorted(limited.items(), key=lambda item: chargers.rows["limit", item[0][1]]):
        hung[at], is_limited[at] = wirer.add_charger(place, [groups[index] for index in at]), True
    if not (count := sum(len(tree.circuits) for tree in trees)):
        return None
    tightest = [
        trees[group.site].circuits[own].tightest if own >= 0 else MAX_WATTS
        for group, own in zip(groups, hung.tolist(), strict=True)
    ]
    wiring = Wiring(
        _as_arrays(trees, listed_counts), hung[group_of], is_limited[group_of], np.array(tightest)[group_of]
    )
    under = int(np.count_nonzero(wiring.circuit >= 0))
    remarks.notes.append(
        f"With {counted(count, 'circuit')}"
        + (f", {len(limited):,} of them for a charger's shared limit" if limited else "")
        + f": {counted(under, 'session')} on a circuit, and {len(site) - under:,} on the connection."
    )
    return wiring
