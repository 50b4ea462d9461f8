"""Overwrites, damaged resumes, stray files, and what S3 may do to a run."""

import contextlib
import os
import shutil
import signal
import sys
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import boto3
import numpy as np
import pytest
from moto.server import ThreadedMotoServer

import pipeline
from flows.cli import main
from pipeline import ArchiveError, InputError, RunError
from pipeline.compute.stored import StoredChunk
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.execution.executor import DirectExecutor
from pipeline.execution.run import Run
from pipeline.jobs import audit_job
from pipeline.storage import lock
from pipeline.storage.arrays import array_document, open_array
from pipeline.storage.store import S3Store, open_store
from tests.flows.processes import Command, environment
from tests.pipeline.cases import hourly, random_instances, random_log

LOG = random_log(0, sites=2, sessions=6)
OLD = {"limit": 2, "chunk_cost": 1, "base_load": hourly("kw", [0.5] * 96)}
INSTANCES = random_instances(1, 2, slots=(3, 4), loads=(2, 4))[:2]
SECRETS = {
    "AWS_ACCESS_KEY_ID": "AKIAADEQUACYTESTKEY2",
    "AWS_SECRET_ACCESS_KEY": "not-a-real-secret",
    "AWS_SESSION_TOKEN": "not-a-real-token",
}


def files(place):
    store = open_store(place)
    return {key: store.get(key) for key in store.sizes()}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return Path(pipeline.audit(LOG, **OLD, out=tmp_path_factory.mktemp("old")).location)


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    return Path(pipeline.solve(*INSTANCES, out=tmp_path_factory.mktemp("new")).location)


@pytest.fixture
def copy(old, tmp_path):
    return shutil.copytree(old, tmp_path / "copy")


