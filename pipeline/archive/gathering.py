"""Stored values of the instances as one lazy array, which reads only the Zarr chunks that are selected."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.archive.contents import Contents
from pipeline.compute.chunking import Chunk
from pipeline.model.instances import batch_of
from pipeline.solvers.tensors import BLOCK_ENTRIES, Shape, block_shape, segments_of
from pipeline.storage.arrays import CHUNK_ENTRIES, CheckedArray, Group, marker, read
from pipeline.storage.store import Store
from tensorcore.batch import Ints

if TYPE_CHECKING:
    import dask.array

Region = tuple[slice, ...]
_MOST_SMALL_CHUNKS = 500


class Rows(NamedTuple):
    """A stored array with a row for each instance."""

    path: str
    first_row: int = 0

    def read(self, store: Store, rows: Ints, shape: Shape, region: Region) -> NDArray[Any]:
        """`rows` rise. Each Zarr chunk is read once."""
        array, rows = CheckedArray(store, self.path), rows + self.first_row
        parts = []
        for some in np.split(rows, np.flatnonzero(np.diff(rows // array.chunks[0])) + 1):
            values = array[(slice(some[0], some[-1] + 1), *region)]
            parts.append(values if len(values) == len(some) else values[some - some[0]])
        return np.concatenate(parts) if len(parts) > 1 else parts[0]


class EndToEnd(NamedTuple):
    """A stored array in which the instances' entries follow each other."""

    path: str
    first_entry: int = 0

    def read(self, store: Store, rows: Ints, shape: Shape, region: Region) -> NDArray[Any]:
        start, stop = (self.first_entry + row * math.prod(shape) for row in (rows[0], rows[-1] + 1))
        values = read(store, self.path, slice(start, stop)).reshape(-1, *shape)
        return values[(rows - rows[0], *region)]


class Segments(NamedTuple):
    """The segment of each slot, counted from 1, as a chunk's instances give it."""

    path: str

    def read(self, store: Store, rows: Ints, shape: Shape, region: Region) -> NDArray[Any]:
        segments = segments_of(batch_of(Group(store, self.path)).take(rows)) + 1
        return segments.reshape(len(rows), *shape)[(slice(None), *region)]


#: Sources, each with the first position that it holds. They come in the order of those.
Sources = list[tuple[int, Rows | EndToEnd | Segments]]


class Gathered:
    """Its first axes are those of `positions`, and its last are the `inner` shape of one instance's value."""

    def __init__(
        self, store: Store, sources: Sources, positions: Ints, inner: Shape, dtype: np.dtype
    ) -> None:
        self._store, self._sources, self._positions, self._inner = store, sources, positions, inner
        self._starts = np.array([start for start, _ in sources])
        self.shape, self.dtype, self.ndim = positions.shape + inner, dtype, positions.ndim + len(inner)

    def __getitem__(self, key: tuple[slice | int, ...]) -> NDArray[Any]:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        outer, inner = key[: self._positions.ndim], key[self._positions.ndim :]
        # Zarr takes no negative steps, so the span is read and then cut.
        picked = [np.atleast_1d(np.arange(size)[at]) for size, at in zip(self._inner, inner, strict=True)]
        positions = np.asarray(self._positions[outer])
        shape = np.broadcast_to(0, self.shape)[key].shape
        if not math.prod(shape):
            return np.empty(shape, self.dtype)
        region = tuple(slice(int(at.min()), int(at.max()) + 1) for at in picked)
        steps = tuple(slice(None, None, at.step if isinstance(at, slice) else None) for at in inner)
        order = np.argsort(positions.ravel(), kind="stable")
        rising = positions.ravel()[order]
        source_of = np.searchsorted(self._starts, rising, side="right") - 1
        values = np.empty((len(order), *map(len, picked)), self.dtype)
        for some in np.split(np.arange(len(order)), np.flatnonzero(np.diff(source_of)) + 1):
            start, source = self._sources[source_of[some[0]]]
            found = source.read(self._store, rising[some] - start, self._inner, region)
            values[order[some]] = found[(slice(None), *steps)]
        return values.reshape(shape)

    def lazy(self) -> "dask.array.Array":
        """Each point's tensors are a Dask chunk of their own, unless they are too many or too few for one."""
        import dask.array

        inner = block_shape(self._inner)
        *others, last = self._positions.shape
        most = max(1, BLOCK_ENTRIES // math.prod(self._inner))
        together = CHUNK_ENTRIES // (last * math.prod(self._inner))
        if self._inner:
            together = min(together, math.prod(others) // _MOST_SMALL_CHUNKS)
        outer = block_shape(tuple(others), max(1, together))
        chunks = (*outer, *block_shape((last,), most), *inner)
        meta = np.empty((0,) * self.ndim, self.dtype)
        return dask.array.from_array(self, chunks, name=False, fancy=False, meta=meta)


def _whole_sources(chunk: Chunk) -> Sources:
    sources: Sources = []
    start, entry = chunk.start, 0
    for piece in chunk.pieces:
        packed = EndToEnd(f"{chunk.stage_path('tensors')}/whole", entry)
        sources.append((start, packed if chunk.packed else Rows(f"{piece.group}/tensor", piece.row)))
        start, entry = start + piece.size, entry + piece.entries
    return sources


def tensor_sources(archive: Contents) -> tuple[Sources, Shape] | None:
    """Where the stored tensors lie, and their shape. None unless all are of one kind and shape."""
    chunks = archive.chunks
    if not archive.recipe.keep_tensors:
        return None
    if any(chunk.pieces for chunk in chunks):
        shapes = {piece.shape for chunk in chunks for piece in chunk.pieces}
        if len(shapes) > 1 or not all(chunk.pieces for chunk in chunks):
            return None
        return [source for chunk in chunks for source in _whole_sources(chunk)], shapes.pop()
    sources: Sources = []
    slots: set[int] = set()
    for chunk in chunks:
        path = f"{chunk.stage_path('tensors')}/section"
        slots.update(read(archive.store, f"{chunk.stage_path('instances')}/slot_count").tolist())
        if len(slots) > 1 or marker(path) not in archive.store.checksums:
            return None
        sources.append((chunk.start, EndToEnd(path)))
    return sources, (slots.pop() + 1,)
