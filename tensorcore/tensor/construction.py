"""The paper's construction of a matrix, with the tensor as its only checker."""

from dataclasses import replace

import numpy as np

from tensorcore.batch import Batch, Ints, Schedule, offsets_of
from tensorcore.tensor.classes import ROW, classify
from tensorcore.tensor.engine import algorithm2, gaps


def construct(pooled: Batch) -> Schedule:
    """A maximum allocation for a pooled batch of one.

    Complete one column at a time, and in it one row pattern at a time. Forbid the column to the pattern: the
    gap that opens is the least that the pattern must take there. The column is then an axis of its own, so a
    check costs at most twice the tensor. The number of checks depends on neither the loads nor the size of
    the numbers.
    """
    count, slots = len(pooled.energy), len(pooled.supply)
    allowed = pooled.pattern().view(np.uint8)
    rows = np.append(np.unique(classify(pooled).table[:, ROW]), count)

    supply, energy = pooled.supply + algorithm2(pooled), pooled.energy.copy()
    from_now = replace(pooled, energy=energy, arrival=np.zeros(count, np.int64))
    matrix = np.zeros((count, slots), np.int64)
    for slot in range(slots):
        for row in map(slice, rows[:-1], rows[1:]):
            if not allowed[row.start, slot]:
                continue
            allowed[row, slot] = 0
            if supply[slot] and energy[row].any():
                rest = replace(
                    from_now,
                    slot_offsets=np.array([0, slots - slot]),
                    supply=supply[slot:],
                    deadline=np.full(count, slots - slot),
                    mask=allowed[:, slot:].ravel(),
                )
                needed = int(gaps(rest)[0])
                matrix[row, slot] = _longest_first(energy[row], pooled.rate[row], needed)
                energy[row] -= matrix[row, slot]
                supply[slot] -= needed

    # Every bought unit was used, so taking them back leaves exactly the gap unserved.
    matrix = np.diff(np.minimum(matrix.cumsum(axis=0), pooled.supply), axis=0, prepend=0)
    load, slot_of = np.nonzero(matrix)
    return Schedule(load, slot_of, matrix[load, slot_of])


def _longest_first(energy: Ints, size: Ints, amount: int) -> Ints:
    """Ryser's rule: one unit each to the `amount` sub-loads with the most left, summed by class."""
    duration, longer = np.divmod(energy, size)
    counts = np.concatenate([longer, (size - longer) * (duration > 0)])
    order = np.argsort(-np.concatenate([duration + 1, duration]), kind="stable")
    given = np.empty_like(counts)
    given[order] = np.diff(np.minimum(offsets_of(counts[order]), amount))
    return given.reshape(2, -1).sum(axis=0)