@pytest.fixture(scope="module")
def moto():
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def aws(moto, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    plain = {"AWS_ENDPOINT_URL": moto, "AWS_DEFAULT_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
    for name, value in (SECRETS | plain).items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def s3(aws, moto, tmp_path):
    boto3.Session().client("s3", endpoint_url=moto).create_bucket(Bucket="kept")
    return f"s3://kept/{tmp_path.name}"


@contextlib.contextmanager
def stopped_at(stage, error=KeyboardInterrupt):
    write = StoredChunk.write

    def stopping(stored, name, block, arrays):
        if name == stage:
            raise error
        write(stored, name, block, arrays)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StoredChunk, "write", stopping)
        yield


@pytest.mark.parametrize("where", ["copy", "s3"])
def test_an_overwrite_spares_the_old_archive_through_a_stop_and_a_broken_move(request, old, new, where):
    out = request.getfixturevalue(where)
    store, before = open_store(out), files(old)
    store.each(lambda key: store.put(key, before[key]), before)
    with stopped_at("certify"), pytest.raises(KeyboardInterrupt) as stop:
        pipeline.solve(*INSTANCES, out=out, overwrite=True)
    assert "The old archive is as it was" in stop.value.__notes__[0]
    assert pipeline.open_archive(out).results().equals(pipeline.open_archive(old).results())

    def refuse(*_):
        raise OSError("No space left")

    # Each stop below would be met only by work that is done twice.
    with stopped_at("instances"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(store), "copy", refuse)
        with pytest.raises(RunError, match="same command again") as stop:
            pipeline.solve(*INSTANCES, out=out, overwrite=True)
    assert "old archive" not in stop.value.__notes__[0]
    with pytest.raises(ArchiveError, match=r"same command again.*whole at .*\.replacement"):
        pipeline.open_archive(out)
    with stopped_at("instances"), pytest.warns(UserWarning, match="interrupted overwrite"):
        pipeline.solve(*INSTANCES, out=out, overwrite=True)
    assert files(out) == files(new)


def test_a_stop_at_any_step_of_the_move_is_finished_by_the_same_call(copy, new, tmp_path, monkeypatch):
    shutil.copytree(new, copy / ".replacement")
    kind, steps, last = type(open_store(copy)), [], 0

    def counted(method):
        def step(store, key, *rest):
            if method.__name__ != "copy" or rest[0].count("/") < 2:
                steps.append(key)
                if len(steps) == last:
                    raise KeyboardInterrupt
            return method(store, key, *rest)

        return step

    for name in ("put", "remove", "copy"):
        monkeypatch.setattr(kind, name, counted(getattr(kind, name)))

    def overwrite(out):
        steps.clear()
        pipeline.solve(*INSTANCES, out=out, overwrite=True)

    with pytest.warns(UserWarning, match="interrupted overwrite"):
        overwrite(shutil.copytree(copy, tmp_path / "whole"))
        count = len(steps)
        for stop in (1, 2, 3, count // 2, *range(count - 4, count + 1)):
            out, last = shutil.copytree(copy, tmp_path / str(stop), copy_function=os.link), stop
            with pytest.raises(KeyboardInterrupt):
                overwrite(out)
            last = 0
            overwrite(out)
            assert files(out) == files(new)


@pytest.fixture
def solve(tmp_path):
    for frame, name in zip(INSTANCES, ("loads.csv", "supply.csv"), strict=True):
        frame.write_csv(tmp_path / name)
    return ["solve", str(tmp_path / "loads.csv"), str(tmp_path / "supply.csv"), "--direct", "--overwrite"]


def test_a_process_killed_in_the_move(copy, solve, capsys):
    kill = "import os, sys, flows.cli; os.link = lambda *_: os.kill(os.getpid(), 9); flows.cli.main()"
    with Command(sys.executable, "-c", kill, *solve, "--out", copy, cwd=copy, env=environment()) as killed:
        killed.finish(-signal.SIGKILL)
    assert main([*solve, "--out", str(copy)]) == 0
    assert "interrupted overwrite" in capsys.readouterr().err
    assert pipeline.verify_archive(copy)["instances"] == 2 and not (copy / ".replacement").exists()


def test_a_cluster_that_does_not_start_costs_nothing(copy, old, solve, capsys, monkeypatch):
    def fail(*_):
        raise RunError("The cluster did not start.")

    monkeypatch.setattr("flows.driver.executor_for", fail)
    assert main([*solve, "--out", str(copy)]) == 1
    told = " ".join(capsys.readouterr().err.split())
    assert "The old archive is as it was" in told and "Run the same command to resume" in told
    assert files(old).items() <= files(copy).items()


def test_an_overwrite_does_not_resume_chunks_that_failed_their_proof(tmp_path, new):
    write = StoredChunk.write

    def wrong(stored, stage, block, arrays):
        write(stored, stage, block, {name: v + (stage == "purchase") for name, v in arrays.items()})

    with pytest.MonkeyPatch.context() as patch, pytest.raises(RunError, match="certificate"):
        patch.setattr(StoredChunk, "write", wrong)
        pipeline.solve(*INSTANCES, out=tmp_path)
    pipeline.solve(*INSTANCES, out=tmp_path, overwrite=True)
    assert files(tmp_path) == files(new)


def spoil(path, how):
    if how == "deleted":
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    else:
        path.write_bytes(bytes(path.stat().st_size if how == "zeroed" else 0))


@pytest.mark.parametrize(
    ("key", "how"),
    [
        ("input/sessions/row/c.0", "emptied"),
        ("instance/c.0", "deleted"),
        ("input/base_load", "deleted"),
        ("plan/zarr.json", "emptied"),
        ("chunks/000001/allocate/energy/c.0", "zeroed"),
        ("chunks/000001/certify/zarr.json", "emptied"),
        ("chunks/000001/purchase/purchase", "deleted"),
    ],
)
def test_a_resume_writes_damaged_files_anew(copy, old, key, how):
    shutil.rmtree(copy / "seal")
    spoil(copy / key, how)
    sound = copy / "chunks/000000/certify/zarr.json"
    before = sound.stat().st_mtime_ns
    with pytest.warns(UserWarning, match=f"damaged files, such as {key}"):
        pipeline.audit(LOG, **OLD, out=copy)
    assert files(copy) == files(old)
    assert (sound.stat().st_mtime_ns == before) == key.startswith("chunks")


@pytest.mark.parametrize("how", ["deleted", "emptied"])
def test_a_resume_writes_a_damaged_whole_tensor_anew(new, tmp_path, how):
    out = shutil.copytree(new, tmp_path / "copy", ignore=shutil.ignore_patterns("seal"))
    spoil(next(out.glob("tensors/*/tensor/c.*")), how)
    with pytest.warns(UserWarning, match="such as tensors/.* chunks are computed again"):
        pipeline.solve(*INSTANCES, out=out)
    assert files(out) == files(new)


def test_a_file_lost_during_the_run_is_not_sealed(copy):
    shutil.rmtree(copy / "seal")
    with Run(audit_job(load_settings(AuditConfig, None, OLD), LOG), copy) as run:
        (copy / "input/sessions/row/c.0").unlink()
        with pytest.raises(RunError, match=r"not sealed, because input/sessions/row/c\.0"):
            run.execute("seal", DirectExecutor())
    assert not (copy / "seal").exists()


def test_every_file_is_synced_before_the_seal_is_written(tmp_path, monkeypatch, request):
    synced, fsync = set(), os.fsync

    def record(descriptor):
        if not (tmp_path / "seal").exists():
            synced.add(os.fstat(descriptor).st_ino)
            held = os.dup(descriptor)  # so that a file that is replaced does not pass its number on
            request.addfinalizer(lambda: os.close(held))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", record)
    pipeline.solve(*INSTANCES, out=tmp_path)
    unsynced = {path for path in tmp_path.rglob("*") if path.stat().st_ino not in synced}
    assert unsynced == {tmp_path / "seal", tmp_path / "seal/zarr.json"}


@pytest.mark.parametrize("left", ["", "input", "input plan chunks instance"])
def test_an_empty_root_is_replaced_on_request(old, new, tmp_path, left):
    for name in left.split():
        shutil.copytree(old / name, tmp_path / name)
    (tmp_path / "zarr.json").touch()
    with pytest.raises(ArchiveError, match=r"damaged.*--overwrite"):
        pipeline.solve(*INSTANCES, out=tmp_path)
    pipeline.solve(*INSTANCES, out=tmp_path, overwrite=True)
    assert files(tmp_path) == files(new)


def test_a_file_managers_litter_is_nobodys_but_a_users_input_folder_is_theirs(tmp_path):
    (tmp_path / ".DS_Store").write_text("icons")
    theirs = shutil.copytree(tmp_path, tmp_path / "theirs")
    (theirs / "input").mkdir()
    for name in ("zarr.json", "input/log.csv"):
        (theirs / name).touch()
    with pytest.raises(InputError, match="not an adequacy archive"):
        pipeline.solve(*INSTANCES, out=theirs, overwrite=True)
    shutil.rmtree(theirs)
    pipeline.solve(*INSTANCES, out=tmp_path)
    assert (tmp_path / ".DS_Store").read_text() == "icons"


def test_results_of_a_run_that_was_copied_over_are_not_served(old, tmp_path):
    pipeline.audit(LOG, **OLD, purchase_limit=0.1, out=tmp_path)
    shutil.copytree(old, tmp_path, dirs_exist_ok=True)
    assert (tmp_path / "short_after_purchase").exists()
    clean, mixed = pipeline.open_archive(old), pipeline.open_archive(tmp_path)
    assert mixed.results().equals(clean.results()) and mixed.summary.identical(clean.summary)
    assert pipeline.query(tmp_path).equals(pipeline.query(old))
    assert pipeline.verify_archive(tmp_path)["files"] == len(files(old)) - 1
    # Nor does a later seal take them in.
    accepting = pipeline.audit(LOG, **OLD, accept=["tiny-energy"], out=tmp_path)
    assert accepting.header["accepted"] and "short_after_purchase" not in accepting.summary
    shutil.rmtree(tmp_path / "seal")
    assert "short_after_purchase" not in pipeline.audit(LOG, **OLD, out=tmp_path).summary


@pytest.mark.parametrize("stale", [False, True])
def test_a_slow_put_does_not_let_a_second_writer_in(s3, monkeypatch, stale):
    slow, quick = open_store(s3), open_store(s3)
    if stale:
        quick.put("writer/zarr.json", b'{"attributes": {"renewed": 0}}')
    bucket = slow._bucket

    class Overtaken:
        get = bucket.get

        def put(self, *arguments, **options):
            held.append(stack.enter_context(lock.writer_lock(quick)))
            bucket.put(*arguments, **options)

    monkeypatch.setattr(slow, "_bucket", Overtaken())
    with contextlib.ExitStack() as stack:
        held = []
        with pytest.raises(ArchiveError, match="Another run is writing"), lock.writer_lock(slow):
            pass
        held[0]()
    assert quick.names() == []


def test_a_writer_that_lost_its_lease_knows_and_leaves_the_new_one(s3):
    store, theirs = open_store(s3), b'{"attributes": {"token": "theirs"}}'
    with lock.writer_lock(store) as require_held:
        store.put("writer/zarr.json", theirs)
        with pytest.raises(ArchiveError, match="took the lock"):
            require_held()
    assert store.get("writer/zarr.json") == theirs


@pytest.mark.parametrize(("status", "code"), [(400, "ExpiredToken"), (403, "SignatureDoesNotMatch")])
def test_an_s3_error_keeps_its_code_and_no_secret(aws, monkeypatch, status, code):
    class Refuses(BaseHTTPRequestHandler):
        """moto never quotes the request, as AWS does."""

        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            body = f'<?xml version="1.0"?>\n<Error><Code>{code}</Code>{self.headers}</Error>'.encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        do_PUT = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Refuses) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("AWS_PROFILE", "fleet")
        store = open_store("s3://kept/refused")
        document = array_document((2,), (2,), np.dtype(np.int8), ["instance"], {})
        monkeypatch.setattr(store, "get", lambda _: document)
        array = open_array(store, "gap")
        for request in (lambda: array[:], lambda: array.__setitem__(..., 1), store.names, store.sizes):
            with pytest.raises(OSError, match=rf"{status}.*\({code}\).*AWS_PROFILE is not read") as failure:
                request()
            told = "".join(traceback.format_exception(failure.value))
            assert not any(secret in told for secret in SECRETS.values())
        server.shutdown()


def test_a_write_that_fails_in_the_background_fails_the_run(s3, new, monkeypatch):
    put = S3Store.put

    def refuse_one(store, key, value):
        if key.endswith("/tensors/zarr.json"):
            raise OSError("refused")
        put(store, key, value)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="refused"):
        patch.setattr(S3Store, "put", refuse_one)
        pipeline.solve(*INSTANCES, out=s3)
    assert not any("certify" in key for key in open_store(s3).sizes())
    assert files(pipeline.solve(*INSTANCES, out=s3).location) == files(new)


def test_a_missing_bucket_is_named(aws):
    with pytest.raises(InputError, match="NoSuchBucket"):
        pipeline.solve(*INSTANCES, out="s3://absent/run.zarr")


def test_a_profile_is_said_not_to_be_read(aws, monkeypatch):
    for name in SECRETS:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_PROFILE", "fleet")
    with pytest.warns(UserWarning, match="AWS_PROFILE is not read"):
        assert open_store("s3://kept/run.zarr").zarr.supports_writes  # which sends no request
