"""Claiming, resuming, sealing, opening and verifying an archive."""

import json
import shutil
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

import pipeline
from pipeline import ArchiveError, InputError, RunError
from pipeline.compute import chunking
from pipeline.compute.stored import StoredChunk
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig, SweepConfig
from pipeline.errors import DamagedArchiveError
from pipeline.execution.executor import DirectExecutor
from pipeline.execution.run import Run
from pipeline.jobs import audit_job, sweep_job
from pipeline.solvers.tensors import block_shape
from pipeline.storage import lock, seal, variables
from pipeline.storage.arrays import (
    CheckedArray,
    array_document,
    mark_group,
    open_array,
    read,
    write_array,
    write_group,
    write_variable,
)
from pipeline.storage.store import open_store
from tests.pipeline.cases import contents, random_instances, random_log

LOG, OPTIONS = random_log(0), {"limit": 5, "chunk_cost": 1}


def job(**changes):
    return audit_job(load_settings(AuditConfig, None, OPTIONS | changes), LOG)


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return Path(pipeline.audit(LOG, **OPTIONS, out=tmp_path_factory.mktemp("archive")).location)


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


class StopsAfterOne:
    def map(self, function, items):
        yield items[0], function(items[0])
        raise KeyboardInterrupt


@pytest.mark.parametrize("stage", ["instances", "tensors", "purchase", "certify", "seal"])
def test_a_stopped_run_is_refused_and_then_resumes_without_redoing_chunks(original, tmp_path, stage):
    with pytest.raises(KeyboardInterrupt), Run(job(), tmp_path) as run:
        for each in run.stages:
            run.execute(each, StopsAfterOne() if each == stage else DirectExecutor())
    with pytest.raises(ArchiveError, match="unsealed"):
        pipeline.open_archive(tmp_path)
    assert "gap" not in xarray.open_zarr(tmp_path, consolidated=False)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*") if path.is_file()}
    pipeline.audit(LOG, limit=5, out=tmp_path)
    del before[tmp_path / "zarr.json"]  # sealing adds the other metadata to it
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert files(tmp_path) == files(original)


def test_another_run_is_refused_until_overwrite_which_spares_others_files(copy, original):
    (copy / "notes.txt").write_text("mine")
    with pytest.raises(ArchiveError, match=r"holds another run.*--overwrite"):
        pipeline.audit(LOG, limit=6, out=copy)
    assert files(copy) == files(original) | {Path("notes.txt"): b"mine"}
    assert len(pipeline.audit(LOG, limit=6, out=copy, overwrite=True).chunks) == 1
    assert (copy / "notes.txt").read_text() == "mine" and not (copy / "chunks/000001").exists()


@pytest.mark.parametrize("name", ["file", "folder", "zarr", "lookalike"])
def test_what_is_not_ours_is_never_overwritten(tmp_path, name):
    out = tmp_path / name
    if name == "file":
        out.write_text("mine")
    elif name == "zarr":
        xarray.Dataset({"gap": ("instance", [1])}).to_zarr(out, consolidated=False)
    else:
        (out / "seal").mkdir(parents=True)
        (out / "seal" / ("zarr.json" if name == "lookalike" else "x")).write_text("{}")
    before = files(tmp_path)
    with pytest.raises(InputError, match="not an adequacy archive"):
        pipeline.audit(LOG, limit=5, out=out, overwrite=True)
    assert files(tmp_path) == before


def test_a_second_writer_is_refused(tmp_path):
    with Run(job(), tmp_path), pytest.raises(ArchiveError, match="Another run is writing"):
        pipeline.audit(LOG, **OPTIONS, out=tmp_path, overwrite=True)


def test_a_lease_blocks_while_its_writer_lives_and_not_after(tmp_path):
    store = open_store(tmp_path)
    with lock._lease(store):
        held = json.loads(store.get("writer/zarr.json"))["attributes"]
        with pytest.raises(ArchiveError, match="Another run"), lock._lease(store):
            pass
    for dead in ({"pid": 2**22 + 1}, {"host": "elsewhere", "renewed": 0}):
        mark_group(store, "writer", **held | dead)
        with lock._lease(store):
            assert store.names() == ["writer"]
    assert store.names() == []


