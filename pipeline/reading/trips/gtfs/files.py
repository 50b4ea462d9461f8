"""The files of a feed, and their columns as ids, numbers, times and dates. Each fault names its row."""

import csv
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.config.feeds import feeds_in
from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.reading import bounds
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.files.packing import check_size
from pipeline.reading.files.source import Origin, stem, to_utf8
from pipeline.reading.files.table import SPACES, first
from pipeline.reading.remarks import Remarks, listed, shown
from tensorcore.batch import Flags, Ints

_ROW = "row of the file"
_TIME = r"^([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?$"
#: In place of a time or a row that a cell does not give.
ABSENT = -1


@dataclass(frozen=True)
class FeedFile:
    """Its columns hold trimmed text. One that the file lacks, and need not have, is empty."""

    origin: Origin
    frame: pl.DataFrame

    def __len__(self) -> int:
        return self.frame.height

    def __getitem__(self, column: str) -> pl.Series:
        return self.frame[column]

    @property
    def rows(self) -> Ints:
        """The place of each row in the file, from 0."""
        return self.frame[_ROW].to_numpy().astype(np.int64)

    def take(self, at: Ints) -> "FeedFile":
        return FeedFile(self.origin, self.frame[at])

    def place(self, index: int) -> str:
        return f"{self.origin.name}, row {self.frame[_ROW][index] + 1}"

    def refuse(self, bad: Flags | pl.Series, column: str, fault: str) -> None:
        """`fault` follows the cell, as in "is no time. Write one such as 06:30:00"."""
        if not (flags := np.asarray(bad)).any():
            return
        cell, more = self[column][first(flags)], int(flags.sum()) - 1
        seen = f"the empty {column}" if cell is None else f"the {column} {shown(cell)}"
        others = f" So it is in {more:,} more {'row' if more == 1 else 'rows'}." if more else ""
        raise InputError(f"{self.place(first(flags))}: {seen} {fault}.{others}")

    def require(self, column: str) -> pl.Series:
        self.refuse(self[column].is_null(), column, "is required by GTFS. Fill it in")
        return self[column]

    def key(self, column: str) -> pl.Series:
        """A column that names each row."""
        ids = self.require(column)
        self.refuse(~ids.is_first_distinct(), column, "is in an earlier row too. Keep one of them")
        return ids

    def among(self, column: str, ids: pl.Series, other_file: str) -> Ints:
        """Each row's place in `ids`, or `ABSENT` where it is empty."""
        codes = self[column].cast(pl.Enum(ids), strict=False)
        unknown = codes.is_null() & self[column].is_not_null()
        self.refuse(unknown, column, f"is not in {other_file}. Add it there, or mend this row")
        return codes.to_physical().cast(pl.Int64).fill_null(ABSENT).to_numpy()

    def numbers(self, column: str, least: float, most: float, *, whole: bool = False) -> Floats:
        """NaN where a cell is empty."""
        values = self[column].cast(pl.Float64, strict=False).to_numpy()
        fits = (values >= least) & (values <= most)
        if whole:
            fits &= values == np.rint(values)
        kind = "whole number" if whole else "number"
        bounds_text = f"from {least:g} to {most:g}" if most < 10**6 else f"of {least:g} or more"
        self.refuse(
            ~fits & self[column].is_not_null().to_numpy(), column, f"is no {kind} {bounds_text}. Mend it"
        )
        return values

    def integers(self, column: str, least: int, most: int = 2**53) -> Ints:
        self.require(column)
        return self.numbers(column, least, most, whole=True).astype(np.int64)

    def times(self, column: str) -> Ints:
        """Seconds into the service day, which may pass 24 hours."""
        texts = self[column].drop_nulls().unique()  # far fewer than the rows
        parts = texts.str.extract_groups(_TIME).struct.unnest().cast(pl.Int64)
        hour, minute, second = parts.get_columns()
        seconds = 3600 * hour + 60 * minute + second.fill_null(0)
        found = self[column].replace_strict(texts, seconds, default=None, return_dtype=pl.Int64)
        fault = "is no time. Write one such as 06:30:00, or 25:10:00 after midnight"
        self.refuse(found.is_null() & self[column].is_not_null(), column, fault)
        return found.fill_null(ABSENT).to_numpy()

    def dates(self, column: str) -> Ints:
        """Days since 1970."""
        text = self.require(column).str.replace(r"^([0-9]{4})-([0-9]{2})-([0-9]{2})$", "$1$2$3")
        days = text.str.to_date("%Y%m%d", strict=False)
        is_bad = days.is_null() | ~text.str.contains(r"^[1-9][0-9]{7}$")
        self.refuse(is_bad, column, "is no date. Write one such as 20250305")
        return days.cast(pl.Int64).to_numpy()


