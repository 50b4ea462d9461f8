"""Compile every kernel, or load it from the cache."""

import numpy as np

from tensorcore.batch import Batch
from tensorcore.network.answers import solve
from tensorcore.network.cuts import episodes
from tensorcore.network.flows import NOTICEABLE
from tensorcore.network.levels import slot_levels
from tensorcore.network.plant import Plant


def warm_up() -> None:
    """Run the engine on small sites that have all parts, so that workers forked later find it ready."""
    ends, zero, two = np.array([0, 2]), np.zeros(2, np.int64), np.full(2, 2)
    batch = Batch(ends, ends, np.array([1, 0]), two, zero, two, two)
    one = np.ones(1, np.int64)
    plant = Plant(batch, ends // 2, -one, one, zero, one, one, successor=np.array([1, -1]), carry_cap=two)
    episodes(plant, solve(plant))
    slot_levels(plant, zero, 1)
    # Many odd charges at half efficiency, whose roundings add up.
    supply = np.append(np.tile([1, 3], 2 * NOTICEABLE), 0)
    large, last = one * 10**6, one * (len(supply) - 1)
    batch = Batch(ends // 2, np.array([0, len(supply)]), supply, large, last, last + 1, large)
    solve(Plant(batch, capacity=large, battery_rate=large, efficiency=large // 2, cyclic=True))
