"""Instances as every stage sees them, whatever their source."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Batch, Ints, offsets_of, ranges

Arrays = Mapping[str, NDArray[Any]]
_PER_LOAD = ("energy", "arrival", "deadline", "rate", "first_cap", "last_cap", "mask")


@dataclass(frozen=True)
class Instances:
    """A batch with what the engines need not know. The registry of variables gives each field's meaning."""

    batch: Batch
    unservable: Ints
    loads: Ints | None = None
    limit: Ints | None = None
    slot_start: Ints | None = None
    offset: Ints | None = None
    price: NDArray[np.float64] | None = None
    more: Arrays = field(default_factory=dict)  # what only some sites have

    def arrays(self) -> Arrays:
        """The variables to store."""
        batch, optional = self.batch, ("first_cap", "last_cap", "mask")
        arrays = {"load_count": np.diff(batch.load_offsets), "slot_count": np.diff(batch.slot_offsets)}
        for name in ("supply", *_PER_LOAD):
            if name not in optional or len(getattr(batch, name)):
                arrays[name] = getattr(batch, name)
        return {
            **arrays,
            **{name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)},
            **self.more,
        }


def batch_of(group: Arrays) -> Batch:
    """The batch in a group of `Instances.arrays()`."""
    per_load = {name: group[name] for name in _PER_LOAD if name in group}
    return Batch(
        offsets_of(group["load_count"]), offsets_of(group["slot_count"]), group["supply"], **per_load
    )


def rows_of(offsets: Ints, instances: Ints) -> Ints:
    """The rows of a ragged array that belong to the given instances."""
    return ranges(offsets[instances], np.diff(offsets)[instances])


def owners(offsets: Ints, rows: Ints) -> Ints:
    """The instance to which each row of a ragged array belongs."""
    return np.searchsorted(offsets, rows, side="right") - 1


def maxima_by(values: Ints, offsets: Ints) -> Ints:
    """The greatest of zero and each run of a ragged array."""
    maxima = np.zeros(len(offsets) - 1, np.int64)
    filled = offsets[:-1] < offsets[1:]
    maxima[filled] = np.maximum.reduceat(values, offsets[:-1][filled])
    return np.maximum(maxima, 0)
