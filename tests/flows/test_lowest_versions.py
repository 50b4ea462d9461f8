"""The lower bounds in pyproject.toml are true. The slow test needs a package index."""

import json
import re
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.flows.processes import ROOT, Shell
from tests.flows.test_installed import PIP, call, source  # noqa: F401

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NEEDED = [Requirement(text) for text in (*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["s3"])]


def lower_bounds(requirement):
    return [each.version for each in requirement.specifier if each.operator == ">="]


def test_every_dependency_has_a_lower_bound():
    assert [each.name for each in NEEDED if len(lower_bounds(each)) != 1] == []


@pytest.mark.slow
def test_the_lowest_versions_work_together(standalone, source, aws, tmp_path_factory):  # noqa: F811
    venv = tmp_path_factory.mktemp("lowest")
    lowest = [f"{each.name}=={lower_bounds(each)[0]}" for each in NEEDED]
    call(sys.executable, "-m", "venv", "--without-pip", venv)
    call(*PIP, "--python", venv / "bin/python", "install", "--no-compile", f"{source}[s3]", *lowest)
    shell = Shell(standalone.cwd, [venv / "bin/adequacy"], **standalone.variables | aws | {"PYTHONPATH": ""})

    def sites_of(*arguments):
        return json.loads(shell.run(*arguments, "--json").stdout)["sites"]

    # With a Prefect server, Dask workers and an archive on S3.
    shell.run("example", "demo")
    archive = "s3://runs/lowest.zarr"
    sites = sites_of("audit", "demo/audit.toml", "--workers", "1", "--out", archive)
    assert (
        sites == json.loads(standalone.run("audit", "demo/audit.toml", "--direct", "--json").stdout)["sites"]
    )
    assert "is sound" in shell.run("verify", archive).stdout
    shell.run("report", archive, "-o", "report.html")
    assert re.search("<svg.*</html>", (shell.cwd / "report.html").read_text(), re.DOTALL)

    # Each kind of file is written, and read again.
    demand = {site["site"]: site["demand_kwh"] for site in sites}
    for file in ("sessions.csv", "sessions.parquet", "sessions.xlsx"):
        shell.run("export", archive, "sessions", "-o", file)
        again = sites_of("audit", file, "--limit", "20kW", "--direct")
        assert {site["site"]: site["demand_kwh"] for site in again} == demand

    (shell.cwd / "sweep.toml").write_text("samples = 4\n[generate]\nloads = 6\nslots = 6\n")
    shell.run("sweep", "sweep.toml", "--direct", "--out", "sweep.zarr")
    assert "probability" in shell.run("export", "sweep.zarr", "risk").stdout
