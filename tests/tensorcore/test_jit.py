import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tensorcore

HELPER = """
from tensorcore.jit import kernel

@kernel
def scaled(values):
    return values[0] * {factor}
"""
CALLER = """
import numpy as np
from helper import scaled
from tensorcore.jit import allocating_kernel

@allocating_kernel
def answer():
    return scaled(np.full(1, 7))
"""
# Each leaves numba working, as a release that made the change would.
PRELUDE = """
import inspect, textwrap
from numba.core import caching, cpu, dispatcher

def rewrite(cls, old, new):
    for name, method in list(vars(cls).items()):
        if inspect.isfunction(method) and old in (source := inspect.getsource(method)):
            delattr(cls, name)
            source = textwrap.dedent(source).replace(old, new)
            exec(source.replace("super()", f"super({cls.__name__}, self)"), method.__globals__, made := {})
            setattr(cls, *made.popitem())
"""
CHANGES = {
    "nothing": ("", True),
    "no _nrt": ("del cpu._options_mixin._nrt", True),
    "no no_cfunc_wrapper": ("del cpu._options_mixin.no_cfunc_wrapper", True),
    "no list of options": ("del cpu.CPUTargetOptions", True),
    "no _py_func": ("rewrite(caching.Cache, '._py_func', '._function')", True),
    "no _index_key": ("rewrite(caching.Cache, '_index_key', '_key')", False),
    "no FunctionCache": ("import numba.core.ccallback; del caching.FunctionCache", False),
    "FunctionCache takes more": ("caching.FunctionCache.__init__ = lambda self, function, more: None", False),
    "no _cache": (
        "rewrite(dispatcher.Dispatcher, 'self._cache.', 'self._store.'); "
        "dispatcher.Dispatcher._store = caching.NullCache()",
        False,
    ),
}


@pytest.mark.parametrize(("change", "cached"), CHANGES.values(), ids=CHANGES)
def test_kernels_follow_an_edited_helper_whatever_numba_changes(tmp_path, change, cached):
    (tmp_path / "caller.py").write_text(CALLER)
    script = f"{PRELUDE}\n{change}\nfrom caller import answer\nprint(answer(), len(answer.stats.cache_hits))"
    root = str(Path(tensorcore.__file__).parents[1])
    env = os.environ | {"PYTHONPATH": root, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}

    def run(factor):
        (tmp_path / "helper.py").write_text(HELPER.format(factor=factor))
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    assert run(2) == ["14", "0"]
    assert any(tmp_path.rglob("*.nbi")) == cached
    assert run(3) == ["21", "0"]
    if not change:
        assert run(3) == ["21", "1"]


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
