import os
import shutil
import subprocess
import sys
from pathlib import Path

import tensorcore


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "tensorcore"
    shutil.copytree(Path(tensorcore.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in each cache folder's place stops root as well, which permissions would not.
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    blocked = str(package / "__pycache__")
    env = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    script = "import tensorcore as tc; print(tc.__file__, tc.Demand.from_windows([3, 1], 0, 3))"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == f"{package / '__init__.py'} <Demand: 2 loads, 3 slots, energy 4>"
    assert not list(tmp_path.rglob("*.nbi"))
