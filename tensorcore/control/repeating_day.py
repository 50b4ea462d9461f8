"""Replaying a day again and again, until it ends as it began."""

from collections.abc import Callable

import numpy as np

from tensorcore.batch import Flags, Ints

#: The days of one round of replays.
MOST_DAYS = 200
# The last days of a round are compared with as many before them. A cycle of days is rarely longer.
_WINDOW = 50
# One store after another may run down: first the site's battery, and then a vehicle's.
_MOST_ROUNDS = 4

#: Replays one day at the chosen sites, from the given stores. Returns the stores after it, and each site's
#: shortfall. The other sites keep what their last replay left.
ReplayDay = Callable[[Ints, Flags], tuple[Ints, Ints]]


def settle(replay_day: ReplayDay, stores: Ints, site_of_store: Ints, sites: Flags) -> Flags:
    """Replay `sites` from `stores`, the energy in each battery, and return those whose day never repeats.

    A store that loses a little every day would hide a shortfall for years, so it is emptied at once. Where
    the days still differ, the worst of the last ones is replayed last.
    """
    going_on, unsettled = sites.copy(), np.zeros_like(sites)
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        lowest = np.full((MOST_DAYS // _WINDOW, len(stores)), np.iinfo(np.int64).max)
        highest = np.zeros_like(lowest)
        worst_short, worst_start = np.zeros(len(sites), np.int64), stores
        for day in range(MOST_DAYS):
            after, short = replay_day(stores, going_on)
            going_on &= _any_at(site_of_store[after != stores], len(sites))
            if not going_on.any():
                return unsettled
            if day >= MOST_DAYS - _WINDOW:
                worst_start = np.where((short >= worst_short)[site_of_store], stores, worst_start)
                worst_short = np.maximum(worst_short, short)
            stores = after
            lowest[day // _WINDOW] = np.minimum(lowest[day // _WINDOW], stores)
            highest[day // _WINDOW] = np.maximum(highest[day // _WINDOW], stores)
        # Stores that only wander, as under least-slack, would often seem to fall by a weaker test.
        is_falling = (highest[-1] < lowest[-3]) & (lowest[-1] < lowest[-2])
        ending = going_on.copy()
        if rounds_left:
            ending &= ~_any_at(site_of_store[is_falling], len(sites))
        replay_day(worst_start, ending)
        unsettled |= ending
        going_on &= ~ending
        stores = np.where(is_falling, 0, stores)
    return unsettled


def _any_at(sites: Ints, count: int) -> Flags:
    return np.bincount(sites, minlength=count) > 0
