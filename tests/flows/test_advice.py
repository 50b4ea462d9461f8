"""Command lines and configs as people type them, and what following each error's advice gives."""

import json
import re
import shlex
from datetime import datetime
from unittest import mock
from zoneinfo import ZoneInfo

import pytest

from flows.cli import main
from pipeline.config.zones import zone_name

LOG = (
    "site,arrival,departure,energy_kwh,power_kw\n"
    "Depot North,2025-03-13 20:00,2025-03-14 02:00,41.2,11\n"
    "Depot North,2025-03-13 21:00,2025-03-14 03:00,35.75,11\n"
)
AUDIT = "audit log.csv --tz Europe/Oslo"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line, and give its JSON, if any, and its standard error."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(LOG)

    def run(line, status=0):
        more = ["--direct", "--json"] * line.startswith(("audit", "sweep"))
        found = main([*shlex.split(line), *more])
        out, err = capsys.readouterr()
        assert found == status, err
        return json.loads(out) if out else None, err

    return run


def limit_of(result):
    return result["sites"][0]["limit_kw"]


def test_a_limit_in_amperes(run):
    result, err = run(f"{AUDIT} --limit 3x63A")
    assert (limit_of(result), result["doubts"]) == (43.47, [])
    assert "3x63A is 43.47 kW, at 230 V a phase, with the phases taken as balanced" in err


def test_a_column_of_amperes_leads_to_its_phases(run, tmp_path):
    (tmp_path / "sites.csv").write_text("site,limit_a\nDepot North,13\n")
    line = f"{AUDIT} --sites sites.csv"
    assert run(line, 2)[1] == run(f"{line} --sites-column limit=limit_a", 2)[1]
    advice = re.findall(r"--phases \d", run(line, 2)[1])
    results = [run(f"{line} {flag}")[0] for flag in advice]
    assert list(map(limit_of, results)) == [2.99, 8.97]
    assert results[1]["sites"][0]["gap_kwh"] == pytest.approx(41.2 + 35.75 - 7 * 8.97)


def test_a_dry_run_fails_on_a_doubt_if_asked(run, tmp_path):
    (tmp_path / "a.toml").write_text(
        '[log]\nlogs = "log.csv"\ntz = "UTC"\nlimit = "5kW"\npower = "1kW"\ncolumns = {power = ""}'
    )
    assert "--accept unservable-energy" in run("sweep a.toml --dry-run")[1]
    assert run("sweep a.toml --dry-run --fail-on-doubt", 4)[0]["instances"] == 100
    run("sweep a.toml --dry-run --fail-on-doubt --accept unservable-energy")


def test_a_sweep_takes_the_flags_that_its_errors_name(run, tmp_path):
    (tmp_path / "a.toml").write_text('[log]\nlogs = "log.csv"\ntz = "UTC"\n[grid]\nlimit = ["16A", "32A"]')
    assert "--phases 3" in run("sweep a.toml --dry-run", 2)[1]
    assert "3x32A is 22.08 kW" in run("sweep a.toml --dry-run --phases 3")[1]
    (tmp_path / "b.toml").write_text("[generate]")
    assert "[log]" in run("sweep b.toml --dry-run --phases 3", 2)[1]


@pytest.mark.parametrize(
    ("words", "kw"),
    [("--limit 22 kW", 22), ("--limit=22000 W --slot 1 h", 22), ("--limit 3 x 63 A --share 95 %", 43.47)],
)
def test_a_unit_may_follow_a_space(run, words, kw):
    assert limit_of(run(f"audit {words} log.csv --tz UTC")[0]) == kw


def test_a_file_is_never_a_unit(run, tmp_path):
    (tmp_path / "W").write_text(LOG)
    assert limit_of(run("audit --tz UTC --limit 22 W")[0]) == 22
    assert "absent: No such file" in run("audit --tz UTC --limit 22 absent", 2)[1]
    assert "limit = '22 kWh'" in run(f"{AUDIT} --limit 22 kWh", 2)[1]


