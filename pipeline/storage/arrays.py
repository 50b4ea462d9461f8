"""Zarr groups and arrays, checked on the way in and on the way out.

A group's own `zarr.json` is written after its arrays, so it is also the group's done-marker.
"""

import functools
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.storage import MemoryStore, StorePath

from pipeline.errors import ArchiveError, DamagedArchiveError
from pipeline.storage.small_arrays import is_small, packed, unpacked
from pipeline.storage.store import Store
from pipeline.storage.variables import variables_of
from pipeline.units import ENERGY

CHUNK_ENTRIES = 2**20
_TIGHT = {"cname": "zstd", "clevel": 1, "shuffle": "shuffle"}
#: Whole tensors come out about as small with this, in a third of the time.
QUICK = {"cname": "lz4", "clevel": 5, "shuffle": "bitshuffle"}
_INTEGER_TYPES = (np.int8, np.int16, np.int32, np.int64)


def narrowest(largest: int, types: Sequence[type[np.signedinteger]]) -> np.dtype:
    """The least type that holds `-largest..largest`. Its minimum stays free, to mark unwritten entries."""
    for integer in types:
        if largest <= np.iinfo(integer).max:
            return np.dtype(integer)
    raise OverflowError(f"{largest} does not fit in 64 bits")


def marker(path: str) -> str:
    """The key of a group's or an array's metadata."""
    return f"{path}/zarr.json".lstrip("/")


def damaged(store: Store, what: str) -> DamagedArchiveError:
    return DamagedArchiveError(
        f"The archive {store.location} is damaged: {what}. "
        "Restore it, or run its command again with --overwrite."
    )


def group_document(attributes: Mapping[str, Any]) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}).encode()


def mark_group(store: Store, path: str, **attributes: Any) -> None:
    store.put(marker(path), group_document(attributes))


def array_document(
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: np.dtype,
    dims: Sequence[str],
    attributes: Mapping[str, Any],
    packing: Mapping[str, Any] = _TIGHT,
) -> bytes:
    """Of an array with checksums, whose unwritten entries cannot be mistaken for results.

    Zarr's own constructor would also create the parent groups, which here means marking them done.
    """
    text = dtype.kind in "OUT"
    fill = (
        int(np.iinfo(dtype).min)
        if dtype.kind == "i"
        else ""
        if text
        else {"f": "NaN", "b": False}[dtype.kind]
    )
    blosc = {**packing, "typesize": 1 if text else dtype.itemsize}
    document = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": "string" if text else dtype.name,
        "chunk_grid": {
            "name": "regular",
            "configuration": {"chunk_shape": [max(1, size) for size in chunks]},
        },
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": fill,
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}}
            if text
            else {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": {**blosc, "blocksize": 0}},
            {"name": "crc32c"},
        ],
        "dimension_names": list(dims),
        "attributes": dict(attributes),
    }
    return json.dumps(document).encode()


@functools.lru_cache(maxsize=512)
def _parsed(document: bytes) -> Any:
    """Zarr takes longer to parse a small array's metadata than to read it, and every stage opens it again."""
    return zarr.Array.from_dict(StorePath(MemoryStore()), json.loads(document)).metadata


def _bind(store: Store, path: str, document: bytes) -> zarr.Array:
    place = StorePath(store.zarr, path)
    return zarr.Array(zarr.AsyncArray(_parsed(document), place, {"write_empty_chunks": True}))


def _require_unreplaced(store: Store) -> None:
    """An opened archive reads lazily, so it must notice if a later run has replaced its files."""
    root = marker("")
    if root in store.checksums and zlib.crc32(store.get(root) or b"") != store.checksums[root]:
        raise ArchiveError(f"{store.location} was replaced or removed after it was opened. Open it again.")


def _metadata(store: Store, path: str) -> bytes | None:
    """One wrong digit in a shape or a plan would shift every number, so a sealed document is checked."""
    key = marker(path)
    if store.checksums and key not in store.checksums and path != "seal":
        return None  # a stray file is no part of a sealed archive
    document = store.get(key)
    if key in store.checksums and zlib.crc32(document or b"") != store.checksums[key]:
        _require_unreplaced(store)
        raise damaged(store, f"{key} {'is missing' if document is None else 'fails its checksum'}")
    return document


def open_array(store: Store, path: str) -> zarr.Array:
    document = _metadata(store, path)
    if document is None:
        raise damaged(store, f"{path} is missing")
    try:
        return _bind(store, path, document)
    except (ValueError, TypeError, KeyError):
        raise damaged(store, f"{marker(path)} cannot be read") from None


def labels(group: str, name: str, energy_unit: str) -> dict[str, str]:
    """The attributes of a registered variable."""
    variable = variables_of(group)[name]
    unit = energy_unit if variable.unit == ENERGY else variable.unit
    return {"long_name": variable.meaning, **({"units": unit} if unit else {})}


