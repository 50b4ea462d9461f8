"""Rows of totals in a log or a series, which would be taken for sessions or intervals."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.errors import InputError
from pipeline.reading.cells.numbers import Floats, read_numbers
from pipeline.reading.files.table import Table, as_text, first
from pipeline.reading.files.totals import NEVER_A_NAME, TOTAL_BESIDE_NAME, TOTAL_STEMS, last_row_is_sum
from pipeline.reading.remarks import Remarks, shown
from pipeline.text import counted
from tensorcore.batch import Flags


def _judge(labels: pl.Series, energy: Floats) -> tuple[Flags, Flags]:
    """The rows that are totals, and those that may be. A site may be called "Total Nord"."""
    name, stem, row_energy, marked = pl.col("name"), pl.col("stem"), pl.col("energy"), pl.col("marked")
    rows = pl.DataFrame({"name": labels.str.to_lowercase(), "energy": np.nan_to_num(energy)})
    rows = rows.with_row_index("at").with_columns(
        marked=name.str.contains(TOTAL_BESIDE_NAME).fill_null(False)
    )
    rows = rows.with_columns(so_far=(row_energy * ~marked).cum_sum())
    sessions = rows.filter(~marked)
    named = sessions.group_by(stem=name.str.replace_all(r"^\W+|\W+$", "")).agg(
        of=row_energy.sum(), most=row_energy.max()
    )
    totals = rows.filter(marked).with_columns(
        stem=name.str.replace(TOTAL_BESIDE_NAME, "").str.replace_all(r"^\W+|\W+$", "")
    )
    totals = totals.join(named.filter(stem != ""), on="stem", how="left", maintain_order="left")

    def equals(total: pl.Expr | float) -> pl.Expr:
        return ((row_energy - total).abs() <= 1e-3 * row_energy.abs()).fill_null(False)

    at, so_far = pl.col("at").cast(pl.Int64), pl.col("so_far")
    above = at - at.shift(fill_value=-1) - 1
    sums_block, sums_all = (
        equals(so_far - so_far.shift(fill_value=0)),
        equals(float(sessions["energy"].sum())),
    )
    totals = totals.with_columns(
        adds_up=sums_block | sums_all | equals(pl.col("of")),
        # To equal one row above may be chance.
        several=(row_energy > 0) & ((sums_block & (above > 1)) | (sums_all & (sessions.height > 1))),
    )
    adds_up, several = pl.col("adds_up").all().over(name), pl.col("several").any().over(name)
    names_another, no_name = pl.col("of").is_not_null(), name.str.contains(NEVER_A_NAME)
    sure = adds_up & (names_another | no_name | ((stem == "") & several))
    tops_another = (row_energy > pl.col("most")).fill_null(False) & (pl.len().over(name) == 1)
    found = np.zeros((2, len(energy)), bool)
    for flags, test in zip(found, (sure, no_name | tops_another | (adds_up & several)), strict=True):
        flags[totals.filter(test)["at"].to_numpy()] = True
    return found[0], found[1]


def _has_labels_of_totals(table: Table, header: str) -> bool:
    column = table.frame[header]
    return (
        column.dtype in (pl.String, pl.Categorical, pl.Enum)
        and column.cast(pl.String).str.contains(TOTAL_STEMS).any()
        and table.text(header).unique().str.to_lowercase().str.contains(TOTAL_BESIDE_NAME).any()
    )


def _amounts(table: Table, header: str) -> Floats:
    """Without remarks or errors, which come when the column is read for good."""
    quiet = replace(table, origin=replace(table.origin, remarks=Remarks()))
    try:
        return read_numbers(quiet, header).values
    except InputError:
        return np.full(table.frame.height, np.nan)


def _labelled_totals(table: Table, names: list[str], amount: str) -> Flags:
    """The rows that are labelled as totals and add up. Those that only may be totals raise a doubt."""
    headers = [header for header in names if _has_labels_of_totals(table, header)]
    if not headers:
        return np.zeros(table.frame.height, bool)
    energy = _amounts(table, amount)
    judged = {header: _judge(table.text(header), energy) for header in headers}
    is_total: Flags = np.logical_or.reduce([sure for sure, _ in judged.values()])
    for header, (_, likely) in judged.items():
        if (left := likely & ~is_total).any():
            table.origin.doubt(
                "repeated-rows",
                f"{shown(header)} labels {counted(int(left.sum()), 'row')} like a total, as "
                f"{table.cell([header], first(left))} in row {table.origin.row(first(left))}, and each is "
                "taken as a session. If they are totals of other rows, remove them.",
                at=left,
            )
    return is_total


def _ends_in_bare_sum(table: Table, times: list[str], amounts: list[str]) -> bool:
    """Whether the last row has no time, and the sum of a column above it. Its label may be any."""
    if not times or any(as_text(table.frame[header].tail(1)).str.contains("[0-9]").any() for header in times):
        return False
    columns = (pl.Series(_amounts(table, header)).fill_nan(None).to_frame() for header in amounts)
    return any(last_row_is_sum(column, 1e-3) for column in columns)


def without_totals(table: Table, *, names: list[str], times: list[str], amounts: list[str]) -> Table:
    """`names` may hold labels such as "Depot total". The other rows keep their numbers."""
    if not amounts:
        return table
    is_total = _labelled_totals(table, names, amounts[0])
    if is_total.any() and not is_total.all():
        count, row = counted(int(is_total.sum()), "totals row"), table.origin.row(first(is_total))
        table.origin.note(f"passed over {count}, first at row {row}.")
        table = table.keeping(~is_total)
    if _ends_in_bare_sum(table, times, amounts):
        table.origin.note("passed over 1 totals row.")
        table = table.keeping(np.arange(table.frame.height) < table.frame.height - 1)
    return table
