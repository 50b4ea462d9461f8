"""Replays at sites with circuits, a battery, or vehicles that carry energy from stay to stay."""

from functools import cached_property

import numpy as np

from tensorcore.batch import Flags, Ints, Schedule, sums_by
from tensorcore.control import any_rule
from tensorcore.control.heaps import NEVER
from tensorcore.control.replays import NO_SCHEDULE, Replays
from tensorcore.control.stays import Stays, Table
from tensorcore.network import MAX_DEPTH, MILLION, Plant
from tensorcore.network.schedules import run_batteries
from tensorcore.network.unlimited import ample_supply

#: A repeating day is replayed, from full batteries, until it ends as it began or this many have passed.
MOST_DAYS = 200


class PlantReplays(Replays):
    """A site is one period, since its battery or its vehicles link the busy ones.

    Totals leave out `lost`, each site's energy that no supply could deliver. A day that never repeats has the
    shortfall of its last replay, and no limit suffices for it.
    """

    def __init__(self, stays: Stays, plant: Plant, lost: Ints) -> None:
        super().__init__(stays)
        self.plant, self._lost, self.repeats = plant, lost, np.ones(len(plant), bool)
        self._periods = self._periods[np.searchsorted(self._periods["site"], np.arange(len(plant)))]
        self._periods["end"], self._periods["need"] = stays.offsets[1:], NEVER

    @cached_property
    def _any_rule(self) -> any_rule.State:
        plant, offsets, seconds = self.plant, self.stays.offsets, self.stays.slot_seconds
        state = any_rule.prepare(self._sessions, offsets, len(plant.parent))
        _, extras, circuits, sites, _ = state

        def row(circuit: Ints, site: Ints) -> Ints:
            return np.where(circuit < 0, site, len(plant) + plant.circuit_offsets[site] + circuit)

        site, inner = extras["circuit"].copy(), circuits[len(plant) :]
        extras["circuit"], extras["carry_cap"] = row(plant.circuit_of_load, site), plant.carry_cap
        extras["successor"] = np.where(plant.successor < 0, -1, offsets[site] + plant.successor)
        inner["parent"] = row(plant.parent, np.repeat(np.arange(len(plant)), np.diff(plant.circuit_offsets)))
        inner["limit"] = plant.circuit_cap // seconds
        for _ in range(MAX_DEPTH):
            inner["depth"] = circuits["depth"][inner["parent"]] + 1
        sites["capacity"], sites["efficiency"] = plant.capacity, plant.efficiency
        sites["power"] = np.where(plant.capacity > 0, plant.battery_rate // seconds, 0)
        sites["horizon"] = plant.cyclic * np.diff(self.stays.slot_offsets) * seconds
        return state

    def _run(
        self,
        rule: int,
        periods: Table,
        limit: Ints,
        allowed: Ints,
        slots: Ints = NO_SCHEDULE,
        energies: Ints = NO_SCHEDULE,
    ) -> Ints:
        sessions, extras, _, sites, _ = self._any_rule
        plant, successor, offsets = self.plant, extras["successor"], self.stays.offsets
        wraps = np.flatnonzero((successor >= 0) & (successor <= np.arange(len(successor))))
        extras["have"], sites["stored"] = plant.initial, plant.capacity * MILLION
        extras["have"][successor[wraps]] = plant.carry_cap[wraps]
        is_open, supply = limit >= 0, (self._slots, self.stays.slot_seconds, slots, energies)
        for _ in range(MOST_DAYS):
            stored, spare = sites["stored"].copy(), np.where(is_open, NEVER, -1)
            any_rule.replay_periods(self._any_rule, rule, periods, np.array(limit, np.int64), spare, *supply)
            changed = np.zeros(len(successor), bool)
            changed[wraps] = extras["have"][successor[wraps]] != extras["carried"][wraps]
            is_open &= plant.cyclic & ((sums_by(changed, offsets) > 0) | (stored != sites["stored"]))
            if not is_open.any():
                break
            extras["have"][successor[wraps]] = extras["carried"][wraps]
        self.repeats = ~is_open
        short = np.maximum(sums_by(sessions["lack"], offsets) - self._lost, 0)
        return np.where((limit < 0) | (is_open & (allowed < NEVER)), -1, allowed - short)

    @cached_property
    def _hardest_first(self) -> Table:
        return self._periods

    def flows(self, schedule: Schedule, supply: Ints) -> tuple[Ints, ...]:
        """Beside the schedule that was made last: the charge, discharge, store, served and carried energy."""
        batch, drawn = self.plant.batch, np.zeros_like(supply)
        first = np.repeat(batch.slot_offsets[:-1], np.diff(batch.load_offsets))
        np.add.at(drawn, first[schedule.load] + schedule.slot, schedule.energy)
        served, carried = (
            batch.energy - self._sessions["lack"],
            self._any_rule[1]["carried"] * (self.plant.successor >= 0),
        )
        return *run_batteries(self.plant.with_supply(supply), drawn), served, carried

    def _enough(self, rule: int, wanted: Flags, allowed: Ints) -> Ints:
        """A limit that holds nobody back, or -1 where even that leaves more than `allowed` short."""
        stays, watts = self.stays, ample_supply(self.plant) // self.stays.slot_seconds + 1
        needs = np.where(stays.added > -NEVER // 4 // stays.slot_seconds, watts - stays.added, 0)
        enough = np.where(wanted, np.maximum.reduceat(needs, stays.slot_offsets[:-1]).clip(0), -1)
        return np.where(self.is_within(rule, enough, allowed), enough, -1)

    def full_limit(self, rule: int, wanted: Flags) -> Ints:
        """Also -1 where no limit suffices, as under a circuit that is too small."""
        nothing = np.zeros(len(wanted), np.int64)
        return self._search(rule, nothing, nothing - 1, self._enough(rule, wanted, nothing))

    def share_limit(self, rule: int, allowed: Ints, full_limit: Ints) -> Ints:
        high = np.where(
            full_limit < 0, self._enough(rule, (full_limit < 0) & (allowed >= 0), allowed), full_limit
        )
        return self._search(rule, allowed, np.where(allowed > 0, -1, high - 1), high)
