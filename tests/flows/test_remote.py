"""An existing Dask cluster, a cluster named by its class, and archives on S3, all on loopback."""

import json
import re
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import distributed
import pytest

from pipeline.errors import RunError
from pipeline.execution.cluster import open_executor
from pipeline.execution.worker_checks import PYTHON
from tests.flows.mock_s3 import KEY_ID, SECRET, s3_client
from tests.flows.processes import ROOT, Command, environment, files_of
from tests.flows.test_installed import PIP, call

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


# A stand-in for another Python: the process says that it is one, and dies of the first code that it is sent.
AS_ANOTHER_PYTHON = """
import os, distributed.versions as versions
info = versions.get_system_info() | {"python": "3.99.0.final.0"}
versions.get_system_info = lambda: info

def dask_setup(server):
    for name in ("run", "run_function"):
        server.handlers[name] = lambda *_, **__: os._exit(139)
"""


def dask(folder, *arguments, python=sys.executable, **variables):
    return Command(python, "-m", "dask", *arguments, *LOOPBACK, cwd=folder, env=environment(**variables))


class Cluster:
    def __init__(self, folder, scheduler):
        self.folder, self.scheduler = folder, scheduler
        found = scheduler.wait_for(
            lambda: re.search(r"Scheduler at: +(\S+)\n", scheduler.stderr), "it was ready"
        )
        self.address = found[1]

    @contextmanager
    def workers(self, count, *flags, **variables):
        arguments = ("worker", self.address, "--nthreads", "1", "--no-nanny", *flags)
        with ExitStack() as stack:
            workers = [stack.enter_context(dask(self.folder, *arguments, **variables)) for _ in range(count)]
            for worker in workers:
                worker.wait_for(lambda worker=worker: "Registered to" in worker.stderr, "it joined")
            yield workers


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, aws):
    folder = tmp_path_factory.mktemp("dask")
    with dask(folder, "scheduler", "--port", "0") as scheduler:
        cluster = Cluster(folder, scheduler)
        with cluster.workers(2, **aws) as cluster.standing:
            yield cluster


def test_an_existing_cluster_does_the_work_and_is_left_running(connected, cluster, sweep, undisturbed):
    run = connected.run("sweep", sweep, "--scheduler", cluster.address, "--out", "a.zarr")
    assert files_of(connected.cwd / "a.zarr") == files_of(undisturbed)
    assert len(run.descendants) <= 1  # the watchdog, and no server or worker beside it
    assert all(command.process.poll() is None for command in (cluster.scheduler, *cluster.standing))


def test_an_archive_on_s3_holds_the_same_and_no_credential(connected, api, cluster, aws, sweep):
    shell, out = connected.using(**aws), "s3://runs/sweeps/a.zarr"
    small = ("sweep", sweep, "--samples", "12", "--json")
    remote = shell.run(*small, "--scheduler", cluster.address, "--out", out)
    local = shell.run(*small, "--direct")
    assert json.loads(remote.stdout)["points"] == json.loads(local.stdout)["points"]
    assert "is sound" in shell.run("verify", out).stdout

    s3 = s3_client(aws)
    keys = [item["Key"] for item in s3.list_objects_v2(Bucket="runs", Prefix="sweeps/")["Contents"]]
    texts = [
        s3.get_object(Bucket="runs", Key=key)["Body"].read().decode() for key in keys if key.endswith("json")
    ]
    texts += [command.stdout + command.stderr for command in (remote, cluster.scheduler, *cluster.standing)]
    texts += [api.post(f"/{kind}/filter").text for kind in ("flow_runs", "task_runs", "logs", "artifacts")]
    assert len(keys) > 50
    assert not any(secret in text for text in texts for secret in (KEY_ID, SECRET))


