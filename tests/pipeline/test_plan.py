"""Plans: advice that is followed works, and what cannot be planned is refused."""

import json
import math
import re
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import adequacy
from benchmarks.harness import DATA
from pipeline import InputError
from pipeline.archive.summary import summarise
from tests.pipeline.cases import hourly, random_log

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RULES = ["equal", "first-come", "least-slack", "none"]
TARIFF = 'currency = "EUR"\n[[energy]]\nprice = 0.2\n[[demand]]\nprice = 10\n'
OFFERS = """\
currency = "EUR"
years = 10
discount = "5%"
connection = [{limit = 20, cost = 900}, {limit = 35, cost = 4000}, {limit = 150, cost = 30000}]
battery = [{capacity = "30kWh", power = "12kW", cost = 1500}]
control = [{rule = "earliest-departure", cost = 500, yearly = 40}]
"""
#: Three vehicles that need 90 kWh in the same ten hours.
NIGHT = pl.DataFrame(
    {"arrival": "2025-03-03 20:00", "departure": "2025-03-04 06:00", "energy_kwh": [30, 30, 30]}
)
OF_NIGHT = {"power": 11, "tz": "UTC", "share": "100%"}


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def random_fleet(seed):
    random, log = np.random.default_rng(seed), random_log(seed, sites=4, sessions=30)
    sites = pl.DataFrame(
        {
            "site": ["s0", "s1", "s2", "s3"],
            "limit_kw": random.uniform(5, 25, 4).round(1),
            "control": random.permutation(RULES),
            "battery_kwh": random.choice([0, 0, 8, 20], 4),
            "battery_kw": random.choice([4, 10], 4),
        }
    ).with_columns(battery_kwh=pl.when(control="none").then(0).otherwise("battery_kwh"))
    circuits = pl.DataFrame(
        {"site": ["s0", "s1", "s1"], "circuit": ["a", "a", "b"], "parent": [None, None, "a"]}
    )
    is_wired = pl.col("site").is_in(["s0", "s1"]) & pl.Series(random.random(len(log)) < 0.7)
    leaf = pl.when(site="s0").then(pl.lit("a")).otherwise(pl.Series(random.choice(["a", "b"], len(log))))
    return log.with_columns(circuit=pl.when(is_wired).then(leaf)), {
        "sites": sites,
        "circuits": circuits.with_columns(limit_kw=pl.Series(random.integers(3, 14, 3))),
        "base_load": hourly("base_load_kw", random.integers(0, 5, 96)),
        "columns": {"circuit": "circuit"},
        "tz": "UTC",
    }


@pytest.mark.parametrize("seed", range(6))
def test_an_audit_with_the_recommended_equipment_meets_the_target(seed, tmp_path):
    (log, given), margin, priced = random_fleet(seed), [1, 1.25, 2][seed % 3], {}
    if seed % 2:
        priced = {
            "tariff": written(tmp_path, "t.toml", TARIFF),
            "options": written(tmp_path, "o.toml", OFFERS),
        }
    plan = adequacy.plan(log, **given, **priced, margin=margin, share="98%").results()
    assert set(plan["action"]) <= {"keep", "change"}
    sites = plan.select(
        "site",
        "control",
        "battery_kwh",
        battery_kw=pl.when(pl.col("battery_kwh") > 0).then("battery_power_kw"),
        limit_kw=pl.coalesce("set_point_kw", "planned_kw"),
    )
    grown = {
        (site, name): int(kw)
        for site, text in plan.select("site", "circuits").rows()
        for name, kw in re.findall(r"(\w+) to (\d+) kW", text or "")
    }
    limits = [grown.get((site, name), kw) for site, name, _, kw in given["circuits"].rows()]
    equipment = {"sites": sites, "circuits": given["circuits"].with_columns(limit_kw=pl.Series(limits))}
    next_year = log.with_columns(pl.col("energy_kwh", "power_kw") * margin)
    for site in adequacy.audit(next_year, **given | equipment).results().to_dicts():
        servable = site["demand_kwh"] - site["unservable_kwh"]
        assert site["control_short_kwh"] <= 0.02 * servable + 1e-6 and site["status"] != "overloaded"


