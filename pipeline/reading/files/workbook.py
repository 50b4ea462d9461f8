"""The sheet of a workbook that holds the table."""

import functools
import io
import re
import zipfile
import zlib
from collections.abc import Collection
from typing import IO

import fastexcel
import polars as pl

from pipeline.reading import bounds
from pipeline.reading.files.grid import find_header, sample_rows, table_of
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.packing import check_size
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table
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
        origin.note(f"read the {noun} {shown(best[0])}, and not {listed(n for n in scores if n != best[0])}.")
    return best[0]


def _corner(sheet: IO[bytes]) -> tuple[bytes, int]:
    """The last column and row of a sheet, as it declares them or else as its cells have them."""
    block = sheet.read(4096)
    if corner := re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d+)"', block):
        return corner[1], int(corner[2])
    columns, row = {b"A"}, 0
    while block:
        columns.update(re.findall(rb'<c r="([A-Z]{1,3})\d+"[^>/]*>', block))
        row = max([row, *map(int, re.findall(rb'<row r="(\d+)"[^>/]*>', block))])
        block = (more := sheet.read(2**22)) and block[-200:] + more
    return max(columns, key=lambda letters: (len(letters), letters)), row


def _check_extent(origin: Origin, data: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could take all memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(origin, sum(item.file_size for item in archive.infolist()))
            corners = [_corner(archive.open(name)) for name in archive.namelist() if "worksheets/" in name]
    except (zipfile.BadZipFile, zlib.error, RuntimeError):
        return  # an older kind of workbook, or one that the reader will refuse
    for letters, rows in corners:
        columns = functools.reduce(lambda total, letter: 26 * total + letter - ord("@"), letters, 0)
        remedy = "Delete the cells outside the table, or save it as CSV"
        bounds.check_limit(origin.name, columns * rows, bounds.MAX_CELLS, "cells in a sheet", remedy)


def read_workbook(origin: Origin, data: bytes, wanted: Collection[str], totals: bool) -> Table:
    _check_extent(origin, data)
    grids: dict[str, pl.DataFrame] = {}
    try:
        book = fastexcel.read_excel(data)
        for name in book.sheet_names:
            # As text, a column keeps its odd cells, and 007 stays 007.
            sheet = book.load_sheet(name, header_row=None, dtypes="string")
            if sheet.height and sheet.width:
                grids[name] = sheet.to_polars()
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
    return table_of(origin, grids[name], wanted, totals)
