import random
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from ortools.linear_solver import pywraplp

import pipeline
from benchmarks.harness import DATA
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.errors import InputError
from pipeline.reading.assemble import read_fleet
from tests.reading.samples import KWH, doubt_of, fleet_of

EXAMPLE = Path(__file__).parents[2] / "configs/example"
MIDNIGHT = int(datetime(2001, 1, 1, tzinfo=UTC).timestamp())
MONDAY = int(datetime(2025, 3, 17, tzinfo=UTC).timestamp())
HEADER = "vehicle,departure,arrival,energy_kwh"
DAY = f"{HEADER}\nA,06:00,10:00,40\nA,14:00,25:30,60\n"
DATED = f"{HEADER}\n" + "".join(f"A,2025-03-{d} 07:00,2025-03-{d} 19:00,{d}\n" for d in (17, 18, 19))


@pytest.fixture
def read(write):
    def read(text, **options):
        return fleet_of(write(text, "depot.csv"), **{"trips": True, "power": 50, "tz": "UTC"} | options)

    return read


def stays(fleet):
    """Site, hours of arrival and departure, kWh, kW and row."""
    s, zero = fleet.sessions, MIDNIGHT if fleet.repeating else MONDAY
    sites = np.repeat(fleet.sites, np.diff(s.offsets))
    columns = sites, (s.arrival - zero) / 3600, (s.departure - zero) / 3600, s.energy / KWH, s.power / 1000
    return list(zip(*(column.tolist() for column in (*columns, s.row)), strict=True))


def test_following_the_advice_audits_the_stays(write):
    rows = [
        f"{van},2025-03-{day} 07:00,2025-03-{day} 19:00,{kwh}\n"
        for van, kwh in (("Van 1", 44), ("Van 2", 48))
        for day in (17, 18, 19)
    ]
    path = write("vehicle,departure_time,arrival_time,energy_kwh\n" + "".join(rows))
    options = {"limit": 7, "power": 11, "tz": "Europe/Berlin"}
    with pytest.raises(InputError, match="Add --trips"):
        pipeline.audit(path, **options)
    results = pipeline.audit(path, trips=True, **options).results()
    assert results.select("gap_kwh", "min_limit_kw").row(0) == pytest.approx((16, 7.667))


def test_a_dated_vehicle_starts_full_and_needs_nothing_after_its_last_trip(read):
    fleet = read(DATED + "B,2025-03-17 08:00,2025-03-17 09:00,5\n", vehicle_battery=100)
    assert stays(fleet) == [("depot", 19, 31, 18, 50, 2), ("depot", 43, 55, 19, 50, 3)]
    assert fleet.sessions.on_board.tolist() == [83 * KWH, 0]
    assert fleet.sessions.battery.tolist() == [100 * KWH] * 2
    assert (fleet.repeating, fleet.rows_read) == (False, 4)
    assert "--repeat 3d" in doubt_of(fleet, "first-charge")
    assert "only one trip, 'B'" in fleet.warnings[0]
    plain = read(DATED, to="2025-03-18")
    assert stays(plain) == stays(fleet)[:1]
    assert plain.sessions.battery is plain.sessions.on_board is None


@pytest.mark.parametrize(
    "text",
    [
        DAY,
        DAY.replace("25:30", "01:30"),
        DAY.replace("25:30", "1:30 AM").replace("14:00", "2:00 PM"),
        DAY.replace("06:00,10:00", "30:00:00,34:00:00"),
        DAY.replace(":", ""),
        "Bus No;Trip start;Trip end;Energy (Wh)\nA;6:00;10:00;40000\na ;14:00;1:30;60000\n",
    ],
)
def test_a_day_repeats_however_it_is_written(read, text):
    fleet = read(text, tz="Europe/Oslo")
    assert stays(fleet) == [("depot", 1.5, 6, 40, 50, 1), ("depot", 10, 14, 60, 50, 2)]
    assert (fleet.repeating, fleet.zones, fleet.origin.tolist()) == (True, ["UTC"], [MIDNIGHT])
    assert any("--tz" in note and "not used" in note for note in fleet.notes)


