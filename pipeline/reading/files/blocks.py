"""A utility's download: a block for each day and direction, each under its own title and header."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import SPACES, Table, unique_names
from pipeline.reading.files.totals import SUMMARY_CELL
from pipeline.reading.remarks import listed

DIRECTION, DELIVERED, RECEIVED = "direction", "delivered", "received"
_WORDS = {
    DELIVERED: r"(?<![a-z])(delivered|consumption|consumed|import(ed)?)(?![a-z])",
    RECEIVED: r"(?<![a-z])(received|generation|generated|export(ed)?|returned)(?![a-z])",
}
_NUMBER = r"^\s*[-+(]?[.,]?[0-9][0-9.,]*\)?\s*$"
_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}"


@dataclass(frozen=True)
class _Block:
    index: int  # of its header in the grid
    header: list[str]
    titles: list[str]

    @property
    def form(self) -> list[str]:
        """The header, whatever its direction."""
        return [" ".join(re.sub("|".join(_WORDS.values()), "", name.lower()).split()) for name in self.header]

    def direction(self, by_title: bool) -> str | None:
        text = " ".join(self.titles[-1:] if by_title else self.header).lower()
        # A title may well say when the file was generated or exported.
        named = [way for way, words in _WORDS.items() if re.search(way if by_title else words, text)]
        return named[0] if len(named) == 1 else None


def _blocks(grid: pl.DataFrame) -> tuple[list[_Block], pl.Series, list[str]]:
    """The blocks, which rows are data, and the closing lines."""
    dated = pl.nth(0).str.contains(r"^\s*[0-9]")
    is_data = grid.select(
        (dated | pl.any_horizontal(pl.all().str.contains(_NUMBER))).fill_null(False)
    ).to_series()
    blocks, lines = [], list[tuple[int, list[str]]]()
    at = (~is_data).arg_true()
    for index, row in zip(at, grid[at].iter_rows(), strict=True):
        cells = [(cell or "").strip(SPACES) for cell in row]
        if any(cells):
            lines.append((index, cells))
        if lines and index + 1 < grid.height and is_data[index + 1]:
            (top, header), titles = lines[-1], [", ".join(filter(None, line)) for _, line in lines[:-1]]
            if sum(map(bool, header)) > 1:
                blocks.append(_Block(top, header, titles))
            lines = []
    return blocks, is_data, [", ".join(filter(None, line)) for _, line in lines]


def _directions(blocks: list[_Block]) -> list[str | None] | None:
    for by_title in (False, True):
        if set(ways := [block.direction(by_title) for block in blocks]) == {DELIVERED, RECEIVED}:
            return ways
    return None


def table_of_blocks(origin: Origin, grid: pl.DataFrame, separator: str, width: int) -> Table | None:
    """The blocks as one table, with columns for what their titles say. None for a plain table."""
    blocks, is_data, closing = _blocks(grid)
    # Lines about the customer may look like a block, but have no times under them.
    while blocks and not any(
        re.search(rf"{_DATE}|[0-9]:[0-9]", c or "") for c in grid.row(blocks[0].index + 1)
    ):
        blocks.pop(0)
    if len(blocks) < 2:
        return None
    ways = _directions(blocks)
    titles = [block.titles[-1] if block.titles else "" for block in blocks]
    titled = all(title and not title.startswith("#") for title in titles[1:])
    if not ways and not (titled and all(block.header == blocks[0].header for block in blocks)):
        return None
    main = blocks[ways.index(DELIVERED) if ways else 0]
    if odd := [block for block in blocks if block.form != main.form]:
        raise origin.error(
            f"a second header, {listed(filter(None, odd[0].header), 8)}, differs from the first in more "
            "than its direction. Save each table as its own file."
        )
    at = (is_data & ~grid.to_series().str.contains(SUMMARY_CELL).fill_null(False)).arg_true().to_numpy()
    at = at[at > blocks[0].index]
    block_of_row = np.searchsorted([block.index for block in blocks], at) - 1
    body = grid[at]
    width = width or grid.width
    overlong = body.select(pl.nth(width).str.contains(r"\S") if width < grid.width else False).to_series()
    if overlong.any():
        return Table(origin, body, separator, overlong.arg_true().to_numpy())
    body = body.select(body.columns[:width])
    added = {DIRECTION: ways} if ways else {}
    days = [match[0] if (match := re.search(_DATE, " ".join(b.titles[-2:]))) else None for b in blocks]
    if not any(days):
        added["block"] = list(titles)
    elif not any(body.head(5).select(pl.all().str.contains(_DATE).any()).row(0)):
        added["date"] = days
    body = body.with_columns(
        pl.Series(n, cells, pl.String).gather(block_of_row) for n, cells in added.items()
    )
    body.columns = unique_names([*main.header[:width], *added])
    above = grid.head(blocks[0].index).iter_rows()
    origin.note(f"its {len(blocks):,} blocks are read as one table.")
    return Table(origin, body, separator, prose=[", ".join(filter(None, row)) for row in above] + closing)
