"""The table of one series, from a file, a frame, or the files of a glob."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.config.series import SeriesOptions
from pipeline.config.values import is_frame
from pipeline.errors import InputError
from pipeline.model.doubts import FileRow
from pipeline.reading import bounds
from pipeline.reading.files.any_table import check_rows_in_all, read_table
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.only import NoRowMatchesError
from pipeline.reading.files.source import Origin, expand
from pipeline.reading.files.table import Table
from tensorcore.batch import Ints

_FILE_ROWS = 2**40


@dataclass(frozen=True)
class _GlobOrigin(Origin):
    """`kept` has each row's file times `_FILE_ROWS`, plus its place in that file."""

    files: tuple[str, ...] = ()

    def row(self, index: Any) -> Any:
        return super().row(index) % _FILE_ROWS

    def file_names(self) -> list[str]:
        return list(self.files)

    def file_row(self, index: int) -> FileRow:
        return FileRow(self.files[file_of(self, np.array([index]))[0]], int(self.row(index)))

    def place(self, index: int) -> str:
        file, row = self.file_row(index)
        return f"{file}, row {row}"

    def error(self, message: str, index: int | None = None) -> InputError:
        return super().error(message) if index is None else InputError(f"{self.place(index)}: {message}")


def file_of(origin: Origin, rows: Ints) -> Ints:
    """Which of a glob's files each row is from."""
    return np.zeros(len(rows), np.int64) if origin.kept is None else origin.kept[rows] // _FILE_ROWS


def with_rows(table: Table, rows: Ints) -> Table:
    """These rows, each as often as it is named. They keep the numbers that they have in the file."""
    kept = rows if table.origin.kept is None else table.origin.kept[rows]
    return replace(table, origin=replace(table.origin, kept=kept), frame=table.frame[rows])


def _stated(table: Table) -> set[str | None]:
    """The units and zones in the lines around a table."""
    return {word for line in map(parse_header, table.prose) for word in (line.unit, line.zone)} - {None}


def _joined(origin: Origin, tables: list[Table]) -> Table:
    table = tables[0]
    for other in tables:
        if other.headers != table.headers:
            raise other.origin.error(
                f"its columns are not those of {table.origin.name}. Give files of one kind."
            )
        if _stated(other) != _stated(table):
            raise other.origin.error(
                f"its titles do not state the same unit and zone as those of {table.origin.name}. Give files "
                "of one kind."
            )
    try:
        frame = pl.concat([other.frame for other in tables], how="vertical_relaxed")
    except pl.exceptions.PolarsError:
        raise origin.error("the types of its files' columns differ. Give files of one kind.") from None
    kept = np.concatenate(
        [i * _FILE_ROWS + each.origin.row(np.arange(each.frame.height)) - 1 for i, each in enumerate(tables)]
    )
    files = tuple(each.origin.name for each in tables)
    origin.note(f"its {len(files):,} files are read as one series, and are not added up.")
    return replace(table, origin=_GlobOrigin(**vars(replace(origin, kept=kept)), files=files), frame=frame)


def read_series_table(origin: Origin, options: SeriesOptions) -> Table:
    wanted = list(filter(None, (options.column, options.time, options.site)))
    sources = (
        {origin.name: options.file} if is_frame(options.file) else {p: p for p in expand([options.file])}
    )
    if not options.only:
        check_rows_in_all(origin.name, sources.values(), bounds.MAX_ROWS)
    tables, faults = [], []
    for name, source in sources.items():
        try:
            table = read_table(replace(origin, name=name), source, wanted=wanted)
        except NoRowMatchesError as error:
            faults.append(InputError(str(error)))
            continue
        table.refuse_overlong()
        if table.frame.height:
            tables.append(table)
        else:
            faults.append(table.origin.error("it has no rows of data. Give a time and a value in each row."))
    if not tables:
        raise faults[0]
    origin.remarks.warnings += map(str, faults)
    return tables[0] if len(tables) == 1 else _joined(origin, tables)
