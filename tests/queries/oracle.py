"""Check exported tables against a log, with the standard library and OR-Tools alone."""

from collections import Counter
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from benchmarks.peers import Loads, ortools_gap

SLOT = 900


class Session(NamedTuple):
    site: str
    arrival: int
    departure: int
    energy: int
    power: int

    @classmethod
    def of(cls, row):
        times = seconds(row["arrival"]), seconds(row["departure"])
        return cls(row["site"], *times, joules(row["energy_kwh"]), round(float(row["power_kw"]) * 1000))

    @property
    def servable(self):
        return min(self.energy, self.power * (self.departure - self.arrival))

    def cap(self, slot_start):
        return self.power * max(0, min(self.departure, slot_start + SLOT) - max(self.arrival, slot_start))


def seconds(text):
    moment = datetime.fromisoformat(text)
    assert moment.tzinfo
    return int(moment.timestamp())


def joules(kwh):
    exact = Decimal(str(kwh)) * 3_600_000
    assert abs(exact - round(exact)) < Decimal("0.002"), f"{kwh} kWh is no whole number of joules"
    return round(exact)


def by_slot(rows, column="energy_kwh"):
    totals = Counter()
    for row in rows:
        totals[row["site"], seconds(row["slot_start"])] += joules(row[column])
    return totals


def unserved(sessions, schedule, supply):
    """Each site's unserved joules, once every limit is checked. `sessions` are by row number."""
    wanted, seen = {row: session.servable for row, session in sessions.items()}, set()
    for entry in schedule:
        row, start, energy = int(entry["row"]), seconds(entry["slot_start"]), joules(entry["energy_kwh"])
        assert entry["site"] == sessions[row].site and (row, start) not in seen and start % SLOT == 0
        assert 0 < energy <= sessions[row].cap(start)
        seen.add((row, start))
        wanted[row] -= energy
    assert min(wanted.values()) >= 0
    for (site, start), drawn in by_slot(schedule).items():
        assert drawn <= supply(site, start)
    left = Counter()
    for row, energy in wanted.items():
        left[sessions[row].site] += energy
    return left


def gap(sessions, supply_at, energies=None):
    """By maximum flow. `supply_at` maps a slot's start to its supply, and holds the only slots to be used."""
    starts = sorted(supply_at)
    caps = np.array([[session.cap(start) for start in starts] for session in sessions])

    class Capped(Loads):
        def arcs(self):
            return super().arcs()._replace(cap=caps.ravel())

    energy = np.array(energies or [session.servable for session in sessions])
    loads = Capped.from_pattern(energy, np.ones_like(caps))
    return ortools_gap(np.array([supply_at[start] for start in starts]), loads)
