"""The arrays that the network engine takes and returns: sites with circuits, a battery or carried energy."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tensorcore.batch import MAX_TOTAL, Batch, Flags, Ints, Schedule, offsets_of, ranges
from tensorcore.network.ragged import owners, require_countable, through_plant

#: The efficiency of a battery with no losses.
MILLION = 1_000_000
MAX_DEPTH = 8
#: With losses, the joules (0.01 kWh) by which a gap may exceed its bound.
TOLERANCE = 36_000
#: The rank of a place where more energy would serve nothing more.
WORTHLESS = -1


def _absent() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Plant:
    """The sites of `batch`, which has no mask, and what else they have. An absent part is filled in.

    Site b has the circuits `circuit_offsets[b]:circuit_offsets[b + 1]`. `parent` and `circuit_of_load` count
    within the site, with -1 for the connection, and a parent comes before its children. The loads under a
    circuit take at most its `circuit_cap` in a slot.

    A site's battery delivers `capacity` from full, and charges or discharges at most `battery_rate` in a
    slot. Of a million joules charged it stores `efficiency`. It starts full, or if `cyclic` ends as it began.

    A load starts with the free energy `initial`, and may hand on up to `carry_cap` to its `successor`, which
    counts within the site and is -1 for none. Unlike in a plain batch, a load need not fit its window.
    """

    batch: Batch
    circuit_offsets: Ints = field(default_factory=_absent)
    parent: Ints = field(default_factory=_absent)
    circuit_cap: Ints = field(default_factory=_absent)
    circuit_of_load: Ints = field(default_factory=_absent)
    capacity: Ints = field(default_factory=_absent)
    battery_rate: Ints = field(default_factory=_absent)
    efficiency: Ints = field(default_factory=_absent)
    successor: Ints = field(default_factory=_absent)
    carry_cap: Ints = field(default_factory=_absent)
    initial: Ints = field(default_factory=_absent)
    cyclic: bool = False

    def __post_init__(self) -> None:
        sites, loads, circuits = len(self.batch), len(self.batch.energy), len(self.parent)
        sizes = {"circuit_offsets": sites + 1, "parent": circuits, "circuit_cap": circuits}
        sizes |= dict.fromkeys(("capacity", "battery_rate", "efficiency"), sites)
        defaults = {"circuit_of_load": -1, "successor": -1, "efficiency": MILLION}
        for name in (item.name for item in fields(self)[1:-1]):
            size, array = sizes.get(name, loads), np.require(getattr(self, name), np.int64, ["C", "W"])
            if not array.size and name != "circuit_cap":
                array = np.full(size, defaults.get(name, 0))
            if array.shape != (size,):
                raise ValueError(f"expected {size} entries in {name}, got the shape {array.shape}")
            object.__setattr__(self, name, array)
        _require_valid(self)

    def __len__(self) -> int:
        return len(self.batch)

    @property
    def lossy(self) -> Flags:
        """For each site, whether it has a battery that loses energy."""
        return (self.capacity > 0) & (self.efficiency < MILLION)

    @cached_property
    def ancestry(self) -> list[Ints]:
        """For each circuit: itself, its parent, and so on, counted through the plant, and then -1."""
        parent = np.append(through_plant(self.parent, self.circuit_offsets, owners(self.circuit_offsets)), -1)
        steps: list[Ints] = []
        above = np.arange(len(self.parent))
        while len(steps) <= MAX_DEPTH and (above >= 0).any():
            steps.append(above)
            above = parent[above]
        return steps

    def with_supply(self, supply: Ints) -> "Plant":
        """The same sites against another supply."""
        return replace(self, batch=self.batch.with_supply(supply))

    def take(self, instances: Ints) -> "Plant":
        """The given sites, in the given order."""
        loads = ranges(self.batch.load_offsets[instances], np.diff(self.batch.load_offsets)[instances])
        counts = np.diff(self.circuit_offsets)[instances]
        circuits = ranges(self.circuit_offsets[instances], counts)
        return Plant(
            self.batch.take(instances),
            offsets_of(counts),
            self.parent[circuits],
            self.circuit_cap[circuits],
            self.circuit_of_load[loads],
            self.capacity[instances],
            self.battery_rate[instances],
            self.efficiency[instances],
            self.successor[loads],
            self.carry_cap[loads],
            self.initial[loads],
            self.cyclic,
        )


def _require_valid(plant: Plant) -> None:
    """Raise `ValueError` for anything that would make a kernel overflow or leave its arrays."""
    batch, offsets = plant.batch, plant.circuit_offsets
    if len(batch.mask):
        raise ValueError("a plant's batch cannot have a mask")
    if offsets[0] or offsets[-1] != len(plant.parent) or (np.diff(offsets) < 0).any():
        raise ValueError("circuit_offsets must rise from 0 to the number of circuits")
    for name in ("circuit_cap", "capacity", "battery_rate", "carry_cap", "initial"):
        if getattr(plant, name).min(initial=0) < 0:
            raise ValueError(f"{name} cannot be negative")
    if ((plant.efficiency < 1) | (plant.efficiency > MILLION)).any():
        raise ValueError("efficiency must be from 1 to 1,000,000 parts per million")
    site = owners(batch.load_offsets)
    ends = {
        "parent": np.arange(len(plant.parent)) - offsets[owners(offsets)],
        "circuit_of_load": np.diff(offsets)[site],
        "successor": np.diff(batch.load_offsets)[site],
    }
    for name, end in ends.items():
        if ((getattr(plant, name) < -1) | (getattr(plant, name) >= end)).any():
            raise ValueError(f"{name} must be -1 or count within its site; parents come before children")
    if len(plant.ancestry) > MAX_DEPTH:
        raise ValueError(f"circuits are nested more than {MAX_DEPTH} deep")
    slots = np.diff(batch.slot_offsets)
    if ((batch.arrival < 0) | (batch.deadline < batch.arrival) | (batch.deadline > slots[site])).any():
        raise ValueError("each window must lie within its site's slots")
    require_countable(plant.initial, batch.load_offsets, "the initial energy")
    if (plant.capacity >= MAX_TOTAL // 2).any():
        raise ValueError("a battery is too large to count exactly: it must stay below 2**60")


class Proof(NamedTuple):
    """What one more joule would serve in each place: the efficiency to the power of the place's *rank*.

    Without losses a rank is 0 or `WORTHLESS`, and the places of rank 0 are the smallest minimum cut. A
    circuit has its parent's rank, except where it binds. The last three columns list those cases, sorted by
    circuit and then slot. `circuit` counts through the whole plant, and `circuit_slot` within the site.
    """

    load_rank: Ints
    slot_rank: Ints
    battery_rank: Ints  # for each slot
    circuit: Ints
    circuit_slot: Ints
    circuit_rank: Ints


class Solution(NamedTuple):
    """A schedule that leaves `gap` unserved at each site, and the proof that none leaves less than `bound`.

    For each slot, `charge` and `discharge` are at the connection, and `stored` is at the slot's end, rounded
    down. For each load, `served` is the part of its own energy that it has, and `carried` what it hands on.
    """

    gap: Ints
    bound: Ints
    schedule: Schedule
    charge: Ints
    discharge: Ints
    stored: Ints
    served: Ints
    carried: Ints
    proof: Proof


class Episodes(NamedTuple):
    """The independent parts of a bottleneck, by site and first slot. Their gaps add up to the site's gap.

    The first nine columns are those of `flow.Episodes`. `load_needed` is what a load lacks or draws through
    the bottleneck, and `supply` is all that is drawn through it, the battery's part included. Loads that are
    short for their own windows alone make an episode where nothing binds, which spans those windows.
    """

    instance: Ints
    first_slot: Ints
    last_slot: Ints
    needed: Ints
    supply: Ints
    gap: Ints
    of_slot: Ints  # -1 also where only circuits bind
    of_load: Ints
    load_needed: Ints
    connection_binds: Flags
    battery_empty: Flags
    battery_at_power: Flags
    circuit_offsets: Ints  # episode e has `circuits[circuit_offsets[e]:circuit_offsets[e + 1]]`
    circuits: Ints  # those that bind, counted within the site
