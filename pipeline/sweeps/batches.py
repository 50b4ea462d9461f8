"""Slot instances from several sources as one batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tensorcore.batch import Batch, Ints, Mask, offsets_of


def _mask(batches: Sequence[Batch]) -> Mask:
    """If any has a mask, all need one."""
    if not any(len(batch.mask) for batch in batches):
        return np.empty(0, np.uint8)
    return np.concatenate(
        [
            batch.mask if len(batch.mask) else np.ones((batch.deadline - batch.arrival).sum(), np.uint8)
            for batch in batches
        ]
    )


def joined(batches: Sequence[Batch]) -> Batch:
    """None of them may have partial slots."""
    if len(batches) == 1:
        return batches[0]

    def column(name: str) -> Ints:
        return np.concatenate([getattr(batch, name) for batch in batches])

    def offsets(name: str) -> Ints:
        ends = column(name)
        is_inside = np.ones(len(ends) - 1, bool)
        is_inside[np.cumsum([len(batch) + 1 for batch in batches[:-1]]) - 1] = False
        return offsets_of(np.diff(ends)[is_inside])

    columns: dict[str, Any] = {
        name: column(name) for name in ("supply", "energy", "arrival", "deadline", "rate")
    }
    return Batch(offsets("load_offsets"), offsets("slot_offsets"), **columns, mask=_mask(batches))
