import json
import shutil
import subprocess
import sys

import pytest

from flows import terminal
from flows.cli import COMMANDS, main
from pipeline.example import example_files
from tests.flows.processes import ADEQUACY, EXAMPLE, environment, files_of

LOG = "site,arrival,departure,energy_kwh,power_kw\nA,2025-01-06 18:00,2025-01-06 20:00,20,11\n"
AUDIT = ["audit", "log.csv", "--limit", "7kW", "--tz", "Europe/Oslo"]
SCHEDULE = 'logs = ["log.csv"]\nlimit = 7\ntz = "UTC"\n[schedule]\nhistory = "past"\n'


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(LOG)
    return tmp_path


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from flows.cli import COMMANDS, main\n"
        "assert not any(main([*command, '--help']) for command in [[], *zip(COMMANDS)])\n"
        "heavy = 'dask duckdb matplotlib numba numpy polars prefect pydantic xarray zarr'.split()\n"
        "sys.exit(' '.join(set(heavy) & set(sys.modules)) or 0)"
    )
    done = subprocess.run(
        [sys.executable, "-P", "-c", script], env=environment(), capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert all(f"usage: adequacy {command}" in done.stdout for command in COMMANDS)


@pytest.mark.parametrize(
    ("files", "arguments", "advice"),
    [
        ({"a.toml": 'logs = ["log.csv"]\nlimt = "7kW"'}, ["audit", "a.toml"], "Did you mean 'limit'"),
        ({"a.toml": "limit = 7kW"}, ["audit", "a.toml"], "not valid TOML"),
        ({"log.csv": LOG.replace("energy_kwh", "x")}, AUDIT, "--column energy="),
        ({"log.csv": LOG.replace(",power_kw", "").replace(",11", "")}, AUDIT, "--power"),
        ({}, AUDIT[:-2], "--tz"),
        ({"log.csv": ""}, AUDIT, "empty"),
        ({}, [*AUDIT, "--out", ".", "--overwrite"], "not an adequacy archive"),
        ({}, [*AUDIT, "--workers", "0"], "workers"),
        ({"a.toml": '[cluster]\nclass = "nowhere.Cluster"'}, [*AUDIT, "a.toml"], "install its package"),
        ({"a.toml": '[cluster]\nclass = "os.system"'}, [*AUDIT, "a.toml"], "not a Dask cluster class"),
        ({"a.toml": 'logs = ["log.csv"]'}, ["serve", "a.toml"], "[schedule]"),
        ({"a.toml": SCHEDULE + 'cron = "nightly"'}, ["serve", "a.toml"], "0 6 * * *"),
    ],
)
def test_bad_input_exits_2_before_any_server_and_harms_nothing(
    here, monkeypatch, capsys, files, arguments, advice
):
    for name, text in files.items():
        (here / name).write_text(text)
    before = files_of(here)
    monkeypatch.setattr("flows.server.PrefectServer.__enter__", lambda _: pytest.fail("a server was started"))
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert advice in err
    assert files_of(here) == before
    assert {path.name for path in here.iterdir()} == set(before)


def test_an_out_that_holds_another_run_is_refused_and_kept(shell, undisturbed):
    out = shutil.copytree(undisturbed, shell.cwd / "taken.zarr")
    refused = shell.run("audit", EXAMPLE, "--out", out, status=2)
    assert "--overwrite" in refused.stderr
    assert not refused.descendants
    assert not (shell.cwd / "prefect").exists()
    assert files_of(out) == files_of(undisturbed)


def test_a_finished_run_is_shown_again_with_no_server(shell, sweep, undisturbed):
    again = shell.run("sweep", sweep, "--out", undisturbed, "--json", "--fail-on-gap", status=3)
    assert len(json.loads(again.stdout)["points"]) == 2
    assert not (shell.cwd / "prefect").exists()


def test_fail_on_gap_fails_only_on_a_gap(here, capsys):
    assert main([*AUDIT, "--direct", "--fail-on-gap"]) == 3
    assert "The site is short by 6.00 kWh." in capsys.readouterr().out
    assert main([*AUDIT, "--direct", "--fail-on-gap", "--limit", "10kW"]) == 0
    assert "The site is adequate." in capsys.readouterr().out


def test_the_table_has_the_worst_first_and_names_stay_text(here, capsys):
    rows = ["[red]B[/red]\x1b[2J,2025-01-06 18:00,2025-01-06 20:00,22,11", "C,2025-01-06 18:00,,5,11"]
    (here / "log.csv").write_text(LOG + "\n".join(rows) + "\n")
    assert main([*AUDIT, "--direct", "--max-set-aside", "50%", "--out", "a.zarr"]) == 0
    out, err = capsys.readouterr()
    assert "\x1b" not in out + err
    assert out.index("[red]B[/red]\\x1b[2J ") < out.index("\nA ")
    assert "3 rows read, 1 set aside." in out
    assert out.endswith(
        "Archive: a.zarr\nFor what to buy, and its cost: adequacy plan a.zarr\n"
        "Next: adequacy report a.zarr -o a.html\n"
    )


def test_solve_shows_its_instances(here, capsys):
    (here / "loads.csv").write_text("instance,energy,arrival,deadline\n1,2,0,2\n2,2,0,2\n")
    (here / "supply.csv").write_text("instance,slot,supply\n1,0,1\n1,1,1\n2,0,2\n2,1,0\n")
    assert main(["solve", "loads.csv", "supply.csv", "--direct"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "1 of 2 instances is short, by 1 unit in all."
    assert lines[4].split() == ["2", "1", "2", "0", "1", "whole"]


def test_a_dry_run_writes_nothing(here, sweep, capsys):
    assert main(["sweep", str(sweep), "--dry-run", "--samples", "500"]) == 0
    out = capsys.readouterr().out
    assert all(text in out for text in ("1,000 in", "729,000", "Disk", "Memory"))
    assert list(here.iterdir()) == [here / "log.csv"]


def test_a_closed_pipe_is_quiet(sweep, undisturbed):
    arguments = [*ADEQUACY, "verify", undisturbed]
    with subprocess.Popen(
        arguments, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as command:
        command.stdout.close()
        assert command.stderr.read() == b""
    assert command.returncode == 141


def test_verify_tells_damage_from_a_wrong_path(here, undisturbed, capsys):
    archive = shutil.copytree(undisturbed, here / "a.zarr")
    assert main(["verify", "a.zarr"]) == 0
    chunk = next(archive.glob("tensors/*/tensor/c.1.*"))
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.write_bytes(content)
    assert main(["verify", "a.zarr"]) == 1
    assert f"{chunk.name} fails its checksum" in capsys.readouterr().err
    chunk.unlink()
    assert main(["verify", "a.zarr"]) == 1
    assert f"{chunk.name} is missing" in capsys.readouterr().err
    assert main(["verify", "nothing.zarr"]) == 2


def test_the_shipped_example_is_what_the_command_writes(here, capsys):
    assert main(["example", "demo"]) == main(["example", "demo"]) == 0
    assert files_of(here / "demo") == {name: (EXAMPLE.parent / name).read_bytes() for name in example_files()}
    said = capsys.readouterr().out
    assert all(f"adequacy audit demo/{name}.toml" in said for name in ("audit", "wired", "depot"))


def test_the_example_replaces_no_file(here, capsys):
    (here / "sites.csv").write_text("mine")
    assert main(["example", "."]) == main(["example", "log.csv"]) == 2
    assert "sites.csv exists" in capsys.readouterr().err
    assert files_of(here) == {"log.csv": LOG.encode(), "sites.csv": b"mine"}


def test_a_table_aligns_wide_letters_and_never_rounds_a_gap_to_zero(capsys):
    terminal.print_table(["site", "gap"], [["東京", 1 / 3.6e6], ["a\nb", 1234.5]])
    assert capsys.readouterr().out.splitlines()[2:] == ["東京    2.8e-07", "a\\nb  1,234.500"]
