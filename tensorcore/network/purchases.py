"""Which energy to take, where there is a choice: greedy bases of the polymatroid on the supplies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Ints, offsets_of
from tensorcore.network.graph import Graph
from tensorcore.network.ladder import Offers, climb, lossless_graph
from tensorcore.network.plant import Plant
from tensorcore.network.ragged import owners, require_countable
from tensorcore.network.unlimited import ample_supply


def draw(plant: Plant, slot: Ints, amount: Ints, price: NDArray[Any]) -> Ints:
    """How much to take of each offer, to serve the most at the least cost. The plant's supply is ignored.

    An offer is an `amount` in a `slot`, which counts through the whole plant. Of equal prices the earliest
    slot goes first. Every joule that is taken is needed: the energy with which the battery and the loads
    start is used first, even where a price is negative.
    """
    slot, amount, price = np.asarray(slot, np.int64), np.asarray(amount, np.int64), np.asarray(price)
    if not slot.shape == amount.shape == price.shape == (slot.size,):
        raise ValueError("each offer needs one slot, one amount and one price")
    if ((slot < 0) | (slot >= len(plant.batch.supply)) | (amount < 0)).any() or np.isnan(price).any():
        raise ValueError(
            "an offer needs a slot of the plant, an amount of at least 0, and a price that is not NaN"
        )
    graph = lossless_graph(plant, None, "the cheapest draw")
    site = owners(plant.batch.slot_offsets)[slot]
    order = np.lexsort((slot, price, site))
    useful = np.minimum(amount, ample_supply(plant)[slot])[order]
    require_countable(useful, np.searchsorted(site[order], np.arange(len(plant) + 1)), "the energy on offer")
    taken = np.empty_like(amount)
    taken[order] = _take_in_order(graph, slot[order], useful)
    return taken


def purchase(plant: Plant, *, prices: NDArray[Any] | None = None, cap: Ints | None = None) -> Ints:
    """The energy to buy in each slot: no more than `cap`, closing all it can of the gap, with nothing wasted.

    It has the lowest peak of all such purchases. With prices it has the lowest peak of the cheapest.
    """
    count = len(plant.batch.supply)
    for name, values in (("prices", prices), ("cap", cap)):
        if values is not None and np.shape(values) != (count,):
            raise ValueError(f"expected {name} for each of {count} slots, got the shape {np.shape(values)}")
    if cap is not None and np.min(cap, initial=0) < 0:
        raise ValueError("a cap on the purchase cannot be negative")
    if prices is not None and np.isnan(prices).any():
        raise ValueError("a price is NaN; every slot needs one")
    graph = lossless_graph(plant, None, "a purchase")
    graph.nodes["excess"][:count] = plant.batch.supply
    left = np.maximum(ample_supply(plant) - plant.batch.supply, 0)
    left = left if cap is None else np.minimum(left, np.asarray(cap, np.int64))
    slot, bought, site = np.arange(count), np.zeros(count, np.int64), owners(plant.batch.slot_offsets)

    # First by price, then joule by joule in all slots of one price, and the last joules in order.
    for step in (1,) if prices is None else (0, 1):
        offset = np.zeros(len(slot), np.int64)
        if prices is not None and not step:
            offset -= _price_ranks(np.asarray(prices), site)
        offers, top = Offers(slot, offset, left, step), np.ones(len(plant), np.int64)
        np.maximum.at(top, site[slot], left + 1 if step else 2 - offset)
        level, given = climb(graph, offers, top)
        bought[slot] += given
        left = offers.at(level[slot]) - given
        slot, left = slot[left > 0], left[left > 0]
    bought[slot] += _take_in_order(graph, slot, left)
    return bought


def _price_ranks(prices: NDArray[Any], site: Ints) -> Ints:
    """For each slot, how many different prices at its site are lower."""
    order = np.lexsort((prices, site))
    rises = np.zeros(len(site), np.int64)
    rises[1:] = np.cumsum(prices[order][1:] != prices[order][:-1])
    rank = np.empty_like(rises)
    rank[order] = rises - rises[np.searchsorted(site, site)]
    return rank


def _take_in_order(graph: Graph, slot: Ints, amount: Ints) -> Ints:
    """What each offer adds to those before it. They are sorted by site, and no slots are merged."""
    node_site = graph.node_sites()
    site = node_site[slot]
    counts = np.bincount(site, minlength=len(graph.lossy))
    firsts = offsets_of(counts)
    level, given = climb(graph, Offers(slot, firsts[site] - np.arange(len(slot)), amount, 0), counts + 1)
    # The nodes that leave the bottleneck with an offer take from it all that they still lack.
    served = (level > 0) & (level <= counts[node_site])
    np.subtract.at(given, (firsts[node_site] + level - 1)[served], graph.nodes["excess"][served])
    return given
