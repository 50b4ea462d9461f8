"""Every slot of each site's log, whether or not a vehicle is there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.model.sessions import Sessions
from tensorcore.batch import Ints


@dataclass(frozen=True)
class Calendar:
    """A site's slots run from `start` up to `end`, in UTC seconds."""

    start: Ints
    end: Ints
    slot_seconds: int
    zones: Sequence[str]

    @classmethod
    def around(cls, sessions: Sessions, origin: Ints, slot_seconds: int, zones: Sequence[str]) -> "Calendar":
        """From the slot of each site's first arrival to that of its last departure."""
        first = sessions.arrival[sessions.offsets[:-1]]
        last = np.maximum.reduceat(sessions.departure, sessions.offsets[:-1])
        start, end = first - (first - origin) % slot_seconds, last + (origin - last) % slot_seconds
        return cls(start, end, slot_seconds, zones)

    @property
    def slot_counts(self) -> Ints:
        return (self.end - self.start) // self.slot_seconds

    def slot_starts(self, site: int) -> Ints:
        return np.arange(self.start[site], self.end[site], self.slot_seconds)
