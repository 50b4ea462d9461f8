"""The sheet of a workbook that holds the table."""

from collections.abc import Collection

import fastexcel
import polars as pl

from pipeline.reading.files.grid import find_header, sample_rows, table_of
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table
from pipeline.reading.files.workbook_faults import (
    check_extent,
    with_days_from_1900,
    with_lengths_from_1900,
    with_plain_errors,
)
from pipeline.reading.remarks import argument, listed, shown


def choose_part(origin: Origin, scores: dict[str, int], headers: dict[str, set[str]], noun: str) -> str:
    """The sheet, or the key of a JSON object, that the options name or that alone fits best."""
    asked = origin.format.sheet
    origin.remarks.used_options.update(origin.setting("sheet", asked))
    if asked is not None:
        best = [name for name in scores if loosely(name) == loosely(asked)]
        if not best:
            raise origin.error(
                f"there is no {noun} {shown(asked)}. Give {origin.flag('sheet')} one of: {listed(scores)}."
            )
    else:
        top = max(scores, key=scores.__getitem__)
        # One with much the same headers may hold the rest of the rows.
        alike = {name for name in scores if len(headers[name] & headers[top]) > 0.7 * len(headers[top])}
        best = [name for name in scores if scores[name] == scores[top] or name in alike]
    if len(best) > 1:
        remedy = f"add {origin.flag('sheet')} {argument(best[0])}" if origin.prefix is not None else "keep it"
        raise origin.error(
            f"the {noun}s {listed(best)} fit equally. If each has some of the rows, save each as a file. "
            f"To read one alone, {remedy}."
        )
    if len(scores) > 1:
        origin.guessed("sheet", best[0])
        origin.note(f"read the {noun} {shown(best[0])}, and not {listed(n for n in scores if n != best[0])}.")
    return best[0]


def _grids(data: bytes) -> dict[str, pl.DataFrame]:
    book = fastexcel.read_excel(data)
    # As text, a column keeps its odd cells, and 007 stays 007.
    sheets = (book.load_sheet(name, header_row=None, dtypes="string") for name in book.sheet_names)
    return {sheet.name: sheet.to_polars() for sheet in sheets if sheet.height and sheet.width}


def read_workbook(origin: Origin, data: bytes, wanted: Collection[str], totals: bool) -> Table:
    check_extent(origin, data)
    try:
        try:
            grids = _grids(data)
        except fastexcel.FastExcelError:
            grids = _grids(with_plain_errors(data))
    except fastexcel.FastExcelError as error:
        reason = str(error).splitlines()[0]
        raise origin.error(
            f"the workbook cannot be read ({reason}). Save it again, with no password."
        ) from None
    if not grids:
        raise origin.error("the workbook is empty. Export it again.")
    scores, headers = {}, {}
    for name, grid in grids.items():
        rows = sample_rows(grid)
        found = find_header(rows, wanted)
        scores[name], headers[name] = (found.score, set(rows[found.index]) - {""}) if found else (-1, set())
    name = choose_part(origin, scores, headers, "sheet")
    return with_days_from_1900(table_of(origin, with_lengths_from_1900(grids[name]), wanted, totals), data)
