"""The Python examples of the README and the pipeline's docs run as they are shown."""

import re
import shutil
from pathlib import Path

import pytest

import pipeline
from tools import docs

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "page", ["README", "docs/audits", "docs/sweeps", "docs/archive", "docs/queries", "docs/balancers"]
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / f"{page}.md").read_text("utf-8")
    examples = re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert examples
    if page == "docs/queries":
        pipeline.audit("configs/example/audit.toml", out="run.zarr")
    for example in examples:
        exec(example, {})


def test_every_public_name_is_in_the_docs():
    text = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    assert [name for name in pipeline.__all__ if name not in text and name != "__version__"] == []


def test_the_tables_that_are_made_from_the_code_are_current():
    stale = [path.name for path, text in docs.pages().items() if path.read_text("utf-8") != text]
    assert not stale, "run: make generated"
