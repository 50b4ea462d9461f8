"""The least connection and the least battery, by Newton's method.

The ranks of one solve bound the gap at every other size. So the next size to try is the least that they do
not rule out, and the search ends at a size that its own ranks allow.
"""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import MAX_TOTAL, Ints
from tensorcore.jit import kernel
from tensorcore.network.answers import floor_gaps
from tensorcore.network.building import build
from tensorcore.network.flows import gaps_in, ranks, rounded_off, without_batteries, worth
from tensorcore.network.graph import Graph, install_batteries
from tensorcore.network.greedy import start_batteries, start_greedily
from tensorcore.network.plant import MILLION, WORTHLESS, Plant
from tensorcore.network.push import maximise
from tensorcore.network.ragged import owners
from tensorcore.network.unlimited import ample_supply

Floats = NDArray[np.float64]

#: With losses, a size is ruled out only if that is clear by more than floating point could be wrong.
_CLEARLY = 1 + 1e-12
_LARGEST_BATTERY = MAX_TOTAL // 2 - 1


def least_limits(plant: Plant, offset: Ints, slot_seconds: int) -> Ints:
    """The least whole watts at which each site's gap is down to its floor, which no supply closes."""
    return limits_for(plant, offset, slot_seconds, floor_gaps(plant))


def limits_for(
    plant: Plant, offset: Ints, slot_seconds: int, allowed: Ints | int, *, at_least: Ints | int = 0
) -> Ints:
    """The least whole L >= `at_least` at which the gap is at most `allowed`, or -1 if there is none.

    The supply is `max(0, L * slot_seconds + offset)`. With losses, no schedule is within `allowed` at L - 1,
    and the gap at L is within `TOLERANCE` of it. A good `at_least` saves time.
    """
    offset = checked_offset(plant, offset, slot_seconds)
    graph = build(plant, offset)
    install_batteries(graph, plant.capacity, plant.battery_rate, plant.cyclic)
    firsts, runs = graph.starts[:-1], slice(len(graph.weight))
    offset, most, site = offset[firsts], ample_supply(plant)[firsts], owners(graph.run_offsets)
    top = MAX_TOTAL // slot_seconds
    limits = np.clip(np.broadcast_to(at_least, len(plant)), 0, top).astype(np.int64)
    given, sites = np.zeros(len(firsts), np.int64), np.ones(len(plant), np.bool_)
    while sites.any():
        supply = np.clip(limits[site] * slot_seconds + offset, given, most)
        graph.nodes["excess"][runs] += (supply - given) * graph.weight
        given = supply
        # A finished site's flow may change here, but it is not read again.
        start_greedily(graph)
        maximise(graph, sites)
        rank = ranks(graph, runs)
        cut = np.flatnonzero((rank != WORTHLESS) & sites[site])
        over = (gaps_in(graph, plant) - allowed) * sites
        terms = offset[cut], graph.weight[cut], worth(rank[cut], plant.efficiency[site[cut]])
        before = limits.copy()
        bounds = np.searchsorted(cut, graph.run_offsets)
        _next_limits(bounds, *terms, over, rounded_off(graph, plant), slot_seconds, top, limits)
        sites = limits > before
    return limits


def default_rate(capacity: Ints, slot_seconds: int) -> Ints:
    """Half the capacity an hour, rounded down to whole watts, as joules a slot."""
    return capacity // 7200 * slot_seconds