@pytest.mark.skipif(not (DATA / "tariffs").is_dir(), reason="set ADEQUACY_DATA")
@pytest.mark.parametrize("margin", ["1", "1.25"])
def test_the_options_of_a_real_garage_match_the_reference(margin):
    command = (
        f"plan norway-year.csv.gz --tz Europe/Oslo --limit 3x50A --margin {margin} "
        "--tariff tariffs/monthly-peak.toml --options tariffs/options.toml"
    )
    expected = json.loads((DATA / "plan-answers.json").read_text())[command]
    plan = adequacy.plan(
        DATA / "norway-year.csv.gz",
        tz="Europe/Oslo",
        limit="3x50A",
        margin=margin,
        tariff=DATA / "tariffs/monthly-peak.toml",
        options=DATA / "tariffs/options.toml",
    )
    found = adequacy.query(plan, table="options").filter("qualifies").select(*expected[0]).to_dicts()
    assert found == [pytest.approx(each, abs=0.006) for each in expected]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"limit": 11}, ("keep", 9, "11kW", 11)),
        ({"limit": 8}, ("change", 9, "9kW", 9)),
        ({}, ("change", 9, "9kW", 9)),
        ({"limit": 11, "usable": "80%"}, ("change", 9, "12kW", 9.6)),
        ({"limit": "3x16A", "margin": 1.5}, ("change", 13.5, "3x20A", 13.8)),
        ({"limit": 11, "control": "uncontrolled"}, ("change", 33, "33kW", None)),
    ],
)
def test_a_night_that_can_be_worked_out_by_hand(options, expected):
    results = adequacy.plan(NIGHT, **OF_NIGHT | {"margin": 1} | options).results()
    assert results.select("action", "need_kw", "planned", "set_point_kw").row(0) == expected


def test_a_cost_is_spread_over_its_life_and_the_cheapest_option_leads(tmp_path):
    plan = adequacy.plan(NIGHT, **OF_NIGHT, margin=2, limit=10, options=written(tmp_path, "o.toml", OFFERS))
    options = adequacy.query(plan, table="options")
    assert len(options) == 16 and options.filter("qualifies")["yearly_cost"].is_sorted()
    assert options.row(0, named=True)["planned"] == "20kW"
    assert math.isclose(plan.results()["yearly_cost"][0], 900 * 0.05 / (1 - 1.05**-10), abs_tol=0.01)
    assert not options.filter(planned="10kW")["qualifies"].any()


def test_a_larger_fuse_also_lets_a_one_phase_car_draw_more():
    car = NIGHT.with_columns(energy_kwh=70)
    given = {"power": "1x32A", "tz": "UTC", "share": "100%"}
    site = {"limit": "3x16A", "base_load": hourly("base_load_kw", [2] * 96)}
    planned = adequacy.plan(car, **given, **site, margin=1).results()["planned"][0]
    assert planned == "3x35A"  # 3x20A would do for the cars as the present fuse holds them back
    assert adequacy.audit(car, **given, **site | {"limit": planned}).results()["control_short_kwh"][0] == 0


