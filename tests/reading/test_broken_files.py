"""Files that break off in their last line, or that are nested without end. All are synthetic."""

import json

import pytest

from pipeline.reading.files.any_table import read_table
from pipeline.reading.files.source import Origin
from tests.pipeline.old_runs import command

STAY = "North,2025-03-03 09:00,2025-03-03 11:00"
LOG = f"site,arrival,departure,power_kw,energy_kwh\n{STAY},11,20.5\n{STAY},11,18.5\n"
DECIMALS = [f"{n}.{n % 9 + 1}" for n in range(5, 30)]
WATT_HOURS = [str(1234 * n) for n in range(5, 30)]
TIMES = [f"2025-03-{day:02} 11:00" for day in range(1, 26)]


def doubts_of(write, above, last):
    origin = Origin("log.csv")
    lines = ["site;power_kw;value", *(f"North;11;{cell}" for cell in above), last]
    read_table(origin, write("\n".join(lines)))
    return [doubt.kind for doubt in origin.remarks.doubts]


@pytest.mark.parametrize(
    ("above", "whole", "cuts"),
    [
        (["20.5"], "18.5", ["1", "18."]),
        (["20,50", "7,25"], "18,75", ["1", "18", "18,", "18,7"]),
        (["-2.0", "7.25"], "-18.75", ["-1", "-18"]),
        (["1,020.50", "7.25"], "1,018.75", ["1", "1,", "1,0", "1,018.7"]),
        (DECIMALS, "18.5", ["", "1", "18", "18."]),
        (WATT_HOURS, "18500", ["1", "185"]),
        (TIMES, "2025-03-26 11:30", ["2025-03-2", "2025-03-26 11:", "2025-03-26 11:3"]),
    ],
)
def test_a_last_cell_that_is_cut(write, above, whole, cuts):
    assert doubts_of(write, above, f"North;11;{whole}") == []
    for cut in cuts:
        assert doubts_of(write, above, f"North;11;{cut}") == ["cut-short"], cut
        assert doubts_of(write, above, f"North;11;{cut}\n") == []


def test_a_last_line_that_stops_in_an_earlier_cell(write):
    assert doubts_of(write, DECIMALS, "North;1") == ["cut-short"]


@pytest.mark.parametrize(
    ("above", "last"),
    [
        (["7.4", "7.4", "3.7"], "North;11;11"),
        (["22.5", "17.5"], "North;11;30"),
        (["22", "150"], "North;11;7"),
        (["22.5", "17.5"], "North;11"),
        ([*DECIMALS, "12"], "North;11;7"),
        ([*DECIMALS, ""], "North;11;"),
        (["1.25", "3.125"] * 15, "North;11;2.5"),
        (WATT_HOURS, "North;11;0"),
        (DECIMALS, 'North;11;"7"'),
        (DECIMALS, "Total;;440"),
        (DECIMALS, "Exported on 3 March 2025"),
    ],
)
def test_an_ordinary_file_with_no_last_line_end(write, above, last):
    assert doubts_of(write, above, last) == []


def test_a_log_a_series_and_a_table_that_are_cut(write, tmp_path):
    def audit(*flags, status=0):
        common = "--tz", "UTC", "--fail-on-doubt", "--direct", "--json", "--overwrite"
        return json.loads(
            command("audit", *flags, *common, "--out", str(tmp_path / "a.zarr"), status=status)[0]
        )

    log = write(LOG.rstrip())
    assert audit(log, "--limit", "11kW")["sites"][0]["gap_kwh"] == 17
    hours = "".join(f"\n2025-03-03 {hour:02}:00,{hour}.50" for hour in range(12))
    for flags, file in (
        (["--limit", "11kW", "--strict"], write(LOG[:-4], "cut.csv")),
        ([log, "--limit", "30kW", "--base-load"], write(f"time,power_kw{hours[:-3]}", "load.csv")),
        ([log, "--sites"], write("site,limit_kw\nSouth,20.0\nNorth,2", "sites.csv")),
    ):
        doubts = audit(*flags, file, status=4)["doubts"]
        assert [doubt["files"] for doubt in doubts if doubt["kind"] == "cut-short"] == [[file]]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.toml", "logs = " + "[" * 5000 + "]" * 5000, "nested over 32 levels deep"),
        ("a.toml", "logs = " + "[" * 100 + "]" * 100, "nested over 32 levels deep"),
        ("a.toml", "logs = " + "{a = " * 5000, "nested over 32 levels deep"),
        ("a.toml", "a." * 2000 + "b = 1", "nested over 32 levels deep"),
        ("a.toml", "limit = " + "9" * 5000, "a number with too many digits"),
        ("a.json", "[" * 50_000 + "]" * 50_000, "50,000 levels of nesting"),
        ("a.json", '{"a":' * 50_000, "50,000 levels of nesting"),
    ],
    ids=range(7),
)
def test_a_file_that_is_too_deep_to_parse(write, name, content, words):
    file = write(content, name)
    told = command("audit", file, "--limit", "11kW", "--direct", status=2)[1]
    assert told.startswith(f"error: {file} has ")
    assert words in told
    assert len(told) < 400