def test_a_worker_that_cannot_see_the_store_fails_the_run_at_once(connected, cluster, aws, sweep):
    elsewhere = aws | {"AWS_ENDPOINT_URL": aws["AWS_ENDPOINT_URL"] + "/another-store"}
    with cluster.workers(1, **elsewhere):
        arguments = ("sweep", sweep, "--scheduler", cluster.address, "--out", "s3://runs/unseen.zarr")
        failed = connected.using(**aws).run(*arguments, status=1)
    assert re.search(r"worker tcp://\S+ cannot see the archive", failed.stderr)
    assert not s3_client(aws).list_objects_v2(Bucket="runs", Prefix="unseen.zarr/plan")["KeyCount"]
    assert KEY_ID not in failed.stderr


def test_a_worker_of_another_version_fails_the_run_at_once(connected, cluster, sweep):
    old = shutil.copytree(ROOT / "pipeline", connected.cwd / "old/pipeline")
    (old / "version.py").write_text('__version__ = "0.0.1"\n')
    with cluster.workers(1, PYTHONPATH=old.parent):
        failed = connected.run("sweep", sweep, "--scheduler", cluster.address, status=1)
    assert re.search(r"worker tcp://\S+ runs adequacy 0\.0\.1, but this is version", failed.stderr)
    assert not list(connected.cwd.glob("adequacy-runs/*/plan"))


def test_a_worker_under_another_python_is_sent_no_code(cluster):
    (cluster.folder / "another_python.py").write_text(AS_ANOTHER_PYTHON)
    with cluster.workers(1, "--preload", "another_python.py") as (worker,):
        refusal = rf"worker tcp://\S+ runs Python 3\.99, but this is Python {PYTHON}\."
        with pytest.raises(RunError, match=refusal), open_executor(scheduler=cluster.address):
            pass
        assert worker.process.poll() is None


def another_python():
    """The version and the path of one that is installed and that Dask supports."""
    for version in sorted({"3.11", "3.12", "3.13", "3.14"} - {PYTHON}):
        path = shutil.which(f"python{version}")
        if path and subprocess.run([path, "-V"], capture_output=True).returncode == 0:
            return version, path
    pytest.skip("no other Python is on the PATH")


@pytest.mark.slow
def test_a_cluster_under_another_python_is_refused_and_stays_up(connected, sweep):
    (version, path), venv = another_python(), connected.cwd / "venv"
    python = venv / "bin/python"
    call(path, "-m", "venv", "--without-pip", venv)
    call(*PIP, "--python", python, "install", "--no-compile", f"distributed=={distributed.__version__}")
    with dask(connected.cwd, "scheduler", "--port", "0", python=python) as scheduler:
        other = Cluster(connected.cwd, scheduler)
        with other.workers(1, python=python) as (worker,):
            failed = connected.run("sweep", sweep, "--scheduler", other.address, status=1)
            assert f"scheduler runs Python {version}, but this is Python {PYTHON}." in failed.stderr
            assert [scheduler.process.poll(), worker.process.poll()] == [None, None]


def test_the_only_worker_is_paused_for_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.execution.cluster.WORKER_WAIT_SECONDS", 0.5)
    with dask(tmp_path, "scheduler", "--port", "0") as scheduler:
        small = Cluster(tmp_path, scheduler)
        with small.workers(1, "--memory-limit", "20MB") as (worker,):
            worker.wait_for(lambda: "Pausing worker" in worker.stderr, "it was paused")
            with (
                pytest.raises(RunError, match=r"paused for lack of memory .* higher --memory-limit"),
                open_executor(scheduler=small.address) as executor,
            ):
                list(executor.map(abs, [1]))


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("pipeline.execution.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(RunError, match=f"No Dask scheduler answers at {address}"),
            open_executor(scheduler=address),
        ):
            pass


@pytest.mark.slow
def test_a_cluster_named_by_its_class(connected, sweep, undisturbed):
    table = '[cluster]\nclass = "distributed.LocalCluster"\noptions = {n_workers = 0, processes = false}\n'
    (connected.cwd / "threads.toml").write_text(sweep.read_text() + table)
    connected.run("sweep", "threads.toml", "--workers", "2", "--out", "a.zarr")
    assert files_of(connected.cwd / "a.zarr") == files_of(undisturbed)
