"""How large a site's connection must be."""

import bisect
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pipeline.model.instances import maxima_by
from tensorcore.batch import Batch, Ints


@dataclass(frozen=True)
class GapCurve:
    """One site's exact gap at every limit, from its stored section and with no new solve."""

    level: Ints
    section: Ints
    supply: Ints
    offset: Ints
    slot_seconds: int

    @property
    def min_limit(self) -> int:
        return int(self.level.max(initial=0))

    def gap(self, limit: int) -> int:
        """The gap in joules at a limit in watts."""
        tail = np.flatnonzero(self.level > limit)
        if len(tail) == 0:
            return 0
        demand_tail = self.supply[tail].sum() - self.section[len(self.level) - len(tail)]
        return int(demand_tail - np.maximum(limit * self.slot_seconds + self.offset[tail], 0).sum())

    def limit_for_share(self, share: float) -> int:
        """The least limit in watts that serves at least `share` of the servable energy."""
        servable = int(self.supply.sum() - self.section[0])
        allowed = int(servable * (1 - Fraction(str(share))))
        return bisect.bisect_left(range(self.min_limit), True, key=lambda limit: self.gap(limit) <= allowed)


def uncontrolled_load(batch: Batch) -> Ints:
    """Each slot's energy if every session charged at full power from its arrival until it was done."""
    first = batch.arrival + np.repeat(batch.slot_offsets[:-1], np.diff(batch.load_offsets))
    at_once = np.minimum(batch.energy, batch.first_cap)
    whole_slots, rest = np.divmod(batch.energy - at_once, np.maximum(batch.rate, 1))
    rate = np.where(whole_slots > 0, batch.rate, 0)
    steps = np.zeros(len(batch.supply) + 2, np.int64)
    for slot, step in (
        (first, at_once),
        (first + 1, rate - at_once),
        (first + 1 + whole_slots, rest - rate),
        (first + 2 + whole_slots, -rest),
    ):
        np.add.at(steps, slot, step)
    return np.cumsum(steps[:-2])


def peak_watts(energy: Ints, slot_offsets: Ints, slot_seconds: int) -> Ints:
    """For each instance, the least whole watts that cover every slot's energy."""
    return -(-maxima_by(energy, slot_offsets) // slot_seconds)
