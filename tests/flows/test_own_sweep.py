"""A user's function on worker processes."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray

import adequacy
from benchmarks import peers
from pipeline.execution.cluster import open_executor

PAGE = Path(__file__).parents[2] / "docs/sweeps.md"


@pytest.mark.slow
def test_the_script_of_the_docs_agrees_with_ortools(tmp_path):
    (script,) = re.findall(r"^```py\n(.*?)^```", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    (tmp_path / "script.py").write_text(script)
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, timeout=300)
    assert (tmp_path / "chance.png").stat().st_size
    for row in adequacy.query(tmp_path / "own.zarr")[::29].iter_rows(named=True):
        rng, count = np.random.default_rng((0, row["sample"])), row["loads"]
        arrival = rng.choice([0, 8], count)
        loads = peers.Loads(rng.integers(0, 17, count), arrival, arrival + 16)
        assert row["gap"] == peers.ortools_gap(rng.poisson(row["supply"] * count / 3, 24), loads)


@pytest.mark.slow
def test_a_lambda_with_a_module_of_the_drivers_is_swept_and_extended_on_s3(aws, tmp_path, monkeypatch):
    for name, value in (aws | {"AWS_EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(name, value)
    (tmp_path / "late_module.py").write_text(
        "import adequacy\n"
        "def draw(rng, most):\n"
        "    return rng.integers(0, 12 // most, 4), adequacy.Demand.from_windows([3, 1], 0, [4, 2])\n"
    )
    with open_executor(workers=1) as executor:
        monkeypatch.syspath_prepend(tmp_path)  # after the worker has started
        late_module = importlib.import_module("late_module")
        options = {"generate": lambda rng, most: late_module.draw(rng, most), "samples": 3}
        on_s3 = options | {"client": executor.client, "out": "s3://runs/own/b.zarr"}
        old = adequacy.sweep(**on_s3 | {"out": "s3://runs/own/a.zarr"}, grid={"most": [4]})
        with pytest.raises(adequacy.RunError, match=r"(?s)most=0, sample \d.*late_module.py.*ZeroDivision"):
            adequacy.sweep(**on_s3 | {"out": None}, grid={"most": [0]})
        archive = adequacy.sweep(**on_s3, grid={"most": [6, 4]}, extend=old.location)
        found = executor.client.compute(archive.dataset()).result()
    xarray.testing.assert_identical(found, adequacy.sweep(**options, grid={"most": [6, 4]}).dataset())
