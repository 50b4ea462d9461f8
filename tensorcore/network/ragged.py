"""Arrays that are ragged over sites."""

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import MAX_TOTAL, Ints


def owners(offsets: Ints) -> Ints:
    """The run to which each entry of a ragged array belongs."""
    return np.arange(len(offsets) - 1).repeat(offsets[1:] - offsets[:-1])


def through_plant(index: Ints, offsets: Ints, site: Ints) -> Ints:
    """Indices that count within a site, counted through the plant. -1 stays."""
    return np.where(index < 0, -1, index + offsets[site])


def require_countable(values: Ints | NDArray[np.float64], offsets: Ints, what: str) -> None:
    """Refuse a ragged array in which a site's total might overflow."""
    if values.sum(dtype=np.float64) >= MAX_TOTAL and np.bincount(owners(offsets), values).max() >= MAX_TOTAL:
        raise ValueError(f"{what} is too large to count exactly: it must stay below 2**61 at each site")
