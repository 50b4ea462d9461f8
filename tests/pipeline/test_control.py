"""Balancers through audits, queries, sweeps and reports, against a plain replay."""

import json
import shlex
import warnings
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import adequacy
from benchmarks.harness import DATA
from flows.cli import main
from pipeline.config import control as options
from pipeline.errors import DamagedArchiveError
from pipeline.storage import seal
from pipeline.storage.arrays import read, write_variable
from tensorcore.control import RULES
from tests.pipeline.cases import START, hourly, random_log
from tests.pipeline.old_runs import RUNS, unpack
from tests.report.pages import read_page
from tests.tensorcore.balancer import plain_replay

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOG = random_log(3, sites=2, sessions=8, hours=20)
CONTROL = ["site", "rule", "short_kwh", "short_sessions", "full_limit_kw", "share_limit_kw"]


def small_log(seed):
    """Stays of seconds and powers of watts, with an idle stretch, so that a plain replay is quick."""
    random = np.random.default_rng(seed)
    arrival = np.sort(random.integers(90, size=24) + 200 * random.integers(2, size=24))
    departure, power = arrival + random.integers(1, 50, size=24), random.integers(1, 12, size=24)
    joules, stated = (
        random.integers(power * (departure - arrival)),
        departure + random.integers(-9, 30, size=24),
    )
    columns = {"arrival": arrival, "departure": departure, "said": stated}
    times = {
        name: [START + timedelta(seconds=int(each)) for each in values] for name, values in columns.items()
    }
    log = pl.DataFrame({"site": ["a", "b"] * 12, **times, "energy (J)": joules, "power_w": power})
    return log, [each.tolist() for each in (arrival, departure, joules, power, stated)]


@pytest.mark.parametrize("seed", range(3))
def test_an_audit_agrees_with_a_plain_replay(seed):
    log, columns = small_log(seed)
    sites = pl.DataFrame({"site": ["a", "b"], "Rule": [None, "Least slack"], "min_power_w": [None, 5]})
    settings = {"limit": "9W", "slot": "7s", "min_power": "3W", "columns": {"stated_departure": "said"}}
    archive = adequacy.audit(log, control="all", sites=sites, chunk_cost=1 + 10**6 * (seed % 2), **settings)
    table, short_ones = (adequacy.query(archive, table=name) for name in ("control", "control-sessions"))
    schedule = adequacy.query(archive, table="control-schedule")
    assert table.columns == CONTROL and archive.results()["control"].to_list() == ["equal", "least-slack"]
    assert table.height == 8 and table["rule"][4] == "least-slack"
    for site, rule, short, count, full, _ in table.rows():
        first = "ab".index(site)
        *sessions, stated = (values[first::2] for values in columns)

        def plain(watts, rule=rule, sessions=sessions, stated=stated, floor=(3, 5)[first]):
            return plain_replay(*sessions, [watts] * 50, rule, floor, stated, 7)

        lack, given = plain(9)
        assert (round(short * 3.6e6), count) == (sum(lack), np.count_nonzero(lack))
        assert sum(plain(round(full * 1000))[0]) == 0 < sum(plain(round(full * 1000) - 1)[0])
        rows = short_ones.filter(site=site, rule=rule).select("row", (pl.col("short_kwh") * 3.6e6).round())
        assert dict(rows.rows()) == {2 * i + first + 1: joules for i, joules in enumerate(lack) if joules}
        joules = (schedule.filter(site=site, rule=rule)["energy_kwh"] * 3.6e6).round().to_list()
        assert joules == [given[key] for key in sorted(given)]
    assert adequacy.verify_archive(archive)["instances"] == 2


@pytest.mark.parametrize("name", ["short", "short_sessions", "full_limit", "share_limit"])
@pytest.mark.parametrize("error", [-1, 1])
def test_a_wrong_replay_fails_its_certificate(tmp_path, name, error):
    store, path = adequacy.audit(LOG, limit=3, out=tmp_path).store, "chunks/000000/control"
    store.checksums = {}
    write_variable(store, path, name, read(store, f"{path}/{name}") + error, "J")
    seal.write_seal(store)
    with pytest.raises(DamagedArchiveError, match=r"certificate of 's\d' fails: .* equal"):
        adequacy.verify_archive(tmp_path)


def test_a_what_if_equals_a_fresh_audit():
    series = {"supply": hourly("supply_kw", np.arange(40) % 3)}
    plain = adequacy.audit(LOG, limit=4, control="none", **series)
    assert "control" not in plain.results()
    for changes in ({"min_power": "1x6A"}, {"control": "least-slack,equal", "limit": 5, "share": 0.9}):
        fresh = adequacy.audit(LOG, **{"limit": 4} | changes, **series)
        supposed = adequacy.query(plain, **changes)
        assert supposed.equals(fresh.results().select(supposed.columns)) and "control_limit_kw" in supposed
        for table in ("control", "control-sessions", "schedule"):
            assert adequacy.query(plain, table=table, site="s1", **changes).equals(
                adequacy.query(fresh, table=table, site="s1")
            )
    assert "control" not in adequacy.query(fresh, control="none")
    with pytest.raises(adequacy.InputError, match="Add --control equal"):
        adequacy.query(plain, table="control")