def test_a_failed_certificate_fails_the_run(tmp_path, monkeypatch):
    right = StoredChunk.write

    def wrong(stored, stage, block, arrays):
        is_hit = (stage, stored.chunk.number) == ("purchase", 1)
        right(stored, stage, block, {name: values + is_hit for name, values in arrays.items()})

    monkeypatch.setattr(StoredChunk, "write", wrong)
    with pytest.raises(RunError, match="certificate of 's1' in chunk 1 fails"):
        pipeline.audit(LOG, **OPTIONS, out=tmp_path)
    assert not seal.is_sealed(open_store(tmp_path))


def test_verify_catches_a_flipped_byte_in_any_file_and_opening_a_deleted_one(copy):
    assert pipeline.verify_archive(copy)["files"] == len(files(copy)) - 1
    random = np.random.default_rng(0)
    for name, content in sorted(files(copy).items()):
        if name.parts[0] in ("seal", "zarr.json") or random.random() < 0.2:
            flipped = bytearray(content)
            flipped[random.integers(len(content))] ^= 4
            (copy / name).write_bytes(flipped)
            with pytest.raises(DamagedArchiveError):
                pipeline.verify_archive(copy)
            (copy / name).unlink()
            with pytest.raises(ArchiveError, match="unsealed" if name.parts[0] == "seal" else "damaged"):
                pipeline.open_archive(copy)
            (copy / name).write_bytes(content)


@pytest.mark.parametrize(
    ("group", "name", "message"),
    [
        ("", "gap", "`gap` differs"),
        ("chunks/000001/tensors", "section", "do not reduce"),
        ("chunks/000001/allocate", "energy", "certificate of 's1' fails"),
    ],
)
def test_verify_catches_wrong_numbers_under_right_checksums(copy, group, name, message):
    store = open_store(copy)
    write_variable(store, group, name, read(store, f"{group}/{name}".lstrip("/")) - 1, "J")
    seal.write_seal(store)
    with pytest.raises(DamagedArchiveError, match=message):
        pipeline.verify_archive(copy)


@pytest.mark.parametrize(
    ("key", "right", "wrong", "table"),
    [
        ("gap/zarr.json", '"shape": [3]', '"shape": [2]', "summary"),
        ("chunks/000001/purchase/purchase/zarr.json", '"int32"', '"int16"', "purchase"),
        ("plan/zarr.json", '"number": 1', '"number": 0', "schedule"),
    ],
)
def test_readers_notice_a_wrong_digit_in_metadata(copy, key, right, wrong, table):
    (copy / key).write_text((copy / key).read_text().replace(right, wrong))
    with pytest.raises(DamagedArchiveError, match=f"{key} fails its checksum"):
        pipeline.query(copy, table=table)


@pytest.mark.parametrize(("right", "wrong"), [('"fingerprint"', '"fingerprinp"'), ("{", "z")])
def test_a_damaged_root_is_replaced_only_on_request(copy, original, right, wrong):
    (copy / "zarr.json").write_text((copy / "zarr.json").read_text().replace(right, wrong))
    before = files(copy)
    with pytest.raises(ArchiveError, match="--overwrite"):
        pipeline.audit(LOG, **OPTIONS, out=copy)
    assert files(copy) == before
    pipeline.audit(LOG, **OPTIONS, out=copy, overwrite=True)
    assert files(copy) == files(original)


def test_an_opened_archive_never_shows_the_run_that_replaced_it(copy):
    first = pipeline.open_archive(copy)
    tensor = first.tensor("s0")
    second = pipeline.audit(LOG, limit=6, chunk_cost=1, out=copy, overwrite=True)
    for stale in (first.results, tensor.compute):
        with pytest.raises(ArchiveError, match="replaced or removed after it was opened"):
            stale()
    assert pipeline.verify_archive(second)["instances"] == 3


