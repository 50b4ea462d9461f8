"""The vehicles of a depot: driven through the exported schedule, cured, supposed otherwise, and swept."""

import csv
import random
import shutil
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import polars as pl
import pytest

import pipeline

MONDAY, DAY, SLOT = datetime(2025, 3, 17), 1440, 15  # times are minutes
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
EXAMPLE = Path(__file__).parents[2] / "configs/example"
TINY = 1e-4  # kWh

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # doubts, which the readers' tests are about


class Trip(NamedTuple):
    vehicle: str
    leaves: int
    arrives: int
    km: int


class Depot(NamedTuple):
    """What a planner knows. Nothing below uses the product's model of it."""

    kind: str
    trips: list[Trip]
    min_stay: int
    way_km: int
    way_minutes: int
    efficiency: float
    battery: int
    power: int

    @property
    def cycle(self):
        return {"day": DAY, "week": 7 * DAY, "dated": None}[self.kind]


def random_depot(seed):
    draw, kind, trips = random.Random(seed), ("day", "week", "dated")[seed % 3], []
    for vehicle in range(draw.randint(2, 5)):
        start = draw.randrange(200, 900)
        for day in {"day": [0], "week": [0, 1, *draw.sample(range(2, 7), 3)], "dated": [0, 1, 2]}[kind]:
            now = day * DAY + start + draw.randrange(60)
            for _ in range(draw.randint(1, 4)):
                trips.append(Trip(f"Bus {vehicle}", now, now + draw.randint(30, 110), draw.randint(10, 45)))
                now = trips[-1].arrives + draw.choice([0, 7, 25, 60, 95])
    way = draw.choice([(0, 0), (4, 11)])
    return Depot(kind, trips, draw.choice([20, 60]), *way, draw.choice([1, 0.9]), 200, draw.choice([30, 75]))


def audit(depot, **options):
    def clock(minute, since):
        if depot.kind == "dated":
            return str(MONDAY + timedelta(minutes=minute))
        return f"{(minute - since) // 60}:{minute % 60:02}"

    rows = []
    for trip in depot.trips:
        day = trip.leaves // DAY if depot.kind == "week" else 0
        times = {"departure": clock(trip.leaves, day * DAY), "arrival": clock(trip.arrives, day * DAY)}
        days = {"weekday": WEEKDAYS[day % 7]} if depot.kind == "week" else {}
        rows.append({"vehicle": trip.vehicle, **times, "distance_km": trip.km, **days})
    usual = {
        "consumption": "1kWh/km",
        "min_stay": f"{depot.min_stay}min",
        "deadhead": f"{depot.way_km}km,{depot.way_minutes}min",
        "charging_efficiency": depot.efficiency,
        "vehicle_battery": depot.battery,
        "power": depot.power,
        "limit": 40,
    }
    return pipeline.audit(pl.DataFrame(rows), trips=True, tz="UTC", control="none", **usual | options)


def exported_minute(text):
    """A day has clock times. A week has dates, from a Monday of 2001."""
    moment = datetime.fromisoformat(text if "T" in text else f"2001-01-01T{text}").replace(tzinfo=None)
    return (moment - (MONDAY if moment.year == MONDAY.year else datetime(2001, 1, 1))) // timedelta(minutes=1)


def charges_on_board(depot, vehicle, charged):
    """Against its start, after every trip, way and slot. `charged` has the kWh drawn in each slot."""
    trips = sorted(trip for trip in depot.trips if trip.vehicle == vehicle)
    departures = [trip.leaves for trip in trips[1:]] + [depot.cycle and trips[0].leaves + depot.cycle]
    levels = [0.0]
    for trip, leaves in zip(trips, departures, strict=True):
        levels.append(levels[-1] - trip.km)
        if (
            leaves is None
            or leaves - trip.arrives < depot.min_stay
            or leaves - trip.arrives <= 2 * depot.way_minutes
        ):
            continue
        start, end = trip.arrives + depot.way_minutes, leaves - depot.way_minutes
        levels.append(levels[-1] - depot.way_km)
        for slot in range(start - start % SLOT, end, SLOT):
            drawn = charged.pop(slot % depot.cycle if depot.cycle else slot, 0)
            assert drawn <= depot.power * (min(end, slot + SLOT) - max(start, slot)) / 60 + TINY
            levels.append(levels[-1] + drawn * depot.efficiency)
        levels.append(levels[-1] - depot.way_km)
    assert not charged, "it charges while it is away"
    return levels


