"""A doubt reaches every place that gives a verdict, until it is settled."""

import json
import re
import warnings
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import adequacy
import pipeline
from flows.cli import main
from pipeline.config.doubts import DOUBT_KINDS
from tests.pipeline.cases import START, hourly, random_log
from tests.report.pages import read_page

LOG = "site,arrival,departure,energy_kwh,power_kw\nYard,2025-09-30 21:00,2025-10-01 01:00,30,11\n"
LOAD = "time,load (kW)\n2025-09-30 21:00,30\n2025-09-30 22:00,2\n2025-09-30 23:00,2\n2025-10-01 00:00,2\n"
AUDIT = "audit log.csv --limit 15 --base-load load.csv --tz Europe/Berlin --direct --out run.zarr"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(LOG)
    (tmp_path / "load.csv").write_text(LOAD)

    def call(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr().out

    return call


def test_a_building_above_the_limit_qualifies_the_verdict_and_sizes_the_connection(run, tmp_path):
    shown = run(AUDIT)
    assert shown.startswith("Status: ok. The site is adequate as read, but 1 doubt could overturn that:")
    assert "needs 30 kW on Tue 2025-09-30 at 21:00" in shown and "connection kW" in shown
    result = json.loads(run(f"{AUDIT} --json --fail-on-doubt --fail-on-gap", status=4))
    assert [(doubt["kind"], doubt["sites"]) for doubt in result["doubts"]] == [
        ("base-load-over-limit", ["Yard"])
    ]
    assert [result["sites"][0][key] for key in ("gap_kwh", "min_limit_kw", "connection_kw")] == [0, 12, 30]

    assert run("query run.zarr --fail-on-doubt", status=4).startswith("Doubt: At 'Yard'")
    assert json.loads(run("query run.zarr --table slots --json"))["doubts"] == result["doubts"]
    assert json.loads(run("query run.zarr --limit 30 --json"))["doubts"] == []
    assert "Doubt" not in run("query run.zarr --accept base-load-over-limit --fail-on-doubt")
    run("report run.zarr -o page.html")
    page = read_page(tmp_path / "page.html")
    assert "doubt could overturn" in page.one("h1").text and not page.all(**{"class": "badge adequate"})
    assert "needs 30 kW" in page.one("header", **{"class": "in-doubt"}).text
    assert "Connections needed30 kW" in page.one("header").text


def test_settling_a_doubt_silences_it_and_computes_nothing_again(run, tmp_path):
    run(AUDIT)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("run.zarr/chunks/**/*")}
    shown = run(f"{AUDIT} --accept base-load-over-limit --fail-on-doubt")
    assert shown.startswith("Status: ok. The site is adequate.")
    assert json.loads(run("query run.zarr --json"))["doubts"] == []
    assert before == {path: path.stat().st_mtime_ns for path in before}
    run("verify run.zarr")
    run(f"{AUDIT} --fail-on-doubt", status=4)
    run(f"{AUDIT} --accept base-load-over-limits", status=2)


def test_a_report_is_never_named_as_another_format(run, tmp_path, capsys):
    run(AUDIT)
    for name in ("report.pdf", "report.docx"):
        assert main(["report", "run.zarr", "-o", name]) == 2
        assert "report.html" in capsys.readouterr().err and not (tmp_path / name).exists()


@pytest.mark.parametrize("seed", range(3))
def test_the_connection_covers_the_base_load_with_or_without_a_vehicle(seed):
    random = np.random.default_rng(seed)
    load, solar = random.integers(40, size=200), random.integers(9, size=200)
    series = {"base_load": hourly("load_kw", load), "supply": hourly("supply_kw", solar)}
    log = random_log(seed, sessions=3).with_columns(pl.col("energy_kwh") / 9)
    for hours in (200, 80):
        with warnings.catch_warnings(action="ignore"):
            rows = adequacy.audit(
                log, limit=50, slot="2h", to=START + timedelta(hours=hours), **series
            ).results()
        peak = (load - solar)[:hours].reshape(-1, 2).mean(axis=1).max()
        assert rows["connection_kw"].to_list() == [max(peak, least) for least in rows["min_limit_kw"]]


def test_every_kind_that_a_reader_raises_can_be_accepted():
    text = "".join(path.read_text() for path in Path(pipeline.__file__).parent.rglob("*.py"))
    raised = set(re.findall(r'[dD]oubt\w*\(\s*(?:\w+,\s*)?"([a-z]+(?:-[a-z]+)+)"', text))
    assert len(raised) > 25 and raised <= DOUBT_KINDS.keys()


def test_a_what_if_converts_amperes_as_its_run_did_and_tells_its_own_doubts(run, tmp_path):
    run(f"{AUDIT} --phases 3 --voltage 200")
    assert json.loads(run("query run.zarr --limit 50A --json"))["sites"][0]["limit_kw"] == 30
    (tmp_path / "solar.csv").write_text(LOAD.replace("0,", "0,-").replace("load", "solar"))
    doubts = json.loads(run("query run.zarr --limit 99 --supply solar.csv --json"))["doubts"]
    assert [(doubt["kind"], doubt["sites"]) for doubt in doubts] == [("series-sign", ["Yard"])]
