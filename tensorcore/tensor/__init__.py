"""The tensor engine, on batches with whole slots. Pooling first is never needed, but pays over several calls."""

from tensorcore.tensor.engine import (
    algorithm1,
    algorithm2,
    segments,
    shapes,
    stacked_tensors,
    tails_at,
    tensor_block,
)

__all__ = ["algorithm1", "algorithm2", "segments", "shapes", "stacked_tensors", "tails_at", "tensor_block"]
