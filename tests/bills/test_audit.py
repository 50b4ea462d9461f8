"""Bills in audits, what-ifs and sweeps, and a year's bill for a plan."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

import adequacy
from pipeline.compute import billing
from pipeline.compute.evaluation import evaluate
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.jobs import audit_job
from pipeline.model.scenario import Scenario
from tests.bills.test_bill import SIMPLE, load_of

START = datetime(2018, 1, 1, tzinfo=UTC)
PEAK = 'currency = "EUR"\nfixed = 5\n[[energy]]\nprice = 0.5\n[[demand]]\nprice = 10\n'


def log_of(*stays):
    """Each stay has a site, its first and last hour since the start of 2018, kWh and kW."""
    rows = [
        (site, *(START + timedelta(hours=at) for at in hours), kwh, kw) for site, *hours, kwh, kw in stays
    ]
    return pl.DataFrame(rows, ["site", "arrival", "departure", "energy_kwh", "power_kw"], orient="row")


LOG = log_of(("A", 0, 4, 10, 10), ("A", 0, 4, 10, 10), ("A", 8, 10, 4, 4), ("B", 0, 2, 6, 6))


def test_a_bill_has_the_base_load_and_the_prices_also_with_no_vehicle_there(file, tmp_path):
    base = [2] * 40
    base[24] = 30  # at 06:00, when nobody charges
    prices = load_of([0.1] * 40).rename({"power_kw": "EUR/kWh"})
    archive = adequacy.audit(
        LOG,
        tz="UTC",
        limit=32,
        base_load=load_of(base),
        prices=prices,
        tariff=file("t.toml", PEAK),
        control="all",
    )
    bills = adequacy.query(archive, table="bills", site="A")
    assert bills["schedule"].n_unique() == 5
    energy = 24 + 2 * 10 + 7
    assert bills.drop("schedule").unique().rows() == [
        ("A", "2018-01", energy, 30, pytest.approx(0.6 * energy), 300, 5, pytest.approx(305 + 0.6 * energy))
    ]
    assert "the bills, from the stored tariffs" in adequacy.verify_archive(archive)["recomputed"]
    assert archive.to_dict()["left_out"] == billing.LEFT_OUT
    adequacy.write_report(archive, tmp_path / "report.html")
    assert billing.LEFT_OUT in (tmp_path / "report.html").read_text()


def test_each_site_has_its_own_tariff_and_a_what_if_changes_it(file, tmp_path):
    file("own.toml", PEAK)
    sites = file("sites.csv", "site,limit_kw,tariff\nA,8,own.toml\nB,8,\n")
    archive = adequacy.audit(LOG, tz="UTC", sites=sites)
    assert adequacy.query(archive)["bill", "bill_on_arrival"].rows() == [(97, 217), (None, None)]
    assert adequacy.query(archive, table="bills", site="B").is_empty()
    assert adequacy.query(archive, limit=10)["bill"].to_list() == [117, None]
    other = file("other.json", json.dumps(SIMPLE))
    assert adequacy.query(archive, tariff=other)["bill"].to_list() == pytest.approx([82.4, 60.6])
    adequacy.write_report(archive, tmp_path / "report.html")
    assert "nan" not in (tmp_path / "report.html").read_text().lower().split()
    with pytest.raises(adequacy.InputError, match="currencies disagree"):
        adequacy.audit(LOG, tz="UTC", sites=sites, tariff=other)
    with pytest.raises(adequacy.InputError, match="currencies disagree"):
        adequacy.query(archive, prices=load_of([0.1] * 40).rename({"power_kw": "NOK/kWh"}))


def test_a_column_of_tariff_names_is_still_passed_over(file):
    archive = adequacy.audit(LOG, tz="UTC", sites=file("s.csv", "site,limit_kw,tariff\nA,8,EV-9\nB,8,A-10\n"))
    assert "bill" not in adequacy.query(archive).columns
    assert adequacy.query(archive, tariff=file("t.toml", PEAK), table="bills").height == 4


@pytest.mark.filterwarnings("ignore")
def test_what_could_make_a_bill_too_low_is_a_doubt(file):
    base = load_of([1] * 10, minutes=60).filter(pl.int_range(10) != 6)
    tariff = file("t.toml", "[[demand]]\nsteps = [[5, 1], [10, 2]]")
    doubts = adequacy.audit(LOG, tz="UTC", limit=30, base_load=base, tariff=tariff).doubts
    assert [(each["kind"], each["sites"]) for each in doubts] == [
        ("coarse-load", ["A", "B"]),
        ("bill-incomplete", ["A"]),
        ("bill-incomplete", ["A"]),
    ]


def test_a_sweep_reports_bills(file, tmp_path):
    LOG.write_csv(tmp_path / "log.csv")
    log = {"logs": str(tmp_path / "log.csv"), "tz": "UTC", "tariff": file("t.toml", PEAK)}
    archive = adequacy.sweep(log=log, grid={"limit": [8, 10]}, samples=2)
    assert [point["mean_bill"] for point in archive.to_dict()["points"]] == [97 + 68, 117 + 68]
    adequacy.verify_archive(archive)


def case_of(log, **options):
    job = audit_job(load_settings(AuditConfig, None, {"tz": "UTC", "limit": 50, **options}), log)
    case = evaluate(job.fleet, Scenario(), job.recipe).only
    return case, case.solver.load_on_arrival


def yearly_bill(case, charging, connection_watts):
    meter = billing.meter_of(case, 0, as_year=True)
    return meter.meter.for_a_year(billing.monthly_bills(case, 0, meter, charging, connection_watts))


def test_a_year_joins_its_part_months_and_its_ratchet_wraps_round(file):
    tariff = file("t.json", json.dumps(SIMPLE | {"lookbackpercent": 0.5, "lookbackrange": 2}))
    january, december, next_january = 20 * 24, 350 * 24, 370 * 24
    stays = [("A", at, at + 1, kw, kw) for at, kw in ((january, 4), (december, 40), (next_january, 6))]
    case, charging = case_of(log_of(*stays), tariff=tariff)
    december, january, february, march = 400, 200, 200, 30
    assert yearly_bill(case, charging, 0) == (
        pytest.approx(5 + december + january + february + march),
        "",
    )


def test_a_short_log_is_scaled_and_says_so(file):
    case, charging = case_of(LOG, tariff=file("t.toml", PEAK.replace("fixed", "capacity = 3\nfixed")))
    cost, note = yearly_bill(case, charging, 20_000)
    assert cost == pytest.approx(365 * 12 + 12 * 205 + 60)
    assert "1 day" in note


@pytest.mark.parametrize(
    ("demand", "watts"),
    [("price = 1", 20_000), ("price = 1\nleast = 26", 26_000), ("steps = [[25, 1], [inf, 2]]", 25_000)],
)
def test_a_peak_can_rise_within_a_step_or_a_least_demand(file, demand, watts):
    case, charging = case_of(LOG, tariff=file("t.toml", f"[[demand]]\n{demand}\nhours = '00:00-01:00'"))
    assert billing.free_peak(case, 0, charging) == watts
    assert np.flatnonzero(billing.demand_is_charged(case, 0)).tolist() == [0, 1, 2, 3]


def test_a_repeating_day_is_billed_for_a_year(file):
    trips = pl.DataFrame({"vehicle": ["bus"], "start": ["06:00"], "end": ["18:00"], "energy_kwh": [40]})
    archive = adequacy.audit(trips, trips=True, power=10, limit=50, tariff=file("t.toml", PEAK))
    assert adequacy.query(archive)["bill"][0] == pytest.approx(365 * 20 + 12 * 105)


def test_a_trend_has_the_bills_and_tells_of_two_currencies(file):
    tariffs = file("t.toml", PEAK), file("u.toml", PEAK.replace("EUR", "NOK"))
    runs = [adequacy.audit(LOG, tz="UTC", limit=8, tariff=tariff) for tariff in tariffs]
    with pytest.warns(UserWarning, match="different currencies"):
        assert adequacy.query(runs, trend=True, site="A")["bill"].to_list() == [97, 97]