@pytest.mark.parametrize("seed", range(9))
def test_no_vehicle_is_empty_or_overfull_in_the_exported_schedule(seed, tmp_path):
    depot = random_depot(seed)
    archive = audit(depot)
    least = archive.results()["min_limit_kw"][0]
    assert archive.results()["stranded_vehicles"][0] == 0
    pipeline.export(audit(depot, limit=least), "schedule", tmp_path / "schedule.csv", without_purchase=True)
    by_vehicle, by_slot = {trip.vehicle: {} for trip in depot.trips}, {}
    with open(tmp_path / "schedule.csv", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            slot = exported_minute(row["slot_start"])
            by_vehicle[row["vehicle"]][slot] = float(row["energy_kwh"])
            by_slot[slot] = by_slot.get(slot, 0) + float(row["energy_kwh"])
    assert max(by_slot.values(), default=0) <= least * SLOT / 60 + TINY
    for vehicle, charged in by_vehicle.items():
        levels = charges_on_board(depot, vehicle, charged)
        if depot.cycle:  # it ends as it began, so some start keeps it within its battery for ever
            assert levels[-1] == pytest.approx(0, abs=TINY)
            assert max(levels) - min(levels) <= depot.battery + TINY
        else:  # it starts full
            assert -depot.battery - TINY <= min(levels) <= max(levels) <= TINY


@pytest.mark.parametrize("seed", range(3))
def test_each_cure_is_the_least_that_lets_every_vehicle_run(seed):
    archive = audit(random_depot(seed))
    vehicles = pipeline.query(archive, table="vehicles")
    assert vehicles["energy_kwh"].sum() >= sum(trip.km for trip in random_depot(seed).trips) - TINY
    for option, column in (("vehicle_battery", "least_battery_kwh"), ("power", "least_charger_kw")):
        least = vehicles[column].max()
        statuses = [
            pipeline.query(archive, **{option: value})["status"][0] for value in (least, least - 0.001)
        ]
        assert statuses[0] != statuses[1] == "stranded"


TRUCKS = pl.DataFrame(
    {
        "vehicle": ["T1", "T2", "T2"],
        "departure": ["06:00", "02:00", "12:00"],
        "arrival": ["18:00", "11:00", "20:00"],
        "distance_km": [300, 390, 10],
    }
)
OPTIONS = {"trips": True, "consumption": "1kWh/km", "power": 50, "limit": 500}


def test_a_vehicle_that_cannot_run_is_named_with_its_cures(tmp_path):
    archive = pipeline.audit(TRUCKS, vehicle_battery=350, **OPTIONS)
    columns = "status", "vehicles", "stranded_vehicles", "most_at_depot"
    assert archive.results().select(columns).row(0) == ("stranded", 2, 1, 2)
    vehicles = pipeline.query(archive, table="vehicles")
    columns = (
        "depot_hours",
        "unservable_kwh",
        "lowest_charge_kwh",
        "lowest_at",
        "row",
        "least_battery_kwh",
        "least_charger_kw",
    )
    assert vehicles.select(columns).rows() == [
        (12, 0, 50, "18:00:00", 1, 300, 25),
        (7, 50, 0, "11:00:00", 2, None, None),
    ]
    pipeline.write_report(archive, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "vehicle T2 cannot run" in page
    assert "both a battery of 390 kWh and a charger of 57.2 kW" in page
    assert "The vehicles, and the day" in page


def test_a_dated_first_trip_over_the_battery_strands_its_vehicle():
    days = {end: "2025-03-17 " + pl.col(end) for end in ("departure", "arrival")}
    archive = pipeline.audit(TRUCKS.with_columns(**days), vehicle_battery=350, tz="UTC", **OPTIONS)
    assert archive.results().select("status", "unservable_kwh").row(0) == ("stranded", 0)
    assert pipeline.query(archive, vehicle_battery=400)["status"][0] == "ok"


@pytest.mark.parametrize("dates", ["", "2025-03-17 "])
def test_a_what_if_and_a_sweep_agree_with_an_audit(dates, tmp_path):
    trucks = TRUCKS.with_columns(**{end: dates + pl.col(end) for end in ("departure", "arrival")})
    trucks.write_csv(path := tmp_path / "trucks.csv")
    usual = OPTIONS | {"limit": 1, "tz": "UTC", "charging_efficiency": "80%"}
    winter = {"consumption": "1.25kWh/km", "vehicle_battery": 490, "power": 100}
    columns = "demand_kwh", "unservable_kwh", "gap_kwh"
    right = pipeline.audit(path, **usual | winter).results().select(columns).row(0)
    assert right[2] > 0
    assert pipeline.query(pipeline.audit(path, **usual), **winter).select(columns).row(0) == pytest.approx(
        right
    )
    grid = {name: [value] for name, value in winter.items()} | {"vehicle_battery": [490, 900]}
    swept = pipeline.sweep(log={"logs": path, **usual}, grid=grid, samples=1).results()
    assert swept.select(columns).row(0) == pytest.approx(right)


def test_what_ifs_that_cannot_be_right_are_refused():
    two_sites = TRUCKS.with_columns(site=pl.Series(["X", "X", "Y"]), energy_kwh="distance_km").drop(
        "distance_km"
    )
    archive = pipeline.audit(two_sites, trips=True, power=50, limit=500)
    with pytest.raises(pipeline.InputError, match="'T2' stays at several sites"):
        pipeline.query(archive, vehicle_battery=400)
    with pytest.raises(pipeline.InputError, match="--energy-scale"):
        pipeline.query(archive, consumption="2kWh/km")
    assert pipeline.query(archive, energy_scale=1.5)["demand_kwh"].sum() == 1050


def test_a_plan_says_what_to_order_for_the_blocks_that_can_go_electric(tmp_path):
    feed = shutil.make_archive(tmp_path / "town", "zip", EXAMPLE / "bus-feed")
    facts = {
        "consumption": "1.2kWh/km",
        "vehicle_battery": 350,
        "power": 100,
        "tariff": EXAMPLE / "bus-tariff.toml",
    }
    plan = pipeline.plan(feed, **facts)
    site = plan.results().row(0, named=True)
    assert (site["action"], site["planned"], site["stranded_vehicles"]) == ("none-qualifies", None, 2)
    can_run = pipeline.query(plan, table="vehicles", where="unservable_kwh = 0")["vehicle"].to_list()
    alone = pipeline.plan(feed, only={"block_id": can_run}, **facts).results().row(0, named=True)
    assert alone["action"] == "change"
    for column in ("planned", "set_point_kw", "yearly_cost"):
        assert site[f"others_{column}"] == alone[column]
    pipeline.verify_archive(plan)
    pipeline.write_report(plan, tmp_path / "plan.html")
    order = f"Order {alone['planned_kw']:g} kW for the 8 vehicles that can run; X-1, X-2 cannot go electric"
    assert order in (tmp_path / "plan.html").read_text()


def test_a_week_is_billed_with_its_own_weekdays(tmp_path):
    (tariff := tmp_path / "tariff.toml").write_text(
        'currency = "EUR"\n[[energy]]\nprice = 1\ndays = "weekends"\n[[demand]]\nprice = 10\n'
    )
    trips = pl.DataFrame(
        {"bus": ["A"], "day": ["Sat"], "start": ["06:00"], "end": ["12:00"], "energy_kwh": [162]}
    )
    options = {"trips": True, "repeat": "week", "power": 50, "limit": 50, "schedule": "cheapest"}
    site = pipeline.audit(trips, tariff=tariff, **options).results().row(0, named=True)
    assert site["bill_on_arrival"] == pytest.approx(52 * 162 + 12 * 10 * 50)
    # Spread over the 120 hours of the weekdays, it is free but for its peak.
    assert site["bill_cheapest"] == pytest.approx(12 * 10 * 162 / 120, rel=1e-3)
