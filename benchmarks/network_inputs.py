"""Plants for the network engine's benchmarks: the real logs, and seeded synthetic sites."""

import csv
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.flow_inputs import DAY, HOUR, QUARTER, chain
from benchmarks.harness import DATA
from pipeline.config.inputs import LogOptions
from pipeline.reading.assemble import read_fleet
from tensorcore.batch import Batch, Ints
from tensorcore.network import Plant

KWH = 3_600_000


def _rows(name: str) -> list[dict[str, str]]:
    with (DATA / name).open(newline="") as file:
        return list(csv.DictReader(file))


def _stays(start: Ints, end: Ints, energy: Ints, power: Any, step: int, limit: int, slots: int = 0) -> Batch:
    """One site with every slot from 0, from stays in seconds."""
    arrival = start // step
    deadline = np.where(end > start, -(-end // step), arrival)
    slots = max(slots, deadline.max())
    return Batch(
        np.array([0, len(start)]),
        np.array([0, slots]),
        np.full(slots, limit * step),
        energy,
        arrival,
        deadline,
        np.broadcast_to(power * step, start.shape),
        power * (np.minimum(end, (arrival + 1) * step) - start),
        power * (end - np.maximum(start, (deadline - 1) * step)),
    )


def _log(name: str, limit: int, site: str | None = None, **options: Any) -> tuple[Batch, Ints]:
    """A site of a real log at a limit in watts, and the file's row for each load."""
    fleet = read_fleet(LogOptions(logs=[DATA / name], limit=limit / 1000, **options))
    index, step = fleet.sites.index(site) if site else 0, fleet.slot_seconds
    sessions = fleet.sessions.take(np.array([index]))
    zero = sessions.arrival[0] - (sessions.arrival[0] - fleet.origin[index]) % step
    start, end = sessions.arrival - zero, sessions.departure - zero
    energy = np.minimum(sessions.energy, sessions.power * (end - start))
    return _stays(start, end, energy, sessions.power, step, limit), sessions.row - 1


def with_battery(plant: Plant, kwh: float, kw: float, step: int, efficiency: int = 900_000) -> Plant:
    sizes = np.array([[kwh * KWH], [kw * 1000 * step], [efficiency]], np.int64)
    return replace(plant, capacity=sizes[0], battery_rate=sizes[1], efficiency=sizes[2])


def caltech() -> Plant:
    """March 2019 at 25 kW, in slots of five minutes, with the garage's circuits."""
    batch, rows = _log("caltech-march.csv", 25_000, slot="5min", columns={"site": ""})
    circuits = _rows("caltech-circuits.csv")
    number = {"": -1} | {row["circuit"]: k for k, row in enumerate(circuits)}
    of_charger = {row["charger"]: number[row["circuit"]] for row in _rows("caltech-chargers.csv")}
    return Plant(
        batch,
        np.array([0, len(circuits)]),
        np.array([number[row["parent"]] for row in circuits]),
        np.array([round(float(row["limit_kw"]) * 1000) * 300 for row in circuits]),
        np.array([of_charger[row["charger"]] for row in _rows("caltech-march.csv")])[rows],
    )


def garage(efficiency: int = 900_000) -> Plant:
    """Bl2 at 7.4 kW, in quarters of an hour, with a battery of 20 kWh and 10 kW."""
    batch, _ = _log("norway.csv", 7400, "Bl2", power=7.2, tz="Europe/Oslo")
    return with_battery(Plant(batch), 20, 10, QUARTER, efficiency)


def fast_charger() -> Plant:
    """EPFL at 60 kW, in slots of five minutes, with a battery of 100 kWh and 100 kW."""
    return with_battery(Plant(_log("epfl.xlsx", 60_000, slot="5min", tz="Europe/Zurich")[0]), 100, 100, 300)


def trucks(battery_kwh: int | None = None) -> Plant:
    """A repeating day at 2,500 kW. Each stay is two linked loads, before and after midnight.

    A trip is cut to what the battery holds.
    """
    trips: dict[str, list[tuple[int, ...]]] = {}
    for row in _rows("trucks.csv"):
        times = (np.array(row[name].split(":"), int) @ (HOUR, 60, 1) for name in ("departure", "arrival"))
        trips.setdefault(row["vehicle"], []).append((*times, round(float(row["distance_mi"]) * 1.8 * KWH)))
    loads: list[tuple[int, ...]] = []
    for own in map(sorted, trips.values()):
        first = len(loads)
        for k, (departure, _, energy) in enumerate(own):
            start = own[k - 1][1] % DAY
            end = start + (departure - start) % DAY
            room = (battery_kwh or 0) * KWH
            energy = min(energy, room or energy)
            loads.append((start, min(end, DAY), 0, len(loads) + 1, room or energy))
            following = len(loads) + 1 if k + 1 < len(own) else first
            loads.append((0, max(end - DAY, 0), energy, following, max(room - energy, 0)))
    start, end, energy, successor, carry_cap = np.array(loads).T
    batch = _stays(start, end, energy, 100_000, QUARTER, 2_500_000, DAY // QUARTER)
    return Plant(batch, successor=successor, carry_cap=carry_cap, cyclic=True)


def buses(count: int, days: int, kw_each: float) -> Plant:
    """A synthetic depot: 12 trips a day, layovers at 100 kW between them, and batteries of 300 kWh."""
    rng, shape = np.random.default_rng(4), (count, days, 12)
    driving, layover = rng.integers(45 * 60, 75 * 60, shape), rng.integers(5 * 60, 30 * 60, shape)
    first = np.arange(days) * DAY + rng.integers(5 * HOUR, 7 * HOUR, (count, 1))
    arrival = (first[..., None] + np.cumsum(driving + layover, axis=2) - layover).reshape(count, -1)
    departure = arrival - driving.reshape(count, -1)
    energy = (driving * rng.integers(17_000, 26_000, shape)).reshape(count, -1)[:, 1:]
    room, successor = 300 * KWH - energy, np.arange(1, energy.size + 1).reshape(energy.shape)
    successor[:, -1] = -1
    initial = np.zeros_like(energy)
    initial[:, 0] = 280 * KWH
    limit = round(count * kw_each * 1000)
    batch = _stays(arrival[:, :-1].ravel(), departure[:, 1:].ravel(), energy.ravel(), 100_000, QUARTER, limit)
    return Plant(batch, successor=successor.ravel(), carry_cap=room.ravel(), initial=initial.ravel())


def busy_site(days: int, kw: float, battery_kwh: float) -> Plant:
    """A synthetic site that is never idle, and needs about 25 kW on average."""
    batch = chain(24 * days)
    return with_battery(
        Plant(batch.with_supply(batch.supply + int(kw * 1000) * QUARTER)), battery_kwh, 25, QUARTER
    )
