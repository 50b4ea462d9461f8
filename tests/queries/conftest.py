"""Small synthetic runs, made once."""

import csv
import io
import json
import shutil
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pipeline
from flows.cli import main

# The week in which Europe's clocks go back.
START = datetime(2025, 10, 24, tzinfo=UTC)
SITES = {"Depot": ("Europe/Oslo", 9), "Mill": ("America/New_York", 6), "Quay": ("Asia/Kolkata", 70)}
HOURS = 6 * 24


def write_log(path, sites=SITES, seed=1, count=24):
    random = np.random.default_rng(seed)
    rows = []
    for site in [*sites] * count:
        arrival = START + timedelta(seconds=int(random.integers(0, 4 * 86400)))
        departure = arrival + timedelta(seconds=int(random.integers(600, 14 * 3600)))
        power = float(random.choice([3.7, 7.4, 11]))
        most = min(30, 1.1 * power * (departure - arrival) / timedelta(hours=1))  # a little is unservable
        rows.append(
            [site, arrival.isoformat(), departure.isoformat(), round(random.uniform(0, most), 3), power]
        )
    rows[4][2] = ""
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["site", "arrival", "departure", "energy_kwh", "power_kw"], *rows])
    return path


def write_series(path, header, low, high, seed):
    values = np.random.default_rng(seed).uniform(low, high, HOURS).round(3)
    times = [(START + timedelta(hours=hour - 1)).isoformat() for hour in range(HOURS)]
    pl.DataFrame({"start": times, header: values}).write_csv(path)
    return path


@dataclass
class Run:
    archive: pipeline.Archive
    inputs: Path
    options: dict

    @property
    def path(self):
        return self.archive.location

    def again(self, **changes):
        return pipeline.audit(self.inputs / "log.csv", **self.options | changes)


@pytest.fixture(scope="session")
def fleet(tmp_path_factory):
    """Three zones, a solar series, a base load that can exceed the limit, prices, and a row set aside."""
    folder = tmp_path_factory.mktemp("fleet")
    write_log(folder / "log.csv")
    table = [{"site": site, "tz": zone, "limit_kw": limit} for site, (zone, limit) in SITES.items()]
    pl.DataFrame(table).write_csv(folder / "sites.csv")
    options = {
        "sites": folder / "sites.csv",
        "supply": write_series(folder / "solar.csv", "supply_kw", 0, 4, 2),
        "base_load": write_series(folder / "base.csv", "load_kw", 0, 9, 3),
        "prices": write_series(folder / "prices.csv", "price_eur_per_kwh", -0.1, 0.4, 4),
    }
    return Run(pipeline.audit(folder / "log.csv", out=folder / "run.zarr", **options), folder, options)


@pytest.fixture(scope="session")
def slot_tables():
    """Instances of several shapes, with their loads shuffled through the table."""
    random = np.random.default_rng(5)
    loads, supply = [], []
    for instance in range(10, 22):
        slots = int(random.integers(3, 7))
        supply += [(instance, slot, int(random.integers(0, 5))) for slot in range(slots)]
        for _ in range(5):
            arrival = int(random.integers(0, slots))
            deadline, rate = int(random.integers(arrival + 1, slots + 1)), int(random.integers(1, 3))
            loads.append(
                (instance, int(random.integers(0, rate * (deadline - arrival) + 1)), arrival, deadline, rate)
            )
    return (
        pl.DataFrame(loads, ["instance", "energy", "arrival", "deadline", "rate"], orient="row").sample(
            fraction=1, shuffle=True, seed=1
        ),
        pl.DataFrame(supply, ["instance", "slot", "supply"], orient="row"),
    )


@pytest.fixture(scope="session")
def solved(slot_tables):
    """Some tensors are whole, and some are sections."""
    return pipeline.solve(*slot_tables, entry_budget=16)


@pytest.fixture(scope="session")
def slot_sweep():
    generate = {"loads": 30, "slots": 6, "segments": 3, "rows": "paper"}
    keep = {"tensors": False, "purchases": False, "allocations": False}
    return pipeline.sweep(generate=generate, grid={"supply": [0.8, 1.5]}, samples=10, keep=keep)


@pytest.fixture(scope="session")
def log_sweep(fleet):
    log = {"logs": str(fleet.inputs / "log.csv"), "tz": "Europe/Oslo", "arrival_noise": "20min"}
    return pipeline.sweep(log=log, grid={"limit": ["4kW", "50kW"]}, samples=2)


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    """Between its two runs, each kind of change happens to the site named after it."""
    folder = tmp_path_factory.mktemp("history")
    energies = {
        "2025-01-01": {"short": 5, "recovers": 13, "goes": 14, "stays": 12, "fine": 1},
        "2025-01-02": {"short": 17, "recovers": 5, "comes": 11, "stays": 15, "fine": 1},
    }
    for day, energy in reversed(energies.items()):
        stay = {"arrival": f"{day} 10:00", "departure": f"{day} 11:00", "power_kw": 22}
        log = pl.DataFrame([{"site": site, "energy_kwh": kwh, **stay} for site, kwh in energy.items()])
        pipeline.audit(
            log, limit=10, tz="Europe/Oslo", from_=day, to=f"{day}T23:00", out=folder / f"{day}.zarr"
        )
    return folder


@pytest.fixture
def own_history(history, tmp_path):
    return Path(shutil.copytree(history, tmp_path / "history"))


@dataclass
class Printed:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out, newline="")))

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        status = main([str(getattr(each, "location", each)) for each in arguments])
        return Printed(status, *capsys.readouterr())

    return call
