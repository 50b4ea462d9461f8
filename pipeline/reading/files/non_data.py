"""Rows under a header that are not data: empty rows, repeated headers, totals, comments and closing notes."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import SPACES
from pipeline.reading.files.totals import SUMMARY_CELL, last_row_is_sum
from pipeline.reading.remarks import listed
from pipeline.text import counted
from pipeline.units import PHASES

SAMPLE_ROWS = 200
DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d:\d\d.*\d{4}|\d{4}.*\d:\d\d|^\d{8}|\d \w+ \d\d,? \d\d?:\d\d"
VALUE = rf"^({PHASES}|[-+])?[.,]?\d[\d.,:' ]*\s*([a-zA-Z%]{{0,3}}|[aA]mps|[eE][-+]?\d+)$|{DATE}"
_STAMP = r"^\W*[0-9]|[0-9]:[0-9]{2}"
_CLOSING_ROWS = 20

Row = Sequence[str]


def is_value(cell: str) -> bool:
    return bool(re.search(VALUE, cell[:100]))


def _anchor(body: pl.DataFrame) -> int:
    """The column that most surely holds a date or number in each row of data."""
    head = body.head(SAMPLE_ROWS)
    dates = head.select(pl.all().str.contains(DATE).sum()).row(0)
    digits = head.select(pl.all().str.contains(r"^\s*[0-9]").sum()).row(0)
    return int(np.argmax(np.add(dates, digits)))


class _Rows:
    """Judges rows that may be data. A broken row must stay, so that it is counted when it is set aside."""

    def __init__(self, body: pl.DataFrame, width: int) -> None:
        self.body, self.width, self.anchor = body, width, _anchor(body)
        self._names: dict[int, dict[str, int]] = {}

    def _is_name(self, cells: Row, column: int) -> bool:
        """Whether other rows of data have this text too, as they do at a site called "Total Nord"."""
        if column not in self._names:
            names = self.body[:, column].filter(self.body[:, self.anchor].str.contains(_STAMP))
            self._names[column] = dict(names.str.strip_chars(SPACES).value_counts().iter_rows())
        itself = bool(re.search(_STAMP, cells[self.anchor]))
        return column != self.anchor and self._names[column].get(cells[column], 0) > itself

    def _ends_in_sum(self) -> bool:
        return last_row_is_sum(self.body.select(pl.all().cast(pl.Float64, strict=False)))

    def is_total(self, cells: Row, index: int) -> bool:
        cells = cells[: self.width]
        labels = [i for i, cell in enumerate(cells) if re.search(SUMMARY_CELL, cell)]
        others = (cell for i, cell in enumerate(cells) if i not in labels and len(cell) != 8)
        if not labels:
            return False
        is_last = index == self.body.height - 1
        if any(re.search(DATE, cell) for cell in others):  # a total may give the span that it covers
            bare = any(
                re.fullmatch(SUMMARY_CELL, cells[i].rstrip(":")) and not self._is_name(cells, i)
                for i in labels
            )
            return is_last and bare and self._ends_in_sum()
        if is_last and self._ends_in_sum():
            return True
        if all(self._is_name(cells, i) for i in labels):
            return False
        return self.anchor in labels or not all(cells)

    def is_comment(self, cells: Row) -> bool:
        return cells[0].startswith("#") and not (any(map(is_value, cells[1:])) or self._is_name(cells, 0))

    def is_closing(self, cells: Row) -> bool:
        words = list(filter(None, cells))
        worded = re.search(r"[^\W\d]{2}.* | [^\W\d]{3}|: *$", words[0]) and not re.match(DATE, words[0])
        data = len(words) > 2 or (len(words) == 2 and is_value(words[1]) and not words[0].endswith(":"))
        if not worded or (data and any(map(is_value, words))) or len(words) >= max(4, self.width - 1):
            return False
        cut_short = cells[self.anchor][:1].isdigit() and not words[0].endswith(":") and len(words) == 2
        return not (cut_short or self._is_name(cells, cells.index(words[0])))


def _repeated_headers(origin: Origin, rows: pl.DataFrame, header: Row) -> pl.Series:
    """Where joined exports repeat the header. Under another header the cells would be misread."""
    names = {i: name.lower() for i, name in enumerate(header) if name}
    if not names:
        return pl.repeat(False, rows.height, eager=True)
    rows = rows.select(pl.all().str.to_lowercase())
    same = rows.select(pl.all_horizontal(pl.nth(i) == name for i, name in names.items())).to_series()
    known = rows.select(pl.sum_horizontal(pl.all().is_in(list(names.values())))).to_series()
    if (other := (known >= max(3, len(names) / 2)) & ~same).any():
        cells = filter(None, rows.row(other.arg_true()[0]))
        raise origin.error(
            f"a second header, {listed(cells, 8)}, differs from the first. Save each table as its own file."
        )
    return same


def drop_debris(
    origin: Origin, body: pl.DataFrame, header: Row, totals: bool
) -> tuple[pl.DataFrame, list[str]]:
    """The rows of data, and the closing notes. Without `totals`, only empty rows and headers are left out."""
    judge = _Rows(body, len(header) or body.width)
    suspect = (
        ~pl.nth(judge.anchor).str.contains("[0-9]").fill_null(False)
        | (pl.sum_horizontal(pl.all().is_not_null()) < 2)
        | (pl.int_range(pl.len()) >= pl.len().cast(pl.Int64) - _CLOSING_ROWS)
    )
    at = body.select(suspect.arg_true()).to_series()
    rows = body[at].select(pl.all().fill_null("").str.strip_chars(SPACES))
    blank = rows.select(pl.all_horizontal(pl.all().str.contains(r"^[-=_*]*$"))).to_series()
    debris = blank | _repeated_headers(origin, rows, header)
    keep, sums, prose = np.ones(body.height, bool), 0, []
    keep[at.filter(debris)] = False
    if totals:
        labelled = (
            rows.select(pl.any_horizontal(pl.all().str.contains(SUMMARY_CELL + "|^#"))).to_series() & ~debris
        )
        for index, cells in zip(at.filter(labelled), rows.filter(labelled).iter_rows(), strict=True):
            is_total = judge.is_total(cells, index)
            keep[index] = not (is_total or judge.is_comment(cells))
            sums += is_total
        for index, cells in zip(at[::-1], rows.tail(_CLOSING_ROWS).reverse().iter_rows(), strict=False):
            if keep[index]:
                if not (index and judge.is_closing(cells)):
                    break
                keep[index] = False
                prose.append(", ".join(filter(None, cells)))
    if sums or prose:
        kinds = [counted(n, noun) for n, noun in ((sums, "totals row"), (len(prose), "closing line")) if n]
        origin.note(f"passed over {' and '.join(kinds)}.")
    return (body if keep.all() else body.filter(keep)), prose
