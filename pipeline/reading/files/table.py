"""A table as any file or frame gives it: named columns, and data rows only."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from pipeline.reading.files.headers import loosely
from pipeline.reading.files.source import Origin
from pipeline.reading.remarks import listed, shown
from tensorcore.batch import Flags, Ints

SPACES = "\x00 \t\n\r\x0b\x0c\u00a0\u2007\u2009\u202f\u200b\u200e\u200f\u3000\ufeff"
_NOTHING = [
    "",
    "-",
    "--",
    "\u2013",
    "\u2014",
    "?",
    "na",
    "n/a",
    "#n/a",
    "n/e",
    "nan",
    "nat",
    "null",
    "none",
    "\\n",
]


@dataclass(frozen=True)
class Table:
    origin: Origin
    frame: pl.DataFrame
    separator: str = ""  # of delimited text
    overlong: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # rows longer than the header
    prose: list[str] = field(default_factory=list)  # the lines above and below
    before_only: pl.DataFrame | None = None  # of a series: all its rows, if --only has left some out

    @property
    def headers(self) -> list[str]:
        return self.frame.columns

    def find(self, wanted: str) -> str | None:
        """The header that the user means, whatever its letter case and spaces."""
        if wanted in self.headers:
            return wanted
        alike = [name for name in self.headers if loosely(name) == loosely(wanted)]
        # A row of units under the header has been added to its names.
        bare = [name for name in self.headers if loosely(name).rpartition(" (")[0] == loosely(wanted) != ""]
        return alike[0] if alike else bare[0] if len(bare) == 1 else None

    def named(self, wanted: str, flag: str) -> list[str]:
        """The column that `flag` names, or the columns of `A+B`."""
        found = [self.find(wanted)] if self.find(wanted) else [self.find(part) for part in wanted.split("+")]
        if None not in found:
            return list(filter(None, found))
        close = difflib.get_close_matches(wanted, self.headers, n=1)
        raise self.origin.error(
            f"there is no column {shown(wanted)}, which {flag} names. "
            + (f"Did you mean {shown(close[0])}? " if close else "")
            + f"Use one of: {self.listing()}"
        )

    def listing(self) -> str:
        """The headers, to end a message with, and the remedy if they may be garbled."""
        garbled = self.origin.name in self.origin.remarks.not_unicode and not "".join(self.headers).isascii()
        text = f"{listed(self.headers)}."
        if garbled:
            flag = self.origin.flag("encoding")
            text += f" If those look wrong, add {flag} NAME, such as cp1250, cp949 or gbk."
        return text

    def text(self, header: str) -> pl.Series:
        return as_text(self.frame[header])

    def sample(self, header: str) -> pl.Series:
        """Up to about 200 cells that hold something, from all over a column."""
        column = self.frame[header].drop_nulls()
        sample = _spread(column)
        sample = sample.filter(~is_nothing(sample))
        return sample if len(sample) else _spread(column.filter(~is_nothing(column)))

    def cell(self, headers: Iterable[str], index: int) -> str:
        """What a row has in some columns, for a message."""
        return shown(" ".join(as_text(self.frame[name].slice(index, 1))[0] or "" for name in headers).strip())

    def legend(self, header: str) -> list[str]:
        """What the lines around the table say of a column, as in "P: power (W)" or "time in UTC"."""
        pattern = rf"(?<!\w){re.escape(header)}(?: *[:=],?| in )([^,;]*)"
        return [match[1] for line in self.prose if (match := re.search(pattern, line))]

    def keeping(self, keep: Flags) -> "Table":
        """With only some rows, which keep the numbers that they have in the file."""
        kept = np.flatnonzero(keep)
        return replace(
            self,
            origin=replace(self.origin, kept=kept if self.origin.kept is None else self.origin.kept[kept]),
            frame=self.frame[kept],
            overlong=np.searchsorted(kept, self.overlong[keep[self.overlong]]),
        )

    def refuse_overlong(self) -> None:
        if len(self.overlong):
            message = (
                f"it has more cells than the header. Put quotes round any cell with {self.separator!r} in it."
            )
            raise self.origin.error(message, int(self.overlong[0]))


def _spread(column: pl.Series) -> pl.Series:
    # An odd step, so that rows which alternate are all seen.
    sample = column.gather_every(len(column) // 199 | 1)
    return sample.cast(pl.String) if sample.dtype in (pl.Categorical, pl.Enum) else sample


def unique_names(names: Iterable[object]) -> list[str]:
    """Headers on one line each, with names for the unnamed and numbers on the repeated."""
    seen: dict[str, None] = {}
    for position, raw in enumerate(names, 1):
        name = " ".join(str(raw).strip(SPACES).split()) or f"column {position}"
        while name in seen or re.fullmatch(r"\*|\^.*\$", name):  # Polars takes those for patterns
            name = f"{name} #{position}"
        seen[name] = None
    return list(seen)


def as_text(column: pl.Series) -> pl.Series:
    """Any column as trimmed text, null where it is empty. The number 7.0 is "7"."""
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype == pl.Duration:
        return column.dt.to_string("iso")
    if column.dtype == pl.Binary:
        try:
            column = column.cast(pl.String)
        except pl.exceptions.PolarsError:
            return column.bin.encode("hex")
    if column.dtype.is_nested() or column.dtype == pl.Object:
        return pl.repeat(None, len(column), dtype=pl.String, eager=True).alias(column.name)
    return column.cast(pl.String).str.strip_chars(SPACES).replace("", None)


def is_nothing(column: pl.Series) -> pl.Series:
    """Where a cell is empty, or says that it is."""
    if column.dtype != pl.String:
        return column.fill_nan(None).is_null() if column.dtype.is_float() else column.is_null()
    return column.str.strip_chars(SPACES).str.to_lowercase().is_in(_NOTHING).fill_null(True)


def first(flags: Flags) -> int:
    return int(np.argmax(flags))


def factorize(column: pl.Series) -> tuple[pl.Series, Ints]:
    """The distinct texts of a column, and each row's place among them, or -1 where it is null."""
    if column.dtype != pl.String:
        if column.dtype.is_integer() or column.dtype in (pl.Categorical, pl.Enum):
            column = column.cast(pl.String)
        else:
            column = as_text(column)
    distinct = column.drop_nulls().unique().sort()
    codes = column.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64).fill_null(-1)
    return distinct, codes.to_numpy()
