"""JSON and JSON Lines, as a frame with dotted names for nested fields."""

import contextlib
import io
import json
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.reading import bounds
from pipeline.reading.files.counting import Nesting
from pipeline.reading.files.frames import flatten
from pipeline.reading.files.grid import score_names
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import unique_names
from pipeline.reading.files.workbook import choose_part


def _depths(data: bytes) -> NDArray[np.int32]:
    return Nesting().after(data)[1]


def _records_of(document: Any) -> list[dict[str, Any]] | None:
    """The records of a table that is laid out as rows beside their headers, by column, or by key."""
    if not isinstance(document, dict):
        return None
    rows = next((v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], list)), None)
    fields = document.get("columns") or document.get("fields")
    if rows and isinstance(fields, list) and all(isinstance(r, list) and len(r) == len(fields) for r in rows):
        names = unique_names(f.get("id") or f.get("name") if isinstance(f, dict) else f for f in fields)
        return [dict(zip(names, row, strict=True)) for row in rows]
    objects = [value for value in document.values() if isinstance(value, dict)]
    if len(objects) == 1 and score_names(list(document), ()) < 2:
        return _records_of(objects[0])
    if len(objects) < max(2, len(document)) or len(objects[0].keys() & objects[1].keys()) < 2:
        return None
    if all(isinstance(value, list) for value in objects[-1].values()):
        return None
    if score_names(list(document), ()) > score_names(list(objects[0]), ()):
        return [{name: column.get(key) for name, column in document.items()} for key in objects[0]]
    return objects


def _regular(values: list[Any]) -> list[Any]:
    """The values of one field, made all objects, all lists or all text."""
    if any(isinstance(value, dict) for value in values):
        objects = [value if isinstance(value, dict) else {} for value in values]
        keys = list(dict.fromkeys(key for item in objects for key in item))[: bounds.MAX_COLUMNS]
        columns = [_regular([item.get(key) for item in objects]) for key in keys]
        rows = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
        return rows or [None] * len(values)
    if len(values) == 1 and isinstance(values[0], list):
        return [_regular(values[0])]
    return [None if value is None or isinstance(value, list) else str(value) for value in values]


def _closed(origin: Origin, data: bytes) -> bytes:
    """A download that broke off between two records of a list, with its brackets closed."""
    opening = re.match(rb"\s*(\[|\{)", data)
    if getattr(origin.format, "strict", False) or not (opening and re.search(rb"\}\s*,$", data[-100:])):
        return data
    closing = b"]" if opening[1] == b"[" else b"]}"
    if _depths(data)[-1] != len(closing):
        return data
    origin.doubt(
        "cut-short",
        "it breaks off after its last whole record, so later ones may be missing. Export it again.",
    )
    return data[:-1] + closing


def _mended(origin: Origin, data: bytes) -> bytes:
    """JSON that Polars refuses, such as NaN or a field of mixed kinds, as an array that it takes."""
    text, decoder, values, end = data.decode(), json.JSONDecoder(parse_float=str, parse_int=str), [], 0
    something = re.compile(r"\S")
    try:
        while start := something.search(text, end):
            value, end = decoder.raw_decode(text, start.start())
            values += value if isinstance(value, list) else [value]
    except json.JSONDecodeError as error:
        raise origin.error(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}). "
            "If the file was cut short, export it again."
        ) from None
    values = (len(values) == 1 and _records_of(values[0])) or [value for value in values if value is not None]
    if not all(isinstance(value, dict) for value in values):
        raise origin.error("it holds no records. Give an array of objects, one for each row.")
    return json.dumps(_regular(values)).encode()


def _parse(origin: Origin, data: bytes) -> pl.DataFrame:
    by_line = data.startswith(b"{") and re.match(rb"[^\n]*\}\s*\n\s*\{", data)
    # Polars would make a column of each key, where one object holds a table in other ways than as records.
    listed = re.search(rb"\[\s*\{", data) and not re.search(rb'"(records|data)"\s*:\s*\[\s*\[', data)
    if by_line or listed:
        with contextlib.suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return (pl.read_ndjson if by_line else pl.read_json)(io.BytesIO(data), infer_schema_length=None)
    return pl.read_json(io.BytesIO(_mended(origin, data)), infer_schema_length=None)


def _parts(document: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """The tables that an object holds, or that several pages hold between them."""
    lists = [column for column in document if isinstance(column.dtype, pl.List) and column.list.len().sum()]
    for column in lists:
        if column.dtype == pl.List(pl.Struct):
            yield column.name, flatten(column.explode().struct.unnest())
    plain = [column.explode() for column in lists if not column.explode().dtype.is_nested()]
    if len(plain) > 1 and len({len(column) for column in plain}) == 1:
        yield "columns", pl.DataFrame(plain)


def read_records(origin: Origin, data: bytes, wanted: Collection[str]) -> pl.DataFrame:
    depth = int(_depths(data).max(initial=0))
    bounds.check_limit(origin.name, depth, bounds.MAX_NESTING, "levels of nesting", "Export flat records")
    frame = flatten(_parse(origin, _closed(origin, data.strip())))
    if not (parts := dict(_parts(frame))):
        return frame
    scores = {key: score_names(part.columns, wanted) for key, part in parts.items()}
    # Records may have lists of their own, while the wrapper of many records has few fields.
    own = score_names([name for name in frame.columns if name not in parts and "." not in name], wanted)
    if origin.format.sheet is None and own > (max(4, *scores.values()) if frame.height == 1 else 1):
        return frame
    return parts[choose_part(origin, scores, {key: set(part.columns) for key, part in parts.items()}, "key")]
