"""The one way in for every table, from a file of any kind or from a frame."""

import contextlib
import io
import os
import re
from collections.abc import Collection
from typing import Any

import polars as pl

from pipeline.config.values import is_frame
from pipeline.errors import RunError
from pipeline.reading import bounds
from pipeline.reading.files.counting import is_json
from pipeline.reading.files.delimited import read_delimited
from pipeline.reading.files.frames import flatten, from_python
from pipeline.reading.files.only import only_rows
from pipeline.reading.files.packing import read_bytes, running_rows
from pipeline.reading.files.pinned import check_pinned_header
from pipeline.reading.files.rare_formats import refuse_rare_format
from pipeline.reading.files.records import read_records
from pipeline.reading.files.source import PARQUET, WORKBOOKS, Origin, is_parquet, to_utf8
from pipeline.reading.files.table import Table
from pipeline.reading.files.workbook import read_workbook


def _check_rows(origin: Origin, rows: int, max_rows: int) -> None:
    bounds.check_limit(origin.name, rows, max_rows, "rows", bounds.SPLIT)


def _read_parquet(origin: Origin, source: str | io.BytesIO, max_rows: int) -> pl.DataFrame:
    try:
        scan = pl.scan_parquet(source, glob=False, hive_partitioning=False)
        _check_rows(origin, scan.select(pl.len()).collect().item(), max_rows)
        return flatten(scan.collect())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).splitlines()[0]
        raise origin.error(f"it cannot be read as Parquet ({reason}). Copy or export it again.") from None


def _typed(origin: Origin, frame: pl.DataFrame) -> Table:
    if frame.width and all(column.has_nulls() for column in frame):
        frame = frame.filter(pl.any_horizontal(pl.all().is_not_null()))
    return Table(origin, frame)


def _read(origin: Origin, source: Any, wanted: Collection[str], totals: bool, max_rows: int) -> Table:
    if is_frame(source):
        return _typed(origin, from_python(source))
    if is_parquet(source):
        return _typed(origin, _read_parquet(origin, source, max_rows))
    data = read_bytes(origin, source, max_rows)
    if data.startswith(PARQUET):
        return _typed(origin, _read_parquet(origin, io.BytesIO(data), max_rows))
    if data.startswith(WORKBOOKS):
        return read_workbook(origin, data, wanted, totals)
    refuse_rare_format(origin, data)
    data = to_utf8(origin, data)
    if not data or data.isspace():
        raise origin.error("the file is empty. Export it again, with a header and rows.")
    refuse_rare_format(origin, data)  # it may have been in another encoding
    if (comments := re.match(rb"(\s*//[^\n]*\n)+", data)) and is_json(data[comments.end() :]):
        data = data[comments.end() :]
    if is_json(data):
        return _typed(origin, read_records(origin, data, wanted))
    return read_delimited(origin, data, wanted, totals, max_rows)


def read_table(
    origin: Origin,
    source: Any,
    *,
    wanted: Collection[str] = (),
    totals: bool = True,
    max_rows: int = bounds.MAX_ROWS,
) -> Table:
    """Read a path or a frame.

    `wanted` has the headers that the user named, which help to find the header row. Without `totals`, rows
    that look like totals or closing notes are data.
    """
    try:
        table = _read(origin, source, [*wanted, *(origin.format.only or ())], totals, max_rows)
    except MemoryError:
        raise RunError(
            f"{origin.name}: there is not enough memory to read it. Allow the run more, or split the file by "
            "site or by period, and run each part alone."
        ) from None
    _check_rows(origin, table.frame.height, max_rows)
    check_pinned_header(table)
    origin.guessed("header", table.headers)
    return only_rows(table)


def check_rows_in_all(name: str, sources: Collection[Any], max_rows: int) -> None:
    """Refuse files that together have too many rows, before any of them is in memory."""
    paths = [source for source in sources if isinstance(source, str) and os.path.isfile(source)]
    total, remedy = 0, "Give fewer files at once"
    for path in paths if len(paths) > 1 else ():
        if is_parquet(path):
            with contextlib.suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
                total += pl.scan_parquet(path, glob=False).select(pl.len()).collect().item()
            bounds.check_limit(name, total, max_rows, "rows or more", remedy)
            continue
        rows = 0
        for lines in running_rows(Origin(path), path, max_rows):
            rows = max(0, lines - 1)  # less the header
            bounds.check_limit(name, total + rows, max_rows, "rows or more", remedy)
        total += rows
