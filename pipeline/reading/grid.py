"""From a grid of text to a table: find the header, and leave out rows that are not data."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.reading.headers import loosely, parse_header
from pipeline.reading.remarks import counted
from pipeline.reading.source import Origin
from pipeline.reading.table import SPACES, Table, unique_names
from pipeline.reading.vocabulary import is_header_like

SAMPLE_ROWS = 200

_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d:\d\d.*\d{4}|\d{4}.*\d:\d\d|^\d{8}"
_VALUE = rf"^[-+]?[.,]?\d[\d.,:' ]*\s*([a-zA-Z%]{{0,3}}|[eE][-+]?\d+)$|{_DATE}"
_TOTAL = (
    r"(?i)^\W*((grand|sub)[ -]?)?(totals?|totalt|totaa?le?|sum|summe|summa|somme|gesamt(summe)?|i alt|"
    r"average|mean|min|max|minimum|maximum|count)\b"
)
_CLOCK_HEADER = re.compile(r"(1899-12-3\d |1900-01-01 )?\d\d?:\d\d(:00)?( ?- ?\d\d?:\d\d)?")

Row = Sequence[str]


class HeaderRow(NamedTuple):
    score: int
    index: int  # type: ignore[assignment]


def is_clock_header(text: str) -> bool:
    return bool(_CLOCK_HEADER.fullmatch(text))


def _is_value(cell: str) -> bool:
    return bool(re.search(_VALUE, cell[:100]))


def _is_units(row: Row) -> bool:
    """Whether a row gives the units or formats of the header above it."""
    headers = [parse_header(cell) for cell in row if cell and not re.fullmatch(r"[(\[][^0-9]*[)\]]", cell)]
    plain = ("", "text", "date", "time", "datetime")
    return (
        not any(map(_is_value, row))
        and any(parse_header(cell).unit or cell.startswith(tuple("[(€£$")) for cell in row)
        and all(len(header.name) <= 8 and (header.unit or header.name in plain) for header in headers)
    )


def score_names(names: Row, wanted: Collection[str]) -> int:
    """How much these look like the headers of a table that we can use."""
    given = {loosely(part) for name in wanted for part in (name, *name.split("+"))}
    return sum(3 if loosely(name) in given else is_header_like(name) for name in set(names[:100]) if name)


def _is_summary(rows: Sequence[Row]) -> bool:
    """Whether the first row heads only a line or two, above a table of another width."""
    for start in range(2, min(5, len(rows) - 3)):
        header, *body = rows[start : start + 4]
        if len(header) in (1, len(rows[0])) or any(map(_is_value, header)):
            continue
        if all(len(row) == len(header) and any(re.search(_DATE, cell) for cell in row) for row in body):
            return True
    return False


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> HeaderRow | None:
    """The row that names the columns, among titles, notes and data."""
    best, best_key = None, (-1, 0)
    filled = [(index, [cell for cell in row if cell]) for index, row in enumerate(rows) if any(row)]
    for position, (index, cells) in enumerate(filled):
        names = [cell for cell in cells if not is_clock_header(cell)] if len(cells) > 12 else cells
        if len(cells) < 2 or cells[0].endswith(":") or any(re.search(_DATE, cell[:100]) for cell in names):
            continue
        values = sum(map(_is_value, names))
        if (values >= len(names) / 2 and (position or _is_value(cells[0]))) or (best and _is_units(cells)):
            continue
        below = [row for _, row in filled[position + 1 : position + 3] if not _is_units(row)][:1]
        if _is_summary([row for _, row in filled[position : position + 9]]):
            continue
        score = score_names(names, wanted)
        if best and values:
            score //= 2  # a row of data, unless much speaks for it
        key = (score + 2 * any(_is_value(cell) for row in below for cell in row), len(cells))
        if key > best_key:
            best, best_key = HeaderRow(key[0], index), key
    # A row with no known word is no header if data stands above it.
    if best and best.score <= 2 and best.index and any(re.search(_DATE, cell) for cell in filled[0][1]):
        return best if len(filled[0][1]) < best_key[1] else None
    return best


def sample_rows(grid: pl.DataFrame) -> list[list[str]]:
    return [[(cell or "").strip(SPACES) for cell in row] for row in grid.head(SAMPLE_ROWS).iter_rows()]


def _anchor(body: pl.DataFrame) -> str:
    """The column that most surely holds a date or number in each row of data."""
    head = body.head(SAMPLE_ROWS)
    dates = head.select(pl.all().str.contains(_DATE).sum()).row(0)
    digits = head.select(pl.all().str.contains(r"^\s*[0-9]").sum()).row(0)
    return body.columns[int(np.argmax(np.add(dates, digits)))]


def _is_total(cells: Row, anchor: int) -> bool:
    labels = [i for i, cell in enumerate(cells) if re.search(_TOTAL, cell)]
    dated = any(re.search(_DATE, cell) for i, cell in enumerate(cells) if i not in labels and len(cell) != 8)
    return bool(labels) and not dated and (anchor in labels or not all(cells))


def _sums_the_rest(body: pl.DataFrame) -> bool:
    """Whether each number in the last row is the sum of those above it."""
    numbers = body.select(pl.all().cast(pl.Float64, strict=False))
    pairs = [(column[-1], float(column.head(-1).sum())) for column in numbers if column[-1] is not None]
    return body.height > 2 and any(last for last, _ in pairs) and all(np.isclose(*pair) for pair in pairs)


def _drop_debris(
    origin: Origin, body: pl.DataFrame, header: Row, totals: bool
) -> tuple[pl.DataFrame, list[str]]:
    """Leave out empty rows, repeated headers, totals and closing notes; return the notes too."""
    anchor = _anchor(body)
    suspect = (
        ~pl.col(anchor).str.contains("[0-9]").fill_null(False)
        | (pl.sum_horizontal(pl.all().is_not_null()) < 2)
        | (pl.int_range(pl.len()) >= pl.len().cast(pl.Int64) - 20)
    )
    at = body.select(suspect.arg_true()).to_series()
    rows = body[at].select(pl.all().fill_null("").str.strip_chars(SPACES))
    blank = rows.select(pl.all_horizontal(pl.all().str.contains(r"^[-=_*]*$"))).to_series()
    same = [pl.nth(i).str.to_lowercase() == name.lower() for i, name in enumerate(header) if name]
    debris = blank | (rows.select(pl.all_horizontal(same)).to_series() if same else False)
    labelled = rows.select(pl.any_horizontal(pl.all().str.contains(_TOTAL + "|^#"))).to_series() & ~debris
    drop, sums, prose = set(at.filter(debris).to_list()), 0, []
    for index, cells in zip(at.filter(labelled), rows.filter(labelled).iter_rows(), strict=True):
        if totals and (
            _is_total(cells[: len(header) or None], body.columns.index(anchor))
            or (
                index == body.height - 1
                and not any(re.search(_DATE, cell) for cell in cells)
                and _sums_the_rest(body)
            )
        ):
            drop.add(index)
            sums += 1
        elif cells[0].startswith("#") and not any(map(_is_value, cells[1:])) and totals:
            drop.add(index)
    for index in range(body.height - 1, max(body.height - 21, 0), -1):
        if index in drop:
            continue
        words = [cell.strip(SPACES) for cell in body.row(index) if cell and cell.strip(SPACES)]
        worded = re.search(r"[^\W\d]{2}.* | [^\W\d]{3}|: *$", words[0]) and not re.match(_DATE, words[0])
        data = len(words) > 2 or (len(words) == 2 and _is_value(words[1]) and not words[0].endswith(":"))
        if not (totals and worded) or (data and any(map(_is_value, words))):
            break
        drop.add(index)
        prose.append(" ".join(words))
    if sums or prose:
        kinds = [counted(n, noun) for n, noun in ((sums, "totals row"), (len(prose), "closing line")) if n]
        origin.note(f"passed over {' and '.join(kinds)}.")
    if drop:
        keep = np.ones(body.height, bool)
        keep[list(drop)] = False
        body = body.filter(keep)
    return body, prose


def _overlong(body: pl.DataFrame, width: int) -> pl.Series:
    """Rows whose cells may have slid to the right. Words after a last value are only a remark."""
    extra = [pl.nth(i).str.strip_chars(SPACES).fill_null("") for i in range(width, body.width)]
    if all(column.null_count() == body.height for column in body.get_columns()[width:]):
        return pl.Series(dtype=pl.Boolean)
    last_is_value = pl.nth(width - 1).str.strip_chars(SPACES).str.contains(_VALUE).fill_null(False)
    remark = last_is_value & ~extra[0].str.contains(_VALUE) & (last_is_value.mean() > 0.5)
    return body.select((extra[0] != "") & ~remark).to_series()


def table_of(
    origin: Origin,
    grid: pl.DataFrame,
    wanted: Collection[str],
    totals: bool,
    separator: str = "",
    width: int = 0,
) -> Table:
    """The table in a grid of text. If the header has `width` cells, rows with more are marked."""
    rows = sample_rows(grid)
    found = find_header(rows, wanted)
    header, first = (rows[found.index], found.index + 1) if found else ([], 0)
    if found and first < len(rows) and _is_units(rows[first]):
        names = [
            f"{a} ({b.strip('()[]')})" if a and b else a for a, b in zip(header, rows[first], strict=True)
        ]
        first += 1
    else:
        names = header or [""] * grid.width
    width = width or grid.width
    titles = [" ".join(filter(None, row)) for row in rows[: found.index if found else 0]]
    body, closing = _drop_debris(origin, grid.slice(first), header[:width], totals)
    overlong = _overlong(body, width)
    frame = body.select(body.columns[:width])
    frame.columns = unique_names([re.sub(r"^#\s*(?=\w)", "", name) for name in names[:width]])
    return Table(origin, frame, separator, np.flatnonzero(overlong.to_numpy()), titles + closing)