def test_a_worker_of_a_replaced_run_marks_nothing_done(tmp_path):
    class Late:
        def map(self, function, items):
            self.finish = lambda: function(items[0])
            return []

    late = Late()
    with Run(job(), tmp_path) as run:
        run.execute("plan", DirectExecutor())
        run.execute("instances", late)
    with Run(job(limit=6), tmp_path, overwrite=True) as run:
        run.execute("plan", DirectExecutor())
        before = files(tmp_path)
        with pytest.raises(FileNotFoundError, match="This run's archive is not there"):
            late.finish()
        assert files(tmp_path) == before
        with pytest.raises(RunError, match="never arrived"):
            run.execute("seal", late)


def test_tensors_far_larger_than_the_disk_are_refused_before_anything_is_removed(copy, original):
    generate = {"slots": 240, "segments": 8, "rows": "all"}
    with pytest.raises(InputError, match=r"has room for .* Lower --entry-budget"):
        pipeline.sweep(generate=generate, samples=10_000, entry_budget=10**13, out=copy, overwrite=True)
    assert files(copy) == files(original)


@pytest.mark.parametrize("stage", ["tensors", "reduce"])
def test_a_tensor_in_blocks_resumes_midway(tmp_path, monkeypatch, stage):
    monkeypatch.setattr(chunking, "block_shape", partial(block_shape, entries=9))
    options = {"generate": {"loads": 12, "slots": 6}, "samples": 1}
    with (
        pytest.raises(KeyboardInterrupt),
        Run(sweep_job(load_settings(SweepConfig, None, options)), tmp_path) as run,
    ):
        for each in run.stages:
            run.execute(each, StopsAfterOne() if each == stage else DirectExecutor())
    resumed = pipeline.sweep(**options, out=tmp_path)
    monkeypatch.undo()
    whole = pipeline.sweep(**options)
    assert (resumed.chunks[0].blocks, whole.chunks[0].blocks) == (3, 1)
    np.testing.assert_equal(contents(resumed), contents(whole))
    assert pipeline.verify_archive(tmp_path)["instances"] == 1


def test_a_newer_format_is_refused_by_name(copy):
    mark_group(open_store(copy), "", adequacy_format=variables.FORMAT + 1)
    with pytest.raises(ArchiveError, match=f"newer format {variables.FORMAT + 1}"):
        pipeline.open_archive(copy)


def test_unwritten_entries_never_read_as_zero_and_narrowing_loses_nothing(tmp_path):
    store = open_store(tmp_path)
    store.put("half/zarr.json", array_document((4,), (2,), np.dtype(np.int16), ["x"], {}))
    open_array(store, "half")[:2] = 0
    assert CheckedArray(store, "half")[:2].tolist() == [0, 0]
    with pytest.raises(DamagedArchiveError, match="missing"):
        CheckedArray(store, "half")[:]
    for value in (-128, 70_000, -(2**31), 2**63 - 1):
        write_group(store, "plan", {"index": np.array([value])}, "J")
        assert read(store, "plan/index").tolist() == [value]


def test_plain_xarray_opens_every_group_without_a_warning(original, tmp_path):
    solved = pipeline.solve(*random_instances(0, 4)[:2], out=tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for location in (original, solved.location):
            for document in Path(location).rglob("zarr.json"):
                if json.loads(document.read_text())["node_type"] == "group":
                    group = xarray.open_zarr(document.parent, consolidated=False).load()
                    assert all(array.dtype.kind in "iOT" for array in group.variables.values())


@pytest.mark.parametrize("dtype", ["int8", "int16", "int32", "int64", "float64"])
def test_zarr_and_the_short_path_read_each_others_small_arrays(tmp_path, dtype):
    store, values = open_store(tmp_path / "store"), np.arange(-50, 77).astype(dtype)
    write_array(store, "ours", values, ["row"], {})
    by_zarr = zarr.open_array(tmp_path / "store" / "ours")
    assert by_zarr[...].tolist() == values.tolist()
    by_zarr[...] = values[::-1]
    assert CheckedArray(store, "ours")[3:9].tolist() == values[::-1][3:9].tolist()