def test_the_last_of_a_repeated_flag_counts_with_a_warning(run):
    result, err = run(f"{AUDIT} --limit 5 --limit=22 --tz Europe/Oslo --column site=x --column site=site")
    assert limit_of(result) == 22
    assert re.findall(r"(--\S+) is given more than once.*and not (.*)\.", err) == [
        ("--limit", "'5'"),
        ("--column", "'site=x'"),
    ]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{AUDIT} --limt 22kW", "no flag --limt. Did you mean --limit?"),
        (f"{AUDIT} -limit=22kW", "Did you mean --limit?"),
        (f"{AUDIT} --base_load a.csv --timezone UTC", "--base-load? there is no flag --timezone. Did you"),
        (f"{AUDIT} --sql x", "a flag of query"),
        (f"{AUDIT} --limit", "expected one argument"),
        ("sweep a.toml --limit 5", "in the config under [log]"),
        ("solve a.csv b.csv c.csv", "no place for 'c.csv'"),
        ("adit log.csv", "Did you mean 'audit'?"),
        ("--direct verify a.zarr", "Put the command first"),
        ("", "COMMAND"),
    ],
)
def test_a_mistyped_command_line_gets_one_line(run, line, words):
    err = run(line, 2)[1]
    assert words in err
    assert err.count("\n") == 1


@pytest.mark.parametrize("path", [r"C:\Users\me\log.csv", r"new\table.csv", r"exports\new.csv", "C:\\"])
def test_backslashes_in_a_config(run, tmp_path, path):
    (tmp_path / "a.toml").write_text(f'limit = "22kW"\ntz = "UTC"\nlogs = "{path}"')
    assert "Write a path with /" in run("audit a.toml", 2)[1]


def test_advice_on_backslashes_leads_to_the_file(run, tmp_path):
    (tmp_path / "new").mkdir()
    (tmp_path / "new/table.csv").write_text(LOG)
    (tmp_path / "a.toml").write_text("limit = 22\ntz = 'UTC'\nlogs = 'new\\table.csv'")
    assert "write / in place of each backslash" in run("audit a.toml", 2)[1]
    (tmp_path / "a.toml").write_text("limit = 22\ntz = 'UTC'\nlogs = 'new/table.csv'")
    assert limit_of(run("audit a.toml")[0]) == 22


@pytest.mark.parametrize(
    ("text", "words"),
    [("limit = 1\nlimit = 2\n", "twice"), ("limit = \u201c1\u201d", "straight"), ("strict = True", "lower")],
)
def test_each_fault_of_toml_has_its_own_remedy(run, tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text, "utf-8")
    assert words in run("audit a.toml", 2)[1]


@pytest.mark.parametrize(
    ("typed", "hours"),
    [
        *((f"GMT{hours:+d}", hours) for hours in range(-12, 15) if hours),
        *[("UTC+01:00", 1), ("+0530", 5.5), ("utc -7", -7), ("PST", -8), ("Eastern", -5), ("CEST", 1)],
        *[("Oslo", 1), ("Europe/Olso", 1), ("Europe/New York", -5)],
    ],
)
def test_every_zone_that_is_suggested_means_what_was_typed(typed, hours):
    with pytest.raises(ValueError, match="not a time zone") as caught:
        zone_name(typed)
    names = set(re.findall(r"\w+/[\w+-]+", str(caught.value))) - {"Area/City"}
    assert names
    for name in names:
        standard = min(ZoneInfo(zone_name(name)).utcoffset(datetime(2025, month, 15)) for month in (1, 7))
        assert standard.total_seconds() == hours * 3600


def test_a_zone_with_a_reversed_sign_says_what_it_means(run):
    assert "use Etc/GMT-1: such names have the sign" in run("audit log.csv --limit 5 --tz GMT+1", 2)[1]
    assert "Etc/GMT+1 is UTC-1 all year" in run("audit log.csv --limit 5 --tz Etc/GMT+1")[1]


def test_a_lack_of_memory_is_told_in_words(run, monkeypatch):
    monkeypatch.setattr("pipeline.jobs.audit_job", mock.Mock(side_effect=MemoryError))
    assert "not enough memory" in run(f"{AUDIT} --limit 5", 1)[1]
