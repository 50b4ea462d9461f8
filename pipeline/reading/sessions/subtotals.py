"""Rows of totals that have times, and so look like sessions."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.reading.cells.numbers import Floats, read_numbers
from pipeline.reading.files.table import Table, first
from pipeline.reading.remarks import Remarks, shown
from pipeline.text import counted
from tensorcore.batch import Flags

_HINT = "(?i)tota|sum|som|gesamt|ergebnis"
_WORD = (
    r"((grand|sub|sous|site)[ -]?)?(totals?|totalt|totaa?le?)|(zwischen|gesamt|del)?(sum|summe|summa)|somme|"
    r"gesamt|(gesamt|teil)?ergebnis"
)
_LABEL = rf"^\W*({_WORD})\b( (for|of|für)\b)?\W*|\W*\b({_WORD})\W*$"
_NO_NAME = "^(sub|grand|sous)[ -]?tota|sub[ -]?total|zwischensumme"


def _judge(labels: pl.Series, energy: Floats) -> tuple[Flags, Flags]:
    """The rows that are totals, and those that may be. A site may be called "Total Nord"."""
    name, stem, own, marked = pl.col("name"), pl.col("stem"), pl.col("energy"), pl.col("marked")
    rows = pl.DataFrame({"name": labels.str.to_lowercase(), "energy": np.nan_to_num(energy)})
    rows = rows.with_row_index("at").with_columns(marked=name.str.contains(_LABEL).fill_null(False))
    rows = rows.with_columns(so_far=(own * ~marked).cum_sum())
    sessions = rows.filter(~marked)
    named = sessions.group_by(stem=name.str.replace_all(r"^\W+|\W+$", "")).agg(of=own.sum(), most=own.max())
    totals = rows.filter(marked).with_columns(
        stem=name.str.replace(_LABEL, "").str.replace_all(r"^\W+|\W+$", "")
    )
    totals = totals.join(named.filter(stem != ""), on="stem", how="left", maintain_order="left")

    def equals(total: pl.Expr | float) -> pl.Expr:
        return ((own - total).abs() <= 1e-3 * own.abs()).fill_null(False)

    at, so_far = pl.col("at").cast(pl.Int64), pl.col("so_far")
    above = at - at.shift(fill_value=-1) - 1
    sums_block, sums_all = (
        equals(so_far - so_far.shift(fill_value=0)),
        equals(float(sessions["energy"].sum())),
    )
    totals = totals.with_columns(
        adds_up=sums_block | sums_all | equals(pl.col("of")),
        # To equal one row above may be chance.
        several=(own > 0) & ((sums_block & (above > 1)) | (sums_all & (sessions.height > 1))),
    )
    adds_up, several = pl.col("adds_up").all().over(name), pl.col("several").any().over(name)
    names_another, no_name = pl.col("of").is_not_null(), name.str.contains(_NO_NAME)
    sure = adds_up & (names_another | no_name | ((stem == "") & several))
    tops_another = (own > pl.col("most")).fill_null(False) & (pl.len().over(name) == 1)
    found = np.zeros((2, len(energy)), bool)
    for flags, test in zip(found, (sure, no_name | tops_another | (adds_up & several)), strict=True):
        flags[totals.filter(test)["at"].to_numpy()] = True
    return found[0], found[1]


def without_subtotals(table: Table, columns: dict[str, list[str]]) -> Table:
    """Leave out rows that are labelled as totals and add up. The others keep their numbers."""
    headers = [
        header
        for field in ("site", "charger", "id", "vehicle")
        for header in columns[field]
        if table.frame[header].dtype in (pl.String, pl.Categorical, pl.Enum)
        and table.frame[header].cast(pl.String).str.contains(_HINT).any()
        and table.text(header).unique().str.to_lowercase().str.contains(_LABEL).any()
    ]
    if not headers:
        return table
    quiet = replace(table, origin=replace(table.origin, remarks=Remarks()))
    energy = read_numbers(quiet, columns["energy"][0]).values
    judged = {header: _judge(table.text(header), energy) for header in headers}
    keep = ~np.any([sure for sure, _ in judged.values()], axis=0)
    for header, (_, likely) in judged.items():
        if (left := likely & keep).any():
            table.origin.doubt(
                "repeated-rows",
                f"{shown(header)} labels {counted(int(left.sum()), 'row')} like a total, as "
                f"{table.cell([header], first(left))} in row {table.origin.row(first(left))}, and each is "
                "taken as a session. If they are totals of other rows, remove them.",
            )
    if keep.all() or not keep.any():
        return table
    table.origin.note(
        f"passed over {counted(int((~keep).sum()), 'totals row')}, "
        f"first at row {table.origin.row(first(~keep))}."
    )
    kept = np.flatnonzero(keep)
    return replace(
        table,
        origin=replace(table.origin, kept=table.origin.row(kept) - 1),
        frame=table.frame[kept],
        overlong=np.searchsorted(kept, table.overlong[keep[table.overlong]]),
    )
