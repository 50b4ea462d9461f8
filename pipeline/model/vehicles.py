"""One vehicle of a timetable, driven through its stays and the runs between them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pipeline.model.search import least_enough
from pipeline.model.sessions import Sessions
from pipeline.units import PARTS_PER_MILLION
from tensorcore.batch import Flags, Ints

#: In place of a battery, where each stay must supply the run after it.
NO_BATTERY = -1


def battery_on_grid_side(joules: int | Ints, efficiency: int | Ints) -> Ints:
    """What it takes from the grid to fill a battery. It is rounded up, so that a run that fits still does."""
    return np.ceil(np.multiply(joules, np.divide(PARTS_PER_MILLION, efficiency))).astype(np.int64)


class Drive(NamedTuple):
    """For the run after each stay."""

    left: list[int]  # on board at its end
    lacks: list[int]


def drive(battery: int, on_board: int | None, charges: Sequence[int], needs: Sequence[int]) -> Drive:
    """With no `on_board` the stays repeat, and the vehicle starts with as much as it comes back with."""
    if battery == NO_BATTERY:
        lacks = [max(need - charge, 0) for charge, need in zip(charges, needs, strict=True)]
        return Drive([0] * len(lacks), lacks)
    if on_board is None:  # round by round it drifts towards full or empty, and settles one round from there
        on_board = drive(battery, battery if sum(charges) >= sum(needs) else 0, charges, needs).left[-1]
    found, level = Drive([], []), on_board
    for charge, need in zip(charges, needs, strict=True):
        level = min(level + charge, battery) - need
        found.lacks.append(max(-level, 0))
        level = max(level, 0)
        found.left.append(level)
    return found


@dataclass(frozen=True)
class Vehicle:
    """Its stays at one site, in order. Energy is in joules on the grid's side of the charger."""

    rows: list[int]  # among the sessions
    seconds: list[int]
    watts: list[int]  # 0 at no charger
    needs: list[int]  # of the run after each stay
    battery: int
    first_run: int | None  # before the first stay, on a full battery; None where the stays repeat
    efficiency: float  # the share of the grid's energy that reaches the battery

    @property
    def first_run_lacks(self) -> int:
        return 0 if self.battery == NO_BATTERY else max((self.first_run or 0) - self.battery, 0)

    def driven(self, charges: Sequence[int]) -> Drive:
        on_board = None if self.first_run is None else max(self.battery - self.first_run, 0)
        return drive(self.battery, on_board, charges, self.needs)

    def at_full_power(self) -> Drive:
        return self.driven([watts * seconds for watts, seconds in zip(self.watts, self.seconds, strict=True)])

    def lacking(self) -> int:
        """What no supply could give it."""
        return self.first_run_lacks + sum(self.at_full_power().lacks)

    def with_power(self, watts: int) -> "Vehicle":
        return replace(self, watts=[watts if now else 0 for now in self.watts])

    def least_power(self) -> int | None:
        """Of all its chargers, with its own battery. None if no power will do."""
        ample = max(sum(self.needs), self.battery, 1)  # even for a stay of one second
        if self.with_power(ample).lacking():
            return None
        return least_enough(lambda watts: self.with_power(watts).lacking(), 0, ample)

    def least_battery(self) -> int | None:
        """With its own chargers. None if they cannot put back what a round of the timetable takes."""
        ample = sum(self.needs) + (self.first_run or 0)
        found = replace(self, battery=ample).at_full_power()
        return None if any(found.lacks) else max(ample - min(found.left), self.first_run or 0)

    def longest_run(self) -> int:
        """The most energy between two chargers, and so the least battery at any power."""
        return self.with_power(max(sum(self.needs) + (self.first_run or 0), 1)).least_battery() or 0

    def on_board(self, joules: int) -> int:
        """Energy of the grid's side, as the battery counts it."""
        return math.ceil(joules * self.efficiency)


def first_runs(sessions: Sessions) -> Ints:
    """Archives of format 2 tell them only by what a battery has left."""
    if sessions.first_run is not None:
        return sessions.first_run
    found = np.zeros_like(sessions.energy)
    if sessions.vehicle is not None and sessions.battery is not None and sessions.on_board is not None:
        found = np.where(is_first_stay(sessions), np.maximum(sessions.battery - sessions.on_board, 0), 0)
    return found


def first_run_excess(sessions: Sessions) -> Ints:
    """By how much a dated vehicle's first run is more than its battery. No stay is asked for that."""
    if sessions.battery is None or sessions.first_run is None:
        return np.zeros_like(sessions.energy)
    return np.where(sessions.battery < 0, 0, np.maximum(sessions.first_run - sessions.battery, 0))


def vehicle_numbers(sessions: Sessions) -> Ints:
    """For each stay, a number for its vehicle that no other site has."""
    assert sessions.vehicle is not None
    site = np.repeat(np.arange(len(sessions.offsets) - 1), np.diff(sessions.offsets))
    return site * (int(sessions.vehicle.max(initial=0)) + 1) + sessions.vehicle


def is_first_stay(sessions: Sessions) -> Flags:
    found = np.zeros(len(sessions.energy), bool)
    found[np.unique(vehicle_numbers(sessions), return_index=True)[1]] = True
    return found


def vehicles_at(sessions: Sessions, site: int, repeating: bool) -> Iterator[Vehicle]:
    """In the order of their numbers."""
    own, start = sessions.take(np.array([site])), int(sessions.offsets[site])
    assert own.vehicle is not None
    order, first_run = np.argsort(own.vehicle, kind="stable"), first_runs(own)
    for rows in np.split(order, np.flatnonzero(np.diff(own.vehicle[order])) + 1):
        first = rows[0]
        yield Vehicle(
            rows=(start + rows).tolist(),
            seconds=(own.departure[rows] - own.arrival[rows]).tolist(),
            watts=own.power[rows].tolist(),
            needs=own.energy[rows].tolist(),
            battery=NO_BATTERY if own.battery is None else int(own.battery[first]),
            first_run=None if repeating else int(first_run[first]),
            efficiency=1.0 if own.efficiency is None else int(own.efficiency[first]) / PARTS_PER_MILLION,
        )


def without_stranded(sessions: Sessions, repeating: bool) -> Sessions:
    """Only the stays of the vehicles that can run."""
    kept = np.zeros(len(sessions.energy), bool)
    for site in range(len(sessions.offsets) - 1):
        for vehicle in vehicles_at(sessions, site, repeating):
            kept[vehicle.rows] = not vehicle.lacking()
    return sessions.where(kept)


def with_vehicle_battery(sessions: Sessions, by_site: Ints, repeating: bool) -> Sessions:
    """Every vehicle gets its site's usable joules."""
    efficiency = PARTS_PER_MILLION if sessions.efficiency is None else sessions.efficiency
    battery = battery_on_grid_side(np.repeat(by_site, np.diff(sessions.offsets)), efficiency)
    if repeating:
        return replace(sessions, battery=battery, on_board=np.zeros_like(battery))
    first_run = first_runs(sessions)
    on_board = np.where(is_first_stay(sessions), np.maximum(battery - first_run, 0), 0)
    return replace(sessions, battery=battery, on_board=on_board, first_run=first_run)