def least_capacities(plant: Plant, *, slot_seconds: int | None = None, allowed: Ints | None = None) -> Ints:
    """The least capacity at which the gap is at most `allowed`, by default its floor, or -1 if there is none.

    The plant's own capacity is ignored. So is its rate if `slot_seconds` is given: it is then `default_rate`.
    With losses, one joule less is surely too little, and the gap is within `TOLERANCE` of `allowed`.
    """
    if slot_seconds is not None and not 0 < slot_seconds < 2**20:
        raise ValueError("a slot must last from 1 to 2**20 seconds")
    allowed = floor_gaps(plant) if allowed is None else allowed
    capacity, sites = np.zeros(len(plant), np.int64), np.ones(len(plant), np.bool_)
    idle = without_batteries(plant, sites)
    while sites.any():
        # Each try starts with the batteries idle, since more room would make the ranks of the last one wrong.
        graph = idle.copy()
        watts = np.clip(capacity // 7200, 0, MAX_TOTAL // (slot_seconds or 1))
        rate = plant.battery_rate if slot_seconds is None else watts * slot_seconds
        install_batteries(graph, np.maximum(capacity, 0), rate, plant.cyclic)
        start_batteries(graph)
        maximise(graph, sites)
        over, rounding = gaps_in(graph, plant) - allowed, rounded_off(graph, plant)
        by_capacity, by_rate = _slopes(graph, plant)
        before = capacity.copy()
        for b in np.flatnonzero(sites & (over > 0)):
            slopes = by_capacity[b], by_rate[b] * (slot_seconds or 0), rounding[b]
            # Without losses the slopes are whole numbers, and the step is exact.
            terms = [x.item() * _CLEARLY if graph.lossy[b] else int(x) for x in slopes]
            capacity[b] = _next_capacity(int(capacity[b]), int(over[b]), *terms)
        sites = capacity > before
    return capacity


def checked_offset(plant: Plant, offset: Ints, slot_seconds: int) -> Ints:
    offset = np.asarray(offset, np.int64)
    if offset.shape != plant.batch.supply.shape:
        raise ValueError(
            f"expected an offset for each of {len(plant.batch.supply)} slots, got {offset.shape}"
        )
    if (
        not 0 < slot_seconds < MAX_TOTAL
        or max(-int(offset.min(initial=0)), offset.max(initial=0)) > MAX_TOTAL
    ):
        raise ValueError("a slot's length must be positive, and it and the offsets at most 2**61 in size")
    return offset


def _slopes(graph: Graph, plant: Plant) -> Floats:
    """What a joule more of capacity, and of rate, would serve at each site. All runs have a battery."""
    site = owners(graph.run_offsets)
    efficiency = plant.efficiency[site]
    connection_rank, battery_rank = ranks(graph, slice(len(site))), ranks(graph, graph.batteries)
    connection, battery = worth(connection_rank, efficiency), worth(battery_rank, efficiency)
    charged = worth(battery_rank + (battery_rank != WORTHLESS) * (efficiency < MILLION), efficiency)
    before = battery[np.arange(len(site)) - 1]
    firsts = np.flatnonzero(np.diff(site, prepend=-1))
    before[firsts] = battery[graph.run_offsets[site[firsts] + 1] - 1] * plant.cyclic
    by_rate = (np.maximum(connection - battery, 0) + np.maximum(charged - connection, 0)) * graph.weight
    by_capacity = np.maximum(battery - before, 0)
    return np.array([np.bincount(site, slope, len(plant)) for slope in (by_capacity, by_rate)], np.float64)


def _next_capacity(capacity: int, over: int, by_capacity: float, by_watt: float, rounding: float) -> int:
    def may_do(larger: int) -> bool:
        watts = larger // 7200 - capacity // 7200
        return (larger - capacity) * by_capacity + watts * by_watt + rounding >= over

    least = bisect_left(range(_LARGEST_BATTERY + 1), True, lo=capacity, key=may_do)
    return least if least <= _LARGEST_BATTERY else -1


@kernel
def _next_limits(
    bounds: Ints,
    offset: Ints,
    weight: Ints,
    value: Floats,
    over: Ints,
    rounding: Floats,
    step: int,
    top: int,
    limits: Ints,
) -> None:
    """Raise each limit until the added supply in the cut could serve what is `over`, or set it to -1."""
    for site in range(len(limits)):
        if over[site] <= 0:
            continue
        now = low = limits[site]
        high, stride = top + 1, 0
        while low < high:
            limit = low + min(stride, (high - low) // 2)
            left, lesser = over[site], rounding[site]
            for j in range(bounds[site], bounds[site + 1]):
                more = max(limit * step + offset[j], 0) - max(now * step + offset[j], 0)
                if value[j] < 1:
                    lesser += value[j] * more * weight[j]
                elif float(more) * weight[j] > 2.0 * MAX_TOTAL:
                    left = 0
                else:
                    left = max(left - more * weight[j], 0)
            if lesser * _CLEARLY >= left:
                high = limit
            else:
                low, stride = limit + 1, min(16 * min(stride, MAX_TOTAL // 16) + 16, top)
        limits[site] = low if low <= top else -1
