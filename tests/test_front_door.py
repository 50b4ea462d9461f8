"""`import adequacy`, and the stub that editors read in its place."""

import os
import subprocess
import sys
from typing import Annotated, Literal

import pytest
from pydantic import Field, PositiveInt

import adequacy
import pipeline
import tensorcore
from pipeline.units import Seconds, Watts
from tools import stub

NAMESAKE = "open('imported-by-mistake', 'w').close()\n"


def python(*arguments, cwd):
    env = os.environ | {"PYTHONPATH": str(stub.ROOT)}
    env.pop("PYTHONSAFEPATH", None)
    return subprocess.run([sys.executable, *arguments], cwd=cwd, env=env, capture_output=True, text=True)


def test_it_has_every_public_name_of_both_packages():
    assert adequacy.__all__ == dir(adequacy) == sorted([*pipeline.__all__, *tensorcore.__all__])
    starred = {}
    exec("from adequacy import *", starred)
    for package in (pipeline, tensorcore):
        for name in package.__all__:
            assert getattr(adequacy, name) is starred[name] is getattr(package, name)


@pytest.mark.parametrize("package", [pipeline, tensorcore])
def test_a_new_name_comes_through_once_it_is_public(package, monkeypatch):
    monkeypatch.setattr(package, "novelty", 7, raising=False)
    with pytest.raises(AttributeError, match="module 'adequacy' has no attribute 'novelty'"):
        _ = adequacy.novelty
    monkeypatch.setattr(package, "__all__", [*package.__all__, "novelty"])
    assert adequacy.novelty == 7
    assert "novelty" in adequacy.__all__


def test_it_loads_nothing_heavy(tmp_path):
    code = """
import sys
before = set(sys.modules)
def loaded():
    print(*sorted({name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names))
import adequacy
loaded()
adequacy.__version__, adequacy.InputError, hasattr(adequacy, "_repr_html_")
loaded()
"""
    assert python("-c", code, cwd=tmp_path).stdout.splitlines() == ["adequacy", "adequacy pipeline"]


@pytest.mark.parametrize("name", ["pipeline.py", "pipeline/__init__.py", "tensorcore.py"])
@pytest.mark.parametrize("as_script", [False, True])
def test_a_namesake_is_named_and_not_run(tmp_path, name, as_script):
    file = tmp_path / "mine" / name
    file.parent.mkdir(parents=True)
    file.write_text(NAMESAKE)
    (tmp_path / "mine/script.py").write_text("import adequacy")
    if as_script:
        done = python("mine/script.py", cwd=tmp_path)
    else:
        done = python("-c", "import adequacy", cwd=tmp_path / "mine")
    assert f"ImportError: {file} hides the package" in done.stderr
    assert "Rename it" in done.stderr
    assert not list(tmp_path.rglob("imported-by-mistake"))


@pytest.mark.parametrize(
    "arguments",
    [
        ["mine/pipeline.py"],
        ["-c", "import sys; sys.path.insert(0, 'mine'); import pipeline"],
        ["-c", "import adequacy, os; os.chdir('mine'); adequacy.audit"],
    ],
    ids=["as the script", "while it is imported", "after a change of folder"],
)
def test_a_namesake_is_found_however_it_comes_in(tmp_path, arguments):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/pipeline.py").write_text("import adequacy")
    assert f"ImportError: {tmp_path / 'mine/pipeline.py'} hides" in python(*arguments, cwd=tmp_path).stderr


def test_a_folder_of_data_hides_nothing(tmp_path):
    (tmp_path / "pipeline").mkdir()
    done = python("-c", "import adequacy; print(adequacy.__version__)", cwd=tmp_path)
    assert done.stdout.strip() == pipeline.__version__


def test_the_stub_is_current():
    assert stub.STUB.read_text() == stub.render(), "Regenerate it with: python -m tools.stub"


def test_the_stub_offers_only_keywords_that_are_heeded():
    audit, solve, sweep = (stub.keywords(name).keys() for name in ("audit", "solve", "sweep"))
    assert {"limit", "from_", "supply_column", "base_load_fill", "sites_columns", "out"} <= audit
    assert not {"from", "schedule", "entry_budget", "supply_file"} & audit
    assert "entry_budget" in solve
    assert {"grid", "log", "samples"} <= sweep
    assert not {"log_limit", "keep_tensors"} & sweep
    void = {"scheduler", "workers", "cluster", "json", "as_json", "fail_on_gap", "direct"}
    assert not void & (audit | solve | sweep)


@pytest.mark.parametrize(
    ("annotation", "shown"),
    [
        (Watts | None, "str | float | None"),
        (list[Seconds], "Iterable[str | timedelta]"),
        (tuple[PositiveInt, ...], "Iterable[int]"),
        (dict[str, Annotated[float, Field(gt=0)]], "Mapping[str, float]"),
        (Literal["a", "b"], "Literal['a', 'b']"),
    ],
)
def test_a_keyword_has_the_type_that_a_caller_gives(annotation, shown):
    assert stub.type_of(annotation) == shown