def _stored_form(values: NDArray[Any] | Sequence[str], dtype: str) -> NDArray[Any]:
    if dtype == "text" or not isinstance(values, np.ndarray) or values.dtype.kind in "OUT":
        return np.array(values, np.dtypes.StringDType())
    if dtype == "float64":
        return values.astype(np.float64, copy=False)
    if values.dtype.kind not in "biu":
        raise TypeError(f"{values.dtype} cannot be stored as an integer")
    largest = max(-int(values.min(initial=0)), int(values.max(initial=0)))
    return values.astype(narrowest(largest, _INTEGER_TYPES if dtype == "int" else (np.int64,)), copy=False)


def write_variable(
    store: Store, group: str, name: str, values: Any, energy_unit: str, dims: Sequence[str] = ()
) -> None:
    """Write a registered variable whole. `dims` stand in for the "..." of its dimensions."""
    variable = variables_of(group)[name]
    stored = _stored_form(values, variable.dtype)
    names = [each for dim in variable.dims for each in (dims if dim == "..." else [dim])]
    write_array(store, f"{group}/{name}".lstrip("/"), stored, names, labels(group, name, energy_unit))


def write_array(
    store: Store, path: str, values: NDArray[Any], dims: Sequence[str], attributes: Mapping[str, Any]
) -> None:
    # Equal chunks, since Zarr pads the last one to full size before it compresses it.
    pieces = max(1, -(-values.size // CHUNK_ENTRIES))
    chunks = [-(-size // pieces) if axis == 0 else size for axis, size in enumerate(values.shape)]
    document = array_document(values.shape, chunks, values.dtype, dims, attributes)
    described = store.soon(functools.partial(store.put, marker(path), document))
    if values.size and is_small(values.shape, tuple(chunks), values.dtype):
        store.put(f"{path}/c.0", packed(values, _TIGHT))
    elif values.size:
        _bind(store, path, document)[...] = values
    described.result()


def write_group(store: Store, path: str, arrays: Mapping[str, Any], energy_unit: str) -> None:
    """Write the arrays, and then mark the group done."""
    store.each(lambda name: write_variable(store, path, name, arrays[name], energy_unit), arrays)
    mark_group(store, path, variables=list(arrays))


def read_attributes(store: Store, path: str) -> dict[str, Any] | None:
    """A group's attributes, or None if it is not marked done."""
    document = _metadata(store, path)
    if document is None:
        return None
    try:
        return dict(json.loads(document).get("attributes", {}))
    except (ValueError, TypeError, AttributeError):
        raise damaged(store, f"{marker(path)} cannot be read") from None


class CheckedArray:
    """A stored array that refuses to return entries which are corrupt or were never written."""

    def __init__(self, store: Store, path: str) -> None:
        self._store, self._path = store, path
        self._array = open_array(store, path)
        self.shape, self.dtype, self.ndim = self._array.shape, self._array.dtype, self._array.ndim
        self.chunks = self._array.chunks
        self.dims: tuple[str, ...] = getattr(self._array.metadata, "dimension_names", None) or ()
        self.attrs = dict(self._array.attrs)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._store, self._path)

    def _select(self, selection: Any) -> Any:
        if is_small(self.shape, self.chunks, self.dtype) and (chunk := self._store.get(f"{self._path}/c.0")):
            return unpacked(chunk, self.dtype, self.shape[0])[selection]
        return self._array[selection]

    def __getitem__(self, selection: Any) -> NDArray[Any]:
        try:
            values = np.asarray(self._select(selection))
        except (ValueError, RuntimeError):
            raise damaged(self._store, f"{self._path} fails its checksum") from None
        finally:
            _require_unreplaced(self._store)
        if values.dtype.kind == "i" and values.size and values.min() == np.iinfo(values.dtype).min:
            raise damaged(self._store, f"a part of {self._path} is missing")
        return values


def widened(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(np.int64, copy=False) if values.dtype.kind in "biu" else values


def read(store: Store, path: str, selection: Any = Ellipsis) -> NDArray[Any]:
    """A stored array, with integers widened to int64."""
    return widened(CheckedArray(store, path)[selection])


class Group(Mapping[str, NDArray[Any]]):
    """A finished group. Each array is read when it is first asked for."""

    def __init__(self, store: Store, path: str, names: list[str] | None = None) -> None:
        if names is None:
            names = (read_attributes(store, path) or {}).get("variables")
        if names is None:
            raise damaged(store, f"{path} is missing")
        self._store, self._path, self._names = store, path, names
        self._arrays: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._arrays:
            self._arrays[name] = read(self._store, f"{self._path}/{name}".lstrip("/"))
        return self._arrays[name]

    def whole(self) -> dict[str, NDArray[Any]]:
        """Every array, read at once where requests are slow."""
        return dict(zip(self._names, self._store.each(self.__getitem__, self._names), strict=True))

    def pieces(self, names: Sequence[str]) -> Iterator[dict[str, NDArray[Any]]]:
        """Integer arrays of one length, a part at a time. There is at least one part."""
        arrays = {name: CheckedArray(self._store, f"{self._path}/{name}") for name in names}
        first = arrays[names[0]]
        for start in range(0, first.shape[0] or 1, step := first.chunks[0]):
            yield {name: array[start : start + step].astype(np.int64) for name, array in arrays.items()}

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Any:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