def _checked_rows(origin: Origin, data: bytes, places: list[int]) -> pl.DataFrame:
    """Row by row, which is slow, but takes a quote within a cell and finds one that is never closed."""
    rows: list[list[str | None]] = []
    lines = csv.reader(io.StringIO(data.decode()), strict=True, skipinitialspace=True)
    try:
        next(lines)
        for cells in lines:
            rows.append([cells[place] if place < len(cells) else None for place in places])
    except csv.Error:
        message = "a quote is not closed where its cell ends. Close it, and double any quote within the cell."
        raise origin.error(message, len(rows)) from None
    return pl.DataFrame(rows, schema={str(place): pl.String for place in places}, orient="row")


def _columns(origin: Origin, data: bytes, places: list[int]) -> pl.DataFrame:
    """The columns at these places, which are in rising order."""
    lines = data.count(b"\n") - data.endswith(b"\n")
    bounds.check_limit(origin.name, lines, bounds.MAX_LOG_ROWS, "rows", "Take a part of the feed")
    try:
        frame = pl.read_csv(data, columns=places, infer_schema=False, truncate_ragged_lines=True)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return _checked_rows(origin, data, places)
    # A stray quote would swallow the rows after it without a word.
    is_whole = frame.height == lines and data.count(b'"') % 2 == 0
    return frame if is_whole else _checked_rows(origin, data, places)


class Feed:
    def __init__(self, path: str, options: LogOptions, remarks: Remarks) -> None:
        self.path, self._options, self._remarks = path, options, remarks
        self.origin = Origin(path, options, "", remarks)
        self.name = stem(os.path.abspath(path))
        feeds = feeds_in(path)
        if not feeds:
            raise self.origin.error("this is no GTFS feed, unlike the first input. Audit them apart.")
        if len(feeds) > 1:
            raise self.origin.error(f"it holds several feeds, {listed(feeds, 5)}. Unpack it, and name one.")
        (self._files,) = feeds.values()

    def has(self, name: str) -> bool:
        return name in self._files

    def _bytes(self, origin: Origin, name: str) -> bytes:
        try:
            if os.path.isdir(self.path):
                check_size(origin, os.path.getsize(origin.name))
                with open(origin.name, "rb") as file:
                    return file.read()
            with zipfile.ZipFile(self.path) as packed:
                check_size(origin, packed.getinfo(self._files[name]).file_size)
                return packed.read(self._files[name])
        except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise origin.error(f"it cannot be read ({error}). Download or export the feed again.") from None

    def read(
        self, name: str, required: Sequence[str], optional: Sequence[str] = (), *, may_lack: bool = False
    ) -> FeedFile:
        """With `may_lack`, a file that is absent or empty has no rows."""
        origin = Origin(
            os.path.join(self.path, self._files.get(name, name)), self._options, "", self._remarks
        )
        data = to_utf8(origin, self._bytes(origin, name)).strip() if self.has(name) else b""
        wanted = list(dict.fromkeys([*required, *optional]))
        header, _, first_row = data[:100_000].partition(b"\n")
        if not first_row and may_lack:
            return FeedFile(
                origin, pl.DataFrame(schema=dict.fromkeys(wanted, pl.String)).with_row_index(_ROW)
            )
        if not first_row:
            fault = "has no rows" if self.has(name) else "is missing"
            raise origin.error(
                f"this file {fault}, and a GTFS feed needs it. Download or export the feed again."
            )
        headers = [
            cell.strip(SPACES + '"').lower() for cell in next(csv.reader([header.decode(errors="replace")]))
        ]
        if lacking := [column for column in required if column not in headers]:
            raise origin.error(
                f"it has no column {shown(lacking[0])}, which GTFS requires. Its first line must name the "
                f"columns, with commas between them, and has {listed(headers, 12)}."
            )
        places = sorted(headers.index(column) for column in wanted if column in headers)
        frame = _columns(origin, data, places)
        frame.columns = [headers[place] for place in places]
        frame = frame.select(pl.all().str.strip_chars(SPACES).replace("", None)).with_row_index(_ROW)
        frame = frame.filter(pl.any_horizontal(pl.exclude(_ROW).is_not_null()))
        absent = [pl.lit(None, pl.String).alias(column) for column in wanted if column not in headers]
        return FeedFile(origin, frame.with_columns(absent))
