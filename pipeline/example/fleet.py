"""A seeded synthetic fleet to start from: depots, offices and apartment garages over two weeks."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

SEED = 7
START = datetime(2025, 9, 1)  # a Monday
DAYS = 14
SERIES_DAYS = DAYS + 3  # the last vehicles leave after the last day

Spread = tuple[float, float]  # mean and standard deviation


@dataclass(frozen=True)
class Habit:
    """How the vehicles of one kind of site are used."""

    arrival_hour: Spread
    departure_hour: Spread  # from the midnight before the arrival
    energy_kwh: Spread
    powers_kw: tuple[float, ...]
    weekday_share: float  # of the vehicles that plug in on such a day
    weekend_share: float


DEPOT = Habit((17.5, 1.2), (30.0, 0.5), (38, 11), (11, 11, 22), 0.92, 0.25)
OFFICE = Habit((8.3, 0.8), (16.8, 1.1), (15, 7), (7.4, 11, 11), 0.6, 0.03)
GARAGE = Habit((18.8, 2.2), (31.6, 1.2), (17, 9), (3.7, 7.4, 11), 0.42, 0.36)


@dataclass(frozen=True)
class Site:
    name: str
    habit: Habit
    vehicles: int
    limit_kw: float
    solar_kw: float = 0


SITES = (
    Site("Depot Airport", DEPOT, 14, 55),
    Site("Depot Harbour", DEPOT, 24, 60),
    Site("Depot North", DEPOT, 12, 35),
    Site("Garage Birch Court", GARAGE, 20, 22),
    Site("Garage Mill Lane", GARAGE, 32, 17),
    Site("Garage Park View", GARAGE, 12, 15),
    Site("Office Campus", OFFICE, 34, 22, solar_kw=30),
    Site("Office Riverside", OFFICE, 16, 30),
)

SITE_WITH_CIRCUITS, CIRCUITS_KW = "Depot Harbour", {"Quay": 40, "Shed": 35}
SITE_WITH_BATTERY, BATTERY_KWH, BATTERY_KW = "Garage Mill Lane", 30, 15

CONFIG = """\
# A synthetic fleet. Run it with: adequacy audit audit.toml
# Every key is also a flag, and flags win. Paths are relative to this file.

logs = ["sessions.csv"]   # files or globs, one row for each charging session
tz = "Europe/Berlin"      # the zone of times that state no offset
sites = "sites.csv"       # each site's limit; for one limit everywhere, write limit = "22kW"
prices = "prices.csv"     # to find the cheapest purchase

[supply]                  # adds to the limit
file = "solar.csv"
fill = "zero"             # most sites have no panels

# For 'adequacy serve audit.toml': audit the past seven days every Monday at 06:00.
# [schedule]
# cron = "0 6 * * 1"
# period = "7d"
# history = "history"
"""

WIRED_CONFIG = f"""\
# The synthetic fleet of audit.toml, as it is wired.
# {SITE_WITH_CIRCUITS} has circuits, and {SITE_WITH_BATTERY} has a battery.
# Run it with: adequacy audit wired.toml

logs = ["wired-sessions.csv"]       # the same sessions, each with its circuit
columns = {{ circuit = "circuit" }}   # with an empty cell, a session hangs on the connection
tz = "Europe/Berlin"
circuits = "wired-circuits.csv"     # each circuit's parent and limit
sites = "wired-sites.csv"           # each site's limit, and its battery if it has one
# battery_efficiency = "100%"       # for the round trip; 90% by default

[supply]
file = "solar.csv"
fill = "zero"
"""


def normal(draw: random.Random, spread: Spread) -> float:
    # Only random() is promised to repeat in every version of Python.
    return spread[0] + spread[1] * (sum(draw.random() for _ in range(12)) - 6)


def _circuit(site: Site, vehicle: int) -> str:
    """Two in three vehicles park on the first circuit."""
    return list(CIRCUITS_KW)[vehicle % 3 == 0] if site.name == SITE_WITH_CIRCUITS else ""


def _sessions(site: Site) -> Iterator[tuple[datetime, str, str]]:
    draw, habit = random.Random(f"{SEED} {site.name}"), site.habit
    for vehicle in range(site.vehicles):
        power = habit.powers_kw[vehicle % len(habit.powers_kw)]
        for day in range(DAYS):
            if draw.random() >= (habit.weekday_share if day % 7 < 5 else habit.weekend_share):
                continue
            arrives = normal(draw, habit.arrival_hour)
            leaves = max(normal(draw, habit.departure_hour), arrives + 1)
            energy = min(max(normal(draw, habit.energy_kwh), 2), 0.9 * power * (leaves - arrives))
            arrival, departure = (START + timedelta(days=day, hours=hour) for hour in (arrives, leaves))
            yield (
                arrival,
                f"{site.name},{arrival:%Y-%m-%d %H:%M},{departure:%Y-%m-%d %H:%M},{energy:.2f},{power:g}",
                _circuit(site, vehicle),
            )


def _hours() -> Iterator[tuple[int, int, str]]:
    for day in range(SERIES_DAYS):
        for hour in range(24):
            yield day, hour, f"{START + timedelta(days=day, hours=hour):%Y-%m-%d %H:%M}"


def _bump(hour: float, peak: float, width: float) -> float:
    return math.exp(-(((hour - peak) / width) ** 2))


def _solar() -> Iterator[str]:
    draw = random.Random(f"{SEED} solar")
    clearness = [0.2 + 0.65 * draw.random() for _ in range(SERIES_DAYS)]
    for site in SITES:
        if site.solar_kw:
            for day, hour, time in _hours():
                sun = max(0.0, 1 - ((hour + 0.5 - 13) / 6.5) ** 2) ** 2
                yield f"{site.name},{time},{site.solar_kw * clearness[day] * sun:.1f}"


def _prices() -> Iterator[str]:
    draw = random.Random(f"{SEED} prices")
    for _, hour, time in _hours():
        shape = 0.05 * _bump(hour, 7.5, 1.5) - 0.06 * _bump(hour, 13, 3) + 0.11 * _bump(hour, 19, 2)
        yield f"{time},{normal(draw, (0.21 + shape, 0.008)):.3f}"


def _wired_sites() -> Iterator[str]:
    for site in SITES:
        battery = f"{BATTERY_KWH},{BATTERY_KW}" if site.name == SITE_WITH_BATTERY else ","
        yield f"{site.name},{site.limit_kw:g},{battery}"


def tables() -> dict[str, list[str]]:
    sessions = sorted(session for site in SITES for session in _sessions(site))
    header = "site,arrival,departure,energy_kwh,power_kw"
    circuits = (f"{SITE_WITH_CIRCUITS},{name},,{limit}" for name, limit in CIRCUITS_KW.items())
    return {
        "sessions.csv": [header, *(row for _, row, _ in sessions)],
        "sites.csv": ["site,limit_kw", *(f"{site.name},{site.limit_kw:g}" for site in SITES)],
        "solar.csv": ["site,start,supply_kw", *_solar()],
        "prices.csv": ["start,price_eur_per_kwh", *_prices()],
        "wired-sessions.csv": [f"{header},circuit", *(f"{row},{circuit}" for _, row, circuit in sessions)],
        "wired-sites.csv": ["site,limit_kw,battery_kwh,battery_kw", *_wired_sites()],
        "wired-circuits.csv": ["site,circuit,parent,limit_kw", *circuits],
    }
