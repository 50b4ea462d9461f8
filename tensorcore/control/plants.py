"""Replays at sites with circuits, a battery, or vehicles that carry energy from stay to stay."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tensorcore.batch import Flags, Ints, Schedule, sums_by
from tensorcore.control import any_rule
from tensorcore.control.heaps import NEVER
from tensorcore.control.repeating_day import settle
from tensorcore.control.replays import NO_SCHEDULE, Replays
from tensorcore.control.stays import Stays, Table
from tensorcore.network import MAX_DEPTH, MILLION, Plant, gaps
from tensorcore.network.ragged import owners
from tensorcore.network.schedules import run_batteries
from tensorcore.network.unlimited import ample_supply


class EnergyFlows(NamedTuple):
    """What the checker needs beside a schedule, as in a network `Solution`."""

    charge: Ints  # of the site's battery, in each slot
    discharge: Ints
    stored: Ints
    served: Ints  # of each load
    carried: Ints


class PlantReplays(Replays):
    """A site is one period, since its battery or its vehicles link the busy ones.

    Totals leave out `lost`, each site's energy that no supply could deliver. A repeating day starts from
    full batteries. If it never ends as it began, it has the shortfall of the worst of its last replays, or
    the gap if that is more.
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
        limit = np.array(limit, np.int64)
        # A vehicle's last stay of a repeating day hands its energy on to its first.
        last_stays = np.flatnonzero((successor >= 0) & (successor <= np.arange(len(successor))))

        def replay_day(stores: Ints, chosen: Flags) -> tuple[Ints, Ints]:
            extras["have"][successor[last_stays]], sites["stored"] = np.split(stores, [len(last_stays)])
            spare = np.where(chosen, NEVER, -1)
            supply = self._slots, self.stays.slot_seconds
            any_rule.replay_periods(self._any_rule, rule, periods, limit, spare, *supply, slots, energies)
            return np.append(extras["carried"][last_stays], sites["stored"]), NEVER - spare

        extras["have"] = plant.initial
        full = np.append(plant.carry_cap[last_stays], plant.capacity * MILLION)
        if plant.cyclic:
            site_of_store = np.append(owners(offsets)[last_stays], np.arange(len(plant)))
            self.repeats = ~settle(replay_day, full, site_of_store, limit >= 0)
        else:
            replay_day(full, limit >= 0)
        short = sums_by(sessions["lack"], offsets)
        if (
            not self.repeats.all()
        ):  # such a day may live on stored energy, and so seem to beat the best schedule
            short = np.where(self.repeats, short, np.maximum(short, self._gaps(limit)))
        return np.where(limit < 0, -1, allowed - np.maximum(short - self._lost, 0))

    def _gaps(self, limit: Ints) -> Ints:
        """What the best schedule leaves short."""
        stays, ample = self.stays, ample_supply(self.plant)
        watts = np.repeat(limit, np.diff(stays.slot_offsets)) + stays.added
        supply = watts.clip(0, ample // stays.slot_seconds + 1) * stays.slot_seconds
        return gaps(self.plant.with_supply(supply))

    @cached_property
    def _hardest_first(self) -> Table:
        return self._periods

    def flows(self, schedule: Schedule, supply: Ints) -> EnergyFlows:
        """Those that go with `schedule`, which must be the last one made."""
        batch, drawn = self.plant.batch, np.zeros_like(supply)
        first = np.repeat(batch.slot_offsets[:-1], np.diff(batch.load_offsets))
        np.add.at(drawn, first[schedule.load] + schedule.slot, schedule.energy)
        sessions, extras, *_ = self._any_rule
        charge, discharge, stored = run_batteries(self.plant.with_supply(supply), drawn)
        carried = np.where(self.plant.successor >= 0, extras["carried"], 0)
        return EnergyFlows(charge, discharge, stored, batch.energy - sessions["lack"], carried)

    def _enough(self, rule: int, wanted: Flags, allowed: Ints) -> Ints:
        """A limit that slows no session, or -1 where even that leaves more than `allowed` short."""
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
