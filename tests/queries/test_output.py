import shutil
import sys
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

import pipeline
from pipeline.zone_rules import zone_info
from tests.queries.conftest import write_log

HOSTILE = [
    *("<script>", "=1+1", "+47", "-2+3", "@SUM(A1)", "'=1", "a/../b", "x;=1+1", 'say "hi", it\'s'),
    *("'; drop table summary; --", "^.*$", "[red]{0}%s", "\x1b[2Jgone", "Ås 東", "-1"),
]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    return pipeline.audit(
        write_log(folder / "log.csv", HOSTILE, count=3), limit=1, tz="UTC", out=folder / "a.zarr"
    )


def test_csv_defuses_formulas_and_keeps_the_rest(hostile, cli):
    defused = {"=1+1": "'=1+1", "+47": "'+47", "-2+3": "'-2+3", "@SUM(A1)": "'@SUM(A1)", "'=1": "''=1"}
    for table in ("summary", "schedule", "episodes", "curve"):
        result = cli("export", hostile, table)
        assert {row["site"] for row in result.rows} == {defused.get(name, name) for name in HOSTILE}
        assert '\n"x;=1+1",' in result.out


def test_parquet_json_and_queries_keep_names_exact(hostile, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("export", hostile, "schedule", "-o", "out.parquet").status == 0
    assert set(pl.read_parquet("out.parquet")["site"]) == set(HOSTILE)
    for name in HOSTILE:
        result = cli("query", hostile, f"--site={name}", "--limit", "2", "--json").json
        assert [row["site"] for row in result["sites"]] == [name]
        quoted = name.replace("'", "''")
        assert pipeline.query(hostile, where=f"site = '{quoted}'")["site"].to_list() == [name]
    assert pipeline.query(hostile, trend=True)["site"].to_list() == sorted(HOSTILE)
    assert [path.name for path in tmp_path.iterdir()] == ["out.parquet"]


def test_a_terminal_acts_on_no_name(hostile, cli, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for command in (["query", hostile], ["export", hostile, "summary"]):
        out = cli(*command).out
        assert "\x1b" not in out and "\\x1b[2Jgone" in out and "<script>" in out and "[red]{0}%s" in out


@pytest.mark.parametrize("site", [None, "Quay"])
def test_files_hold_what_is_printed(fleet, cli, tmp_path, site):
    flags = ["--site", site] if site else []
    expected = pipeline.query(fleet.archive, table="purchase", site=site)
    for command in (["export", fleet.path, "purchase"], ["query", fleet.path, "--table", "purchase"]):
        for name in ("out.csv", "out.parquet"):
            assert cli(*command, *flags, "-o", tmp_path / name).out == ""
        assert (tmp_path / "out.csv").read_text() == cli("export", fleet.path, "purchase", *flags).out
        assert pl.read_csv(tmp_path / "out.csv", schema=expected.schema).equals(expected)
        assert pl.read_parquet(tmp_path / "out.parquet").equals(expected)


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_damage_met_halfway_leaves_the_old_file(fleet, cli, tmp_path, name):
    archive = shutil.copytree(fleet.again(chunk_cost=1).location, tmp_path / "run.zarr")
    victim = archive / "chunks/000002/allocate/energy/c.0"
    victim.write_bytes(victim.read_bytes()[::-1])
    (tmp_path / name).write_text("old")
    for command in (["export", archive, "schedule"], ["query", archive, "--table", "schedule"]):
        result = cli(*command, "-o", tmp_path / name)
        assert result.status == 2 and "is damaged" in result.err
    assert (tmp_path / name).read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == [name, "run.zarr"]


def test_a_runs_input_is_never_overwritten(fleet, cli):
    for name in ("log.csv", "solar.csv"):
        before = (fleet.inputs / name).read_bytes()
        result = cli("export", fleet.path, "sessions", "-o", fleet.inputs / name)
        assert result.status == 2 and "is an input" in result.err
        assert (fleet.inputs / name).read_bytes() == before


def test_an_input_is_also_kept_from_another_working_folder(cli, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    monkeypatch.chdir(tmp_path)
    before = write_log(tmp_path / "data/log.csv").read_bytes()
    pipeline.audit("data/log.csv", limit=5, tz="UTC", out="run.zarr")
    monkeypatch.chdir(tmp_path / "data")
    assert "is an input" in cli("export", "../run.zarr", "sessions", "-o", "log.csv").err
    assert (tmp_path / "data/log.csv").read_bytes() == before


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_times_far_from_today_keep_their_instant_and_their_zones_rules():
    zones = {"a": "Europe/Oslo", "b": "America/New_York"}
    moments = [datetime(year, 7, 1, 12, tzinfo=UTC) for year in (14, 1971, 2025, 2099, 2150)]
    stays = [(site, moment, moment + timedelta(hours=1)) for site in zones for moment in moments]
    log = pl.DataFrame(stays, ["site", "arrival", "departure"], orient="row").with_columns(energy_kwh=1)
    sites = pl.DataFrame({"site": list(zones), "tz": list(zones.values())})
    archive = pipeline.audit(log, sites=sites, limit=5, power=7)
    rows = pipeline.query(archive, table="sessions", columns="site,arrival").rows()
    rows += pipeline.query(archive, trend=True, columns="site,period_start").rows()
    for (site, text), moment in zip(rows, [*moments, *moments, moments[0], moments[0]], strict=True):
        offset = moment.astimezone(zone_info(zones[site])).utcoffset()
        assert len(text) == len("0014-07-01T12:00:00+00:00") and datetime.fromisoformat(text) == moment
        assert abs(datetime.fromisoformat(text).utcoffset() - offset) <= timedelta(seconds=30)
