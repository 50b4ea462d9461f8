"""Typed frames, from Parquet, JSON, Polars or pandas."""

from typing import Any

import polars as pl

from pipeline.reading.files.table import unique_names


def flatten(frame: pl.DataFrame) -> pl.DataFrame:
    """Nested fields as columns with dotted names."""
    columns, pending = [], frame.get_columns()[::-1]
    while pending:
        column = pending.pop()
        if column.dtype != pl.Struct:
            columns.append(column)
        elif column.struct.fields:
            pending += [part.alias(f"{column.name}.{part.name}") for part in column.struct.unnest()][::-1]
    names = unique_names(column.name for column in columns)
    return pl.DataFrame([column.alias(name) for column, name in zip(columns, names, strict=True)])


def _from_pandas(column: Any) -> pl.Series:
    """One column by way of NumPy, which needs no pyarrow."""
    kind, missing = column.dtype.kind, pl.Series(column.isna().to_numpy(bool))
    if kind == "M" and getattr(column.dt, "tz", None) is not None:
        return pl.Series(column.dt.tz_convert(None).to_numpy("datetime64[us]")).dt.replace_time_zone("UTC")
    if kind in "Mm":
        return pl.Series(column.to_numpy("datetime64[us]" if kind == "M" else "timedelta64[us]"))
    if kind in "iuf":
        values = column.fillna(0).to_numpy(getattr(column.dtype, "numpy_dtype", None))
        return pl.Series(values).set(missing, None)
    if kind == "O" and isinstance(next(iter(column.dropna().head(1)), None), dict):
        import pandas as pd

        fields = from_python(pd.DataFrame([cell if isinstance(cell, dict) else {} for cell in column]))
        if fields.width:
            return fields.to_struct()
    return pl.Series(
        column.astype(object).astype(str).to_numpy(object, na_value="").tolist(), dtype=pl.String
    ).set(missing, None)


def from_python(frame: Any) -> pl.DataFrame:
    """A Polars frame from a Polars or pandas frame. A pandas index of names or times becomes a column."""
    if frame.__class__.__name__ == "Series":
        frame = frame.to_frame()
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return flatten(frame.lazy().collect())
    if frame.index.dtype.kind == "M" or any(name and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = unique_names(".".join(map(str, key)) if isinstance(key, tuple) else key for key in frame.columns)
    return flatten(pl.DataFrame([_from_pandas(frame.iloc[:, i]).alias(name) for i, name in enumerate(names)]))
