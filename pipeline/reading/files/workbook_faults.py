"""What a workbook's reader cannot be given as it is: stray cells, new error values, and dates from 1904."""

import functools
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.reading import bounds
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.packing import check_size
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table
from pipeline.reading.files.vocabulary import fit
from pipeline.reading.remarks import listed

_NOT_A_ZIP = (zipfile.BadZipFile, zlib.error, RuntimeError, KeyError)  # an older kind, or a broken file
_CELL_BYTES = 32
# Up to column FZ and row 999,999, a sheet is within the limit whatever it holds.
_FAR_CELL = re.compile(rb"""r=["'](?:[G-Z][A-Z]|[A-Z]{3}|[A-Z]{0,2}[0-9]{7})""")
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)([0-9]+)["'][^>/]*>\s*<(?:\w+:)?(?:v|is|f)\b"""
)
_NEWER_ERROR = re.compile(rb"(<(?:\w+:)?v>)#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!)[A-Z_]+[!?]?(?=<)")
_DAYS_TO_1904 = 1462
_TIME_FIELDS = ("arrival", "departure", "stated_departure", "created", "day", "start", "end")


def _sheets(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if "worksheets/" in name]


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """They overlap, so that no cell is cut in two."""
    with archive.open(name) as sheet:
        block = b""
        while more := sheet.read(2**22):
            yield (block := block[-300:] + more)


def _column_number(letters: bytes) -> int:
    return functools.reduce(lambda total, letter: 26 * total + letter - ord("@"), letters, 0)


def _extent(archive: zipfile.ZipFile, name: str) -> int:
    """The cells up to the last filled column and row. The size that a sheet declares may be wrong."""
    columns = rows = 0
    for block in _blocks(archive, name):
        if cells := _FILLED_CELL.findall(block):
            columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
            rows = max(rows, max(int(row) for _, row in cells))
    return columns * rows


def check_extent(origin: Origin, data: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could take all memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(origin, sum(item.file_size for item in archive.infolist()))
            far = [name for name in _sheets(archive) if any(map(_FAR_CELL.search, _blocks(archive, name)))]
            cells = max((_extent(archive, name) for name in far), default=0)
    except _NOT_A_ZIP:
        return
    remedy = "Delete the cells outside the table, or save it as CSV"
    bounds.check_limit(origin.name, cells, bounds.MAX_CELLS, "cells in a sheet", remedy)
    # The reader ends the process when it runs out of memory. This raises first, and touches no page.
    np.empty(cells * _CELL_BYTES, np.uint8)


def with_plain_errors(data: bytes) -> bytes:
    """The workbook with #VALUE! for each error value, such as #SPILL!, that the reader does not know."""
    mended = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(mended, "w") as new:
            sheets = _sheets(old)
            for name in old.namelist():
                content = old.read(name)
                new.writestr(name, _NEWER_ERROR.sub(rb"\1#VALUE!", content) if name in sheets else content)
    except _NOT_A_ZIP:
        return data
    return mended.getvalue()


def _counts_from_1904(data: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return bool(re.search(rb"""date1904=["'](1|true)""", archive.read("xl/workbook.xml")))
    except _NOT_A_ZIP:
        return False


def with_lengths_from_1900(grid: pl.DataFrame) -> pl.DataFrame:
    """A time of day or a length is shown as a date just after day zero, which may be 1 January 1904."""
    if not any(grid.select(pl.all().str.starts_with("1904-01-").any()).row(0)):
        return grid
    days = {f"1904-01-{day + 1:02} ": f"1900-01-{day:02} " for day in range(1, 31)}
    return grid.select(pl.all().str.replace_many({"1904-01-01 ": "1899-12-31 "} | days))


def _names_a_time(table: Table, header: str) -> bool:
    options = table.origin.format
    named = [name for field, name in getattr(options, "columns", {}).items() if field in _TIME_FIELDS]
    named.append(getattr(options, "time", None) or "")
    parsed = parse_header(header)
    if any(table.find(part) == header for name in named for part in (name, *name.split("+"))):
        return True
    if parsed.unit or fit("duration", header) is not None:
        return False
    is_known = any(fit(field, header) is not None for field in _TIME_FIELDS if field != "stated_departure")
    return is_known or bool(re.search("time|date|stamp|zeit|tijd", parsed.name))


def with_days_from_1900(table: Table, data: bytes) -> Table:
    """Times that are bare numbers count days from the workbook's own day zero."""
    if not _counts_from_1904(data):
        return table
    moved = []
    for header in table.headers:
        days = table.frame[header].cast(pl.Float64, strict=False)
        is_date = days.is_between(20_000, 80_000).fill_null(False)
        if is_date.any() and _names_a_time(table, header):
            moved.append((days + _DAYS_TO_1904).cast(pl.String).zip_with(is_date, table.frame[header]))
    if moved:
        table.origin.note(f"the days in {listed(column.name for column in moved)} count from 1904.")
    return replace(table, frame=table.frame.with_columns(moved))
