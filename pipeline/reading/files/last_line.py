"""Whether a delimited file breaks off in its last line, as one does that is still being written.

Many whole files have no line end after their last line. So that line must also differ from those above it.
"""

import re
from collections.abc import Sequence

import polars as pl

from pipeline.reading.files.non_data import SAMPLE_ROWS
from pipeline.reading.files.table import SPACES, Table
from pipeline.reading.remarks import shown

#: So many cells that agree show how their column is written. Fewer may agree by chance.
_ENOUGH_CELLS = 20
_NUMBER = re.compile(r"[-+]?(?P<whole>[0-9][0-9.,' ]*?)(?:[.,](?P<decimals>[0-9]+))?")
_TIME = re.compile(r"[0-9]:[0-9]")


def _whole_digits(number: re.Match[str]) -> int:
    return sum(map(str.isdigit, number["whole"]))


def _lacks_digits(last: re.Match[str], above: Sequence[re.Match[str]]) -> bool:
    own = len(last["decimals"] or "")
    decimals = [number["decimals"] or "" for number in above]
    lengths = set(map(len, decimals))
    are_enough = len(above) >= _ENOUGH_CELLS
    has_shorter_whole = _whole_digits(last) < min(map(_whole_digits, above))
    if lengths == {0}:
        return are_enough and has_shorter_whole and not own and last["whole"] != "0"
    if own >= min(lengths) or (own and len(lengths) > 1):
        return False
    keeps_zeros = any(digits.endswith("0") for digits in decimals)  # so it would have written 18.0, not 18
    return are_enough or keeps_zeros or (has_shorter_whole and not own)


def _shape(cell: str) -> str:
    return re.sub("[0-9]", "0", cell)


def _is_cut(last: str, above: Sequence[str]) -> bool:
    """Whether a cell looks like the start of one of those above it."""
    if not above or last in above:
        return False
    if all(_TIME.search(cell) for cell in above):
        shapes = set(map(_shape, above))
        is_start = all(shape.startswith(_shape(last)) for shape in shapes) and _shape(last) not in shapes
        return is_start and len(above) >= _ENOUGH_CELLS
    numbers = [number for cell in above if (number := _NUMBER.fullmatch(cell))]
    if 2 * len(numbers) <= len(above):
        return False
    if last.endswith((".", ",")):
        return bool(_NUMBER.fullmatch(last[:-1]))
    number = _NUMBER.fullmatch(last)
    return number is not None and _lacks_digits(number, numbers)


def doubt_if_cut_short(table: Table, grid: pl.DataFrame, data: bytes) -> None:
    """`grid` has every line of `data`, and `table` those that hold data."""
    if table.frame.height < 2 or not re.search(rb"[-0-9.,:;|\t]\Z", data[-1:]):
        return
    if not set(filter(None, grid.row(-1))) <= set(table.frame.row(-1)):  # a total, or a closing note
        return
    lines = grid.tail(min(table.frame.height, SAMPLE_ROWS)).iter_rows()
    *rows, last = ([(cell or "").strip(SPACES) for cell in line] for line in lines)
    if not any(last):
        return
    column = max(index for index, cell in enumerate(last) if cell)
    above = [row[column] for row in rows if row[column]]
    ends_in_cell = data.endswith(last[column].encode())
    if ends_in_cell and _is_cut(last[column], above):
        sign = f"its last cell, {shown(last[column])}, is shorter than others, such as {shown(above[-1])}"
    elif len(rows) >= _ENOUGH_CELLS and all(any(row[column + 1 :]) for row in rows):
        sign = f"it stops after {shown(last[column])}, where the lines above it go on"
    else:
        return
    table.origin.doubt(
        "cut-short",
        f"the last line has no line end, and {sign}. The file may be cut short, or still being written. "
        "Export it again, or wait until it is whole.",
        at=[table.frame.height - 1],
    )
