"""Small synthetic inputs through the whole command, with its own advice followed where it gives any."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

import pipeline
from flows.cli import main

BERLIN = " --tz Europe/Berlin"
BOTH = "--limit 15kW --tz Europe/Oslo --base-load hall.csv --base-load office.csv"


@pytest.fixture
def audit(tmp_path, monkeypatch, capsys):
    """The site's results and the doubts, or the error."""

    def audit(case, flags):
        shutil.copytree(Path(__file__).parent / "series_cases" / case, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        status = main(
            ["audit", "log.csv", "--direct", "--json", "--out", "out", "--overwrite", *shlex.split(flags)]
        )
        out, err = capsys.readouterr()
        return (json.loads(out)["sites"][0], json.loads(out)["doubts"]) if status == 0 else err

    return audit


@pytest.mark.parametrize(
    ("case", "flags", "gap", "least"),
    [
        ("hour-of-year", "--limit 10 --base-load load.csv", 6, 11.5),
        ("meter-file-in-blocks", "--limit 10 --base-load load.csv", 6, 11.5),
        ("hourly-then-quarter-hourly", "--limit 12 --base-load load.csv", 0, 11.5),
        ("hourly-then-quarter-hourly", "--limit 12 --base-load load.csv --base-load-fill previous", 0, 11.5),
        ("weekly-limit", "--supply limits.csv", 12, 1),
    ],
)
def test_read_as_it_is(audit, case, flags, gap, least):
    site, doubts = audit(case, flags + BERLIN)
    assert (site["gap_kwh"], site["min_limit_kw"], doubts) == (gap, least, [])


def test_negative_consumption(audit):
    flags = "--limit 10 --base-load load.csv" + BERLIN
    _, (doubt,) = audit("negative-consumption", flags)
    assert (doubt["kind"], doubt["sites"]) == ("series-sign", ["Yard"])
    site, doubts = audit(
        "negative-consumption", flags + re.search(r" --base\S+ \S+(?=\.)", doubt["message"])[0]
    )
    assert (site["gap_kwh"], site["min_limit_kw"], doubts) == (15, 13.75, [])


def test_long_price_table(audit):
    flags = "--limit 5 --prices prices.csv" + BERLIN
    error = audit("long-price-table", flags)
    assert "'node' ('NORTH', 'SOUTH') and 'kind' ('LMP', 'MCC')" in error
    site, _ = audit("long-price-table", flags + "".join(re.findall(r" --prices-only \w+=\w+", error)))
    assert (site["gap_kwh"], site["purchase_cost"]) == (10, pytest.approx(0.24))


def test_two_base_loads_in_the_archive_the_report_and_a_query(audit, capsys):
    site, doubts = audit("repeated-flag", BOTH)
    # From 20:00 to 03:00 the two leave 8, 6, 8, 6, 8, 6 and 8 kW, and the vehicles want 76.95 kWh.
    assert (site["gap_kwh"], doubts) == (pytest.approx(76.95 - 50), [])
    assert main(["report", "out", "-o", "page.html"]) == 0
    assert "hall.csv + office.csv" in Path("page.html").read_text("utf-8")
    for name in ("hall.csv", "office.csv"):
        assert main(["export", "out", "summary", "-o", name]) == 2
    capsys.readouterr()
    assert main(["query", "out", "--json", "--supply", "hall.csv", "--supply", "office.csv"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["what_if"] == {"supply": "hall.csv + office.csv"}
    assert answer["sites"][0]["gap_kwh"] == 0
    assert pipeline.query("out", supply=["hall.csv", "office.csv"], supply_1_scale=0)[
        "gap_kwh"
    ].to_list() == [pytest.approx(76.95 - 60)]


def test_an_export_keeps_the_files_of_a_glob(audit):
    audit("repeated-flag", BOTH.replace("hall.csv", "h*.csv"))
    assert main(["export", "out", "summary", "-o", "hall.csv"]) == 2
