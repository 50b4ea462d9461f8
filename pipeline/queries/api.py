"""`adequacy query` and `adequacy export`, from Python."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import polars as pl

from pipeline.archive.advice import board_columns, most_urgent_first
from pipeline.archive.site_advice import advice_of
from pipeline.archive.summary import DECISIONS, summarise
from pipeline.config.loading import load_settings
from pipeline.errors import ArchiveError, InputError
from pipeline.queries.answer import Answer
from pipeline.queries.output import check_output, is_workbook, write_table, write_workbook
from pipeline.queries.question import Question
from pipeline.queries.runs import Place, Places, open_one
from pipeline.queries.selection import Selection, check_names
from pipeline.queries.tables import table_frames, table_meanings, table_name
from pipeline.queries.workbook import Sheet
from pipeline.text import listed

Names = str | int | Sequence[str | int] | None

# The sheets of a whole workbook, after its verdict.
_SHEETS = ("remedies", "summary", "control", "episodes", "purchase", "bills", "set-aside", "vehicles")
_PLAN_SHEETS = ("summary", "options", "set-aside", "vehicles")
_SWEEP_SHEETS = ("risk", "site-risk", "set-aside")


def query(archives: Places, **options: Any) -> pl.DataFrame:
    """Put a question to an archive, a history folder, or a list of either.

    The options are the flags of `adequacy query`, as in `query(path, limit="15kW", where="gap_kwh > 0")`,
    `query(history, trend=True, site="North")` or `query(path, table="schedule")`.
    """
    answer = Answer(archives, options)
    rows = answer.rows()
    for warning in [*answer.remarks.warnings, *(doubt["message"] for doubt in answer.doubts)]:
        warnings.warn(warning, stacklevel=2)
    return rows


def select(archive: Place, site: Names, instance: Names) -> Selection:
    question = load_settings(Question, None, {"site": site, "instance": instance})
    selection = Selection(open_one(archive), question.site, question.instance)
    check_names([selection])
    return selection


def name_a_table() -> InputError:
    tables = "".join(f"\n  {name:<20}{meaning}" for name, meaning in table_meanings().items())
    return InputError(
        "Name a table after the archive, or write the main ones to a workbook with -o results.xlsx. "
        f"These are the tables, and what a row is:{tables}"
    )


def _board_sheet(selection: Selection) -> Sheet:
    """The first page of a plan's report."""
    of_sites = advice_of(selection.archive)
    shown = [of_sites[at] for at in most_urgent_first(of_sites) if selection.chosen[at]]
    return Sheet("plan", iter([pl.DataFrame(board_columns(shown, selection.archive.header["currency"]))]))


def _whole_workbook(selection: Selection) -> list[Sheet]:
    archive, meanings, sheets = selection.archive, table_meanings(), []
    for name in {"sweep": _SWEEP_SHEETS, "plan": _PLAN_SHEETS}.get(archive.kind, _SHEETS):
        try:
            sheets.append(Sheet(name, table_frames(selection, name)))
        except ArchiveError:
            raise
        except InputError:  # the run has no such table, or its rows belong to no site
            continue
    if not sheets:
        raise InputError("A sweep's risk belongs to no instance. Leave out --instance, or name a table.")
    summary = summarise(archive)
    # A remark that points from the terminal's short table to the whole one has no place here.
    lines = [
        *summary.verdict,
        *summary.decisions[:DECISIONS],
        *(line for line in summary.remarks if not line.endswith("lists all.")),
    ]
    if chosen := [*selection.sites, *selection.instances]:
        lines.append(f"That is of the whole run. The other sheets hold only: {listed(chosen, 20)}.")
    lines += ["", "What a row is, on each sheet:", *(f"  {s.name}: {meanings[s.name]}" for s in sheets)]
    sheets.insert(0, Sheet("verdict", iter([pl.DataFrame({"Verdict": lines})]), is_prose=True))
    return [_board_sheet(selection), *sheets] if archive.recipe.plan else sheets


def write_export(
    selection: Selection, table: str | None, output: str | os.PathLike[str], without_purchase: bool
) -> None:
    path = check_output(output, [selection.archive])
    if table is not None:
        name = table_name(table)
        write_table(table_frames(selection, name, without_purchase), path, name)
    elif not is_workbook(path):
        raise name_a_table()
    elif without_purchase:
        raise InputError("--without-purchase changes only the schedule. Name that table, or leave it out.")
    else:
        write_workbook(_whole_workbook(selection), path)


def export(
    archive: Place,
    table: str | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    site: Names = None,
    instance: Names = None,
    without_purchase: bool = False,
) -> None:
    """Write one table to a .xlsx, .csv or .parquet file. `query(archive, table=...)` returns it.

    With no table, as in `export(archive, output="results.xlsx")`, the workbook has the verdict and the main
    tables. Each doubt is given as a warning.
    """
    if output is None:
        raise InputError('Name the file to write, as in export(archive, output="results.xlsx").')
    selection = select(archive, site, instance)
    write_export(selection, table, output, without_purchase)
    for doubt in selection.doubts():
        warnings.warn(doubt["message"], stacklevel=2)
