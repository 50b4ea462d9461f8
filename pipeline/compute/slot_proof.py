"""The checker of slotting: an audit's instances against its sessions and series, in plain NumPy.

It takes only data types and constants from `pipeline.model`. It builds no slots, but tests those it is given.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.attributes import SITE_OVERRIDES
from pipeline.compute.series_proof import held_in_slots
from pipeline.model.instances import Arrays
from pipeline.model.sites import NO_SUPPLY, Sites
from tensorcore.batch import MAX_TOTAL, Batch, Flags, Ints
from tensorcore.certificate import CertificateError
from tensorcore.network import Plant

_OF_BATTERY = ("battery_power", "battery_efficiency")


class _Stays(NamedTuple):
    """What each load stands for."""

    session: Any  # its row among the sessions
    begin: Ints
    end: Ints
    is_evening: Flags  # the part before midnight of a stay that a repeating day cuts in two
    is_morning: Flags


def _sites_of(offsets: Ints) -> Ints:
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def _require(holds: Flags, site: Ints, what: str) -> None:
    if not holds.all():
        raise CertificateError(int(site[np.argmin(holds)]), f"the input does not give {what}")


def _same(found: Any, right: Any, site: Ints, what: str) -> None:
    """None stands for an array that is absent."""
    if np.shape(found) != np.shape(right):
        raise CertificateError(0, f"the input does not give {what}")
    if right is not None:
        _require(found == right, site, what)


class _Checker:
    def __init__(self, sites: Sites, batch: Batch, given: Arrays) -> None:
        self.sites, self.batch, self.given, self.seconds = sites, batch, given, sites.slot_seconds
        self.each, self.cycle = np.arange(len(sites.limit)), sites.cycle_days * 24 * 3600
        self.of_load, self.of_slot = _sites_of(batch.load_offsets), _sites_of(batch.slot_offsets)
        self.with_battery = sites.overrides.get("battery", np.zeros_like(self.each)) > 0

    def settings(self) -> None:
        sites, given = self.sites, self.given
        _same(given["limit"], sites.limit, self.each, "its limit")
        for name, attribute in SITE_OVERRIDES.items():
            _same(given.get(attribute.stored_name), sites.overrides.get(name), self.each, f"its `{name}`")
        circuits = sites.circuits
        _same(given.get("circuit_count"), circuits and np.diff(circuits.offsets), self.each, "its circuits")
        if circuits:
            site = _sites_of(circuits.offsets)
            for name in ("name", "parent", "limit"):
                _same(given.get(f"circuit_{name}"), getattr(circuits, name), site, f"a circuit's {name}")

    def stays(self) -> _Stays:
        """Every session is one load, or two where it passes the midnight of a repeating day."""
        sessions, given, site = self.sites.sessions, self.given, self.of_load
        counts, loads = np.diff(sessions.offsets), np.diff(self.batch.load_offsets)
        _same(given.get("loads", loads), counts, self.each, "its number of sessions")
        if "session" not in given:
            _same(loads, counts, self.each, "its number of loads")
            never = np.zeros(len(site), bool)
            carries = never if sessions.battery is None else sessions.battery >= 0
            _require(~(carries | self.sites.repeating), site, "stays without links")
            return _Stays(slice(None), sessions.arrival, sessions.departure, never, never)
        home = _sites_of(sessions.offsets)
        is_cut = self.sites.repeating & (sessions.departure > self.sites.origin[home] + self.cycle)
        _same(loads, counts + np.bincount(home[is_cut], minlength=len(counts)), self.each, "its loads")
        _require((given["session"] >= 0) & (given["session"] < counts[site]), site, "a load's session")
        row, evening = given["session"] + sessions.offsets[site], given["is_evening"] == 1
        _same(given["is_evening"], evening, site, "a stay's loads")
        _same(np.bincount(row[~evening], minlength=len(home)), np.ones_like(home), home, "a stay's loads")
        _same(np.bincount(row[evening], minlength=len(home)), is_cut, home, "a stay's loads")
        morning, origin = is_cut[row] & ~evening, self.sites.origin[site]
        begin = np.where(morning, origin, sessions.arrival[row])
        end = np.where(evening, origin + self.cycle, sessions.departure[row] - self.cycle * morning)
        return _Stays(row, begin, end, evening, morning)

    def windows(self, stays: _Stays) -> Flags:
        """Returns the slots that have a vehicle."""
        batch, seconds, site, start = self.batch, self.seconds, self.of_load, self.given["slot_start"]
        slots = np.diff(batch.slot_offsets)
        _same(
            (start - self.sites.origin[self.of_slot]) % seconds,
            np.zeros_like(self.of_slot),
            self.of_slot,
            "a slot's start",
        )
        step, within = np.diff(start), np.diff(self.of_slot) == 0
        _require((step > 0) | ~within, self.of_slot, "the order of its slots")
        width = batch.deadline - batch.arrival
        _require((batch.arrival >= 0) & (width >= 0) & (batch.deadline <= slots[site]), site, "a window")

        first = batch.slot_offsets[site] + batch.arrival
        opens, last = (start.take(at, mode="clip") for at in (first, first + width - 1))
        lead, rest = stays.begin - opens, stays.end - last
        fits = (lead >= 0) & (lead < seconds) & (rest > 0) & (rest <= seconds)
        fits &= last - opens == (width - 1) * seconds
        _require(np.where(width > 0, fits, stays.begin == stays.end), site, "a session's window")
        power, stay = self.sites.sessions.power[stays.session], stays.end - stays.begin
        _same(batch.rate, power * seconds, site, "a session's rate")
        _same(
            batch.first_cap,
            np.where(width > 0, power * np.minimum(stay, seconds - lead), 0),
            site,
            "a first slot's cap",
        )
        _same(
            batch.last_cap, np.where(width > 0, power * np.minimum(stay, rest), 0), site, "a last slot's cap"
        )
        if "lead" in self.given:  # format 1 has none
            _same(self.given["lead"], np.where(width > 0, lead, 0), site, "a session's arrival")

        size = len(start) + 1
        present = np.bincount(first, minlength=size) - np.bincount(first + width, minlength=size)
        occupied, unbroken = present.cumsum()[:-1] > 0, (self.with_battery | self.sites.repeating)
        _require(occupied | unbroken[self.of_slot], self.of_slot, "a slot with no vehicle")
        if unbroken.any():
            ends = batch.slot_offsets[:-1], batch.slot_offsets[1:] - 1
            holds = start[ends[1]] - start[ends[0]] == (slots - 1) * seconds
            if self.sites.repeating:
                holds &= (start[ends[0]] == self.sites.origin) & (slots * seconds == self.cycle)
            else:  # an earlier or later slot would be time to charge in
                holds &= start[ends[0]] + seconds > np.minimum.reduceat(stays.begin, batch.load_offsets[:-1])
                holds &= start[ends[1]] < np.maximum.reduceat(stays.end, batch.load_offsets[:-1])
            _require(holds | ~unbroken, self.each, "its run of slots")
        return occupied

    def loads(self, stays: _Stays) -> None:
        sessions, given, site, row = self.sites.sessions, self.given, self.of_load, stays.session
        most = (sessions.power * (sessions.departure - sessions.arrival))[row]
        if sessions.battery is not None:
            most = np.where(sessions.battery[row] < 0, most, sessions.battery[row])
        asked = sessions.energy[row] * ~stays.is_evening
        _same(self.batch.energy, np.minimum(asked, most), site, "a session's servable energy")
        _same(given["unservable"], np.maximum(asked - most, 0), site, "a session's unservable energy")
        if sessions.stated is not None or "late" in given or "session" in given:
            late = (
                np.zeros_like(site)
                if sessions.stated is None
                else (sessions.departure - sessions.stated)[row]
            )
            if "session" in given:  # a timetable states the truth, which for an evening is the next day
                late = stays.end + self.cycle * stays.is_morning - sessions.departure[row]
            _same(given.get("late"), late, site, "a session's stated departure")
        if self.sites.circuits:
            circuit = np.full_like(site, -1) if sessions.circuit is None else sessions.circuit[row]
            _same(given.get("circuit"), circuit, site, "a session's circuit")

    def links(self, stays: _Stays) -> None:
        sessions, given, site, row = self.sites.sessions, self.given, self.of_load, stays.session
        home, count = _sites_of(sessions.offsets), len(sessions.energy)
        battery = np.full(count, -1) if sessions.battery is None else sessions.battery
        following = np.full(count, -1)
        if sessions.vehicle is not None:
            vehicle = sessions.offsets[home] * (sessions.vehicle.max() + 1) + sessions.vehicle
            order = np.argsort(vehicle, kind="stable")
            goes_on = np.diff(vehicle[order]) == 0
            if self.sites.repeating:
                following = order[np.searchsorted(vehicle[order], vehicle)]
            following[order[:-1][goes_on]] = order[1:][goes_on]
            following[battery < 0] = -1
        # A stay is entered by its first load, and left by its last. The extra entry is for -1.
        number = np.arange(len(site)) - self.batch.load_offsets[site]
        entered, left = np.full((2, count + 1), -1)
        entered[row[~stays.is_morning]] = number[~stays.is_morning]
        left[row[~stays.is_evening]] = number[~stays.is_evening]
        successor = np.where(stays.is_evening, left[row], entered[following[row]])
        _same(given.get("successor"), successor, site, "a vehicle's next stay")
        trip = self.batch.energy[self.batch.load_offsets[site] + left[row]]
        room = np.where(battery[row] < 0, trip, battery[row]) - self.batch.energy
        _same(given.get("carry_cap"), room, site, "what a vehicle can carry over")
        on_board = (
            np.zeros_like(site) if sessions.on_board is None else sessions.on_board[row] * ~stays.is_morning
        )
        _same(given.get("initial"), on_board, site, "what a vehicle has on board")

    def _net(self, offsets: Ints, start: Ints) -> tuple[Ints, Flags]:
        """The supply series less the base load, and where both are known."""
        net, known = np.zeros_like(start), np.ones(len(start), bool)
        for series, sign in ((self.sites.supply, 1), (self.sites.base_load, -1)):
            if series:
                joules, covered = held_in_slots(series, offsets, start, self.seconds)
                net, known = net + sign * joules, known & covered
        return net, known

    def supply(self, occupied: Flags) -> None:
        batch, site, offset = self.batch, self.of_slot, self.given["offset"]
        net, known = self._net(batch.slot_offsets, self.given["slot_start"])
        if not known.all():  # a hole charges no battery, and is of no account where nothing can draw on it
            net[~known & (self.with_battery[site] | (~occupied & (offset == NO_SUPPLY)))] = NO_SUPPLY
        _same(offset, net, site, "a slot's supply series less its base load")
        # No demand comes near the bound, which keeps a site's total within int64.
        watts = np.minimum(self.sites.limit, MAX_TOTAL // (2 * self.seconds * np.diff(batch.slot_offsets)))
        _same(batch.supply, (watts[site] * self.seconds + net).clip(0), site, "a slot's supply")

    def prices(self, occupied: Flags) -> None:
        prices, found, site = self.sites.prices, self.given.get("price"), self.of_slot
        if prices is None or found is None:
            return _same(found, prices and site, site, "its prices")
        mean, covered = held_in_slots(prices, self.batch.slot_offsets, self.given["slot_start"], self.seconds)
        near = np.abs(found - mean) <= 1e-6 * np.abs(prices.value).max(initial=0)
        in_hole = np.where(self.with_battery[site], np.isnan(found), ~occupied)
        _require(np.where(covered, near, in_hole), site, "a slot's price")

    def base_peak(self) -> None:
        """It is reached at its time, and passed in none of the instance's slots."""
        peak, site, start = self.given["base_peak"], self.of_slot, self.given["slot_start"]
        if not self.sites.base_load:
            return _same(peak, np.zeros_like(self.each), self.each, "its base load's peak")
        net = self._net(np.arange(len(peak) + 1), self.given["base_peak_time"])[0]
        _require((peak == 0) | (peak == -(net // self.seconds)), self.each, "its base load's peak")
        offset = self.given["offset"]
        above = (offset != NO_SUPPLY) & (-offset > peak[site] * self.seconds)
        if (period := self.sites.period) is not None:
            above &= (start + self.seconds > period[site, 0]) & (start < period[site, 1])
        _require(~above, site, "its base load's peak")


def check_slots(sites: Sites, batch: Batch, instances: Arrays) -> None:
    """Raises `CertificateError` unless `batch` and the rest of `instances` are just what `sites` define."""
    checker = _Checker(sites, batch, instances)
    checker.settings()
    stays = checker.stays()
    occupied = checker.windows(stays)
    checker.loads(stays)
    if "session" in instances:
        checker.links(stays)
    checker.supply(occupied)
    checker.prices(occupied)
    if "base_peak" in instances:
        checker.base_peak()


def check_plant(sites: Sites, plant: Plant) -> None:
    """The caps in a slot that the network engine is given for circuits and batteries."""
    each, seconds = np.arange(len(sites.limit)), sites.slot_seconds
    if circuits := sites.circuits:
        _same(plant.circuit_cap, circuits.limit * seconds, _sites_of(circuits.offsets), "a circuit's cap")
    capacity = sites.overrides.get("battery", np.zeros_like(each)).clip(0)
    watts, own_efficiency = (sites.overrides.get(name, np.full_like(each, -1)) for name in _OF_BATTERY)
    is_right = (plant.efficiency == own_efficiency) | (own_efficiency < 0)
    _require(is_right, each, "its battery's efficiency")
    _same(plant.capacity, capacity, each, "its battery")
    rate = np.where(watts < 0, capacity // (2 * 3600), watts) * seconds
    _require((plant.battery_rate == rate) | (capacity == 0), each, "its battery's power")
