"""Frames as CSV that a spreadsheet reads as text, as Parquet or as a workbook, written all or not at all."""

import contextlib
import glob
import itertools
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import polars as pl
from polars.io.plugins import register_io_source

from pipeline.archive.contents import Contents
from pipeline.config.loading import texts_in
from pipeline.errors import InputError
from pipeline.queries.full_disk import explaining_full_disk
from pipeline.queries.selection import Frames
from pipeline.queries.workbook import Sheet, write_sheets

# Apostrophes before a formula get one more, so that taking one away always restores the text.
_FORMULA = r"^'*(?:[\t\r]|\s*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20])"
_NUMBER = r"^-[0-9]+(?:\.[0-9]+)?$"
# Spreadsheets in many countries split at semicolons.
_NEEDS_QUOTES = '^$|[",;\t\r\n]'


def lazy(frames: Callable[[], Frames], schema: pl.Schema) -> pl.LazyFrame:
    """Frames that are made only when a query runs, and only as far as it needs."""

    def source(columns: list[str] | None, keep: pl.Expr | None, most: int | None, _: int | None) -> Frames:
        for frame in frames():
            if most is not None:
                frame = frame.head(most)
                most -= frame.height
            frame = frame if keep is None else frame.filter(keep)
            yield frame if columns is None else frame[:, columns]
            if most == 0:
                return

    return register_io_source(source, schema=schema)


def _as_cells(text: pl.Series) -> pl.Series:
    if (formula := text.str.contains(_FORMULA)).any():
        text = text.zip_with(~formula | text.str.contains(_NUMBER), "'" + text)
    if (special := text.str.contains(_NEEDS_QUOTES)).any():
        text = text.zip_with(~special, '"' + text.str.replace_all('"', '""', literal=True) + '"')
    return text


def csv_pieces(frames: Frames) -> Iterator[str]:
    """The header, and then each frame's lines."""
    for number, frame in enumerate(frames):
        if number == 0:
            for name, dtype in frame.schema.items():
                if dtype.is_nested() or dtype in (pl.Duration, pl.Binary):
                    raise InputError(f"CSV cannot hold {name!r}, which is a {dtype}. Write a .parquet file.")
            yield ",".join(_as_cells(pl.Series(frame.columns))) + "\n"
        cells = [_as_cells(each) if each.dtype == pl.String else each for each in frame.iter_columns()]
        yield pl.DataFrame(cells).write_csv(include_header=False, quote_style="never")


def _is_input(path: Path, name: str) -> bool:
    """A relative name is from the run's working folder. If that is not ours, only its end can be compared."""
    if os.path.isfile(name):
        return path.samefile(name)
    if glob.has_magic(name):
        found = filter(os.path.isfile, glob.iglob(name, recursive=True))
        tail = os.path.join("", *(part for part in Path(name).parts if part != ".."))
        if any(map(path.samefile, found)) or path.resolve().match(tail):
            return True
    end = tuple(part for part in Path(name).parts if part != "..")
    return bool(end) and path.resolve().parts[-len(end) :] == end


def check_output(output: str | os.PathLike[str], archives: Iterable[Contents]) -> Path:
    """Refuse, before any work, a file that cannot be written or that a run took as its input."""
    path = Path(os.path.expanduser(output))
    if "://" in os.fspath(output):
        raise InputError(
            "A table is written to a local file, not to an address. Give a path, and then copy it."
        )
    if path.suffix.lower() not in (".csv", ".parquet", ".xlsx"):
        problem = f"A table is not written as {path.suffix}" if path.suffix else f"{path} names no format"
        is_pdf = path.suffix.lower() == ".pdf"
        advice = " For a PDF, print the page that 'adequacy report' writes." if is_pdf else ""
        raise InputError(f"{problem}. End the name with .xlsx, .csv or .parquet.{advice}")
    if path.is_dir() or not path.parent.is_dir():
        problem = f"{path} is a folder" if path.is_dir() else f"There is no folder {path.parent}"
        raise InputError(f"{problem}. Give -o a file in a folder that exists.")
    for archive in archives if path.exists() else ():
        inputs = texts_in([archive.header.get("files"), archive.header["config"]])
        if any(_is_input(path, name) for name in inputs):
            raise InputError(
                f"{path} is an input of {archive.location}, or is named like one, so it is kept. "
                "Give -o another name."
            )
    return path


def is_workbook(output: str | os.PathLike[str]) -> bool:
    return Path(output).suffix.lower() == ".xlsx"


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only once it is whole."""
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with explaining_full_disk(path):
            partial.touch()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Give -o another place.") from None
    try:
        with explaining_full_disk(path):
            yield partial
            with contextlib.suppress(FileNotFoundError):
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_workbook(sheets: Sequence[Sheet], path: Path) -> None:
    with _replacing(path) as partial:
        write_sheets(sheets, partial)


def write_table(frames: Frames, path: Path, name: str = "results") -> None:
    """`path` keeps what it held unless the whole table is written. `name` is that of a workbook's sheet."""
    with _replacing(path) as partial:
        if is_workbook(path):
            write_sheets([Sheet(name, frames)], partial)
        elif path.suffix.lower() == ".csv":
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.writelines(csv_pieces(frames))
        else:
            first = next(frames)
            lazy(lambda: itertools.chain([first], frames), first.schema).sink_parquet(partial)
