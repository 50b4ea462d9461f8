"""A checked set of loads: the paper's (r, r-bar, F)."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import inputs
from tensorcore.batch import MAX_TOTAL, Batch, Flags, Ints
from tensorcore.pooling import pool
from tensorcore.tensor import segments
from tensorcore.tensor.screening import plainly_valid

#: Below this many loads, pooling takes longer than it can save.
_FEWEST_TO_POOL = 32
_LOAD = ("load",)


class Demand:
    """N loads over T slots. Each has an energy, a ceiling rate and the slots that it may use.

    Build one with `from_windows` or `from_pattern`. It keeps its own copy of the numbers and never changes,
    so its pooling is done once, however many supplies are tried against it.
    """

    _batch: Batch

    def __init__(self) -> None:
        raise TypeError("build a Demand with Demand.from_windows or Demand.from_pattern")

    @classmethod
    def _trusting(cls, batch: Batch) -> "Demand":
        demand = cls.__new__(cls)
        demand._batch = batch
        return demand

    @classmethod
    def from_windows(
        cls,
        energy: ArrayLike,
        arrival: ArrayLike,
        deadline: ArrayLike,
        rate: ArrayLike = 1,
        slots: int | None = None,
        *,
        first_cap: ArrayLike | None = None,
        last_cap: ArrayLike | None = None,
    ) -> "Demand":
        """Load n takes `energy[n]` in all, at most `rate[n]` in each slot `arrival[n] <= j < deadline[n]`.

        `energy` is (N,); the others are (N,) or one number for all. `slots` is T, by default the latest
        deadline. `first_cap` and `last_cap` lower the rate in a window's first and last slot, for a load that
        is there for only part of it; a window of one slot has the smaller. Such partial slots need the flow
        engine.

        >>> Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1])
        <Demand: 3 loads, 3 slots, energy 5>
        >>> Demand.from_windows([3, 5], arrival=0, deadline=2, rate=2)
        Traceback (most recent call last):
        ValueError: load 1: energy is 5; its slots hold at most 4 at its rate, so no supply can serve it...
        """
        energy = inputs.require_array(inputs.integers(energy, "energy", "load"), "energy", "load")
        columns = np.empty((4, len(energy)), np.int64)
        columns[0] = energy
        for at, (name, values) in enumerate(
            {"arrival": arrival, "deadline": deadline, "rate": rate}.items(), 1
        ):
            columns[at] = inputs.each(inputs.integers(values, name, "load"), name, "load", len(energy))
        energy, arrival, deadline, rate = columns
        horizon = int(deadline.max(initial=0) if slots is None else inputs.naturals(slots, "slots"))
        if horizon > inputs.MAX_ENTRIES:
            raise ValueError(
                f"the horizon has {horizon:,} slots, and the most is {inputs.MAX_ENTRIES:,}; "
                "count arrivals and deadlines in slots from 0"
            )
        offsets, no_supply = _offsets(len(energy), horizon), np.zeros(horizon, np.int64)

        if first_cap is not None or last_cap is not None:
            _check_windows(columns, horizon)
            widths = deadline - arrival
            first, last = _end_caps(first_cap, last_cap, rate, widths)
            ends = np.minimum(first, MAX_TOTAL) * (widths > 0) + np.minimum(last, MAX_TOTAL) * (widths > 1)
            _check_fit(energy, inputs.capacity(rate, np.maximum(widths - 2, 0)) + ends)
            if (first < rate).any() or (last < rate).any():
                return cls._trusting(Batch(*offsets, no_supply, energy, arrival, deadline, rate, first, last))
        elif not plainly_valid(energy, arrival, deadline, rate, horizon):
            _check_windows(columns, horizon)
            _check_fit(energy, inputs.capacity(rate, deadline - arrival))
        return cls._trusting(Batch(*offsets, no_supply, energy, arrival, deadline, rate))

    @classmethod
    def from_pattern(cls, energy: ArrayLike, pattern: ArrayLike, rate: ArrayLike = 1) -> "Demand":
        """Load n takes `energy[n]` in all, at most `rate[n]` a slot, in the slots where `pattern[n]` is 1.

        `energy` is (N,), `pattern` is any (N, T) matrix of 0 and 1, and `rate` is (N,) or one number for all.

        >>> demand = Demand.from_pattern([2, 1], [[1, 0, 1], [1, 1, 1]])
        >>> demand.segments, demand.tensor_shape
        (array([0, 1, 0]), (3, 2))
        """
        energy = inputs.require_array(inputs.naturals(energy, "energy", "load"), "energy", "load").copy()
        rate = inputs.each(inputs.naturals(rate, "rate", "load"), "rate", "load", len(energy)).copy()
        pattern = inputs.each(
            inputs.flags(pattern, "pattern", "load", "slot"), "pattern", "load", len(energy)
        )
        slots, counts = pattern.shape[1], pattern.sum(axis=1)
        _check_fit(energy, inputs.capacity(rate, counts))

        arrival = deadline = counts
        mask = np.empty(0, np.uint8)
        if slots:
            arrival = pattern.argmax(axis=1)
            deadline = (slots - pattern[:, ::-1].argmax(axis=1)) * (counts > 0)
        if (deadline - arrival != counts).any():
            inside = (arrival[:, None] <= np.arange(slots)) & (np.arange(slots) < deadline[:, None])
            mask = pattern[inside].astype(np.uint8)
        offsets, no_supply = _offsets(len(energy), slots), np.zeros(slots, np.int64)
        return cls._trusting(Batch(*offsets, no_supply, energy, arrival, deadline, rate, mask=mask))

    def __len__(self) -> int:
        return len(self._batch.energy)

    def __repr__(self) -> str:
        return f"<Demand: {len(self):,} loads, {self.slots:,} slots, energy {self.energy.sum():,}>"

    @property
    def slots(self) -> int:
        """T, the number of slots."""
        return len(self._batch.supply)

    @property
    def energy(self) -> Ints:
        """r, of shape (N,)."""
        return _read_only(self._batch.energy)

    @property
    def rate(self) -> Ints:
        """The ceiling rates, of shape (N,)."""
        return _read_only(self._batch.rate)

    @cached_property
    def segments(self) -> Ints:
        """The tensor's axis for each slot. Equal columns share one, and axes count up by first appearance."""
        return _read_only(segments(self._compact))

    @property
    def tensor_shape(self) -> tuple[int, ...]:
        """For each axis, one more than its number of slots."""
        return tuple((np.bincount(self.segments) + 1).tolist())

    def pattern(self) -> Flags:
        """F, as a new (N, T) matrix."""
        return self._batch.pattern()

    def pooled(self) -> "Demand":
        """One load for each row pattern and duration, with the same tensors, gaps and purchases.

        >>> pooled = Demand.from_windows([11, 10], arrival=1, deadline=5, rate=3).pooled()
        >>> pooled.energy, pooled.rate  # three sub-loads of duration 3, and three of duration 4
        (array([ 9, 12]), array([3, 3]))
        """
        return self._trusting(self._pooled)

    def batch(self, supply: ArrayLike) -> Batch:
        """The loads against a checked supply of shape (T,), as the engines take them. Do not write to it."""
        return self._batch.with_supply(inputs.supplies(supply, self.slots))

    @property
    def _has_partial_slots(self) -> bool:
        return len(self._batch.first_cap) > 0

    @cached_property
    def _pooled(self) -> Batch:
        return pool(self._batch)

    @cached_property
    def _compact(self) -> Batch:
        """The pooled loads where that pays, and otherwise the loads themselves."""
        if self._has_partial_slots or len(self) < _FEWEST_TO_POOL or len(self._pooled.energy) >= len(self):
            return self._batch
        return self._pooled


