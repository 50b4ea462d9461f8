"""The stretches of slots in which a site has a vehicle plugged in."""

from dataclasses import dataclass

import numpy as np

from pipeline.model.sessions import Sessions
from tensorcore.batch import Flags, Ints, sums_by

_APART = 2**39  # more seconds than lie between any two times


@dataclass(frozen=True)
class Occupancy:
    """Site s has the sorted, disjoint stretches `offsets[s]:offsets[s + 1]`, in UTC seconds."""

    offsets: Ints
    start: Ints
    end: Ints
    sessions: Ints  # how many each stretch holds

    @property
    def seconds(self) -> Ints:
        return sums_by(self.end - self.start, self.offsets)

    def of(self, site: int) -> tuple[Ints, Ints]:
        mine = slice(self.offsets[site], self.offsets[site + 1])
        return self.start[mine], self.end[mine]


def occupancy(
    sessions: Sessions, origin: Ints, slot_seconds: int, unbroken: Flags | None = None
) -> Occupancy:
    """An `unbroken` site has one stretch, from its first slot to its last."""
    counts = np.diff(sessions.offsets)
    zero = np.repeat(origin, counts)
    start = sessions.arrival - (sessions.arrival - zero) % slot_seconds
    end = sessions.departure + (zero - sessions.departure) % slot_seconds
    lift = np.repeat(np.arange(len(counts)) * _APART, counts)
    end += lift
    np.maximum.accumulate(end, out=end)
    end -= lift
    opens = np.ones(len(start) + 1, bool)
    opens[1:-1] = start[1:] > end[:-1]
    if unbroken is not None:
        opens[:-1] &= ~np.repeat(unbroken, counts)
    opens[sessions.offsets] = True
    at = np.flatnonzero(opens)
    return Occupancy(np.searchsorted(at, sessions.offsets), start[at[:-1]], end[at[1:] - 1], np.diff(at))