@pytest.mark.parametrize(
    "ends",
    [
        ([time(6), time(14)], [time(10), time(1, 30)]),
        ([timedelta(hours=6), timedelta(hours=14)], [timedelta(hours=10), timedelta(hours=25.5)]),
        ([6 / 24, 14 / 24], [10 / 24, 25.5 / 24]),
    ],
)
def test_typed_times_of_day(ends):
    frame = pl.DataFrame(
        {"vehicle": [7, 7], "departure": ends[0], "arrival": ends[1], "energy_kwh": [40, 60]}
    )
    fleet = fleet_of(frame=frame, trips=True, power=50)
    assert [stay[1:3] for stay in stays(fleet)] == [(1.5, 6), (10, 14)]
    assert fleet.labels["vehicle"].tolist() == ["7", "7"]


def test_a_column_of_dates_dates_both_ends(read):
    rows = "17.03.2025,A,22:00,01:00,1\n17.03.2025,A,26:00,27:00,2\n18.03.2025,A,09:00,10:00,3\n"
    fleet = read(f"service_date,{HEADER}\n{rows}")
    assert stays(fleet) == [("depot", 25, 26, 2, 50, 2), ("depot", 27, 33, 3, 50, 3)]


def test_a_trip_departs_by_the_clock_of_the_site_that_it_leaves(read, write):
    sites = write("site,tz\nLondon,Europe/London\nParis,Europe/Paris\n", "sites.csv")
    trips = [(6, 7, "London"), (9, 14, "Paris"), (16, 19, "London")]
    rows = "".join(f"A,2025-03-17 {a:02}:00,2025-03-17 {b:02}:00,1,{site}\n" for a, b, site in trips)
    fleet = read(f"{HEADER},site\n{rows}", sites=sites)
    assert [stay[:3] for stay in stays(fleet)] == [("London", 7, 9), ("Paris", 13, 15)]


def test_stays_at_no_charger_and_of_no_length(read):
    rows = "B,05:00,06:00,1,,\nB,07:00,08:00,2,X,20\nB,08:00,09:00,3,Y,30\nA,10:00,11:00,4,Y,\n"
    fleet = read(f"{HEADER},site,power_kw\n{rows}")
    assert stays(fleet) == [
        ("X", 8, 8 + 1 / 3600, 3, 0, 3),
        ("Y", 6, 7, 2, 0, 2),
        ("Y", 9, 29, 1, 30, 1),
        ("Y", 11, 34, 4, 50, 4),
    ]
    assert fleet.sessions.vehicle.tolist() == [0, 1, 1, 0]
    assert fleet.labels["vehicle"].tolist() == ["B", "B", "B", "A"]


def test_one_row_gives_a_vehicle_its_battery(read):
    text = f"{HEADER},battery_kwh\nA,01:00,02:00,1,\nA,03:00,04:00,1,80\nB,05:00,06:00,1,\n"
    assert read(text).sessions.battery.tolist() == [80 * KWH, 80 * KWH, -1]
    fleet = read(text, vehicle_battery="0.1MWh")
    assert fleet.sessions.battery.tolist() == [80 * KWH, 80 * KWH, 100 * KWH]
    assert not fleet.sessions.on_board.any()


@pytest.mark.parametrize(
    ("header", "cell", "consumption", "joules"),
    [
        ("distance_km", "10", "1.1kWh/km", 39_600_000),
        ("Distance (m)", "10000", "110 kWh/100km", 39_600_000),
        ("distance_km (km)", "10", "1.1kWh/km", 39_600_000),
        ("distance", "10 km", "1100Wh per km", 39_600_000),
        ("distance_mi", "18.991", "1.8kWh/mi", 123_061_680),
        ("miles", "1", "1kWh/km", 5_793_638),
    ],
)
def test_distances(read, header, cell, consumption, joules):
    fleet = read(f"vehicle,departure,arrival,{header}\nA,06:00,07:00,{cell}\n", consumption=consumption)
    assert fleet.sessions.energy.tolist() == [joules]


