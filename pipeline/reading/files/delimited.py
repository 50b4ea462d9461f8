"""CSV, TSV and their kin, as a grid of text."""

import csv
import io
import itertools
import re
from collections.abc import Collection

import numpy as np
import polars as pl

from pipeline.reading import bounds
from pipeline.reading.files.grid import find_header, table_of
from pipeline.reading.files.last_line import doubt_if_cut_short
from pipeline.reading.files.non_data import SAMPLE_ROWS
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import SPACES, Table

_SEPARATORS = ",;\t|"
_LEAST_CELL_BYTES = 16
_LONGEST_GAP = 200  # a table ends before so many empty columns


def _sample(text: str, separator: str) -> list[list[str]]:
    rows = []
    try:
        for row in itertools.islice(
            csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), SAMPLE_ROWS
        ):
            rows.append([cell.strip(SPACES) for cell in row])
    except csv.Error:
        pass  # what was read is enough to judge by
    return rows


def _without_padding(rows: list[list[str]], width: int) -> int:
    """A spreadsheet may pad each line to its full width."""
    if width <= _LONGEST_GAP:
        return width
    used = np.array(sorted({-1}.union(*({i for i, cell in enumerate(row) if cell} for row in rows))))
    before_gap = used[np.diff(used, append=width) > _LONGEST_GAP]
    return int(before_gap[before_gap >= 0].min(initial=width - 1)) + 1


def _layout(text: str, separators: str, wanted: Collection[str]) -> tuple[str, int]:
    """The separator under which the text is most like a table, and the width of that table."""
    best, best_key = (separators[0], 1), (False, False, -1)
    for separator in filter(text.__contains__, separators):
        rows = _sample(text, separator)
        header = find_header(rows, wanted)
        below = [len(row) for row in rows[header.index + 1 if header else 0 :] if any(row)]
        width = len(rows[header.index]) if header else max(below, key=below.count, default=1)
        regular = width > 1 and 2 * below.count(width) >= len(below)
        # With no header to go by, a comma is the likeliest to stand inside a cell.
        key = (header is not None, regular, header.score if header else separator != ",")
        if key > best_key:
            best, best_key = (separator, _without_padding(rows, width)), key
    return best


def _lenient_grid(
    origin: Origin, data: bytes, separator: str, schema: dict[str, type[pl.String]]
) -> pl.DataFrame:
    """Read quotes as spreadsheets do: after spaces, inside cells and over several lines."""
    reader = csv.reader(io.StringIO(data.decode()), delimiter=separator, skipinitialspace=True)
    try:
        rows = pl.Series(list(reader), dtype=pl.List(pl.String)).to_frame("cells")
    except csv.Error:
        raise origin.error(
            f"a quote above line {reader.line_num} is never closed. Close or remove it."
        ) from None
    grid = rows.select(
        pl.col("cells").list.get(i, null_on_oob=True).replace("", None).alias(name)
        for i, name in enumerate(schema)
    )
    swallowed = pl.all().str.contains("\n") & (
        pl.all().str.count_matches(separator, literal=True) >= len(schema) - 2
    )
    swallowed &= pl.all().str.contains(r"[0-9][-/.:][0-9]|[0-9][,;\t|][0-9]")
    runaway = grid.select(pl.any_horizontal(swallowed).arg_true()).to_series()
    if len(runaway):
        raise origin.error(
            f"a quote near line {runaway[0] + 1} is not closed on its line. Close or remove it."
        )
    return grid


def _unwrapped(data: bytes, head: str) -> bytes | None:
    """The lines of a table that a spreadsheet opened as one column, and saved with quotes round each."""
    if not re.match(rf'"[^"\n]*[{_SEPARATORS}].*"\n', head):
        return None
    if data.endswith(b'"'):  # the closing quote shows that the last line is whole
        data += b"\n"
    return re.sub(rb'(?m)^"(.*)"$', rb"\1", data).replace(b'""', b'"')


def read_delimited(
    origin: Origin, data: bytes, wanted: Collection[str], totals: bool, max_rows: int
) -> Table:
    separators = _SEPARATORS
    if hint := re.match(rb'"?sep=([ -~\t])"?[,;]*\n', data, re.IGNORECASE):
        separators, data = hint[1].decode(), data[hint.end() :]
    data = data.lstrip(b"\n")
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    bounds.check_limit(origin.name, lines, max_rows, "lines", bounds.SPLIT)
    head = data[: 2**19].decode(errors="ignore")
    separator, width = _layout(head, separators, wanted)
    bounds.check_limit(origin.name, width, bounds.MAX_COLUMNS, "columns", "Keep only those that are needed")
    if width < 2 and (inner := _unwrapped(data, head)):
        return read_delimited(origin, inner, wanted, totals, max_rows)
    if width < 2:
        raise origin.error(
            f"it begins {head.lstrip()[:60]!r} and has no columns. "
            "Save it as CSV, with commas, semicolons, tabs or bars between the cells."
        )
    schema = {str(i): pl.String for i in range(width + 1)}
    # Polars ends the process when it runs out of memory. This raises first, and touches no page.
    np.empty(lines * width * _LEAST_CELL_BYTES, np.uint8)
    grid = None
    if b'"' not in data or separator.encode() + b' "' not in data:
        try:
            grid = pl.read_csv(
                data,
                has_header=False,
                separator=separator,
                schema=schema,
                truncate_ragged_lines=True,
                missing_columns="insert",
                extra_columns="ignore",
            )
        except pl.exceptions.PolarsError:
            grid = None
    if grid is None or grid.height != lines:
        grid = _lenient_grid(origin, data, separator, schema)
    table = table_of(origin, grid, wanted, totals, separator, width)
    doubt_if_cut_short(table, grid, data)
    return table
