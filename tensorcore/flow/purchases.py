"""The cheapest and the flattest of the minimum purchases."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import MAX_TOTAL, Batch, Ints
from tensorcore.flow.answers import bottleneck
from tensorcore.flow.levels import Ramp, climb


def purchase(batch: Batch, *, prices: NDArray[Any] | None = None, cap: Ints | None = None) -> Ints:
    """The energy to buy in each slot: no more than `cap`, closing all it can of the gap, with nothing wasted.

    It is the flattest such purchase: its largest entry is as small as can be, then its second largest, and so
    on. With prices it is the flattest of the cheapest.
    """
    count = len(batch.supply)
    for name, values in (("prices", prices), ("cap", cap)):
        if values is not None and np.shape(values) != (count,):
            raise ValueError(f"expected {name} for each of {count} slots, got the shape {np.shape(values)}")
    most = MAX_TOTAL if cap is None else np.minimum(cap, MAX_TOTAL)
    if np.min(most, initial=0) < 0:
        raise ValueError("a cap on the purchase cannot be negative")
    if prices is None:
        ramp = Ramp(batch.supply, 0, most, 1, int(np.max(most, initial=0)) + 1)
    else:
        if np.isnan(prices).any():
            raise ValueError("a price is NaN; every slot needs one")
        # Nothing is bought outside the bottleneck, and sorting all the prices would take most of the time.
        slots = np.flatnonzero(bottleneck(batch))
        offset = np.zeros(count, np.int64)
        distinct, rank = np.unique(np.asarray(prices)[slots], return_inverse=True)
        offset[slots] = -1 - rank
        ramp = Ramp(batch.supply, offset, most, 0, len(distinct) + 2)
    return climb(batch, ramp)
