"""Sessions in continuous time, and the tables that the replays work on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Batch, Ints, offsets_of
from tensorcore.jit import kernel

Table = NDArray[np.void]


def record(*names: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in names], align=True)


# `lack` is the energy still wanted. A schedule's entries go from `entries` up to `cursor`, and account for
# all but `noted`. The other fields belong to one replay or the other.
SESSION = record(
    *("arrival", "departure", "stated", "energy", "power", "min_power", "lack", "noted", "entries", "cursor"),
    *("state", "before", "after", "group", "rank"),
)
# A run of sessions that no other overlaps. At a limit of `need` or more, none of them is slowed.
PERIOD = record("site", "first", "end", "first_slot", "least_min_power", "need", "short")
# `added` is the watts beyond the limit, which stay the same up to the slot `until`.
SLOT = record("added", "until")


@dataclass(frozen=True)
class Stays:
    """Site s has the sessions `offsets[s]:offsets[s + 1]`, in order of arrival, and likewise its slots.

    Times are seconds from the start of the site's first slot, and every stay lies within its slots. Whoever
    builds this vouches, as for a `Batch`, that energy fits power times stay and that totals fit int64.
    """

    offsets: Ints
    slot_offsets: Ints
    slot_seconds: int
    arrival: Ints
    departure: Ints
    stated: Ints  # the departure that the queue sees
    energy: Ints
    power: Ints
    min_power: Ints  # for each site
    added: Ints  # for each slot, watts of either sign

    @classmethod
    def of(
        cls, batch: Batch, seconds: int, arrival_second: Ints, late: Ints, min_power: Ints, added: Ints
    ) -> "Stays":
        """From slotted sessions.

        Each arrives `arrival_second` into its first slot, and leaves `late` seconds after the time it stated.
        """
        power, arrival = batch.rate // seconds, batch.arrival * seconds + arrival_second
        last_begins = np.maximum(arrival, (batch.deadline - 1) * seconds)
        departure = last_begins + np.maximum(batch.last_cap // np.maximum(power, 1), 1)
        times = arrival, departure, departure - late
        return cls(
            batch.load_offsets, batch.slot_offsets, seconds, *times, batch.energy, power, min_power, added
        )

    def tables(self) -> tuple[Table, Table, Table]:
        """The sessions, their busy periods, and the slots."""
        site = np.repeat(np.arange(len(self.min_power)), np.diff(self.offsets))
        sessions = np.zeros(len(site), SESSION)
        for name in ("arrival", "departure", "stated", "energy", "power"):
            sessions[name] = getattr(self, name)
        sessions["min_power"] = min_power = np.minimum(self.power, self.min_power[site])
        windows = (self.departure - 1) // self.slot_seconds - self.arrival // self.slot_seconds + 1
        sessions["entries"] = offsets_of(windows)[:-1]

        zero = self.slot_offsets[site] * self.slot_seconds  # sets the sites on one line
        opens = np.ones(len(site), bool)
        opens[1:] = (self.arrival + zero)[1:] >= np.maximum.accumulate(self.departure + zero)[:-1]
        first = np.flatnonzero(opens)
        periods = np.zeros(len(first), PERIOD)
        periods["site"], periods["first_slot"] = site[first], self.slot_offsets[site[first]]
        periods["first"], periods["end"] = first, np.append(first, len(site))[1:]
        periods["least_min_power"] = np.minimum.reduceat(np.where(self.energy > 0, min_power, 2**62), first)

        slots = np.empty(len(self.added), SLOT)
        changes = np.append(np.flatnonzero(np.diff(self.added)) + 1, len(slots))
        slots["added"], slots["until"] = self.added, np.repeat(changes, np.diff(changes, prepend=0))
        return sessions, periods, slots


@kernel
def note(session: np.void, lack: int, slot: int, slots: Ints, energies: Ints) -> None:
    """Put in the schedule, if one is kept, what a session has taken since it was last noted."""
    if len(slots) and lack < session["noted"]:
        slots[session["cursor"]], energies[session["cursor"]] = slot, session["noted"] - lack
        session["cursor"] += 1
        session["noted"] = lack


@kernel
def add_up(period: np.void, sessions: Table) -> int:
    """What a period's replay left short."""
    period["short"] = 0
    for index in range(period["first"], period["end"]):
        period["short"] += sessions[index]["lack"]
    return period["short"]


@kernel
def close_up(sessions: Table, slots: Ints, energies: Ints) -> None:
    """Move the schedule's entries together, to the front."""
    at = 0
    for session in sessions:
        for entry in range(session["entries"], session["cursor"]):
            slots[at], energies[at] = slots[entry], energies[entry]
            at += 1
