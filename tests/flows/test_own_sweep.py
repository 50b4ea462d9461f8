"""A user's function on worker processes."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import adequacy
from benchmarks import peers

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
