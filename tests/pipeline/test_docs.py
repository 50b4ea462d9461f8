"""The examples of the README and the pipeline's docs run as they are shown."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import pipeline
from flows.cli import main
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


@pytest.fixture(scope="module")
def example_run(tmp_path_factory):
    return pipeline.audit(
        ROOT / "configs/example/audit.toml", out=tmp_path_factory.mktemp("docs") / "run.zarr"
    ).location


def commands_of(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    commands = re.split(r"^(?=\S)", "".join(blocks).replace("\\\n", ""), flags=re.MULTILINE)
    return [shlex.split(text, comments=True)[1:] for text in commands if text.startswith("adequacy ")]


@pytest.mark.parametrize(
    "page",
    [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if commands_of(page)],
    ids=lambda page: page.stem,
)
def test_the_commands_run(page, example_run, tmp_path, monkeypatch):
    """With no servers and few samples, which tests/flows covers."""
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    shutil.copy(ROOT / "configs/example/sessions.csv", tmp_path)
    for name in {"queries": ["run.zarr"], "report": ["fleet.zarr"]}.get(page.stem, []):
        shutil.copytree(example_run, tmp_path / name)
    for config in tmp_path.glob("configs/*-sweep.toml"):
        config.write_text(re.sub(r"^samples = \d+", "samples = 2", config.read_text(), flags=re.MULTILINE))
    monkeypatch.chdir(tmp_path)
    for words in commands_of(page):
        direct = ["--direct"] * (words[0] in ("audit", "plan", "solve", "sweep") and "--direct" not in words)
        assert main([*words, *direct]) == 0, words


def test_every_public_name_is_in_the_docs():
    text = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md") if path.stem != "api")
    assert [name for name in pipeline.__all__ if name not in text and name != "__version__"] == []


def test_the_tables_that_are_made_from_the_code_are_current():
    stale = [path.name for path, text in docs.pages().items() if path.read_text("utf-8") != text]
    assert not stale, "run: make generated"
