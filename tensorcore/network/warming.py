"""Compile every kernel, or load it from the cache."""

import numpy as np

from tensorcore.batch import Batch
from tensorcore.network.answers import solve
from tensorcore.network.cuts import episodes
from tensorcore.network.levels import slot_levels
from tensorcore.network.plant import Plant


def warm_up() -> None:
    """Run the engine on a small site that has all parts, so that workers forked later find it ready."""
    ends, zero, two = np.array([0, 2]), np.zeros(2, np.int64), np.full(2, 2)
    batch = Batch(ends, ends, np.array([1, 0]), two, zero, two, two)
    one = np.ones(1, np.int64)
    plant = Plant(batch, ends // 2, -one, one, zero, one, one, successor=np.array([1, -1]), carry_cap=two)
    episodes(plant, solve(plant))
    slot_levels(plant, zero, 1)
