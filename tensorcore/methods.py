"""What each engine would cost: the entry budget, and the choice that `method="auto"` makes."""

import math

import numpy as np

from tensorcore import inputs
from tensorcore.demand import Demand
from tensorcore.tensor.supplies import shares_demand_tail

# Rough times in nanoseconds. Near the point where the engines meet, either is a good choice.
_ENTRY, _PLANE, _ROW_IN_PLANE, _SLOT = 0.25, 100, 5, 30
_ARC, _FLOW_START = 25, 150_000
_SOLVES_TO_BUY = 3

_USE_FLOW = 'Use method="flow", which builds no tensor'


def _digits(demand: Demand) -> float:
    """The logarithm of the tensor's size, which itself may have thousands of digits."""
    return float(np.log10(np.bincount(demand.segments) + 1).sum())


def check_budget(demand: Demand, max_entries: int, instead: str = _USE_FLOW, *, tensors: int = 1) -> None:
    """Refuse a request for more entries than the budget, with its size and what to do `instead`."""
    budget = int(inputs.naturals(max_entries, "max_entries"))
    if demand._has_partial_slots:
        raise ValueError(f"a demand with partial slots has no whole tensor. {instead}")
    digits = _digits(demand)
    entries = math.prod(demand.tensor_shape) * max(tensors, 1) if digits < 40 else None
    if entries is None or entries > budget:
        size = f"about 10^{digits:.0f}" if entries is None else f"{entries:,}"
        subject = f"{tensors:,} tensors" if tensors > 1 else "a tensor"
        raise ValueError(
            f"{subject} of order {len(demand.tensor_shape):,} would have {size} entries, and the budget is "
            f"max_entries={budget:,}. {instead}, or raise max_entries"
        )


def _pass_time(demand: Demand, max_entries: int) -> float:
    """One pass over the whole tensor, or infinity where there is none within the budget."""
    budget = int(inputs.naturals(max_entries, "max_entries"))
    if demand._has_partial_slots or _digits(demand) > 19 or math.prod(demand.tensor_shape) > budget:
        return math.inf
    shape, batch = demand.tensor_shape, demand._compact
    rows = min(len(batch.energy), 2 ** len(shape) if len(batch.mask) else len(shape) ** 2 // 2 + 1)
    planes = (_PLANE + _ROW_IN_PLANE * rows) * math.prod(shape[:-2])
    return _ENTRY * math.prod(shape) + planes + _SLOT * demand.slots


def _solve_time(demand: Demand) -> float:
    return _ARC * int((demand._compact.deadline - demand._compact.arrival).sum())


def gap_method(demand: Demand, supplies: int, max_entries: int) -> str:
    """The cheaper way to the gaps of so many supplies."""
    one_pass = _pass_time(demand, max_entries)
    if one_pass == math.inf:
        return "flow"
    entries = math.prod(demand.tensor_shape)
    shared = shares_demand_tail(supplies, entries)
    by_tensor = one_pass + supplies * _ENTRY * entries if shared else supplies * one_pass
    return "tensor" if by_tensor <= _FLOW_START + supplies * _solve_time(demand) else "flow"


def purchase_method(demand: Demand, priced: bool, max_entries: int) -> str:
    """The cheaper way to a purchase with no cap."""
    one_pass = _pass_time(demand, max_entries)
    if one_pass == math.inf:
        return "flow"
    method, passes = ("algorithm1", demand.slots) if priced else ("algorithm2", len(demand.tensor_shape))
    return method if passes * one_pass <= _SOLVES_TO_BUY * (_FLOW_START + _solve_time(demand)) else "flow"
