"""The arrays that every engine takes and returns: many instances, laid end to end."""

from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Mask = NDArray[np.uint8]

#: An instance's total energy and its total supply each stay below this, so sums of both fit int64.
MAX_TOTAL = 2**61


def offsets_of(counts: Ints) -> Ints:
    """Where each run of a ragged array starts, and where the last one ends."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def sums_by(values: NDArray[np.integer] | Flags, offsets: Ints) -> Ints:
    """The sum of each run of a ragged array; zero for an empty run."""
    sums = np.zeros(len(offsets) - 1, np.int64)
    filled = offsets[:-1] < offsets[1:]
    sums[filled] = np.add.reduceat(values, offsets[:-1][filled], dtype=np.int64)
    return sums


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`arange(start, start + count)` for each pair, end to end."""
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], counts)


def _absent() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Batch:
    """B instances. Instance b has the loads `load_offsets[b]:load_offsets[b + 1]`, and likewise its slots.

    A load may take up to `rate` in each slot `arrival <= j < deadline`, counted within its instance.
    `first_cap` and `last_cap`, unless empty, replace the rate in the first and last slot of each window; they
    are no larger than the rate, and equal where the window is one slot. `mask`, unless empty, has a 0 or 1
    for each slot of each window in turn; 0 forbids the slot. A batch has partial slots or a mask, never both.

    Whoever builds a batch vouches that no value is negative, that each load fits its window, and that each
    instance's totals are below `MAX_TOTAL`. A rate may be far larger than its load's energy, and a load with
    no energy may have an empty window.
    """

    load_offsets: Ints
    slot_offsets: Ints
    supply: Ints
    energy: Ints
    arrival: Ints
    deadline: Ints
    rate: Ints
    first_cap: Ints = field(default_factory=_absent)
    last_cap: Ints = field(default_factory=_absent)
    mask: Mask = field(default_factory=lambda: np.empty(0, np.uint8))

    def __post_init__(self) -> None:
        # Any other layout, or a read-only array, would make numba compile each kernel again.
        for item in fields(self):
            dtype = np.uint8 if item.name == "mask" else np.int64
            array = getattr(self, item.name)
            if not (array.dtype == dtype and array.flags.carray):
                object.__setattr__(self, item.name, np.array(array, dtype, order="C"))

    def __len__(self) -> int:
        return len(self.load_offsets) - 1

    def with_supply(self, supply: Ints) -> "Batch":
        """The same loads against another supply."""
        return replace(self, supply=supply)

    def take(self, instances: Ints) -> "Batch":
        """The given instances, in the given order."""
        load_counts = np.diff(self.load_offsets)[instances]
        slot_counts = np.diff(self.slot_offsets)[instances]
        loads = ranges(self.load_offsets[instances], load_counts)
        return Batch(
            offsets_of(load_counts),
            offsets_of(slot_counts),
            self.supply[ranges(self.slot_offsets[instances], slot_counts)],
            self.energy[loads],
            self.arrival[loads],
            self.deadline[loads],
            self.rate[loads],
            self.first_cap[loads] if len(self.first_cap) else self.first_cap,
            self.last_cap[loads] if len(self.last_cap) else self.last_cap,
            self.mask_of(loads),
        )

    def mask_of(self, loads: Ints) -> Mask:
        """The mask of a batch with just these loads, in this order."""
        if not len(self.mask):
            return self.mask
        widths = self.deadline - self.arrival
        return self.mask[ranges(offsets_of(widths)[loads], widths[loads])]

    def pattern(self) -> Flags:
        """The (N, T) matrix of the slots that each load may use, for a batch of one."""
        widths = self.deadline - self.arrival
        pattern = np.zeros((len(widths), len(self.supply)), np.bool_)
        cells = np.repeat(np.arange(len(widths)), widths), ranges(self.arrival, widths)
        pattern[cells] = self.mask if len(self.mask) else True
        return pattern


class Schedule(NamedTuple):
    """The positive entries of a batch's allocations, sorted by load and then slot.

    `load` counts through the whole batch, and `slot` within the load's instance.
    """

    load: Ints
    slot: Ints
    energy: Ints
