"""From a grid of text to a table: find the header, and leave out rows that are not data."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.config.series import SeriesOptions
from pipeline.reading.files.blocks import table_of_blocks
from pipeline.reading.files.headers import loosely, parse_header, unit_named, unit_of
from pipeline.reading.files.non_data import DATE, SAMPLE_ROWS, VALUE, Row, drop_debris, is_value
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import SPACES, Table, unique_names
from pipeline.reading.files.vocabulary import is_header_like, tier

_CLOCK_HEADER = re.compile(r"(1899-12-3\d |1900-01-01 )?\d\d?:\d\d(:00)?( ?- ?\d\d?:\d\d)?")

_PLACEHOLDER = re.compile(r"#?n[/.]a\.?|tb[acd]|unknown|unlimited|none|null|\?+", re.IGNORECASE)
_NO_UNIT = re.compile(r"[(\[]?[-\u2013\u2014]+[)\]]?")
_MORE_HEADER_ROWS = 4
_LOOKUP_FIELDS = ("site", "name", "charger", "limit", "limit in other units", "power", "zone")


class HeaderRow(NamedTuple):
    score: int
    index: int  # type: ignore[assignment]


def is_clock_header(text: str) -> bool:
    return bool(_CLOCK_HEADER.fullmatch(text))


def _is_units(row: Row) -> bool:
    """Whether a row gives the units or formats of the header above it."""
    if sum(map(bool, row)) > 1 and all(_NO_UNIT.fullmatch(cell) for cell in row if cell):
        return True
    row = ["" if _NO_UNIT.fullmatch(cell) else cell for cell in row]
    headers = [parse_header(cell) for cell in row if cell and not re.fullmatch(r"[(\[][^0-9]*[)\]]", cell)]
    plain = ("", "text", "date", "time", "datetime")
    if row[0].lower() in plain and any(row[1:]) and all(map(unit_named, filter(None, row[1:]))):
        return True
    return (
        not any(map(is_value, row))
        and any(parse_header(cell).unit or cell.startswith(tuple("[(€£$")) for cell in row)
        and (not row[0] or all(len(h.name) <= 8 and (h.unit or h.name in plain) for h in headers))
    )


def score_names(names: Row, wanted: Collection[str]) -> int:
    """How much these look like the headers of a table that we can use."""
    given = {loosely(part) for name in wanted for part in (name, *name.split("+"))}
    return sum(3 if loosely(name) in given else is_header_like(name) for name in set(names[:100]) if name)


def _is_summary(rows: Sequence[Row]) -> bool:
    """Whether the first row heads only a line or two, above a table of another width."""
    for start in range(2, min(5, len(rows) - 3)):
        header, *body = rows[start : start + 4]
        if len(header) in (1, len(rows[0])) or any(map(is_value, header)):
            continue
        if all(len(row) == len(header) and any(re.search(DATE, cell) for cell in row) for row in body):
            return True
    return False


def _fields_named(names: Row) -> int:
    """How many columns of a table of sites or chargers these name in full. "Depot North" names none."""
    fields = {
        next((field for field in _LOOKUP_FIELDS if tier(field, name) is not None), unit_of(name))
        for name in names[:100]
    }
    return len(fields - {None})


def _is_data_under(header: Row, row: Row, below: Sequence[Row]) -> bool:
    """Whether a row with no number in it is still a site's or a charger's, and no better header."""
    if _is_dated(below):
        return False
    named = _fields_named(header)
    return (
        named >= 2
        and named >= _fields_named(row)
        and not any(map(is_value, header))
        and (len(row) <= len(header))
    )


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> HeaderRow | None:
    """The row that names the columns, among titles, notes and data."""
    best, best_key = None, (-1, 0)
    filled = [(index, [cell for cell in row if cell]) for index, row in enumerate(rows) if any(row)]
    for position, (index, cells) in enumerate(filled):
        names = [cell for cell in cells if not is_clock_header(cell)] if len(cells) > 12 else cells
        if len(cells) < 2 or cells[0].endswith(":") or any(re.search(DATE, cell[:100]) for cell in names):
            continue
        values = sum(is_value(name) or bool(best and _PLACEHOLDER.fullmatch(name)) for name in names)
        if (values >= len(names) / 2 and (position or is_value(cells[0]))) or (best and _is_units(cells)):
            continue
        below = [row for _, row in filled[position + 1 : position + 3] if not _is_units(row)][:1]
        if cells[0].startswith("#") and below and not any(map(is_value, below[0])):
            continue  # a comment above the header
        if _is_summary([row for _, row in filled[position : position + 9]]):
            continue
        score = score_names(names, wanted)
        if best and not score and 2 * len(set(cells)) <= len(cells):
            continue  # a row of kinds under the names, as in "Analog, Analog, Analog, Status"
        if best and values:
            score //= 2  # it has values, so it is more likely a row of data
        if any(is_value(cell) for row in below for cell in row):
            score += 2
        key = (score, len(cells))
        if key > best_key and not (best and _is_data_under(dict(filled)[best.index], cells, below)):
            best, best_key = HeaderRow(key[0], index), key
    # A row with no known word is no header if data stands above it.
    if best and best.score <= 2 and best.index and any(re.search(DATE, cell) for cell in filled[0][1]):
        return best if len(filled[0][1]) < best_key[1] else None
    return best


def sample_rows(grid: pl.DataFrame) -> list[list[str]]:
    return [[(cell or "").strip(SPACES) for cell in row] for row in grid.head(SAMPLE_ROWS).iter_rows()]


def _overlong(body: pl.DataFrame, width: int) -> pl.Series:
    """Rows whose cells may have slid to the right. Words after a last value are only a remark."""
    extra = [pl.nth(i).str.strip_chars(SPACES).fill_null("") for i in range(width, body.width)]
    if all(column.null_count() == body.height for column in body.get_columns()[width:]):
        return pl.Series(dtype=pl.Boolean)
    ends_in_value = pl.nth(width - 1).str.strip_chars(SPACES).str.contains(VALUE).fill_null(False)
    remark = ends_in_value & ~extra[0].str.contains(VALUE) & (ends_in_value.mean() > 0.5)
    return body.select((extra[0] != "") & ~remark).to_series()


def _with_unit(name: str, unit: str) -> str:
    if not (name and unit):
        return name
    return f"{name} ({unit.strip('()[]') if unit[0] in '([' else unit})"


def _rest_of_header(rows: Sequence[Row], is_series: bool) -> tuple[int, Row]:
    """How many rows under the names still belong to the header, and the one that gives the units."""
    count = 0
    for index, row in enumerate(rows[:_MORE_HEADER_ROWS]):
        units = ["" if _NO_UNIT.fullmatch(cell) else cell for cell in row]
        if _is_units(row) and (not index or _is_dated(rows[index + 1 : index + 3])):
            return index + 1, units
        if any(re.search("[0-9]", cell) for cell in row[:1]) or any(map(is_value, row)):
            break
        count = index + 1
    # In a log, a row with no values is a broken session, and is counted as one.
    return count if is_series and _is_dated(rows[count : count + 1]) else 0, []


def _is_dated(rows: Sequence[Row]) -> bool:
    return any(re.search(DATE, cell[:100]) for row in rows for cell in row)


def table_of(
    origin: Origin,
    grid: pl.DataFrame,
    wanted: Collection[str],
    totals: bool,
    separator: str = "",
    width: int = 0,
) -> Table:
    """The table in a grid of text. If the header has `width` cells, rows with more are marked."""
    if isinstance(origin.format, SeriesOptions) and (
        table := table_of_blocks(origin, grid, separator, width)
    ):
        return table
    rows = sample_rows(grid)
    found = find_header(rows, wanted)
    header, first = (rows[found.index], found.index + 1) if found else ([], 0)
    names = header or [""] * grid.width
    if found:
        count, units = _rest_of_header(rows[first:], isinstance(origin.format, SeriesOptions))
        names, first = list(map(_with_unit, header, units)) if units else names, first + count
    width = width or grid.width
    titles = [", ".join(filter(None, row)) for row in rows[: found.index if found else 0]]
    body, closing = drop_debris(origin, grid.slice(first), header[:width], totals)
    overlong = _overlong(body, width)
    frame = body.select(body.columns[:width])
    frame.columns = unique_names([re.sub(r"^#\s*(?=\w)", "", name) for name in names[:width]])
    return Table(origin, frame, separator, np.flatnonzero(overlong.to_numpy()), titles + closing)
