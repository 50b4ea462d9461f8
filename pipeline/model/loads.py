"""From sessions to an engine's loads: servable energy, and for a timetable what links the stays."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.model.sessions import Sessions
from tensorcore.batch import Ints, offsets_of


class Loads(NamedTuple):
    stays: Sessions  # with their servable energy
    unservable: Ints
    links: dict[str, Ints]  # `successor`, `carry_cap` and `initial`, as in a `Plant`; `session`, `is_evening`


def _next_stays(site: Ints, vehicle: Ints, repeating: bool) -> Ints:
    """Each vehicle's next stay. After its last comes its first, or none."""
    order = np.lexsort((vehicle, site))
    is_last = np.append((np.diff(site[order]) != 0) | (np.diff(vehicle[order]) != 0), True)
    following = np.empty_like(order)
    following[order] = np.roll(order, -1)
    following[order[is_last]] = order[np.roll(is_last, 1)] if repeating else -1
    return following


def loads_of(sessions: Sessions, origin: Ints, cycle: int) -> Loads:
    """On a repeating day, a stay over midnight is two loads, and the first hands all on to the second.

    `cycle` is the length of that day or week in seconds, and 0 where nothing repeats.
    """
    repeating = cycle > 0
    room = sessions.power * (sessions.departure - sessions.arrival)
    if sessions.vehicle is None or (sessions.battery is None and not repeating):
        servable = np.minimum(sessions.energy, room)
        return Loads(replace(sessions, energy=servable), sessions.energy - servable, {})
    site = np.repeat(np.arange(len(origin)), np.diff(sessions.offsets))
    battery = np.full_like(room, -1) if sessions.battery is None else sessions.battery
    servable = np.minimum(sessions.energy, np.where(battery < 0, room, battery))
    spare = np.maximum(battery - servable, 0)
    following = np.where(battery < 0, -1, _next_stays(site, sessions.vehicle, repeating))

    midnight = origin[site] + cycle
    is_split = repeating & (sessions.departure > midnight)
    split, count = np.flatnonzero(is_split), len(site)
    # The mornings come first at each site, in the order in which their vehicles arrived the day before.
    order = np.argsort(np.concatenate((2 * site + 1, 2 * site[split])), kind="stable")
    place, offsets = np.argsort(order), offsets_of(np.bincount(np.concatenate((site, site[split]))))

    def both(whole: Ints, evening: Ints | int, morning: Ints) -> Ints:
        return np.concatenate((np.where(is_split, evening, whole), morning[split]))[order]

    def same(values: Ints) -> Ints:
        return both(values, values, values)

    stays = Sessions(
        offsets,
        arrival=both(sessions.arrival, sessions.arrival, midnight - cycle),
        departure=both(sessions.departure, midnight, sessions.departure - cycle),
        energy=both(servable, 0, servable),
        **{name: same(getattr(sessions, name)) for name in ("power", "file", "row")},
        stated=both(sessions.departure, sessions.departure, sessions.departure - cycle),
        circuit=None if sessions.circuit is None else same(sessions.circuit),
    )
    successor = both(following, count + np.cumsum(is_split) - 1, following)
    on_board = np.zeros_like(room) if sessions.on_board is None else sessions.on_board
    links = {
        "successor": np.where(successor < 0, -1, place[successor] - offsets[same(site)]),
        "carry_cap": both(spare, servable + spare, spare),
        "initial": same(on_board),
        "session": same(np.arange(count) - sessions.offsets[site]),
        "is_evening": both(np.zeros_like(site), 1, np.zeros_like(site)),
    }
    return Loads(stays, both(sessions.energy - servable, 0, sessions.energy - servable), links)
