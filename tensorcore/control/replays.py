"""What a rule leaves short, the schedule that it makes, and the limit that it needs."""

from functools import cached_property
from typing import Any

import numpy as np

from tensorcore.batch import Flags, Ints, Schedule
from tensorcore.control import any_rule, equal_share
from tensorcore.control.heaps import NEVER
from tensorcore.control.rules import EQUAL
from tensorcore.control.stays import Stays, Table, close_up

# A trial is stopped once its shortfall is this many times what is allowed.
_PATIENCE = 8
# After this many secant steps, a search only bisects.
_GUESSES = 14
NO_SCHEDULE = np.empty(0, np.int64)


def _crowded(periods: Table, limit: Ints) -> Table:
    """The periods in which the limit slows some session."""
    trial = limit[periods["site"]]
    return periods[(periods["need"] > trial) & (trial >= 0)]


class Replays:
    """Each `limit` has whole watts for each site of the batch, and a negative one skips the site."""

    def __init__(self, stays: Stays) -> None:
        self.stays = stays
        self._sessions, self._periods, self._slots = stays.tables()

    @cached_property
    def _equal_share(self) -> tuple[equal_share.State, Ints]:
        return equal_share.prepare(self._sessions, self._periods)

    @cached_property
    def _any_rule(self) -> any_rule.State:
        return any_rule.prepare(self._sessions, self.stays.offsets)

    def _run(
        self,
        rule: int,
        periods: Table,
        limit: Ints,
        allowed: Ints,
        slots: Ints = NO_SCHEDULE,
        energies: Ints = NO_SCHEDULE,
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
        if rule == EQUAL:
            equal_share.replay_periods(*self._equal_share, *common)
        else:
            any_rule.replay_periods(self._any_rule, rule, *common)
        return spare

    def short(self, rule: int, limit: Ints) -> Ints:
        """The energy that each session lacks when it leaves."""
        self._sessions["lack"] = 0
        self._run(rule, self._periods.copy(), limit, np.full(len(limit), NEVER))
        return self._sessions["lack"].copy()

    def total_short(self, rule: int, limit: Ints) -> Ints:
        """For each site. Busy periods that fit under the limit are not replayed."""
        return NEVER - self._run(
            rule, _crowded(self._hardest_first, limit), limit, np.full(len(limit), NEVER)
        )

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
        self._run(EQUAL, periods, unlimited, unlimited)
        return periods[np.lexsort((-periods["need"], periods["site"]))]

    def is_within(self, rule: int, limit: Ints, allowed: Ints) -> Flags:
        """Whether each site is short by no more than its `allowed` joules."""
        return self._run(rule, _crowded(self._hardest_first, limit), limit, allowed) >= 0

    def full_limit(self, rule: int, wanted: Flags) -> Ints:
        """A limit that leaves nothing short, while a watt less does; -1 at a site that is not `wanted`."""
        enough, suspects = np.zeros(len(wanted), np.int64), self._hardest_first
        np.maximum.at(enough, suspects["site"], suspects["need"])
        low, high = np.full(len(wanted), -1), np.where(wanted, enough, -1)
        while (is_open := high - low > 1).any():
            # A period that a lower limit served is left out, until a last look at all of them.
            while (is_narrowing := high - low > 1).any():
                trial = np.where(is_narrowing, (low + high) // 2, -1)
                fails, short = self._short_periods(rule, suspects, trial)
                low, high = np.where(fails, trial, low), np.where(is_narrowing & ~fails, trial, high)
                suspects = np.concatenate((suspects[~fails[suspects["site"]]], short))
            fails, suspects = self._short_periods(rule, self._hardest_first, np.where(is_open, high, -1))
            low, high = np.where(fails, high, low), np.where(fails, enough, high)
        return high

    def _short_periods(self, rule: int, periods: Table, limit: Ints) -> tuple[Flags, Table]:
        """The sites, and those of the given periods, that a limit leaves short."""
        periods = _crowded(periods, limit)
        spare = self._run(rule, periods, limit, np.full(len(limit), NEVER))
        return (spare < NEVER) & (limit >= 0), periods[periods["short"] > 0]

    def share_limit(self, rule: int, allowed: Ints, full_limit: Ints) -> Ints:
        """A limit that leaves at most `allowed` short, while a watt less leaves more."""
        return self._search(rule, allowed, np.where(allowed > 0, -1, full_limit - 1), full_limit)

    def _search(self, rule: int, allowed: Ints, low: Ints, high: Ints) -> Ints:
        """By secant steps, between a limit that is too low and one that suffices."""
        known = np.full((2, 2, len(allowed)), np.nan)  # the last two trials, and their shortfalls' roots
        steps, patience = 0, np.minimum(allowed, NEVER // _PATIENCE) * _PATIENCE
        while (is_open := high - low > 1).any():
            (before, last), (then, now) = known
            with np.errstate(all="ignore"):
                guess = last + (np.sqrt(allowed) - now) * (last - before) / (now - then)
            is_fair = (low - 1 < guess) & (guess < high + 1) & ((steps := steps + 1) < _GUESSES)
            trial = np.where(is_fair, np.ceil(guess), 0).astype(np.int64).clip(low + 1, high - 1)
            trial = np.where(is_open, np.where(is_fair, trial, (low + high) // 2), -1)
            short = patience - self._run(rule, _crowded(self._hardest_first, trial), trial, patience)
            suffices, tells = is_open & (short <= allowed), is_open & (short > 0) & (short <= patience)
            low, high = np.where(is_open & ~suffices, trial, low), np.where(suffices, trial, high)
            known[..., tells] = np.array([[last, trial], [now, np.sqrt(short.clip(0))]])[..., tells]
        return high
