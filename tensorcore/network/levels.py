"""The slots' levels, and the section along them. Only for sites without losses."""

import numpy as np

from tensorcore.batch import Ints, offsets_of
from tensorcore.network.answers import floor_gaps
from tensorcore.network.ladder import Offers, climb, lossless_graph
from tensorcore.network.plant import Plant
from tensorcore.network.purchases import draw
from tensorcore.network.ragged import owners
from tensorcore.network.sizing import checked_offset, least_limits
from tensorcore.network.unlimited import ample_supply


def slot_levels(plant: Plant, offset: Ints, slot_seconds: int) -> Ints:
    """The least whole L >= 0 at which each slot is outside the smallest minimum cut.

    The supply is `max(0, L * slot_seconds + offset)`. A site's highest level is its least limit.
    """
    offset = checked_offset(plant, offset, slot_seconds)
    graph = lossless_graph(plant, offset, "a slot's level")
    top = least_limits(plant, offset, slot_seconds)
    if (top < 0).any():
        raise ValueError("a load needs a slot that has no supply at any limit")
    firsts = graph.starts[:-1]
    offers = Offers(np.arange(len(firsts)), offset[firsts], ample_supply(plant)[firsts], slot_seconds)
    return np.repeat(climb(graph, offers, top)[0][: len(firsts)], graph.weight)


def section(plant: Plant, level: Ints) -> Ints:
    """T + 1 entries for each site, along its slots in the order of (level, slot).

    Entry k is the supply in `order[k:]`, less what stays short with unlimited supply in `order[:k]` and none
    elsewhere. The last is minus the floor, and with the levels of `slot_levels` the least is minus the gap.
    """
    batch = plant.batch
    if plant.lossy.any():
        raise ValueError("a section is defined only for a battery without losses")
    change = draw(plant, np.arange(len(batch.supply)), ample_supply(plant), level) - batch.supply
    # Totals through the plant may wrap, but the differences within a site are right.
    totals = offsets_of(change[np.lexsort((level, owners(batch.slot_offsets)))])
    site = owners(batch.slot_offsets + np.arange(len(plant) + 1))
    return totals[np.arange(len(site)) - site] - (totals[batch.slot_offsets[1:]] + floor_gaps(plant))[site]