def test_an_archive_gives_the_plan_of_its_log_and_a_plan_can_be_verified_and_shown(tmp_path):
    log, given = random_fleet(7)
    tariff = written(tmp_path, "t.toml", TARIFF)
    log = log.with_columns(pl.col("site").replace("s3", "<b>=1+1"))
    given["sites"] = given["sites"].with_columns(pl.col("site").replace("s3", "<b>=1+1"))
    audit = adequacy.audit(log, **given, out=tmp_path / "a.zarr")
    plan = adequacy.plan(audit.location, tariff=tariff, out=tmp_path / "p.zarr")
    assert plan.results().equals(adequacy.plan(log, **given, tariff=tariff).results())
    assert adequacy.verify_archive(plan)["instances"] == 4
    assert plan.results()["chance"].is_null().all() and "No chance is claimed" in summarise(plan).verdict[-1]
    adequacy.write_report(plan, tmp_path / "p.html")
    page = (tmp_path / "p.html").read_text()
    assert "<b>=1+1" not in page and page.count("Service against limit") >= 4
    assert "&lt;b&gt;=1+1" in page.split("Site by site")[0]
    adequacy.export(plan, output=tmp_path / "p.xlsx")
    assert "What to do" in pl.read_excel(tmp_path / "p.xlsx").columns


def test_growth_raises_the_need_and_the_room_is_what_the_site_takes():
    log, given = random_log(3, sites=1, sessions=60), {"tz": "UTC", "limit": 22, "margin": 1}
    now = adequacy.plan(log, **given).results().row(0, named=True)
    assert now["action"] == "keep" and 0 < now["growth_room"] < 4
    within = adequacy.plan(log, **given, growth=1 + now["growth_room"]).results().row(0, named=True)
    assert within["action"] == "keep" and within["need_kw"] > now["need_kw"]
    assert adequacy.plan(log, **given, growth=2 + now["growth_room"]).results()["action"][0] == "change"


def test_a_log_that_needs_nearly_its_limit_may_have_been_held_back():
    doubts = adequacy.plan(NIGHT, **OF_NIGHT, limit=9.5).doubts
    assert [each["kind"] for each in doubts] == ["held-back"]
    assert not adequacy.plan(NIGHT, **OF_NIGHT, limit=10.5).doubts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": 0.9}, "margin"),
        ({"horizon": "12"}, "such as 26w"),
        ({"horizon": "26w", "margin": 1.2}, "Give one"),
        ({"fleet_size": 10}, "only on a timetable"),
        ({"control": "none"}, "--control uncontrolled"),
        ({"charging": "cheapest"}, "--schedule"),
    ],
)
def test_options_that_cannot_act_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        adequacy.plan(NIGHT, **OF_NIGHT, limit=11, **options)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("years = 10\n", "", "years = 20"),
        ("limit = 35", 'limit = "large"', r"\[\[connection\]\] number 2"),
        ("cost = 900", 'cost = 900, sites = ["Nowhere"]', "no site 'Nowhere'"),
        ("cost = 900", "cost = -900", "cost"),
        ("cost = 900", "costs = 900", "costs"),
        ('"EUR"', '"NOK"', "one currency"),
    ],
)
def test_a_bad_list_of_options_is_refused_with_its_name(tmp_path, right, wrong, message):
    files = {"options": OFFERS.replace(right, wrong), "tariff": TARIFF}
    paths = {key: written(tmp_path, f"{key}.toml", text) for key, text in files.items()}
    with pytest.raises(InputError, match=rf"(?s)options\.toml.*{message}"):
        adequacy.plan(NIGHT, **OF_NIGHT, limit=11, **paths)


def offering(folder, *limits):
    entries = ", ".join(f'{{limit = "{limit}", yearly = {at}}}' for at, limit in enumerate(limits, 1))
    return written(folder, "o.toml", f'currency = "EUR"\nconnection = [{entries}]\n')


def test_amperes_are_those_of_the_new_fuse_on_the_sites_own_network(tmp_path):
    given = {**OF_NIGHT, "margin": 1, "options": offering(tmp_path, "3x25A", "3x40A")}
    log = pl.concat(NIGHT.with_columns(site=pl.lit(site), energy_kwh=50) for site in "ABC")
    sites = pl.DataFrame(
        {"site": [*"ABC"], "limit": ["1x32A", "5kW", "1x40A"], "network": ["400V", "230V", "230V"]}
    )
    found = (
        adequacy.plan(log, sites=sites, **given).results().select("planned", "set_point_kw", "set_point_a")
    )
    assert found.rows() == [("3x25A", 17.25, 25), ("3x40A", 15.934, 40), ("3x40A", 15.934, 40)]


