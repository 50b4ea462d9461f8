"""`--schedule cheapest` with a tariff, against programs for HiGHS that share no code with ours."""

import json
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from itertools import combinations
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

import adequacy
from benchmarks import bill_peer, least_bill
from benchmarks.harness import DATA
from pipeline import analyses
from pipeline.archive.summary import summarise
from pipeline.solvers.least_cost.search import LeastBill
from tests.bills.plain_bill import applies, as_toml, random_tariff
from tests.bills.test_audit import PEAK, case_of, log_of
from tests.bills.test_bill import ALL_DAY, load_of, needs_real_tariffs
from tests.pipeline.cases import START
from tests.pipeline.programs import random_site, random_timetable, solve_site
from tests.wrong_peers import noticing_a_wrong

pytestmark = pytest.mark.filterwarnings("ignore")
OSLO = ZoneInfo("Europe/Oslo")
CIRCUITS = {"hall": (None, 9), "row": ("hall", 5)}
#: Three days from each of these have a clock change and two part months.
STARTS = datetime(2024, 3, 30, tzinfo=UTC), datetime(2021, 10, 30, tzinfo=UTC)


def terms_of(tariff, start, limit, prices=None):
    """A convex TOML tariff in hourly slots. The mean of k days is at least that of any k days."""

    def bill(program, draws):
        times = {slot: (start + timedelta(hours=slot)).astimezone(OSLO) for slot in draws}
        months, one = {time.month for time in times.values()}, program.variable(1)
        program.at_most(-1, [], [one])
        costs = {one: len(months) * (tariff["fixed"] + tariff["capacity"] * limit / 12)}
        for slot, time in times.items():
            costs[draws[slot]] = sum(each["price"] for each in tariff["energy"] if applies(each, time))
            costs[draws[slot]] += prices[slot] if prices else 0
        for entry in tariff["demand"]:
            is_yearly = entry["per"] == "year"
            for period in (
                [months] if is_yearly else [{month} for month in months & {*entry.get("months", months)}]
            ):
                peak, of_day = program.variable(), defaultdict(program.variable)
                costs[peak] = entry["price"] * (len(months) / 12 if is_yearly else 1)
                program.at_most(-entry["least"], [], [peak])
                for slot, time in times.items():
                    if time.month in period and applies(entry, time):
                        program.at_most(0, [draws[slot]], [of_day[time.date()]])
                for days in combinations(of_day.values(), min(entry["peaks"], len(of_day))):
                    program.at_most(0, [(day, 1 / len(days)) for day in days], [peak])
        return costs

    return bill


def proved(log, **options):
    case, _ = case_of(log, schedule="cheapest", control="none", **options)
    case.solver.prove()
    wanted = ("gap", "bill_cheapest", "bill_bound", "bill_on_arrival", "energy_cost", "first_charge_spent")
    found = analyses.find_results(case, lambda result: result.name in wanted)
    return {name: values[0] for name, values in found.items()}


def battery_options(battery):
    return dict(zip(("battery", "battery_power", "battery_efficiency"), battery or (), strict=False))


def circuit_table():
    rows = [(name, parent, kw) for name, (parent, kw) in CIRCUITS.items()]
    return pl.DataFrame(rows, ["circuit", "parent", "limit_kw"], orient="row")


@pytest.mark.parametrize("seed", range(30))
def test_the_least_bill_is_that_of_highs(file, seed):
    rng, start = np.random.default_rng(seed), STARTS[seed % 2]
    circuits, battery = (
        CIRCUITS if seed % 5 == 1 else {},
        [None, None, None, (12, 4, 1), (12, 4, 0.85)][seed % 5],
    )
    (log, stays), tariff = random_site(seed, circuits), random_tariff(rng, steps=False)
    for entry in tariff["demand"]:
        entry["peaks"] = min(entry["peaks"], 2)
    limit, free = (7, 12, 40)[seed % 3], (rng.integers(4, size=96) * (seed % 4 == 0)).tolist()
    prices = rng.uniform(0, 0.3, 96).round(3).tolist() if seed % 7 == 0 else None
    options = battery_options(battery) | ({"circuits": circuit_table()} if circuits else {})
    options["supply"] = load_of(free, int(start.timestamp()), 60)
    if prices:
        options["prices"] = load_of(prices, int(start.timestamp()), 60).rename({"power_kw": "EUR/kWh"})
    log = log.with_columns(pl.col("arrival", "departure") + (start - START))
    found = proved(
        log, tz="Europe/Oslo", slot="1h", limit=limit, tariff=file("t.toml", as_toml(tariff)), **options
    )
    short, least = solve_site(
        stays, limit, circuits, battery, free=free, bill=terms_of(tariff, start, limit, prices)
    )
    assert found["gap"] / 3.6e6 == pytest.approx(short, abs=0.01)
    assert found["bill_cheapest"] == pytest.approx(least, rel=1e-4)
    assert least * (1 - 1e-4) <= found["bill_bound"] <= least * (1 + 1e-6)


