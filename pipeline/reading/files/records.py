"""JSON and JSON Lines, as a frame with dotted names for nested fields."""

import contextlib
import io
import itertools
import json
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.reading import bounds
from pipeline.reading.files.counting import Nesting
from pipeline.reading.files.frames import flatten
from pipeline.reading.files.grid import score_names
from pipeline.reading.files.headers import unit_named
from pipeline.reading.files.non_data import DATE
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import unique_names
from pipeline.reading.files.vocabulary import fit
from pipeline.reading.files.workbook import choose_part
from pipeline.reading.remarks import shown

#: Among more keys than this, those that few records share are values, such as times.
_MANY_KEYS = 200
_KEY = re.compile(rb'"([^"\\]{1,80})"\s*:')
_WINDOW = 2**17


def _has_many_keys(data: bytes) -> bool:
    """Judged by some stretches from all over the file."""
    starts = range(0, len(data), max(_WINDOW, len(data) // 16))
    return len({key for start in starts for key in _KEY.findall(data, start, start + _WINDOW)}) > _MANY_KEYS


def _is_keyed_by_time(value: Any) -> bool:
    if not isinstance(value, dict) or len(value) < 2:
        return False
    return all(re.search(rf"{DATE}|^[0-9]{{10}}", key[:100]) for key in itertools.islice(value, 20))


def _with_times(by_time: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """A record for each key. A bare value gets the `name`."""
    return [
        {"time": key} | (each if isinstance(each, dict) else {name: each}) for key, each in by_time.items()
    ]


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
    if _is_keyed_by_time(document) and any(isinstance(value, list) for value in document.values()):
        return [row for each in document.values() if isinstance(each, list) for row in each]
    if _is_keyed_by_time(document):
        has_own_times = objects and any(re.search(DATE, str(cell)[:100]) for cell in objects[0].values())
        is_by_id = objects and not re.search(r"[0-9][-/.:][0-9]", next(iter(document)))
        if not (has_own_times or (is_by_id and _holds_stays(list(objects[0])))):
            return _with_times(document, "value")
    if any(isinstance(value, list) and value and isinstance(value[0], dict) for value in document.values()):
        return None  # it has lists of records
    if objects and _is_keyed_by_time(objects[0]) and not isinstance(next(iter(objects[0].values())), dict):
        columns = {name: cells for name, cells in document.items() if _is_keyed_by_time(cells)}
        if not _holds_stays(list(document)):
            unit = {"unit": document["unit"]} if isinstance(document.get("unit"), str) else {}
            times = dict.fromkeys(time for cells in columns.values() for time in cells)
            return [
                {"time": t} | {name: cells.get(t) for name, cells in columns.items()} | unit for t in times
            ]
    if len(objects) == 1 and score_names(list(document), ()) < 2:
        return _records_of(objects[0])
    if len(objects) < max(2, len(document)) or len(objects[0].keys() & objects[1].keys()) < 2:
        return None
    if all(isinstance(value, list) for value in objects[-1].values()):
        return None
    if score_names(list(document), ()) > score_names(list(objects[0]), ()):
        return [{name: column.get(key) for name, column in document.items()} for key in objects[0]]
    return objects


def _regular(origin: Origin, values: list[Any], name: str = "") -> list[Any]:
    """The values of one field, made all objects, all lists or all text."""
    if any(isinstance(value, dict) for value in values):
        if len(values) == 1 and _is_keyed_by_time(values[0]):
            if all(isinstance(each, list) for each in values[0].values()):
                return _regular(origin, [list(itertools.chain(*values[0].values()))], name)
            return [_regular(origin, _with_times(values[0], name), name)]
        objects = [value if isinstance(value, dict) else {} for value in values]
        counts = Counter(key for item in objects for key in item)
        keys = list(counts)
        if len(keys) > _MANY_KEYS:
            shared = [key for key in keys if counts[key] > max(1, len(objects) / 10)]
            keys = shared if len(objects) > 1 else keys[:_MANY_KEYS]
            bounds.check_limit(
                origin.name, len(keys), bounds.MAX_COLUMNS, "fields", "Keep those that are needed"
            )
        if lost := len(counts) - len(keys):
            owner = shown(name) if name else "its records"
            origin.note(f"passed over {lost:,} keys of {owner} that few records share.")
        columns = [_regular(origin, [item.get(key) for item in objects], key) for key in keys]
        rows = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
        return rows or [None] * len(values)
    lists = [value if isinstance(value, list) else [] for value in values]
    if (len(values) == 1 and lists[0]) or any(each and isinstance(each[0], dict) for each in lists):
        items = iter(_regular(origin, list(itertools.chain(*lists)), name))
        return [list(itertools.islice(items, len(each))) for each in lists]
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
            "Mend it there or, if the file was cut short, export it again."
        ) from None
    values = (len(values) == 1 and _records_of(values[0])) or [value for value in values if value is not None]
    if not all(isinstance(value, dict) for value in values):
        raise origin.error("it holds no records. Give an array of objects, one for each row.")
    return json.dumps(_regular(origin, values)).encode()


def _parse(origin: Origin, data: bytes) -> pl.DataFrame:
    by_line = data.startswith(b"{") and re.match(rb"[^\n]*\}\s*\n\s*\{", data)
    # Polars would make a column of each key, where one object holds a table in other ways than as records.
    listed = re.search(rb"\[\s*\{", data) and not re.search(rb'"(records|data)"\s*:\s*\[\s*\[', data)
    if (by_line or listed) and not _has_many_keys(data):
        with contextlib.suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return (pl.read_ndjson if by_line else pl.read_json)(io.BytesIO(data), infer_schema_length=None)
    return pl.read_json(io.BytesIO(_mended(origin, data)), infer_schema_length=None)


def _lists_of_records(frame: pl.DataFrame) -> list[pl.Series]:
    return [column for column in frame if column.dtype == pl.List(pl.Struct) and column.list.len().sum()]


def _holds_stays(headers: list[str]) -> bool:
    def has(field: str) -> bool:
        return any(fit(field, header) is not None for header in headers)

    return has("arrival") and (has("departure") or has("duration")) and has("energy")


def _inherited(parent: pl.DataFrame, key: str, owner: str) -> dict[str, str]:
    """The fields beside a list that say something of all its records, each with its name there."""
    names = {}
    for column in parent:
        path, _, leaf = column.name.rpartition(".")
        if column.dtype.is_nested() or not key.startswith(path):
            continue
        if leaf.lower() in ("unit", "units", "uom") and unit_named(str(column[0])):
            names[column.name] = "unit"
        elif parent.height > 1:  # several sites, chargers or meters, each with a list
            name = f"{owner.rpartition('.')[2].removesuffix('s')}.{leaf}".lstrip(".")
            is_place = any(fit(field, name) is not None for field in ("site", "charger", "connector"))
            if is_place or (leaf.lower() in ("name", "type") and column.n_unique() > 1):
                names[column.name] = name
    return names


def _joined_lists(parent: pl.DataFrame, column: pl.Series, owner: str) -> pl.DataFrame:
    """The records in all of a column's lists. `owner` is the key of the parent's own list."""
    lengths = column.list.len().fill_null(0).to_numpy()
    records = flatten(column.filter(lengths > 0).explode().struct.unnest())
    rows = np.repeat(np.arange(len(column)), lengths)
    inherited = _inherited(parent, column.name, owner)
    beside = {new: parent[old].gather(rows) for old, new in inherited.items() if new not in records.columns}
    return records.with_columns(**beside)


def _parts(frame: pl.DataFrame, owner: str = "") -> Iterator[tuple[str, pl.DataFrame]]:
    """The tables that an object holds, or that several pages, months or sites hold between them."""
    for column in _lists_of_records(frame):
        key, part = f"{owner}.{column.name}".lstrip("."), _joined_lists(frame, column, owner)
        inner = [each for each in _parts(part, key) if _is_better(each[1], part)]
        yield from inner or [(key, part)]
    lists = [column for column in frame if isinstance(column.dtype, pl.List) and column.list.len().sum()]
    plain = [column.explode() for column in lists if not column.explode().dtype.is_nested()]
    if not owner and len(plain) > 1 and len({len(column) for column in plain}) == 1:
        yield "columns", pl.DataFrame(plain)


def _is_better(inner: pl.DataFrame, outer: pl.DataFrame) -> bool:
    """Whether the outer records only group the inner ones. Sessions may have lists of readings."""
    own = [column.name for column in outer if not column.dtype.is_nested()]
    if _holds_stays(inner.columns) or _holds_stays(own):
        return not _holds_stays(own)
    return not _has_dates(outer.select(own)) and _has_dates(inner)


def _has_dates(frame: pl.DataFrame) -> bool:
    return bool(frame.height) and any(
        isinstance(cell, str) and re.search(DATE, cell) for cell in frame.row(0)
    )


def read_records(origin: Origin, data: bytes, wanted: Collection[str]) -> pl.DataFrame:
    depth = int(_depths(data).max(initial=0))
    bounds.check_limit(origin.name, depth, bounds.MAX_NESTING, "levels of nesting", "Export flat records")
    frame = flatten(_parse(origin, _closed(origin, data.strip())))
    if not (parts := dict(_parts(frame))):
        return frame
    if origin.format.sheet is None and all(re.search("[0-9]{4}-[0-9]{2}[-0-9]*$", key) for key in parts):
        return pl.concat(parts.values(), how="diagonal_relaxed")  # a list for each month or day
    scores = {key: score_names(part.columns, wanted) for key, part in parts.items()}
    # Records may have lists of their own, while the wrapper of many records has few fields.
    own = score_names([name for name in frame.columns if name not in parts and "." not in name], wanted)
    is_table = _holds_stays(frame.columns) or own > (max(4, *scores.values()) if frame.height == 1 else 1)
    if origin.format.sheet is None and is_table and not any(_is_better(p, frame) for p in parts.values()):
        return frame
    return parts[choose_part(origin, scores, {key: set(part.columns) for key, part in parts.items()}, "key")]
