"""The commands of release 0.1.0 still find their archives, finish them, and give what they gave."""

import json

import pytest

from tests.flows.processes import files_of
from tests.pipeline.old_runs import FILES, RUNS, columns_of, command, released_part, unpack


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_gives_what_it_gave(run):
    new = json.loads(command(*run["command"].split(), "--direct", "--json")[0])
    old = json.loads(FILES[run["json"]]) | {"archive": run["archive"]}
    assert new["warnings"] == old.pop("warnings") + [doubt["message"] for doubt in new["doubts"]]
    assert released_part(new, old) == old
    assert json.loads(command("verify", run["archive"], "--json")[0])["instances"] > 0
    for table, file in run["exports"].items():
        new = columns_of(command("export", run["archive"], *table.split())[0])
        old = columns_of(FILES[file].decode())
        assert released_part(new, old) == old, table


@pytest.mark.parametrize("name", RUNS["sealed"])
def test_a_sealed_run_is_left_untouched(tmp_path, name):
    run = RUNS["sealed"][name]
    unpack(tmp_path, run["archive"])
    before = files_of(tmp_path)
    command(*run["command"].split(), "--direct")
    assert_gives_what_it_gave(run)
    assert files_of(tmp_path) == before


@pytest.mark.parametrize("name", RUNS["stopped"])
def test_a_stopped_run_resumes(tmp_path, name):
    run = RUNS["stopped"][name]
    unpack(tmp_path, run["archive"])
    chunks = tmp_path / run["archive"] / "chunks"
    certified = len(list(chunks.glob("*/certify/zarr.json")))
    assert certified == name.endswith("in-certify") < len(list(chunks.glob("*/reduce"))) - 1
    command("verify", run["archive"], status=2)

    # A run that started afresh would write the same bytes, but not at the same time.
    done = {path: path.stat().st_mtime_ns for path in chunks.glob("*/reduce/zarr.json")}
    command(*run["command"].split(), "--direct")
    assert {path: path.stat().st_mtime_ns for path in done} == done
    assert_gives_what_it_gave(run)
