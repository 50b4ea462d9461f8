"""Archives that release 0.1.0 wrote, from synthetic data, open whole. Never regenerate the file."""

import json
import tarfile
from pathlib import Path

import pytest

import pipeline

NAMES = ["audit", "solve", "slot-sweep", "log-sweep"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    with tarfile.open(Path(__file__).with_name("format-1.tar.gz")) as packed:
        for member in packed:
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(packed.extractfile(member).read())
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_it_verifies_and_holds_what_it_held(folder, name):
    location, known = folder / f"{name}.zarr", json.loads((folder / f"{name}.json").read_text())
    archive = pipeline.open_archive(location)
    assert archive.header["adequacy_format"] == 1
    assert pipeline.verify_archive(location)["instances"] == len(known["tensors"])
    for label, tensor in known["tensors"].items():
        assert archive.tensor(label).values.tolist() == tensor
    for table, columns in known["tables"].items():
        found = pipeline.query(location, table=table).select(list(columns)).fill_nan(None)
        assert found.to_dict(as_series=False) == columns


def test_it_still_answers_a_what_if(folder):
    known = json.loads((folder / "audit.json").read_text())["gaps_at_2_kw"]
    assert pipeline.query(folder / "audit.zarr", limit="2kW").sort("site")["gap_kwh"].to_list() == known