def require_demand(demand: Demand) -> Demand:
    if not isinstance(demand, Demand):
        raise TypeError(
            f"demand has the type {type(demand).__name__}; "
            "build it with Demand.from_windows or Demand.from_pattern, and pass it after the supply"
        )
    return demand


def compact_batch(supply: ArrayLike, demand: Demand) -> Batch:
    """A checked supply against the demand in its cheapest form."""
    return require_demand(demand)._compact.with_supply(inputs.supplies(supply, demand.slots))


def _offsets(loads: int, slots: int) -> tuple[Ints, Ints]:
    return np.array([0, loads], np.int64), np.array([0, slots], np.int64)


def _read_only(array: Ints) -> Ints:
    view = array.view()
    view.flags.writeable = False
    return view


def _check_windows(columns: Ints, slots: int) -> None:
    for name, values in zip(("energy", "arrival", "deadline", "rate"), columns, strict=True):
        inputs.naturals(values, name, "load")
    _, arrival, deadline, _ = columns
    inputs.refuse(deadline < arrival, deadline, "deadline", _LOAD, "it cannot be before the load's arrival")
    inputs.refuse(deadline > slots, deadline, "deadline", _LOAD, f"it can be at most slots={slots}")


def _end_caps(first: ArrayLike | None, last: ArrayLike | None, rate: Ints, widths: Ints) -> tuple[Ints, Ints]:
    caps = []
    for name, values in (("first_cap", first), ("last_cap", last)):
        cap = rate if values is None else inputs.naturals(values, name, "load")
        cap = inputs.each(cap, name, "load", len(rate))
        inputs.refuse(cap > rate, cap, name, _LOAD, "it can be at most the load's rate")
        caps.append(cap)
    both = np.minimum(*caps)
    return np.where(widths == 1, both, caps[0]), np.where(widths == 1, both, caps[1])


def _check_fit(energy: Ints, most: Ints) -> None:
    inputs.check_total(energy, "the energy")
    impossible = np.flatnonzero(energy > most)
    if len(impossible):
        load, others = impossible[0], ", ".join(map(str, impossible[1:10]))
        raise ValueError(
            f"load {load}: energy is {energy[load]}; its slots hold at most {most[load]} at its rate, so no "
            "supply can serve it. Lower its energy, raise its rate or give it more slots"
            + (f". The same goes for load {others}" if others else "")
            + (f" and {len(impossible) - 10:,} more" if len(impossible) > 10 else "")
        )