def test_a_series_of_a_repeating_day_is_a_typical_day(read, write):
    hours = "".join(f"{hour:02}:00,{hour}\n" for hour in range(24))
    fleet = read(DAY, tz="Asia/Tokyo", supply=write(f"time,supply_kw\n{hours}", "s.csv"))
    starts = MIDNIGHT + 3600 * np.arange(48)
    assert (fleet.supply.in_slots(np.zeros(48, int), starts, 3600) / KWH).tolist() == [*range(24)] * 2
    with pytest.raises(InputError, match="20:00, and a repeating day needs all 24 hours"):
        read(DAY, supply=write(f"time,supply_kw\n{hours.replace('20:00,20', '20:00,')}", "s.csv"))
    with pytest.raises(InputError, match="--supply-tz has no meaning"):
        read(DAY, supply=write(f"time,supply_kw\n{hours}", "s.csv"), supply_tz="Asia/Tokyo")
    with pytest.raises(InputError, match=r"s\.csv: it has dates.*--base-load"):
        read(DAY, base_load=write("time,load_kw\n2001-01-01 00:00,1\n2001-01-02 00:00,1\n", "s.csv"))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (DAY + "A,09:00,11:00,1\n", {}, r"(?s)'A' overlap.*row 1: '06:00'.*row 3: '09:00'"),
        (DAY.replace("25:30", "30:30"), {}, r"(?s)overlap.*row 2.*row 1.*next day"),
        (DAY + "B,01:00,26:00,1\n", {}, "row 3.*over 24 hours"),
        (DAY + "B,01:00,01:00,1\n", {}, "row 3.*does not arrive after"),
        (DAY + "B,2025-03-17 07:00,2025-03-17 08:00,1\n", {}, "row 3.*has a date"),
        (DATED + "B,07:00,08:00,1\n", {}, "row 4.*has no date"),
        (DATED.replace("departure,arrival", "arrival,departure"), {}, "leave out --trips"),
        (DAY + "B,soon,08:00,1\n", {}, "row 3.*'soon'"),
        (DAY + "B,07:00,08:00,-1\n", {}, "row 3.*'-1'"),
        (DAY + "B,07:00,08:00,\n", {}, "row 3.*no value"),
        (DAY + ",07:00,08:00,1\n", {}, "row 3.*its vehicle"),
        (DAY.replace("energy_kwh", "distance_km"), {}, "Add --consumption"),
        (DAY.replace("energy_kwh", "distance"), {"consumption": "1kWh/km"}, "states no unit"),
        (DAY, {"consumption": "1kWh/km"}, "--consumption is not used"),
        (DAY, {"consumption": "1.1"}, "1.1kWh/km"),
        (DAY, {"power": None}, "Add --power"),
        (DAY, {"slot": "7min"}, "does not divide"),
        (DAY, {"from": "2025-01-01"}, "--from needs dates"),
        (DATED, {"to": "2025-03-18", "vehicle_battery": 50}, "--to cannot cut"),
        (DAY, {"max_stay": "31d"}, "--max-stay has no meaning"),
        (DAY, {"max_set_aside": 0}, "--max-set-aside has no meaning"),
        (DAY, {"columns": {"duration": "arrival"}}, "--column duration has no meaning"),
        (DAY, {"trips": False, "vehicle_battery": 50}, "--vehicle-battery is for a timetable"),
        (f"{HEADER}\nA,2025-03-17 07:00,2025-03-17 08:00,1\n", {}, "no stay"),
        (f"{HEADER},site\nA,01:00,02:00,1,X\nA,03:00,04:00,1,Y\n", {"vehicle_battery": 9}, "'A'.*'X', 'Y'"),
        (f"{HEADER},battery_kwh\nA,01:00,02:00,1,5\nA,03:00,04:00,1,6\n", {}, "two batteries"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_trip_over_its_battery_is_named_and_kept(read):
    fleet = read(DAY, vehicle_battery=50)
    assert "row 2" in doubt_of(fleet, "trip-over-battery")
    assert fleet.sessions.energy.tolist() == [40 * KWH, 60 * KWH]


def test_days_of_the_week_are_not_merged_silently(read):
    fleet = read(f"{HEADER},day\nA,06:00,07:00,1,1\nB,06:00,07:00,1,2\n")
    assert "'day'" in doubt_of(fleet, "unused-column")


def least_unservable(fleet):
    """Of one vehicle, by a linear programme."""
    s, solver = fleet.sessions, pywraplp.Solver.CreateSolver("GLOP")
    battery, count = s.battery[0] / KWH, len(s.energy)
    level = [solver.NumVar(0, battery, "") for _ in range(count + 1)]
    solver.Add(level[0] == (level[-1] if fleet.repeating else s.on_board[0] / KWH))
    served = [solver.NumVar(0, joules / KWH, "") for joules in s.energy]
    for i, joules in enumerate(s.power * (s.departure - s.arrival)):
        charged = level[i] + solver.NumVar(0, joules / KWH, "")
        solver.Add(charged <= battery)
        solver.Add(level[i + 1] == charged - served[i])
    solver.Maximize(sum(served))
    assert solver.Solve() == solver.OPTIMAL
    return s.energy.sum() / KWH - solver.Objective().Value()


@pytest.mark.parametrize("seed", range(30))
def test_the_unservable_energy_of_a_doubt_is_the_least(read, seed):
    draw, date = random.Random(seed), "2025-03-17 " * (seed % 2)
    hours = iter(sorted(draw.sample(range(24), 10)))
    rows = [
        f"A,{date}{a:02}:00,{date}{b:02}:00,{draw.randint(1, 40)}\n"
        for a, b in zip(hours, hours, strict=True)
    ]
    fleet = read(f"{HEADER}\n{''.join(rows)}", power=draw.randint(3, 15), vehicle_battery=40)
    fleet = replace(fleet, doubts=[doubt for doubt in fleet.doubts if doubt.kind != "first-charge"])
    if (least := least_unservable(fleet)) > 0.05 * fleet.sessions.energy.sum() / KWH:
        assert f"({least:.1f} kWh)" in doubt_of(fleet, "unservable-energy")
    else:
        assert not fleet.doubts


@pytest.mark.skipif(not (DATA / "trucks.csv").exists(), reason="needs trucks.csv")
def test_real_trucks():
    options = {"trips": True, "consumption": "1.8kWh/mi", "power": 100, "limit": 2500}
    s = fleet_of(DATA / "trucks.csv", **options).sessions
    beyond = np.maximum(s.energy - s.power * (s.departure - s.arrival), 0).sum()
    assert beyond / KWH == pytest.approx(2331.348778, abs=1e-6)
    fleet = fleet_of(DATA / "trucks.csv", vehicle_battery=600, **options)
    assert "in 5 trips" in doubt_of(fleet, "trip-over-battery")


def test_a_stay_has_the_circuit_of_the_trip_before_it(read, write):
    circuits = write("circuit,parent,limit_kw\nEast,,30\nWest,,40\n", "circuits.csv")
    rows = "A,01:00,02:00,1,X,West\nA,03:00,04:00,1,X,East\nA,05:00,06:00,1,,\n"
    fleet = read(f"{HEADER},site,circuit\n{rows}", circuits=circuits, columns={"circuit": "circuit"})
    west, east, none = fleet.sessions.circuit.tolist()
    assert (fleet.circuits.limit[[west, east]].tolist(), none) == ([40_000, 30_000], -1)


def test_the_shipped_timetable_and_wiring_raise_no_doubt():
    depot, wired = (read_fleet(load_settings(AuditConfig, EXAMPLE / f"{n}.toml")) for n in ("depot", "wired"))
    assert (depot.repeating, len(set(depot.labels["vehicle"])), depot.doubts) == (True, 24, [])
    assert (len(wired.circuits.limit), (wired.overrides["battery"] > 0).sum(), wired.doubts) == (2, 1, [])
