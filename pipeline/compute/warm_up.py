"""Compile what a run will need, once, before any worker asks for it."""

import numpy as np

from pipeline.compute.stored import Recipe
from tensorcore import flow, pooling
from tensorcore import tensor as engine
from tensorcore.batch import Batch


def warm_up(recipe: Recipe) -> None:
    """Take one short instance through the engines that this recipe uses."""
    ends, two = np.array([0, 2]), np.array([1, 1])
    batch = Batch(ends, ends, np.array([1, 0]), two, two * 0, two * 2, two)
    flow.section(batch, flow.slot_levels(batch, batch.supply, 1))
    flow.purchase(batch)
    solved = flow.max_flow(batch)
    if recipe.slot_seconds:
        flow.purchase(batch, prices=np.ones(2))
        flow.smooth_schedule(batch)
        flow.episodes(batch, solved.tail)
    else:
        classes = pooling.pool(batch)
        pooling.deal(batch, classes, flow.max_flow(classes).schedule)
        for dtype in (np.int16, np.int32):
            engine.stacked_tensors(classes, np.dtype(dtype))
        engine.tails_at(batch, np.zeros(1, np.int64))
        engine.algorithm2(classes)
