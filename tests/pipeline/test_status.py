"""One word for each site, and sites that have no balancer."""

import numpy as np
import polars as pl
import pytest

import adequacy
from pipeline.archive.summary import summarise
from tests.pipeline.cases import START, hourly, random_log
from tests.report.pages import read_page

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
#: With 12 kW the best schedule serves both, and an equal share leaves the brief stay short.
STAYS = [("2025-03-03 08:00", "2025-03-03 18:00", 50), ("2025-03-03 08:00", "2025-03-03 10:00", 20)]
SITES = pl.DataFrame(
    [("A", 30, "equal"), ("B", 12, None), ("C", 5, "yes"), ("D", 12, "none"), ("E", 22, "No")],
    ["site", "limit_kw", "control"],
    orient="row",
)


def fleet(names="ABCDE", **options):
    rows = [(site, *stay) for site in names for stay in STAYS]
    log = pl.DataFrame(rows, ["site", "arrival", "departure", "energy_kwh"], orient="row")
    return adequacy.audit(log, sites=SITES, power=11, tz="UTC", **options)


def test_the_status_is_the_first_that_holds_and_leads_the_terminal():
    archive = fleet()
    results = archive.results()
    assert results["status"].to_list() == ["ok", "balancer-short", "short", "overloaded", "ok"]
    assert results.filter(site="D").select("control", "control_short_kwh", "control_limit_kw").row(0) == (
        "uncontrolled",
        0,
        22,
    )
    summary = summarise(archive)
    assert summary.verdict[0].startswith("Status: 1 overloaded, 1 short, 1 balancer-short, 2 ok.")
    assert [row[:2] for row in summary.rows][:3] == [
        ["D", "overloaded"],
        ["C", "short"],
        ["B", "balancer-short"],
    ]
    assert "no balancer" in summary.decisions[0] and adequacy.verify_archive(archive)["instances"] == 5
    assert adequacy.query(archive, top=2)["site"].to_list() == ["D", "C"]
    assert set(adequacy.query(archive, limit=22)["status"]) == {"ok"}
    changes = adequacy.query([archive, fleet(control="earliest-departure")], diff=True, site="B")
    assert changes.select("status_before", "status_after").row(0) == ("balancer-short", "ok")
    served = adequacy.query(archive, table="control-schedule", site="D", where="rule = 'uncontrolled'")
    assert served["energy_kwh"].sum() == pytest.approx(70)


@pytest.mark.parametrize(
    ("site", "options", "colour"),
    [("A", {}, "adequate"), ("B", {}, "short"), ("D", {}, "short"), ("B", {"control": "none"}, "in-doubt")],
)
def test_a_page_is_green_only_if_a_replay_served_everyone(site, options, colour, tmp_path):
    path = adequacy.write_report(fleet(site, **options), tmp_path / "page.html")
    assert f'<header class="{colour}">' in path.read_text() and "adequacy plan" in read_page(path).text


def test_a_trip_that_fails_at_any_limit_strands_its_site():
    trips = pl.DataFrame({"vehicle": ["a"], "departure": "01:00", "arrival": "23:00", "energy_kwh": 101})
    archive = adequacy.audit(trips, trips=True, power=50, limit=500)
    assert archive.results().select("adequate", "status").row(0) == (True, "stranded")
    assert "adequate" not in summarise(archive).verdict[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_site_with_no_balancer_agrees_with_a_count_second_by_second(seed):
    random, log = np.random.default_rng(seed), random_log(seed, sites=1, sessions=12, hours=12)
    log = log.with_columns(circuit=pl.Series(random.choice(["in", "out"], 12)))
    base = random.integers(4, size=24)
    drawn = {name: np.zeros(24 * 3600) for name in ("in", "out")}
    for _, arrival, _, kwh, kw, circuit in log.rows():
        start, (seconds, rest) = (
            int((arrival - START).total_seconds()),
            divmod(round(kwh * 3.6e6), round(kw * 1e3)),
        )
        drawn[circuit][start : start + seconds] += kw * 1000
        drawn[circuit][start + seconds] += rest
    vehicles = drawn["in"] + drawn["out"]
    total = np.where(vehicles > 0, vehicles + np.repeat(base, 3600) * 1000, 0)
    by_slot = vehicles.reshape(-1, 900).mean(axis=1)
    site_kw = np.where(by_slot > 0, by_slot + np.repeat(base, 4) * 1000, 0).max() / 1000
    inner_kw = drawn["in"].reshape(-1, 900).mean(axis=1).max() / 1000
    for less_site, less_inner, status in ((0, 0, "ok"), (0.01, 0, "overloaded"), (0, 0.01, "overloaded")):
        limits = [inner_kw + 0.002 - less_inner, 99]
        circuits = pl.DataFrame({"circuit": ["in", "out"], "parent": ["out", None], "limit_kw": limits})
        options = {
            "circuits": circuits,
            "base_load": hourly("load_kw", base.tolist()),
            "control": "uncontrolled",
        }
        row = (
            adequacy.audit(log, limit=round(site_kw + 0.002 - less_site, 3), **options)
            .results()
            .row(0, named=True)
        )
        assert (row["status"], row["control_limit_kw"]) == (status, pytest.approx(total.max() / 1000))
