"""What each engine would cost: the entry budget, and the choice that `method="auto"` makes."""

import math

import numpy as np

from tensorcore import inputs
from tensorcore.demand import Demand

# Rough times in nanoseconds. Near the point where the engines meet, either is a good choice.
_ENTRY, _ROW_IN_PLANE, _ARC, _FLOW_START = 0.4, 5, 15, 50_000


def _digits(demand: Demand) -> float:
    """The logarithm of the tensor's size, which itself may have thousands of digits."""
    return float(np.log10(np.bincount(demand.segments) + 1).sum())


def check_budget(demand: Demand, max_entries: int, instead: str, *, tensors: int = 1) -> None:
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


def tensor_is_cheaper(demand: Demand, max_entries: int, *, passes: int = 1, solves: int = 1) -> bool:
    """Whether so many passes over a tensor within the budget beat so many solves of the flow engine."""
    budget = int(inputs.naturals(max_entries, "max_entries"))
    if demand._has_partial_slots or _digits(demand) > 19:
        return False
    shape, batch = demand.tensor_shape, demand._compact
    if math.prod(shape) > budget:
        return False
    rows = min(len(batch.energy), 2 ** len(shape) if len(batch.mask) else (2 * len(shape)) ** 2 // 2)
    one_pass = _ENTRY * math.prod(shape) + _ROW_IN_PLANE * rows * math.prod(shape[:-2])
    return passes * one_pass <= _FLOW_START + solves * _ARC * int((batch.deadline - batch.arrival).sum())
