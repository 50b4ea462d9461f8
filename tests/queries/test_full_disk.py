"""A file that finds no room gets a clear error, and leaves its folder as it was."""

import subprocess
import sys

import pytest

import pipeline
from tests.flows.processes import EXAMPLE, environment

# The system refuses to write past the limit, as on a full disk. The first run makes the file that must stay.
SCRIPT = """
import resource, sys
from flows.cli import main

for line in sys.argv[1:]:
    assert main(line.split()) == 0
print("LIMITED", file=sys.stderr)
for most_bytes in (100, 20_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, resource.RLIM_INFINITY))
    for line in sys.argv[1:]:
        assert main(line.split()) == 1, line
"""
FILES = {
    "out/a.csv": "export run.zarr schedule",
    "out/a.parquet": "export run.zarr schedule",
    "out/a.xlsx": "export run.zarr schedule",
    "out/b.xlsx": "query run.zarr --table sessions",
    "out/a.html": "report run.zarr",
}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of a file")
def test_no_room_for_an_export_or_a_report(tmp_path):
    pipeline.audit(EXAMPLE, out=tmp_path / "run.zarr")
    (tmp_path / "out").mkdir()
    lines = [f"{command} -o {file}" for file, command in FILES.items()]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *lines],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.partition("LIMITED\n")[2].splitlines() == 2 * [
        f"error: There is no room for {file}: File too large. Nothing was changed. "
        "Free some space there, or give -o another place."
        for file in FILES
    ]
    left = {f"out/{path.name}": path.stat().st_size for path in (tmp_path / "out").iterdir()}
    assert left.keys() == FILES.keys()
    assert min(left.values()) > 20_000
