"""What a user's function drew, kept in files until the chunks have it.

Chunks are cut by the tensors' shapes, which are known only once every instance is drawn.
"""

import io
import zipfile
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.errors import RunError
from pipeline.model.instances import Arrays, Instances, batch_of
from pipeline.model.recipe import Recipe
from pipeline.storage.arrays import narrowest, widened
from pipeline.storage.files import DRAWS
from pipeline.storage.store import Store
from pipeline.sweeps.design import Drawn
from tensorcore.batch import Ints

_INTEGER_TYPES = (np.int8, np.int16, np.int32, np.int64)


class DrawFile(NamedTuple):
    """It holds some of the instances with the numbers `first` to `last`."""

    key: str
    first: int
    last: int


def write_draws(store: Store, drawn: Drawn) -> DrawFile:
    """As one file, since a dozen Zarr arrays take longer to write than their instances take to solve."""
    columns = {name: getattr(drawn, name) for name in ("number", "digest", "is_random")}
    arrays = {**Instances(drawn.batch, np.empty(0, np.int64), drawn.loads).arrays(), **columns}
    narrow = {
        name: values.astype(narrowest(int(values.max(initial=0)), _INTEGER_TYPES))
        for name, values in arrays.items()
    }
    np.savez(content := io.BytesIO(), allow_pickle=False, price=drawn.price, **narrow)
    key = f"{DRAWS}/{drawn.number[0]}-{zlib.crc32(drawn.number.tobytes()):08x}/c"
    store.put(key, content.getvalue())
    return DrawFile(key, int(drawn.number[0]), int(drawn.number[-1]))


def read_draws(store: Store, key: str) -> Drawn | None:
    """None if the file is lost or fails its checksums."""
    try:
        with np.load(io.BytesIO(store.get(key) or b""), allow_pickle=False) as file:
            arrays = {name: widened(values) for name, values in file.items()}
        return Drawn(batch_of(arrays), *(arrays[name] for name in Drawn._fields[1:]))
    except (zipfile.BadZipFile, ValueError, KeyError, EOFError, OSError, RuntimeError):
        return None


def draw_keys(store: Store) -> list[str]:
    return [f"{DRAWS}/{key}" for key in sorted(store.child(DRAWS).sizes())]


@dataclass(frozen=True)
class FromDraws:
    """Makes a chunk's instances."""

    files: list[DrawFile]

    def __call__(self, store: Store, recipe: Recipe, indices: Ints) -> Arrays:
        wanted, parts = np.sort(indices), []
        for key, first, last in self.files:
            if np.searchsorted(wanted, first) < np.searchsorted(wanted, last, side="right"):
                drawn = read_draws(store, key)
                if drawn is None:
                    raise RunError(
                        f"{store.location}/{key} is lost or damaged. Run the same command to resume."
                    )
                parts.append(drawn)
                if not (is_wanted := np.isin(drawn.number, wanted)).all():
                    parts[-1] = drawn.take(np.flatnonzero(is_wanted))
        drawn = Drawn.of(parts)
        if not np.array_equal(drawn.number, indices):
            order = np.argsort(drawn.number)
            drawn = drawn.take(order[np.searchsorted(drawn.number[order], indices)])
        return Instances(
            drawn.batch,
            np.zeros_like(drawn.batch.energy),
            drawn.loads if recipe.pooled else None,
            price=None if np.isnan(drawn.price).all() else drawn.price,
        ).arrays()
