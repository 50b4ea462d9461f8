"""Frames as the sheets of an Excel workbook, in which text stays text."""

import io
import math
import tempfile
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from pipeline.errors import InputError
from pipeline.queries.selection import Frames
from pipeline.text import printable

MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 1_048_576, 16_384, 32_767
_EXACT_BELOW = 10**15  # a spreadsheet keeps 15 digits
_NUMBER_WIDTH, _MOST_WIDTH, _PROSE_WIDTH = 11, 50, 110
_LINE_POINTS, _MOST_POINTS = 15, 409
_UNUSUAL = r"[\p{C}\p{Zl}\p{Zp}]"
_BEYOND_16_BITS = r"[\x{10000}-\x{10FFFF}]"  # Excel counts each as two characters


class Sheet(NamedTuple):
    name: str
    frames: Frames
    is_prose: bool = False


def _spelled_out(text: str) -> str:
    """Spreadsheets differ on control characters, except for the end of a line."""
    return "\n".join(map(printable, text.split("\n")))


def _checked_text(sheet: str, text: pl.Series, first_row: int) -> pl.Series:
    if len(unusual := text.str.contains(_UNUSUAL).arg_true()):
        text = text.clone().scatter(unusual, [_spelled_out(each) for each in text.gather(unusual)])
    lengths = text.str.len_chars() + text.str.count_matches(_BEYOND_16_BITS)
    if len(too_long := (lengths > MOST_CHARACTERS).arg_true()):
        at = too_long[0]
        raise InputError(
            f"Row {first_row + at:,} of the sheet {sheet} has {lengths[at]:,} characters in {text.name!r}, "
            f"starting {text[at][:20]!r}, and a workbook's cell holds {MOST_CHARACTERS:,}. "
            "Write that table to a .csv or .parquet file."
        )
    return text


def _as_cells(sheet: str, values: pl.Series, first_row: int) -> pl.Series:
    """Numbers, truth values or text. A time is text, as in CSV, since a cell cannot hold its offset."""
    dtype = values.dtype
    if dtype.is_nested() or dtype in (pl.Duration, pl.Binary):
        raise InputError(
            f"A workbook cannot hold {values.name!r}, which is a {dtype}. Write a .parquet file."
        )
    if dtype.is_numeric() or dtype == pl.Boolean:
        return values.fill_nan(None) if dtype.is_float() else values
    text = values.dt.to_string("iso:strict") if dtype.is_temporal() else values.cast(pl.String)
    return _checked_text(sheet, text, first_row)


def _width(cells: pl.Series) -> int:
    if cells.dtype.is_float():
        return _NUMBER_WIDTH
    return max(cells.cast(pl.String).str.len_chars().drop_nulls().top_k(1), default=0)


class _Staged:
    """A sheet that is checked and put by on disk. Writing cells is slow, so every refusal comes first."""

    def __init__(self, sheet: Sheet, folder: Path) -> None:
        self.sheet, self.rows = sheet, 1
        self.pieces: list[Path] = []
        for frame in sheet.frames:
            self._check_size(frame)
            if not self.pieces:
                self.headers = _checked_text(sheet.name, pl.Series("header", frame.columns), 1).to_list()
                self.widths = [len(header) + 2 for header in self.headers]  # with the filter's button
            cells = [_as_cells(sheet.name, each, self.rows + 1) for each in frame.iter_columns()]
            self.widths = list(map(max, self.widths, map(_width, cells)))
            self.rows += frame.height
            self.pieces.append(folder / f"{sheet.name}-{len(self.pieces)}.arrow")
            pl.DataFrame(cells).write_ipc(self.pieces[-1], compression="lz4")

    def _check_size(self, frame: pl.DataFrame) -> None:
        for noun, count, most, remedy in (
            ("rows", self.rows + frame.height, MOST_ROWS, "choose fewer with --site or --instance"),
            ("columns", frame.width, MOST_COLUMNS, "choose fewer with --columns"),
        ):
            if count > most:
                raise InputError(
                    f"The sheet {self.sheet.name} would have more than the {most:,} {noun} that Excel holds. "
                    f"Write that table to a .csv or .parquet file, or {remedy}."
                )

    def lines(self) -> Iterator[tuple[Any, ...]]:
        for piece in self.pieces:
            yield from pl.read_ipc(piece.read_bytes()).iter_rows()


def _write_cell(page: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    if isinstance(value, str):
        if value.startswith("<r>") and value.endswith("</r>"):  # XlsxWriter would take it for its own XML
            page.write_rich_string(row, column, value[0], value[1], value[2:], *filter(None, [style]))
        else:
            page.write_string(row, column, value, style)
    elif isinstance(value, bool):
        page.write_boolean(row, column, value)
    elif math.isinf(value) or (isinstance(value, int) and abs(value) >= _EXACT_BELOW):
        page.write_string(row, column, str(value))
    else:
        page.write_number(row, column, value)


def _write_sheet(book: Any, staged: _Staged) -> None:
    page = book.add_worksheet(staged.sheet.name)
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    if staged.sheet.is_prose:
        page.set_column(0, 0, _PROSE_WIDTH, book.add_format({"text_wrap": True, "valign": "top"}))
    else:
        page.autofilter(0, 0, staged.rows - 1, len(staged.headers) - 1)
        for column, width in enumerate(staged.widths):
            page.set_column(column, column, min(width + 2, _MOST_WIDTH))
    bold = book.add_format({"bold": True, "bottom": 1})
    for column, header in enumerate(staged.headers):
        _write_cell(page, 0, column, header, bold)
    for row, line in enumerate(staged.lines(), 1):
        if staged.sheet.is_prose:  # not every spreadsheet fits a row to its wrapped text
            lines = len(textwrap.wrap(line[0], _PROSE_WIDTH - 10))
            page.set_row(row, min(_LINE_POINTS * lines + 6, _MOST_POINTS))
        for column, value in enumerate(line):
            if value is not None:
                _write_cell(page, row, column, value)


def write_sheets(sheets: Sequence[Sheet], path: Path) -> None:
    """Holds a frame at a time, and the zipped file. Scratch files are beside `path`: /tmp may be memory."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    with tempfile.TemporaryDirectory(".partial", ".", path.parent, ignore_cleanup_errors=True) as scratch:
        staged = [_Staged(sheet, Path(scratch)) for sheet in sheets]
        zipped = io.BytesIO()  # a zip file that meets a full disk prints a traceback when it is freed
        book = Workbook(zipped, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        for each in staged:
            _write_sheet(book, each)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the system's own error, such as a full disk
    path.write_bytes(zipped.getbuffer())