def test_an_archive_of_the_first_release_takes_a_balancer_only_as_a_what_if(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run = next(run for run in RUNS["sealed"].values() if run["command"].startswith("audit"))
    unpack(tmp_path, run["archive"])
    assert main([*run["command"].split(), "--direct", "--fail-on-control-short"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    supposed = adequacy.query(run["archive"], control="all", table="control")
    assert main([*run["command"].split(), "--direct", "--control", "all", "--out", "new.zarr"]) == 0
    assert supposed.equals(adequacy.query("new.zarr", table="control"))


def test_a_sweep_gives_the_risk_under_each_rule_beside_the_best(tmp_path):
    LOG.write_parquet(tmp_path / "log.parquet")
    grid = {"limit": [3, 6], "control": ["equal", "least-slack"], "min_power": [0, "1x6A"]}
    archive = adequacy.sweep(log={"logs": tmp_path / "log.parquet"}, grid=grid, samples=1, levels=[0.5])
    for row in adequacy.query(archive, table="risk").to_dicts():
        settings = {
            "limit": row["grid_limit_kw"],
            "control": row["control"],
            "min_power": row["min_power_kw"],
        }
        audited = adequacy.audit(LOG, **settings).results()
        assert row["control_mean_gap_kwh"] == pytest.approx(audited["control_short_kwh"].sum())
        assert row["mean_gap_kwh"] == pytest.approx(audited["gap_kwh"].sum())
    assert "Shortfall with the balancer" in adequacy.write_report(archive, tmp_path / "s.html").read_text()
    for bad in ({"log": {"control": "all"}}, {"log": {"control": "none"}, "grid": {"min_power": [1]}}):
        with pytest.raises(adequacy.InputError, match=r"one rule at a time|--control is none"):
            adequacy.sweep(**bad | {"log": bad["log"] | {"logs": tmp_path / "log.parquet", "limit": 3}})


@pytest.fixture
def audit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = ["18:00,2025-03-04 04:00,50,11,2025-03-03 17:00", "18:00,2025-03-03 20:00,20,11,"]
    lines = ["arrival,departure,energy_kwh,power_kw,said", *(f"2025-03-03 {row}" for row in rows)]
    (tmp_path / "log.csv").write_text("\n".join(lines))

    def call(flags, status=0):
        command = f"audit log.csv --tz UTC --limit 12 --direct --out run.zarr --overwrite {flags}"
        assert main(command.split()) == status
        return "".join(capsys.readouterr())

    return call


def test_the_verdict_gives_both_answers(audit, tmp_path):
    shown = audit("--fail-on-gap")
    assert (
        shown.startswith("Status: balancer-short.") and "best possible schedule would leave no gap" in shown
    )
    assert "leaves it 8.00 kWh short. It needs 20 kW, and the best schedule 10 kW." in shown
    assert main(["report", "run.zarr", "-o", "page.html"]) == 0
    page = read_page(tmp_path / "page.html")
    assert "leaves it 8.00 kWh short" in page.one("header").text
    assert {"Equal: needs 20 kW", "Least-slack", "Best schedule", "The balancer needs"} <= set(
        page.texts("li")
    )
    audit("--fail-on-control-short", status=3)
    assert "flatters" in audit("--control least-slack --fail-on-control-short")


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--control leastslack", 2, "Did you mean 'least-slack'"),
        ("--control none --min-power 1", 2, "--control is none"),
        ("--control none --fail-on-control-short", 2, "--control is none"),
        ("--control none --column stated_departure=said", 2, "--control is none"),
        ("--min-power 6 --limit 5", 0, "a balancer charges nothing there"),
        ("--column stated_departure=said", 0, "missing or unreadable in 1 session (log.csv, row 2"),
        ("--column stated_departure=said", 0, "not after the arrival in 1 session (log.csv, row 1"),
        ("--column stated_departure=power_kw", 2, "log.csv"),
    ],
)
def test_odd_input_is_told(audit, flags, status, words):
    assert words in audit(flags, status)


def test_the_config_knows_the_engines_rules():
    assert options.RULES == RULES


@pytest.mark.skipif(not DATA.is_dir(), reason="the real logs are absent")
def test_the_known_answers(tmp_path, monkeypatch):
    monkeypatch.chdir(DATA)
    cases = [
        case
        for name, case in json.loads((DATA / "site-answers.json").read_text()).items()
        if "balanc" in name
    ]
    assert len(cases) == 4
    for case in cases:
        flags = shlex.split(case["flags"])
        for key, given in (("short_kwh", flags), ("short_kwh_with_true_departures", flags[:-2])):
            if key in case:
                assert main(["audit", *given, "--direct", "--out", str(tmp_path), "--overwrite"]) == 0
                with warnings.catch_warnings(action="ignore"):
                    rows = adequacy.query(tmp_path, table="control", site=case.get("site"))
                assert dict(rows["rule", "short_kwh"].rows()) == pytest.approx(case[key], abs=1e-6)


def test_a_least_power_is_never_taken_for_the_most():
    log = LOG.rename({"power_kw": "min_power_kw"})
    sites = pl.DataFrame({"site": ["s0", "s1"], "min_current_a": [6, 0]})
    archive = adequacy.audit(log, limit=1, power=22, sites=sites, phases=1)
    assert set(adequacy.query(archive, table="sessions")["power_kw"]) == {22}
    assert archive.sites["min_power"].tolist() == [1380, 0]
