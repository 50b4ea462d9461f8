"""The library against max flow at the paper's set-up, from raw arrays and with input checks on."""

import numpy as np

from benchmarks import peers
from benchmarks.harness import Row, compare, table
from benchmarks.paper_setup import demand_of, mixed_loads, paper_loads, paper_supplies
from tensorcore import Allocation, adequacy_gap, allocate, check_gap, minimum_cut, minimum_purchase


def _pooled(loads: peers.Loads) -> peers.Loads:
    """Our checks and pooling, for a peer to solve."""
    batch = demand_of(loads).pooled().batch(np.zeros(loads.deadline.max(), np.int64))
    return peers.instance_of(batch, 0)[1]


def run(tiny: bool = False) -> list[Row]:
    count, supply_count = (300, 20) if tiny else (300_000, 10_000)
    loads = paper_loads(count)
    supplies = paper_supplies(loads, supply_count)
    supply, pooled = supplies[0], _pooled(loads)
    demand, mixed = demand_of(loads), mixed_loads(count)
    mixed_supply = 5 * paper_supplies(mixed, 1)[0] // 2

    def gap() -> object:
        return adequacy_gap(supply, demand_of(loads))

    def purchase_and_allocation() -> tuple[peers.Ints, Allocation]:
        fresh = demand_of(loads)
        purchase = minimum_purchase(supply, fresh)
        return purchase, allocate(supply + purchase, fresh)

    def closes_the_same_gap(ours: tuple[peers.Ints, Allocation], theirs: tuple[peers.Ints, ...]) -> bool:
        purchase, allocation = ours
        check_gap(supply, demand, minimum_cut(supply, demand), allocation, purchase=purchase)
        return bool(0 < purchase.sum() == loads.energy.sum() - theirs[2].sum())

    return [
        compare(
            f"Gap, paper's set-up, {count:,} loads",
            gap,
            {
                "OR-Tools": lambda: peers.ortools_gap(supply, loads),
                "SciPy": lambda: peers.scipy_gap(supply, loads),
            },
            target=400,
            tiny=tiny,
        ),
        compare(
            "The same, with our pooling on both sides",
            gap,
            {"OR-Tools, pooled": lambda: peers.ortools_gap(supply, _pooled(loads))},
            note="checking and pooling are nearly all of both times",
            tiny=tiny,
        ),
        compare(
            "The first, with all six windows and rates from 1 to 4",
            lambda: adequacy_gap(mixed_supply, demand_of(mixed)),
            {"OR-Tools": lambda: peers.ortools_gap(mixed_supply, mixed)},
            target=500,
            tiny=tiny,
        ),
        compare(
            f"Gaps of {supply_count:,} supplies against that demand",
            lambda: adequacy_gap(supplies, demand_of(loads)),
            {"OR-Tools, pooled": lambda: peers.ortools_gaps(supplies, _pooled(loads))},
            target=50,
            note=f"both sides check and pool the loads once, into {len(pooled.energy)} classes",
            tiny=tiny,
        ),
        compare(
            f"Purchase and allocation, {count:,} loads",
            purchase_and_allocation,
            {"OR-Tools": lambda: peers.ortools_allocation(supply, loads)},
            target=30,
            same=closes_the_same_gap,
            note="the peer only allocates, and buys nothing",
            tiny=tiny,
        ),
    ]


if __name__ == "__main__":
    print(table(run()))
