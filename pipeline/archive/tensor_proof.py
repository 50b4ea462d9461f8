"""Stored tensor entries against their definition, in plain NumPy that shares no code with the engines."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Batch, Flags, Ints, offsets_of, ranges

#: How many pairs of a load and a slot, or of a load and an entry, are held at once.
_PAIRS = 2**21
_MOST_SAMPLED, _FEWEST_SAMPLED = 256, 8


def _served_in_turn(batch: Batch, turn: Ints) -> Ints:
    """What each slot serves if every load takes all that it can, in the order of `turn`."""
    width, served = batch.deadline - batch.arrival, np.zeros_like(batch.supply)
    first = batch.arrival + np.repeat(batch.slot_offsets[:-1], np.diff(batch.load_offsets))
    before = offsets_of(width)
    cuts = np.searchsorted(before, np.arange(0, before[-1], _PAIRS))
    for low, high in itertools.pairwise(np.unique(np.append(cuts, len(width))).tolist()):
        counts = width[low:high]
        load, slot = np.repeat(np.arange(low, high), counts), ranges(first[low:high], counts)
        cap = batch.rate[load]
        if len(batch.first_cap):
            cap = np.where(slot == first[load], batch.first_cap[load], cap)
            cap = np.where(slot == first[load] + width[load] - 1, batch.last_cap[load], cap)
        if len(batch.mask):
            cap = cap * batch.mask[before[low] : before[high]]
        order = np.argsort((load - low) * len(turn) + turn[slot], kind="stable")
        cap = np.minimum(cap, batch.energy[load])[order]
        if int(cap.max(initial=0)) * int(counts.max()) >= 2**62:
            cap = cap.astype(object)
        # The running sum may wrap, but its differences within a load fit.
        earlier = np.cumsum(cap) - cap
        earlier = earlier - earlier[before[load] - before[low]]
        taken = np.minimum(np.maximum(batch.energy[load] - earlier, 0), cap)
        np.add.at(served, slot[order], taken.astype(np.int64))
    return served


def sections_hold(batch: Batch, level: Ints, section: Ints) -> Flags:
    """For each instance, whether every entry is the supply after its k slots less what they cannot serve."""
    count, offsets = len(batch), batch.slot_offsets
    if level.shape != batch.supply.shape or section.shape != (len(level) + count,):
        return np.zeros(count, bool)
    owner = np.repeat(np.arange(count), np.diff(offsets))
    order, turn = np.lexsort((level, owner)), np.empty_like(owner)
    turn[order] = np.arange(len(order))
    supply, demand = (
        np.diff(offsets_of(batch.supply)[offsets]),
        np.diff(offsets_of(batch.energy)[batch.load_offsets]),
    )
    holds = section[offsets[:-1] + np.arange(count)] == supply - demand
    steps = np.diff(section)[np.arange(len(owner)) + owner]
    holds[owner[steps != (_served_in_turn(batch, turn) - batch.supply)[order]]] = False
    return holds


def _patterns(one: Batch) -> tuple[Flags, Ints]:
    """Rows of the slots that a load may use, and each load's row."""
    if len(one.mask):
        return one.pattern(), np.arange(len(one.energy))
    slots = np.arange(len(one.supply))
    windows, row = np.unique(one.arrival * (len(slots) + 1) + one.deadline, return_inverse=True)
    arrival, deadline = np.divmod(windows[:, np.newaxis], len(slots) + 1)
    return (arrival <= slots) & (slots < deadline), row


def sample_holds(
    one: Batch, shape: tuple[int, ...], corner: list[int], block: NDArray[Any], random: np.random.Generator
) -> tuple[bool, int]:
    """Whether some entries of a block of one instance's tensor are as defined, and how many were tried."""
    patterns, row = _patterns(one)
    segments: dict[bytes, list[int]] = {}
    for slot, column in enumerate(patterns.T):
        segments.setdefault(column.tobytes(), []).append(slot)
    if shape != tuple(len(slots) + 1 for slots in segments.values()):
        return False, 0
    count = min(block.size, _MOST_SAMPLED, max(_FEWEST_SAMPLED, _PAIRS // max(len(row), 1)))
    places = np.unravel_index(random.choice(block.size, count, replace=False), block.shape)
    supply, outside = np.zeros(count, np.int64), np.zeros((len(patterns), count), np.int64)
    for slots, at, start in zip(segments.values(), places, corner, strict=True):
        supply += offsets_of(np.sort(one.supply[slots]))[len(slots) - (start + at)]
        outside += patterns[:, slots[:1]] * (start + at)
    energy = one.energy[:, np.newaxis]
    rate = np.minimum(one.rate[:, np.newaxis], energy)
    # Slots beyond those that a load needs could only overflow the product.
    taken = rate * np.minimum(outside[row], energy // np.maximum(rate, 1) + 1)
    return np.array_equal(block[places], supply - np.maximum(energy - taken, 0).sum(axis=0)), count
