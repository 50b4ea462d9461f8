"""A run deletes only its own files, however its address is written."""

import pickle

import polars as pl
import pytest

import pipeline
from pipeline.storage.store import open_store
from tests.flows.mock_s3 import s3_client
from tests.flows.processes import files_of


def audit(out, energies=(20, 12), **options):
    log = pl.DataFrame({"start": "2025-03-03 08:00", "end": "2025-03-03 10:00", "energy_kwh": energies})
    archive = pipeline.audit(log, limit="11kW", power="11kW", tz="UTC", out=str(out), **options)
    return archive.results()["gap_kwh"].item()


@pytest.fixture
def s3(aws, monkeypatch):
    for name, value in (aws | {"AWS_EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(name, value)
    return s3_client(aws)


def objects(s3, prefix):
    listing = s3.list_objects_v2(Bucket="runs", Prefix=prefix)
    return {item["Key"]: item["ETag"] for item in listing.get("Contents", [])}


def test_an_address_that_resembles_another_leaves_that_archive_whole(s3, shell, aws):
    assert audit("s3://runs/near/depot") == 10
    before = objects(s3, "near/")
    alike = ["depot#2", "depot?", "depot#", "new/../depot", "new/%2E%2e/depot", "./depot", "/depot"]
    for name in [*alike, "depot ", "de\tpot", "depot\n"]:
        with pytest.raises(pipeline.InputError, match="address"):
            audit(f"s3://runs/near/{name}", [5], overwrite=True)
    (shell.cwd / "log.csv").write_text("start,end,energy_kwh\n2025-03-03 08:00,2025-03-03 10:00,5\n")
    flags = ("--limit", "11kW", "--power", "11kW", "--tz", "UTC", "--direct")
    refused = shell.using(**aws).run("audit", "log.csv", *flags, "--out", "s3://runs/near/depot#2", status=2)
    assert "'#'" in refused.stderr
    assert objects(s3, "near/") == before

    assert audit("s3://runs/near/depot%232", [5]) == 0
    assert "near/depot#2/seal/zarr.json" in objects(s3, "near/")
    assert objects(s3, "near/depot/") == before


@pytest.mark.parametrize("address", ["s3:/runs/a", "s3://", "s3:///a", "s3://runs#1/a", "gs://runs/a"])
def test_an_address_with_no_bucket_is_refused(address):
    with pytest.raises(pipeline.InputError, match="s3://"):
        open_store(address)


@pytest.mark.parametrize("path", ["a", "a b/c", "a%20b", "100%25", "a%2523", "a%23b", "a%20", "dépôt/", ""])
def test_a_store_is_the_same_place_as_text_as_a_pickle_and_as_a_child(path):
    store = open_store(f"s3://runs/{path}")
    assert open_store(store.location).address == pickle.loads(pickle.dumps(store)).address == store.address
    assert open_store(store.child("x#%41").location).address.folders == (*store.address.folders, "x#%41")


def test_a_folder_that_a_console_made_is_empty(s3):
    s3.put_object(Bucket="runs", Key="made/", Body=b"")
    assert audit("s3://runs/made", [5]) == 0
    assert audit("s3://runs/made", overwrite=True) == 10


@pytest.mark.parametrize("key", ["writer/notes.txt", "writer/zarr.json"])
def test_a_strangers_folder_is_not_taken_for_our_lock(s3, key):
    prefix = f"stranger-{key[-3:]}"
    s3.put_object(Bucket="runs", Key=f"{prefix}/{key}", Body=b"theirs")
    before = objects(s3, prefix)
    with pytest.raises(pipeline.InputError, match="not an adequacy archive"):
        audit(f"s3://runs/{prefix}", overwrite=True)
    assert objects(s3, prefix) == before


@pytest.mark.parametrize("on_s3", [False, True])
def test_an_overwrite_spares_a_users_file_in_our_folders(s3, tmp_path, on_s3):
    out = "s3://runs/spared" if on_s3 else tmp_path / "a.zarr"
    audit(out)
    open_store(out).put("input/export.csv", b"theirs")
    assert audit(out, [5], overwrite=True) == 0
    assert open_store(out).get("input/export.csv") == b"theirs"


def test_an_overwrite_spares_an_archive_inside_it(tmp_path):
    audit(tmp_path / "a.zarr")
    audit(tmp_path / "a.zarr/risk", [5])
    before = files_of(tmp_path)
    with pytest.raises(pipeline.InputError, match="holds another archive, in risk"):
        audit(tmp_path / "a.zarr", [5], overwrite=True)
    assert files_of(tmp_path) == before
