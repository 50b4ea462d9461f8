"""`adequacy query` and `adequacy export`, from Python."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import polars as pl

from pipeline.archive.contents import Contents
from pipeline.config.loading import load_settings
from pipeline.queries.answer import Answer
from pipeline.queries.output import check_output, write_table
from pipeline.queries.question import Question
from pipeline.queries.runs import Place, Places, open_one
from pipeline.queries.selection import Frames, Selection, check_names
from pipeline.queries.tables import table_frames, table_name

Names = str | int | Sequence[str | int] | None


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


def exported_frames(
    archive: Contents, table: str, site: Names, instance: Names, without_purchase: bool
) -> Frames:
    question = load_settings(Question, None, {"site": site, "instance": instance})
    selection = Selection(archive, question.site, question.instance)
    check_names([selection])
    return table_frames(selection, table_name(table), without_purchase)


def export(
    archive: Place,
    table: str,
    output: str | os.PathLike[str],
    *,
    site: Names = None,
    instance: Names = None,
    without_purchase: bool = False,
) -> None:
    """Write one table to a .csv or .parquet file, piece by piece. `query(archive, table=...)` returns it."""
    opened = open_one(archive)
    frames = exported_frames(opened, table, site, instance, without_purchase)
    write_table(frames, check_output(output, [opened]))
