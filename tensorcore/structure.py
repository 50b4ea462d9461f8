"""The structure tensor, and the two tails whose difference it is."""

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import inputs, tensor
from tensorcore.batch import Ints
from tensorcore.demand import Demand, require_demand
from tensorcore.inputs import MAX_ENTRIES
from tensorcore.methods import check_budget

_INSTEAD = "Use tensor_section for T + 1 entries that include the least, or adequacy_gap for the gap"


def _within_budget(supply: ArrayLike, demand: Demand, max_entries: int) -> Ints:
    supply = inputs.supplies(supply, require_demand(demand).slots, batch=True)
    check_budget(demand, max_entries, _INSTEAD, tensors=len(np.atleast_2d(supply)))
    return supply


def structure_tensor(supply: ArrayLike, demand: Demand, *, max_entries: int = MAX_ENTRIES) -> Ints:
    """W(h, r, F): the supply tail less the demand tail. An adequate supply has no negative entry.

    `supply` is (T,) in any order, or (B, T) for B tensors. Index k on an axis takes the k largest slots of
    that segment. A request for over `max_entries` entries in all, by default 100 million, is refused.

    >>> demand = Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1])
    >>> structure_tensor([1, 2, 2], demand)
    array([[ 0,  0, -1],
           [ 2,  1,  0]])
    """
    supply = _within_budget(supply, demand, max_entries)
    if supply.ndim == 1:
        return tensor.stacked_tensors(demand._compact.with_supply(supply), np.int64)[0, ...]
    tensors = tensor.supply_tail_tensors(supply, demand.segments)
    tensors -= tensor.demand_tail_tensor(demand._compact)
    return tensors


def supply_tails(supply: ArrayLike, demand: Demand, *, max_entries: int = MAX_ENTRIES) -> Ints:
    """At each entry of the tensor, the supply of the slots that are not taken. `supply` is (T,) or (B, T).

    >>> supply_tails([1, 2, 2], Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1]))
    array([[5, 3, 1],
           [4, 2, 0]])
    """
    supply = _within_budget(supply, demand, max_entries)
    tails = tensor.supply_tail_tensors(np.atleast_2d(supply), demand.segments)
    return tails if supply.ndim == 2 else tails[0, ...]


def demand_tails(demand: Demand, *, max_entries: int = MAX_ENTRIES) -> Ints:
    """At each entry of the tensor, the energy that cannot be served in the slots that are taken.

    >>> demand_tails(Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1]))
    array([[5, 3, 2],
           [2, 1, 0]])
    """
    check_budget(require_demand(demand), max_entries, _INSTEAD)
    return tensor.demand_tail_tensor(demand._compact)
