"""OCPI's credit records, each of which cancels the bill of an earlier record and repeats its data."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.model.doubts import Doubt
from pipeline.reading.files.headers import parse_header
from pipeline.reading.sessions.log import Log
from pipeline.reading.sessions.outlets import Outlets
from pipeline.reading.sessions.rows import Rows, end_to_end
from pipeline.text import counted
from tensorcore.batch import Flags, Ints

_YES, _NO = ["true", "t", "yes", "y", "1"], ["false", "f", "no", "n", "0", "null", "none"]
_NONE = np.empty(0, np.int64)


class Credits(NamedTuple):
    records: Ints = _NONE  # those whose original is in the log; any other alone tells of its session
    replaced: Ints = _NONE  # originals that were issued again on their charger
    unsure: Ints = _NONE  # originals that start with another row, on no known charger


def _column(log: Log, name: str) -> pl.Series | None:
    header = next((h for h in log.table.headers if re.fullmatch(name, parse_header(h).name)), None)
    return log.table.text(header) if header else None


def _is_credit(log: Log) -> Flags:
    column = _column(log, "(cdr)?(is)?credit(cdr|note|record|flag)?")
    if column is None or not column.drop_nulls().unique().str.to_lowercase().is_in(_YES + _NO).all():
        return np.zeros(log.table.frame.height, bool)  # such as an amount of money
    return column.str.to_lowercase().is_in(_YES).fill_null(False).to_numpy()


def _references(log: Log) -> pl.Series:
    column = _column(log, "(cdr)?creditref(erence)?(id)?")
    return pl.repeat(None, log.table.frame.height, dtype=pl.String, eager=True) if column is None else column


def find_credits(rows: Rows, outlets: Outlets, kept: Flags) -> Credits:
    credit = end_to_end([_is_credit(log) for log in rows.logs])
    if not credit.any():
        return Credits()
    ids = rows.texts("id")
    frame = pl.DataFrame(
        {name: getattr(rows, name) for name in ("site", "arrival", "departure")}
        | {"at": np.arange(len(kept)), "energy": np.abs(rows.energy), "kept": kept}
        | {"charger": outlets.charger, "connector": outlets.connector}
    ).with_columns(
        id=pl.lit(None, pl.String) if ids is None else ids.cast(pl.String),
        reference=pl.concat(map(_references, rows.logs)),
    )
    records, sessions = frame.filter(credit), frame.filter(~credit & kept)
    start = ["site", "charger", "connector", "arrival"]
    alike = [*start, "departure", "energy"]
    by_id = records.join(
        sessions.unique(["site", "id"], keep="first"), left_on=["site", "reference"], right_on=["site", "id"]
    )
    by_data = records.join(by_id, on="at", how="anti").join(sessions.unique(alike, keep="first"), on=alike)
    pairs = pl.concat(found.select("at", "kept", "at_right") for found in (by_id, by_data))
    cancelled = pl.col("at").is_in(pairs["at_right"].implode())
    again = sessions.filter(cancelled).join(sessions.filter(~cancelled), on=start, how="semi")
    return Credits(
        *(
            np.sort(part["at"].to_numpy())
            for part in (pairs.filter("kept"), again.filter(pl.col("charger") > 0), again.filter(charger=0))
        )
    )


def credit_doubts(rows: Rows, credits: Credits, used: Flags) -> list[Doubt]:
    if not len(at := credits.unsure[used[credits.unsure]]):
        return []
    message = (
        f"{counted(len(at), 'session')} with {rows.kwh(at)} {rows.where(at)} may be counted twice. A credit "
        "record cancels each, and another row has the same start. If that row replaces it, remove the "
        "cancelled row and its credit record, or name the charger with --column charger=HEADER."
    )
    return [rows.doubt("repeated-rows", message, at)]
