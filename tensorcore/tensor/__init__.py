"""The tensor engine, on batches with whole slots. Pooling first pays over several calls."""

from tensorcore.tensor.construction import construct
from tensorcore.tensor.engine import (
    algorithm1,
    algorithm2,
    gaps,
    segments,
    shapes,
    stacked_tensors,
    tails_at,
    tensor_block,
)
from tensorcore.tensor.supplies import demand_tail_tensor, gaps_for_supplies, supply_tail_tensors

__all__ = [
    "algorithm1",
    "algorithm2",
    "construct",
    "demand_tail_tensor",
    "gaps",
    "gaps_for_supplies",
    "segments",
    "shapes",
    "stacked_tensors",
    "supply_tail_tensors",
    "tails_at",
    "tensor_block",
]