def hourly_tariff(rng):
    """One that the cutting planes take."""
    tariff = random_tariff(rng, steps=False)
    return tariff | {"demand": [entry | {"window": "1h", "peaks": 1} for entry in tariff["demand"]]}


@pytest.mark.parametrize("seed", range(12))
def test_minimum_cuts_alone_find_the_least_bill_of_highs(file, monkeypatch, seed):
    monkeypatch.delattr(LeastBill, "_by_one_program")
    rng, start, (log, stays) = np.random.default_rng(seed), STARTS[seed % 2], random_site(seed)
    tariff, limit, free = (
        hourly_tariff(rng),
        (7, 12, 40)[seed % 3],
        rng.integers(1 + seed % 4, size=96).tolist(),
    )
    log = log.with_columns(pl.col("arrival", "departure") + (start - START))
    options = {"supply": load_of(free, int(start.timestamp()), 60), "tariff": file("t.toml", as_toml(tariff))}
    found = proved(log, tz="Europe/Oslo", slot="1h", limit=limit, **options)
    _, least = solve_site(stays, limit, free=free, bill=terms_of(tariff, start, limit))
    assert found["bill_cheapest"] == pytest.approx(least, rel=1e-4)
    assert least * (1 - 1e-4) <= found["bill_bound"] <= least * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_both_ways_agree_with_a_base_load_and_slots_within_a_window(file, monkeypatch, seed):
    rng, start = np.random.default_rng(seed), STARTS[seed % 2]
    log = random_site(seed)[0].with_columns(pl.col("arrival", "departure") + (start - START))
    options = {"tz": "Europe/Oslo", "limit": (9, 16, 40)[seed % 3], "slot": ("15min", "5min")[seed % 2]}
    options["base_load"] = load_of(rng.uniform(-(seed % 4), 5, 384), int(start.timestamp()))
    options["tariff"] = file("t.toml", as_toml(hourly_tariff(rng)))
    found = proved(log, **options)
    monkeypatch.setattr(LeastBill, "_by_cuts", lambda *_: None)
    least = proved(log, **options)["bill_cheapest"]
    assert (found["bill_cheapest"], found["bill_bound"]) == pytest.approx((least, least), rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_lossy_battery_has_a_cheapest_schedule_with_prices_alone(seed):
    (log, stays), rng = random_site(seed), np.random.default_rng(seed)
    prices, limit = rng.uniform(0.01, 0.5, 96).round(3).tolist(), (7, 40)[seed % 2]
    series = load_of(prices, int(START.timestamp()), 60).rename({"power_kw": "EUR/kWh"})
    found = proved(log, slot="1h", limit=limit, prices=series, **battery_options((12, 4, 0.8)))
    assert found["energy_cost"] == pytest.approx(
        solve_site(stays, limit, None, (12, 4, 0.8), prices=prices)[1], rel=1e-4
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_timetable_reaches_its_bound(file, seed):
    trips, _ = random_timetable(seed, repeating=seed % 2, battery=120)
    tariff = file("t.toml", PEAK + "[[energy]]\nprice = 0.3\nhours = '07:00-21:00'")
    battery = battery_options([None, (30, 15, 1), (30, 15, 0.9)][seed % 3])
    found = proved(
        trips, trips=True, power=20, vehicle_battery=120, slot="1h", limit=25, tariff=tariff, **battery
    )
    assert found["bill_cheapest"] == pytest.approx(found["bill_bound"], rel=1e-5)


# Two hours, of which the second is in February. 20 kWh are wanted, at up to 20 kW.
OVER_MIDNIGHT = log_of(("A", 743, 745, 20, 20))
BY_MONTH = {"energyweekdayschedule": [[0] * 24] + [[1] * 24] * 11, "energyweekendschedule": ALL_DAY}
FLAT = {"flatdemandstructure": [[{"rate": 1}]], "flatdemandmonths": [0] * 12}


@pytest.mark.parametrize(
    ("record", "least"),
    [
        ({"energyratestructure": [[{"rate": 1, "max": 5}, {"rate": 4}], [{"rate": 2}]]}, 5 + 2 * 15),
        ({"energyratestructure": [[{"rate": 1}], [{"rate": 2}]], "minmonthlycharge": 12}, 14 + 12),
        ({"energyratestructure": [[{"rate": 1}], [{"rate": 2}]], "annualmincharge": 180}, 30),
        (FLAT | {"flatdemandstructure": [[{"rate": 1, "max": 8}, {"rate": 3}]]}, 16 + 3 * 4),
        (FLAT | {"energyratestructure": [[{"rate": 1}], [{"rate": 1.4}]], "lookbackpercent": 1}, 44),
    ],
)
def test_rising_tiers_minimums_and_ratchets_are_proved(file, record, least):
    found = proved(OVER_MIDNIGHT, tariff=file("t.json", json.dumps(BY_MONTH | record)))
    assert (found["bill_cheapest"], found["bill_bound"]) == pytest.approx((least, least), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "bill"),
    [
        ("t.toml", "[[demand]]\nsteps = [[6, 10], [12, 30], [inf, 90]]", 10),
        ("t.json", json.dumps(FLAT | {"flatdemandstructure": [[{"rate": 3, "max": 2}, {"rate": 1}]]}), 9),
        (
            "t.json",
            json.dumps(
                {
                    "energyratestructure": [
                        [{"rate": 2, "max": 1, "unit": "kWh/kW"}, {"rate": 1, "unit": "kWh/kW"}]
                    ]
                }
            ),
            25,
        ),
    ],
)
def test_a_bill_that_is_not_convex_is_not_called_the_least(file, name, text, bill):
    archive = adequacy.audit(
        log_of(("A", 0, 4, 20, 20)), limit=30, tariff=file(name, text), schedule="cheapest"
    )
    assert adequacy.query(archive)["bill_cheapest", "bill_bound"].rows() == [(pytest.approx(bill), None)]
    assert "a lower one may exist" in summarise(archive).markdown()


@pytest.mark.parametrize("efficiency", ["100%", "90%"])
def test_a_first_charge_is_no_saving(file, efficiency):
    log = log_of(("A", 8, 18, 40, 11))
    options = {
        "limit": 22,
        "tz": "UTC",
        "battery": 50,
        "battery_efficiency": efficiency,
        "schedule": "cheapest",
    }
    archive = adequacy.audit(log, tariff=file("t.toml", "[[energy]]\nprice = 0.3"), **options)
    assert adequacy.query(archive, table="bills", where="schedule = 'cheapest'")["total_cost"][
        0
    ] == pytest.approx(12)
    assert "is the least, proved" in summarise(archive).markdown()
    adequacy.verify_archive(archive)
    assert adequacy.query(archive, table="schedule", without_purchase=True)[
        "energy_kwh"
    ].sum() == pytest.approx(40)
    assert adequacy.query(archive, tariff=file("u.toml", PEAK))["bill_cheapest"][0] == pytest.approx(
        65, rel=1e-4
    )
    priced = adequacy.audit(log, prices=load_of([0.3] * 96).rename({"power_kw": "EUR/kWh"}), **options)
    assert [doubt["kind"] for doubt in priced.doubts] == ["first-charge"]
    assert "leaves out 40.00 kWh of first charge" in summarise(priced).markdown()


@needs_real_tariffs
def test_the_real_logs_give_the_known_bills():
    answers = json.loads((DATA / "plan-answers.json").read_text())
    for command, right in answers.items():
        if command.startswith("audit caltech"):
            options = {"logs": DATA / "caltech-2018.csv.gz", "tariff": DATA / command.split()[-1]}
            found = proved(None, limit=150, **options)
            assert (found["bill_on_arrival"], found["bill_cheapest"]) == pytest.approx(
                list(right.values()), abs=0.01
            )
        elif command.startswith("audit norway"):
            options = {"tz": "Europe/Oslo", "limit": "3x63A", "tariff": DATA / command.split()[-1]}
            case, _ = case_of(None, logs=DATA / "norway-year.csv.gz", **options)
            for rows in analyses.TABLES["bills"].rows(case, np.array([0])):
                assert rows["total_cost"] == pytest.approx(right[rows["schedule"][0]], abs=0.0051)


@needs_real_tariffs
def test_the_benchmark_agrees_with_its_peer_and_notices_a_wrong_one():
    assert len(least_bill.run(tiny=True)) == 1
    with noticing_a_wrong(bill_peer, "least_bill"):
        least_bill.run(tiny=True)


def test_dated_vehicles_get_their_first_charge_back(file):
    hours = [(START + timedelta(hours=out), START + timedelta(hours=out + 2)) for out in (6, 30, 54)]
    trips = pl.DataFrame(
        [("bus", *each, 40) for each in hours],
        ["vehicle", "departure", "arrival", "energy_kwh"],
        orient="row",
    )
    options = {"trips": True, "power": 20, "vehicle_battery": 300, "limit": 25}
    found = proved(trips, tariff=file("t.toml", "[[energy]]\nprice = 0.3"), **options)
    assert (found["bill_cheapest"], found["bill_on_arrival"]) == pytest.approx((24, 24))
    prices = load_of([0.3] * 72, int(START.timestamp()), 60).rename({"power_kw": "EUR/kWh"})
    assert proved(trips, prices=prices, **options)["first_charge_spent"] == 80 * 3_600_000
