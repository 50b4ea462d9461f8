"""An audit's sessions on other circuits or chargers, wired as a fresh audit would wire them."""

import numpy as np
import polars as pl

from pipeline.archive.contents import Contents
from pipeline.config.files import CircuitOptions, LookupOptions
from pipeline.errors import InputError
from pipeline.model.doubts import as_remark
from pipeline.model.instances import Arrays, owners
from pipeline.model.scenario import Rewiring
from pipeline.model.sites import Sites
from pipeline.queries.question import Question
from pipeline.queries.selection import column
from pipeline.reading.remarks import Remarks
from pipeline.reading.sessions.lookups import Lookup, read_lookup
from pipeline.reading.sessions.powers import by_charger
from pipeline.reading.sessions.wiring import circuits_of
from pipeline.storage.arrays import Group, read_attributes
from pipeline.storage.inputs import read_labels, read_sites
from tensorcore.batch import Ints


def _stored_group(archive: Contents, name: str) -> Arrays | None:
    return (
        None
        if read_attributes(archive.store, f"input/{name}") is None
        else Group(archive.store, f"input/{name}")
    )


def _from_older_release(archive: Contents, flag: str, lacks: str) -> InputError:
    return InputError(
        f"{archive.location} is from a release that did not store {lacks}, which {flag} needs. Audit again, "
        f"with {flag} or with --overwrite."
    )


class _Rewirer:
    def __init__(self, archive: Contents, question: Question, remarks: Remarks) -> None:
        self.archive, self.question, self.remarks = archive, question, remarks
        everywhere = np.arange(len(archive.sites["site"]))
        self.sites: Sites = read_sites(archive.store, everywhere, archive.recipe)
        sessions = self.sites.sessions
        self.site = owners(sessions.offsets, np.arange(len(sessions.power)))
        labels = read_labels(archive.store, everywhere)
        self.charger, self.circuit = (
            column(labels[name]).replace("", None) if name in labels else None
            for name in ("charger", "circuit")
        )

    def stored_chargers(self) -> Lookup:
        """The run's own table."""
        if (table := _stored_group(self.archive, "chargers")) is not None:
            return Lookup.from_columns(table, self.remarks)
        if "chargers" in self.archive.header["config"]:
            flag = "--circuits" if self.question.circuits else "--chargers"
            raise _from_older_release(self.archive, flag, "its table of chargers")
        return Lookup()

    def stored_circuits(self) -> CircuitOptions | None:
        """The run's own table, without the circuits that stand for chargers."""
        circuits = self.sites.circuits
        if "circuits" not in self.archive.header["config"] or not circuits:
            return None
        is_listed = (
            np.ones(len(circuits.limit), bool) if circuits.is_charger is None else ~circuits.is_charger
        )
        site = owners(circuits.offsets, np.arange(len(is_listed)))
        parent = np.where(circuits.parent < 0, "", circuits.name[circuits.offsets[site] + circuits.parent])
        columns = {
            "site": np.array(self.sites.sites, object)[site],
            "circuit": circuits.name,
            "parent": parent,
        }
        table = pl.DataFrame({name: column(values) for name, values in columns.items()})
        table = table.with_columns(limit_kw=pl.Series(circuits.limit / 1000)).filter(is_listed)
        return CircuitOptions.model_validate(table)

    def powers(self, new: Lookup, old: Lookup) -> Ints:
        """A session's own, else its charger's, else its site's or the run's."""
        sessions = self.sites.sessions
        if not (new.power or old.power):
            return sessions.power
        if self.charger is None:
            raise InputError(
                f"{self.archive.location} knows no session's charger, so power cannot go by charger. Audit "
                "again with --chargers, and with --column charger=HEADER."
            )
        if (sources := _stored_group(self.archive, "powers")) is None:
            raise _from_older_release(self.archive, "--chargers", "which sessions state their own power")
        listed = by_charger(self.sites.sites, self.site, self.charger, new.power)
        power = np.where(np.isnan(listed), sources["without_chargers"], listed).astype(np.int64)
        power = np.where(sources["is_stated"], sessions.power, power)
        if len(unknown := np.flatnonzero((power < 0) & (sessions.energy > 0))):
            raise InputError(
                f"{self.describe(int(unknown[0]))}: no power is known for this session, one of "
                f"{len(unknown):,}. Add its charger to the table of --chargers."
            )
        return np.maximum(power, 0)

    def describe(self, session: int) -> str:
        sessions = self.sites.sessions
        return f"{self.archive.header['files'][sessions.file[session]]}, row {sessions.row[session]}"

    def new_chargers(self, options: LookupOptions, wired: bool) -> Lookup:
        with self.remarks.about("chargers"):
            return read_lookup(options, "charger", self.remarks, wired)


def rewiring_of(archive: Contents, question: Question, remarks: Remarks) -> Rewiring | None:
    """The table that the question does not give stays as the run had it."""
    if not (question.circuits or question.chargers):
        return None
    rewirer = _Rewirer(archive, question, remarks)
    old, sites = rewirer.stored_chargers(), rewirer.sites
    circuits = question.circuits or rewirer.stored_circuits()
    chargers = rewirer.new_chargers(question.chargers, circuits is not None) if question.chargers else old
    power = rewirer.powers(chargers, old) if question.chargers else sites.sessions.power
    known = len(remarks.notes)
    wiring = circuits_of(
        circuits,
        chargers,
        remarks,
        sites=sites.sites,
        site=rewirer.site,
        circuit=rewirer.circuit,
        charger=rewirer.charger,
        idle_sites=(),
        describe=rewirer.describe,
    )
    if not question.circuits:  # how the stored table was read is no news
        remarks.notes[known:] = [
            note for note in remarks.notes[known:] if as_remark(note).input != "circuits"
        ]
    if wiring is None:
        return Rewiring(None, sites.sessions.offsets, np.full_like(power, -1), power)
    return Rewiring(wiring.circuits, sites.sessions.offsets, wiring.circuit, power)
