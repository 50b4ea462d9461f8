"""Rows that repeat a session which another row has too."""

import itertools
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.model.doubts import Doubt
from pipeline.reading.cells.zones import EARLIEST, LATEST
from pipeline.reading.files.table import is_nothing
from pipeline.reading.files.vocabulary import SECOND_FIT, fit
from pipeline.reading.sessions.outlets import GRACE, Outlets
from pipeline.reading.sessions.rows import Rows
from pipeline.text import counted
from tensorcore.batch import Flags, Ints

_MIX = 0x2545F4914F6CDD1D  # odd, so that products wrap round without losing bits


class Repeats(NamedTuple):
    at: Ints  # sorted
    of: Ints  # the row that each gives way to


def sharing_an_id(rows: Rows) -> Ints:
    ids = rows.texts("id")
    if ids is None or ids.n_unique() == len(ids):
        return np.empty(0, np.int64)
    return np.flatnonzero((ids.is_duplicated() & ~is_nothing(ids)).to_numpy())


def copies(rows: Rows, at: Ints) -> Ints:
    """Those of the rows `at` that are like an earlier one, and have its id too."""
    if not len(at) or (ids := rows.texts("id")) is None:
        return at[:0]
    alike = _frame(rows, at).drop("at").with_columns(id=ids.gather(at))
    return at[~alike.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()]


def _frame(rows: Rows, at: Ints) -> pl.DataFrame:
    names = ("site", "arrival", "departure", "energy")
    return pl.DataFrame({"at": at} | {name: getattr(rows, name)[at] for name in names})


def _in_common_time(rows: Rows, kept: Flags) -> Flags:
    """The rows that arrive between the first and the last arrival of another file."""
    parts = [slice(*ends) for ends in itertools.pairwise(rows.starts)]
    first = np.array([rows.arrival[part].min(where=kept[part], initial=LATEST) for part in parts])
    last = np.array([rows.arrival[part].max(where=kept[part], initial=EARLIEST) for part in parts])
    common = np.zeros(len(kept), bool)
    for file, part in enumerate(parts):
        others = (first <= last[file]) & (last >= first[file])
        others[file] = False
        if others.any():
            common[part] = (rows.arrival[part] >= first[others].min()) & (
                rows.arrival[part] <= last[others].max()
            )
    return common & kept


def _starting_together(rows: Rows, outlets: Outlets, kept: Flags, by_charger: bool) -> Ints:
    """A quick first filter. It keeps all rows that could be repeats without sharing an id."""
    if len(rows.logs) == 1 and not by_charger:
        return np.empty(0, np.int64)
    kept = kept if by_charger else _in_common_time(rows, kept)
    place = outlets.charger_key[kept] if by_charger else rows.site[kept] * _MIX + rows.departure[kept]
    key = place * _MIX + rows.arrival[kept]
    ordered = np.sort(key)
    if not len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
        return twice
    return np.flatnonzero(kept)[pl.Series(key).is_in(pl.Series(twice).implode()).to_numpy()]


def find_repeats(rows: Rows, outlets: Outlets, kept: Flags, shared_id: Ints) -> Repeats:
    """Of the rows of one session, the one that stops last is kept, unless it has no energy.

    Alike rows of one file, with no id and no charger, may be several vehicles.
    """
    by_charger, by_connector, by_id = (
        all(log.columns[field] for log in rows.logs) for field in ("charger", "connector", "id")
    )
    at = np.union1d(shared_id[kept[shared_id]], _starting_together(rows, outlets, kept, by_charger))
    if not len(at):
        return Repeats(at, at)
    ids = rows.texts("id")
    ids = pl.repeat(None, len(at), dtype=pl.String, eager=True) if ids is None else ids.gather(at)
    frame = _frame(rows, at).with_columns(
        file=np.searchsorted(rows.starts, at, side="right"),
        charger=outlets.charger[at] * by_charger,
        connector=outlets.connector[at] * by_connector,
        id=pl.when(~is_nothing(ids)).then(ids),
    )
    frame = frame.sort(pl.col("energy") > 0, "departure", "energy", descending=True, maintain_order=True)

    arrival, departure, has_charger = pl.col("arrival"), pl.col("departure"), pl.col("charger") > 0
    has_connector = has_charger & (pl.col("connector") > 0)
    # A bare "id" may only count the rows of its file.
    names_sessions = by_id and all(fit("id", log.columns["id"][0]) != SECOND_FIT for log in rows.logs)
    session = pl.when(pl.lit(names_sessions)).then("id")
    outlet = ["site", "charger", "connector"]
    one_stay = (arrival.max() < departure.min()) & (
        has_charger.first() | (arrival.max() - arrival.min() <= GRACE)
    )
    # Each rule has its rows, the fields that must match, and where a match in one file is no repeat.
    rules = (
        (pl.col("id").is_not_null() & one_stay.over(*outlet, "id"), [*outlet, "id"], pl.lit(False)),
        (pl.lit(True), [*outlet, "arrival", "departure", "energy", "unless_connector"], ~has_charger),
        (has_charger & (departure - arrival > GRACE), [*outlet, "arrival", "session"], ~has_connector),
    )
    frame = frame.with_columns(session=session, unless_connector=pl.when(~has_connector).then(session))
    found = []
    for applies, same, may_be_several in rules:
        turn = pl.when(may_be_several).then(pl.col("at").cum_count().over(*same, "file")).otherwise(1)
        pairs = frame.filter(applies).with_columns(turn=turn)
        pairs = pairs.select("at", of=pl.col("at").first().over(*same, "turn"))
        found.append(pairs.filter(pl.col("at") != pl.col("of")))
        frame = frame.join(found[-1], on="at", how="anti", maintain_order="left")
    return Repeats(*(column.to_numpy() for column in pl.concat(found).sort("at")))


def repeat_doubts(rows: Rows, repeats: Repeats, used: Flags) -> list[Doubt]:
    with_demand = used[repeats.at] & (rows.energy[repeats.at] > 0)
    at, of = repeats.at[with_demand], repeats.of[with_demand]
    if not len(at):
        return []
    message = (
        f"{counted(len(at), 'session')} with {rows.kwh(at)} {rows.where(at)} may be counted twice. The first "
        f"has the same start, and the same id, charger or energy, as {rows.describe(int(of[0]))}. To count "
        "each once, with its later stop, add --drop-repeats."
    )
    if ((rows.departure[at] == rows.departure[of]) & (rows.energy[at] != rows.energy[of])).any():
        message += (
            " But if rows with the same times are parts of a session, as by tariff, add them up instead."
        )
    return [rows.doubt("repeated-rows", message, at, {"drop_repeats": True})]
