"""One set of time zone rules serves reading, tables and cron. The rules and the logs here are synthetic."""

import ast
import json
import os
import pickle
import shutil
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import tzdata

from pipeline.reading.cells.zones import EARLIEST, LATEST, iso_times, local_time
from pipeline.text import iso_time
from pipeline.zone_rules import zone_info, zone_names

ROOT = Path(__file__).parents[2]
PACKAGE = Path(tzdata.__file__).with_name("zoneinfo")
SCRIPT = """
import json, datetime
import pipeline
from flows.firings import Firings
from pipeline.config.deployment import ScheduleOptions
from pipeline.zone_rules import zone_info

archive = pipeline.audit("log.csv", base_load="load.csv", limit="12kW", power="11kW", tz="America/Vancouver")
firings = Firings(ScheduleOptions(cron="0 8 * * *", history="history"), "America/Vancouver")
midnight = datetime.datetime(2026, 12, 1, tzinfo=datetime.UTC) + datetime.timedelta(hours=6)
print(json.dumps({
    "rules": archive.header["zone_rules"],
    "gap": archive.results()["gap_kwh"].item(),
    "start": pipeline.query(archive.location, table="episodes")["start"].item(),
    "firing": firings.next_firing(midnight).hour,
    "older name": midnight.astimezone(zone_info("Canada/Pacific")).strftime("%z"),
}))
"""


@pytest.mark.parametrize(
    ("system_version", "system_zone", "expected"),
    [
        # From November 2026, Vancouver stays at UTC-7. Older rules have it at UTC-8, like Los Angeles.
        ("2025b", "America/Los_Angeles", [tzdata.IANA_VERSION, 12, "2026-12-01T08:00:00-07:00", 15, "-0700"]),
        ("2999a", "Etc/GMT+6", ["2999a", 5, "2026-12-01T09:00:00-06:00", 14, "-0600"]),
    ],
)
def test_the_newer_rules_serve_everything(tmp_path, system_version, system_zone, expected):
    system = tmp_path / "zoneinfo"
    (system / "America").mkdir(parents=True)
    (system / "tzdata.zi").write_text(f"# version {system_version}\n")
    shutil.copy(PACKAGE / system_zone, system / "America/Vancouver")
    (tmp_path / "log.csv").write_text(
        "site,start,end,energy_kwh\nYard,2026-12-01T15:00Z,2026-12-01T17:00Z,20\n"
    )
    load = [f"2026-12-01 {hour:02}:00,{8 if hour in (8, 9) else 1}\n" for hour in range(24)]
    (tmp_path / "load.csv").write_text("".join(["time,power_kw\n", *load]))
    environment = os.environ | {"PYTHONTZPATH": str(system), "PYTHONPATH": str(ROOT), "DO_NOT_TRACK": "1"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert list(json.loads(done.stdout).values()) == expected


@pytest.mark.parametrize(
    "zone", ["UTC", "Europe/Oslo", "America/St_Johns", "Africa/Casablanca", "Pacific/Apia"]
)
def test_a_column_of_times_is_written_as_each_one_is(zone):
    random = np.random.default_rng(1)
    for seconds in (
        random.integers(EARLIEST, LATEST, 300),
        random.integers(-(2**31), 2**32, 300),
        np.arange(1_743_289_200, 1_743_310_000, 900),
    ):
        assert iso_times(seconds, zone).to_list() == [iso_time(local_time(each, zone)) for each in seconds]


def test_every_zone_loads_and_a_time_in_one_can_be_sent():
    assert len([zone_info(name) for name in zone_names()]) > 590
    moment = datetime(2026, 12, 1, tzinfo=zone_info("America/Vancouver"))
    assert pickle.loads(pickle.dumps(moment)).isoformat() == moment.isoformat()


def test_no_other_module_takes_rules_from_elsewhere():
    for path in [*(ROOT / "pipeline").rglob("*.py"), *(ROOT / "flows").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and path.name != "zone_rules.py":
                called = ast.unparse(node.func).rpartition(".")[2]
                if called in ("ZoneInfo", "convert_time_zone", "replace_time_zone"):
                    zone = ast.unparse(node.args[0])
                    assert zone in ("'UTC'", "None"), f"{path}:{node.lineno}: use pipeline.zone_rules"