def test_a_new_limit_for_an_archive_brings_its_own_fuse():
    log, change = NIGHT.with_columns(energy_kwh=50), {"limit": "3x16A", "network": "230V", "margin": 1}
    for before in ("3x16A", "11kW"):
        plan = adequacy.plan(adequacy.audit(log, **OF_NIGHT, limit=before), **change)
        assert plan.results().select("planned", "set_point_a").row(0) == ("3x40A", 40)


def nights(count):
    days = pl.Series([timedelta(days=day) for day in range(count) for _ in range(3)])
    start = datetime(2025, 1, 1, 20)
    return pl.DataFrame(
        {"arrival": days + start, "departure": days + (start + timedelta(hours=10)), "energy_kwh": 30}
    )


def test_the_set_point_is_free_to_rise_only_as_far_as_no_month_costs_more(tmp_path):
    hours = pl.datetime_range(datetime(2025, 1, 1), datetime(2025, 3, 1), "1h", eager=True)
    is_peak = pl.col("start") == datetime(2025, 1, 15, 12)
    base = pl.DataFrame({"start": hours}).with_columns(base_load_kw=pl.when(is_peak).then(30).otherwise(2))
    given = {
        **OF_NIGHT,
        "margin": 1,
        "limit": 50,
        "base_load": base,
        "tariff": written(tmp_path, "t.toml", TARIFF),
    }
    one_month, two = (adequacy.plan(nights(count), **given).results() for count in (28, 58))
    assert one_month.select("set_point_kw", "free_set_point_kw").row(0) == (11, 30)
    assert two.select("set_point_kw", "free_set_point_kw").row(0) == (11, 11)


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ('hours = "17:00-22:00"', "0 kW in 17:00-22:00, else 50 kW"),
        ('hours = "00:00-06:00"', "4.002 kW in 00:00-06:00, else 50 kW"),  # 1,334 W for each of three
        ("months = [6, 7, 8]", "9 kW in Jun-Aug, else 50 kW"),
    ],
)
def test_a_set_point_for_some_times_names_them(tmp_path, when, expected):
    tariff = written(tmp_path, "t.toml", f"{TARIFF}{when}\n")
    log = nights(3).with_columns(energy_kwh=52) if "00:00-" in when else nights(3)
    plan = adequacy.plan(log, **OF_NIGHT, margin=1, limit=50, tariff=tariff)
    assert f"Set the balancer to {expected}." in summarise(plan).decisions[0]


def test_a_connection_is_found_far_above_a_need_that_lives_on_a_first_charge():
    log = pl.concat([nights(3)] * 10).with_columns(energy_kwh=100)
    plan = adequacy.plan(log, **OF_NIGHT, margin=1, limit=10, battery=3000, battery_power=300).results()
    assert plan["action"][0] == "change" and 100 < plan["planned_kw"][0] <= 200


def test_a_dated_day_that_lives_on_its_first_charge_gets_no_connection_until_it_repeats():
    trips = pl.DataFrame(
        {
            "vehicle": "A",
            "departure": ["2025-03-03 06:00", "2025-03-03 14:00"],
            "arrival": ["2025-03-03 12:00", "2025-03-03 20:00"],
            "energy_kwh": 120,
        }
    )
    given = {"trips": True, "tz": "UTC", "power": 50, "vehicle_battery": 300, "limit": 5}
    once = adequacy.plan(trips, **given)
    assert once.results()["action"][0] == "none-qualifies" and "--repeat" in summarise(once).decisions[0]
    assert adequacy.plan(trips, **given, repeat="day").results()["planned"][0] == "20kW"  # 240 kWh in 12 h
