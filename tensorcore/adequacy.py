"""How much supply is missing, and the least to buy."""

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import flow, inputs, tensor
from tensorcore.batch import Ints
from tensorcore.demand import Demand, compact_batch, require_demand
from tensorcore.inputs import MAX_ENTRIES
from tensorcore.methods import check_budget, gap_method, purchase_method


def adequacy_gap(
    supply: ArrayLike, demand: Demand, method: str = "auto", *, max_entries: int = MAX_ENTRIES
) -> int | Ints:
    """The least energy that must be added to the supply to serve every load: minus the tensor's least entry.

    `supply` is (T,) for an int, or (B, T) for an array of B gaps. `method` is "tensor", "flow", or "auto" for
    the cheaper. "tensor" is refused for a tensor of over `max_entries` entries, by default 100 million.

    >>> demand = Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1])
    >>> adequacy_gap([1, 2, 2], demand)
    1
    >>> adequacy_gap([[2, 2, 1], [1, 2, 2], [0, 0, 0]], demand)
    array([0, 1, 5])
    """
    inputs.check_method(method, "auto", "tensor", "flow")
    supply = inputs.supplies(supply, require_demand(demand).slots, batch=True)
    if method == "auto":
        method = gap_method(demand, len(np.atleast_2d(supply)), max_entries)
    elif method == "tensor":
        check_budget(demand, max_entries)
    engine = tensor if method == "tensor" else flow
    if supply.ndim == 2:
        return engine.gaps_for_supplies(demand._compact, supply)
    return int(engine.gaps(demand._compact.with_supply(supply))[0])


def minimum_purchase(
    supply: ArrayLike,
    demand: Demand,
    method: str = "auto",
    prices: ArrayLike | None = None,
    *,
    cap: ArrayLike | None = None,
    max_entries: int = MAX_ENTRIES,
) -> Ints:
    """The energy to buy in each slot, of shape (T,): as much in all as the gap, and it closes the gap.

    Such purchases are seldom unique. "algorithm1" buys in the earliest slots, "algorithm2" fills the valleys
    of one segment after another, "flow" finds the flattest, and "auto" takes whichever is quickest.

    With `prices`, (T,) finite numbers of either sign, it is the cheapest one; "algorithm2" cannot do that.
    `cap` limits the purchase in each slot, and needs "flow" or "auto". Where the cap is too tight to close
    the gap, the purchase closes all that it can.

    >>> demand = Demand.from_windows([2, 2], arrival=0, deadline=3)
    >>> minimum_purchase([1, 0, 0], demand, method="algorithm2")
    array([1, 1, 1])
    >>> minimum_purchase([1, 0, 0], demand, prices=[0.3, 0.2, -0.1])
    array([0, 1, 2])
    """
    inputs.check_method(method, "auto", "algorithm1", "algorithm2", "flow")
    batch = compact_batch(supply, demand)
    if prices is not None:
        prices = _price_ranks(prices, demand.slots)
    if cap is not None:
        cap = inputs.each(inputs.naturals(cap, "cap", "slot"), "cap", "slot", demand.slots)

    if method == "auto":
        method = purchase_method(demand, prices is not None, max_entries) if cap is None else "flow"
    if method == "flow":
        return flow.purchase(batch, prices=prices, cap=cap)
    if cap is not None:
        raise ValueError(f'method={method!r} cannot keep to a cap; use method="flow"')
    if method == "algorithm2" and prices is not None:
        raise ValueError('method="algorithm2" cannot weigh prices; use "algorithm1" or "flow"')
    check_budget(demand, max_entries)
    return tensor.algorithm1(batch, prices) if method == "algorithm1" else tensor.algorithm2(batch)


def _price_ranks(values: ArrayLike, slots: int) -> Ints:
    """Only the order of the prices matters, and ranks keep it exactly for any type of number."""
    prices = inputs.each(inputs.reals(values, "price", "slot"), "price", "slot", slots)
    return np.unique(prices, return_inverse=True)[1]
