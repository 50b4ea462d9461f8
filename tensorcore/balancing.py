"""What a load balancer with no foresight does at one site, in whole seconds, watts and joules."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import inputs
from tensorcore.allocation import Allocation
from tensorcore.batch import MAX_TOTAL, Ints
from tensorcore.control import RULES, Replays, Stays

_COLUMNS = ("arrival", "departure", "stated_departure", "energy", "power")
_MOST_SLOTS = 10**8


def allowed_short(servable: int, share: float) -> int:
    """The most that may be missing if `share`, taken as the decimal that it shows, is to be served."""
    return int(servable * (1 - Fraction(str(share))))


class _Site:
    """A caller's sessions, checked and in order of arrival."""

    def __init__(
        self, rule: str, slot_seconds: int, min_power: int, added: ArrayLike, *given: ArrayLike
    ) -> None:
        if rule not in RULES:
            raise ValueError(f"rule is {rule!r}; it must be one of {', '.join(RULES)}")
        self.rule, seconds = RULES.index(rule), int(inputs.naturals(slot_seconds, "slot_seconds"))
        if not 0 < seconds < 2**31:
            raise ValueError(f"slot_seconds is {seconds}; it must be from 1 to 2**31 - 1")
        checked = [
            np.atleast_1d(inputs.naturals(values, name, "session"))
            for name, values in zip(_COLUMNS, given, strict=True)
        ]
        if len({len(values) for values in checked} - {1}) > 1:
            raise ValueError(f"{', '.join(_COLUMNS)} must each be one number, or have one for each session")
        arrival, departure, stated, energy, power = np.broadcast_arrays(*checked)
        inputs.refuse(
            departure <= arrival, departure, "departure", ("session",), "it must be after the arrival"
        )
        slots = -(-int(departure.max(initial=0)) // seconds)
        if slots > _MOST_SLOTS:
            raise ValueError(
                f"the stays span {slots:,} slots; count time from the first, or use longer slots"
            )
        watts = inputs.integers(added, "the supply", "slot")
        if watts.ndim and len(watts) < slots:
            raise ValueError(f"the supply has {len(watts)} slots; the stays need {slots}")
        most = max(
            power.sum(dtype=float) * max(slots * seconds, len(power)),
            np.abs(watts, dtype=float).max(initial=0),
        )
        if max(most, stated.max(initial=0)) >= MAX_TOTAL:
            raise inputs.TooLargeError("power times time does not fit int64; use a larger unit")
        self.order = order = np.argsort(arrival, kind="stable")
        servable = np.minimum(energy, power * (departure - arrival))
        self.unservable, self.slots = energy - servable, slots
        times, wants = (arrival[order], departure[order], stated[order]), (servable[order], power[order])
        least_power = np.atleast_1d(inputs.naturals(min_power, "min_power"))
        watts = watts[:slots].copy() if watts.ndim else np.full(slots, watts)
        self.replays = Replays(
            Stays(
                np.array([0, len(order)]), np.array([0, slots]), seconds, *times, *wants, least_power, watts
            )
        )


@dataclass(frozen=True, eq=False)
class Replay:
    """`short` and `unservable` are joules for each session. The first leaves out the second."""

    short: Ints
    unservable: Ints
    allocation: Allocation


def replay(
    arrival: ArrayLike,
    departure: ArrayLike,
    energy: ArrayLike,
    power: ArrayLike,
    supply: ArrayLike,
    *,
    rule: str = "equal",
    min_power: int = 0,
    stated_departure: ArrayLike | None = None,
    slot_seconds: int = 900,
) -> Replay:
    """Run a rule through the sessions. `supply` is the watts on offer: one number, or one for each slot.

    Times count from the start of slot 0. The rules are "equal", "first-come", "earliest-departure" and
    "least-slack"; the last two see `stated_departure`, or else the truth.

    >>> replay(arrival=[0, 0], departure=[20, 10], energy=100, power=10, supply=10).short
    array([ 0, 50])
    >>> replay([0, 0], [20, 10], 100, 10, supply=10, rule="least-slack").short
    array([0, 0])
    """
    sessions = arrival, departure, departure if stated_departure is None else stated_departure, energy, power
    site = _Site(rule, slot_seconds, min_power, inputs.naturals(supply, "the supply", "slot"), *sessions)
    load, slot, joules = site.replays.schedule(site.rule, np.zeros(1, np.int64))
    by_load = np.argsort(site.order[load], kind="stable") if (np.diff(site.order) < 0).any() else slice(None)
    allocation = Allocation(
        site.order[load][by_load], slot[by_load], joules[by_load], (len(site.order), site.slots)
    )
    short = np.empty_like(site.unservable)
    short[site.order] = site.replays.stays.energy
    return Replay(short - allocation.served, site.unservable, allocation)


def replay_limit(
    arrival: ArrayLike,
    departure: ArrayLike,
    energy: ArrayLike,
    power: ArrayLike,
    *,
    rule: str = "equal",
    share: float = 1,
    added: ArrayLike = 0,
    min_power: int = 0,
    stated_departure: ArrayLike | None = None,
    slot_seconds: int = 900,
) -> int:
    """A limit in watts at which a rule serves `share` of the servable energy, while a watt less does not.

    `added` is the watts beyond the limit in each slot, of either sign. The rest is as for `replay`.

    >>> replay_limit(arrival=[0, 0], departure=[20, 10], energy=100, power=10)
    20
    """
    if not 0 <= share <= 1:
        raise ValueError(f"share is {share}; it must be from 0 to 1")
    sessions = arrival, departure, departure if stated_departure is None else stated_departure, energy, power
    site = _Site(rule, slot_seconds, min_power, added, *sessions)
    allowed = allowed_short(int(site.replays.stays.energy.sum()), share)
    full = site.replays.full_limit(site.rule, np.array([True]))
    return int(site.replays.share_limit(site.rule, np.array([allowed]), full)[0])
