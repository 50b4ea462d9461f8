"""What a rule leaves short, the schedule that it makes, and the limit that it needs."""

from functools import cached_property
from typing import Any

import numpy as np

from tensorcore.batch import Flags, Ints, Schedule
from tensorcore.control import equal_share, queues
from tensorcore.control.heaps import NEVER
from tensorcore.control.stays import Stays, Table, close_up

#: A rule is given by its place here.
RULES = ("equal", "first-come", "earliest-departure", "least-slack")
_EQUAL = 0
_NO_SCHEDULE = np.empty(0, np.int64)


class Replays:
    """Each `limit` has whole watts for each site of the batch, and a negative one skips the site."""

    def __init__(self, stays: Stays) -> None:
        self.stays = stays
        self._sessions, self._periods, self._slots = stays.tables()

    @cached_property
    def _equal_share(self) -> tuple[equal_share.State, Ints]:
        return equal_share.prepare(self._sessions, self._periods)

    def _run(
        self,
        rule: int,
        periods: Table,
        limit: Ints,
        allowed: Ints,
        slots: Ints = _NO_SCHEDULE,
        energies: Ints = _NO_SCHEDULE,
    ) -> Ints:
        """What is left of `allowed`. A site is given up as soon as that is negative."""
        spare = np.where(limit < 0, -1, allowed)
        common: Any = (
            periods,
            np.array(limit, np.int64),
            spare,
            self._slots,
            self.stays.slot_seconds,
            slots,
            energies,
        )
        if rule == _EQUAL:
            equal_share.replay_periods(*self._equal_share, *common)
        else:
            queues.replay_periods(self._sessions, np.empty(len(self._sessions) + 1, np.int64), rule, *common)
        return spare

    def short(self, rule: int, limit: Ints) -> Ints:
        """The energy that each session lacks when it leaves."""
        self._sessions["lack"] = 0
        self._run(rule, self._periods.copy(), limit, np.full(len(limit), NEVER))
        return self._sessions["lack"].copy()

    def total_short(self, rule: int, limit: Ints) -> Ints:
        """For each site. Busy periods that fit under the limit are not replayed."""
        return NEVER - self._run(rule, self._crowded(limit), limit, np.full(len(limit), NEVER))

    def schedule(self, rule: int, limit: Ints) -> Schedule:
        sessions, stays = self._sessions, self.stays
        room = (stays.departure - stays.arrival) // stays.slot_seconds + 2
        slots, energies = np.empty((2, room.sum() + 1), np.int64)
        sessions["cursor"] = sessions["entries"]
        self._run(rule, self._periods.copy(), limit, np.full(len(limit), NEVER), slots, energies)
        close_up(sessions, slots, energies)
        load = np.repeat(np.arange(len(sessions)), sessions["cursor"] - sessions["entries"])
        return Schedule(load, slots[: len(load)], energies[: len(load)])

    @cached_property
    def _hardest_first(self) -> Table:
        """The busy periods with their needs, so that a limit that is too low shows it soon."""
        periods, unlimited = self._periods.copy(), np.full(len(self.stays.min_power), NEVER)
        self._run(_EQUAL, periods, unlimited, unlimited)
        return periods[np.lexsort((-periods["need"], periods["site"]))]

    def _crowded(self, limit: Ints) -> Table:
        periods = self._hardest_first
        trial = limit[periods["site"]]
        return periods[(periods["need"] > trial) & (trial >= 0)]

    def is_within(self, rule: int, limit: Ints, allowed: Ints) -> Flags:
        """Whether each site is short by no more than its `allowed` joules."""
        return self._run(rule, self._crowded(limit), limit, allowed) >= 0

    def limit_for(self, rule: int, allowed: Ints, enough: Ints | None = None) -> Ints:
        """A limit that leaves at most `allowed` short, while a watt less leaves more.

        It is no higher than `enough`, which must itself suffice. A site whose `allowed` is negative gets -1.
        """
        if enough is None:
            enough = np.zeros(len(allowed), np.int64)
            np.maximum.at(enough, self._hardest_first["site"], self._hardest_first["need"])
        low, high = np.full(len(allowed), -1), np.where(allowed < 0, -1, enough)
        while (is_open := high - low > 1).any():
            middle = (low + high) // 2
            suffices = self.is_within(rule, np.where(is_open, middle, -1), allowed)
            low, high = np.where(is_open & ~suffices, middle, low), np.where(suffices, middle, high)
        return high
