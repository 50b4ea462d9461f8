"""Synthetic inputs for the flow engine's benchmarks. All are seeded, and sessions are in joules."""

import numpy as np

from tensorcore import flow
from tensorcore.batch import Batch, Ints, offsets_of

HOUR, DAY = 3600, 86_400
QUARTER = 900
_WATTS = 7200


def _sessions(sizes: Ints, start: Ints, end: Ints, energy: Ints, step: int) -> Batch:
    """Sites with no supply yet, from sessions in seconds."""
    arrival, deadline = start // step, -(-end // step)
    offsets = offsets_of(sizes)
    slot_offsets = offsets_of(np.maximum.reduceat(deadline, offsets[:-1]))
    return Batch(
        offsets,
        slot_offsets,
        np.zeros(slot_offsets[-1], np.int64),
        np.minimum(energy, _WATTS * (end - start)),
        arrival,
        deadline,
        np.full(len(start), _WATTS * step),
        _WATTS * (np.minimum(end, (arrival + 1) * step) - start),
        _WATTS * (end - np.maximum(start, (deadline - 1) * step)),
    )


def garages(sizes: list[int], days: int, step: int = QUARTER) -> Batch:
    """Sites where vehicles come mostly in the evening, and stay for about ten hours."""
    rng = np.random.default_rng(1)
    count = sum(sizes)
    start = rng.integers(0, days, count) * DAY + (rng.normal(18 * HOUR, 4 * HOUR, count) % DAY).astype(
        np.int64
    )
    stay = 600 + rng.gamma(2.5, 4 * HOUR, count).astype(np.int64)
    energy = (rng.gamma(2, 6, count) * 3.6e6).astype(np.int64)
    return _sessions(np.array(sizes), start, start + stay, energy, step)


def chain(count: int, *, even: bool = False) -> Batch:
    """One site that is never idle. With `even` the stays are alike, so the bottleneck is very long."""
    rng = np.random.default_rng(2)
    start = np.arange(count) * HOUR + rng.integers(0, HOUR, count)
    stay = rng.integers(8 * HOUR if even else 2 * HOUR, 12 * HOUR, count)
    energy = _WATTS * (rng.integers(4 * HOUR, 5 * HOUR, count) if even else rng.integers(0, stay))
    return _sessions(np.array([count]), start, start + stay, energy, QUARTER)


def near_least_limit(batch: Batch, step: int, *, share: float = 1.0, less: int = 0) -> Batch:
    """The same loads, with each site's limit at a share of its least adequate one, less some watts."""
    limits = (flow.least_limits(batch, np.zeros_like(batch.supply), step) * share).astype(np.int64) - less
    return batch.with_supply(np.repeat(limits * step, np.diff(batch.slot_offsets)))


def one_day(count: int, *, commuters: bool) -> tuple[Ints, Ints, Ints, Ints]:
    """The supply in 96 slots, and the energy, arrival and deadline of loads of unit rate.

    The supply adds up to the demand. It is half flat and half shaped like the loads' even use of their stays.
    """
    rng = np.random.default_rng(3)
    if commuters:
        arrival = np.clip(np.rint(rng.normal(32, 4, count)), 0, 47).astype(np.int64)
        deadline = np.clip(np.rint(rng.normal(70, 5, count)), 48, 96).astype(np.int64)
    else:
        ends = rng.integers(0, 96, (2, count))
        arrival, deadline = ends.min(axis=0), ends.max(axis=0) + 1
    energy = rng.integers(1, deadline - arrival + 1)
    pace = energy / (deadline - arrival)
    even = np.cumsum(np.bincount(arrival, pace, 97) - np.bincount(deadline, pace, 97))[:96]
    busy = even > even.max() / 100
    supply = (even + busy * even.sum() / busy.sum()) / 2
    return np.rint(supply).astype(np.int64), energy, arrival, deadline
