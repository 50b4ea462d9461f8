"""What the log calls each session, its charger, its vehicle and its circuit."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.reading.sessions.rows import Rows
from tensorcore.batch import Ints

_AT_ONCE = 65_536  # the way to NumPy leads through Python's strings, which are several times as large


def as_labels(column: pl.Series, order: Ints) -> NDArray[Any]:
    """The text of the rows at `order`, as `StringDType`; empty where there is none."""
    labels = np.empty(len(order), np.dtypes.StringDType())
    for start in range(0, len(order), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        labels[some] = column.gather(order[some]).cast(pl.String).fill_null("").to_numpy()
    return labels


def labels_of(rows: Rows, order: Ints, vehicles: NDArray[Any] | None) -> dict[str, NDArray[Any]]:
    """As `Fleet.labels`. A timetable gives its `vehicles`."""
    labels: dict[str, NDArray[Any]] = {}
    for field in ("id", "charger", "vehicle", "circuit"):
        if field == "vehicle" and vehicles is not None:
            labels[field] = vehicles
        elif (column := rows.texts(field)) is not None:
            labels[field] = as_labels(column, order)
    return labels
