"""The checker: plain NumPy that shares no code with the engines.

A schedule that serves all but g shows that the gap is at most g. A tail that is short by g shows that it is
at least g. Together they prove it.
"""

import numpy as np

from tensorcore.batch import Batch, Flags, Ints, Schedule


class CertificateError(ValueError):
    """A claimed answer does not hold for the batch's instance number `instance`."""

    def __init__(self, instance: int, reason: str) -> None:
        super().__init__(instance, reason)
        self.instance = instance
        self.reason = reason

    def __str__(self) -> str:
        return f"instance {self.instance}: {self.reason}"


def _require(holds: Flags, offsets: Ints, reason: str, items: Ints | None = None) -> None:
    """`holds` speaks of `items` (by default 0, 1, ...), which `offsets` divide among the instances."""
    if not holds.all():
        first = int(np.argmin(holds))
        item = first if items is None else int(items[first])
        instance = int(np.searchsorted(offsets, item, side="right")) - 1
        raise CertificateError(instance, reason.format(item - offsets[instance]))


def _totals(values: Ints, offsets: Ints) -> Ints:
    # The running sum may wrap, but each difference is a total that fits, so it comes out right.
    running = np.concatenate(([0], np.cumsum(values)))
    return np.diff(running[offsets])


def _first_slots(batch: Batch) -> Ints:
    """For each load, where its instance's slots begin in `batch.supply`."""
    return np.repeat(batch.slot_offsets[:-1], np.diff(batch.load_offsets))


def _mask_starts(batch: Batch) -> Ints:
    return np.concatenate(([0], np.cumsum(batch.deadline - batch.arrival)))


def unserved(batch: Batch, schedule: Schedule) -> Ints:
    """The energy that `schedule` leaves unserved in each instance. Raises if it breaks any limit."""
    load, slot, energy = schedule
    owners = batch.load_offsets
    if not len(load) == len(slot) == len(energy):
        raise CertificateError(0, "the schedule's columns differ in length")
    if len(load) == 0:
        return _totals(batch.energy, owners)
    new_load = load[1:] != load[:-1]
    first = np.concatenate(([0], np.flatnonzero(new_load) + 1))
    last = np.concatenate((first[1:], [len(load)])) - 1
    loads = load[first]
    if loads[0] < 0 or loads[-1] >= len(batch.energy) or (loads[1:] <= loads[:-1]).any():
        raise CertificateError(0, "the schedule's loads are unknown or out of order")
    _require(new_load | (slot[1:] > slot[:-1]), owners, "load {} has slots repeated or out of order", load)
    _require(energy >= 0, owners, "load {} is given negative energy", load)

    arrival, deadline = batch.arrival[loads], batch.deadline[loads]
    inside = (slot[first] >= arrival) & (slot[last] < deadline)
    _require(inside, owners, "load {} is served outside its window", loads)
    largest = np.maximum.reduceat(energy, first)
    _require(largest <= batch.rate[loads], owners, "load {} is served above its rate", loads)
    if len(batch.first_cap):
        fits = (slot[first] > arrival) | (energy[first] <= batch.first_cap[loads])
        fits &= (slot[last] < deadline - 1) | (energy[last] <= batch.last_cap[loads])
        _require(fits, owners, "load {} is given more than a partial slot can hold", loads)
    if len(batch.mask):
        allowed = batch.mask[_mask_starts(batch)[load] + slot - batch.arrival[load]] == 1
        _require(allowed, owners, "load {} is served in a slot that its pattern forbids", load)

    too_much = "load {} is given more than it asked for"
    if int(largest.max()) * len(energy) >= 2**63:
        _require(np.add.reduceat(energy.astype(np.float64), first) < 2.0**62, owners, too_much, loads)
    wanted = batch.energy.copy()
    wanted[loads] -= np.add.reduceat(energy, first)
    _require(wanted >= 0, owners, too_much)

    drawn = np.zeros(len(batch.supply), np.int64)
    np.add.at(drawn, np.repeat(_first_slots(batch)[loads], last - first + 1) + slot, energy)
    _require(drawn <= batch.supply, batch.slot_offsets, "slot {} gives more than its supply")
    return _totals(wanted, owners)


def shortfall(batch: Batch, tail: Flags) -> Ints:
    """For each instance, the demand that cannot be served outside `tail`, less the supply in it."""
    if tail.shape != batch.supply.shape:
        raise CertificateError(0, "the tail does not have one flag for each slot")
    outside = ~tail
    begin, end = _first_slots(batch) + batch.arrival, _first_slots(batch) + batch.deadline
    if len(batch.mask):
        starts = _mask_starts(batch)
        slots = np.arange(starts[-1]) + np.repeat(begin - starts[:-1], end - begin)
        whole_slots = _totals(batch.mask * outside[slots].astype(np.int64), starts)
    else:
        before = np.concatenate(([0], np.cumsum(outside)))
        whole_slots = before[end] - before[begin]
    needed = batch.energy
    if len(batch.first_cap) and len(outside):
        has_first = (end > begin) & outside[np.minimum(begin, len(outside) - 1)]
        has_last = (end > begin + 1) & outside[end - 1]
        whole_slots = whole_slots - has_first - has_last
        needed = np.maximum(needed - has_first * batch.first_cap, 0)
        needed = np.maximum(needed - has_last * batch.last_cap, 0)
    # Clipping the rate and the count to what is needed keeps their product within int64.
    rate = np.minimum(batch.rate, needed)
    whole_slots = np.minimum(whole_slots, needed // np.maximum(rate, 1) + 1)
    needed = np.maximum(needed - rate * whole_slots, 0)
    return _totals(needed, batch.load_offsets) - _totals(batch.supply * tail, batch.slot_offsets)


def check_gaps(
    batch: Batch, gap: Ints, schedule: Schedule, tail: Flags, purchase: Ints | None = None
) -> Ints:
    """Prove each instance's gap, or raise `CertificateError`.

    `schedule` may draw on `purchase` as well as the supply, provided that none of the purchase is wasted.
    Returns the energy that then stays unserved.
    """
    instances = np.arange(len(batch) + 1)
    if purchase is None:
        purchase = np.zeros_like(batch.supply)
    if purchase.shape != batch.supply.shape or gap.shape != (len(batch),):
        raise CertificateError(0, "the purchase or the gap has the wrong length")
    _require(purchase >= 0, batch.slot_offsets, "the purchase in slot {} is negative")
    if purchase.sum(dtype=np.float64) >= 2.0**62:
        owner = np.repeat(instances[:-1], np.diff(batch.slot_offsets))
        _require(np.bincount(owner, purchase, len(batch)) < 2.0**62, instances, "the purchase is too large")
    _require(shortfall(batch, tail) == gap, instances, "the tail is not short by the gap")
    left = unserved(batch.with_supply(batch.supply + purchase), schedule)
    accounted = left + _totals(purchase, batch.slot_offsets)
    _require(accounted == gap, instances, "the purchase and the unserved energy do not add up to the gap")
    return left
