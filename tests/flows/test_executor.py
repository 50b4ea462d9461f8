import os
from functools import partial

import dask
import psutil
import pytest

from pipeline.config.deployment import ClusterOptions
from pipeline.errors import InputError, RunError
from pipeline.execution import cluster
from pipeline.execution.cluster import DaskExecutor, open_executor
from tests.flows import chunks
from tests.flows.processes import wait_until


@pytest.fixture(scope="module")
def executor():
    with open_executor(workers=2) as executor:
        yield executor


def attempts(folder, item):
    return len((folder / item).read_text())


@pytest.mark.parametrize("backlog", [0, cluster.BACKLOG_SECONDS])
def test_every_item_comes_back_once_and_few_are_in_flight(executor, monkeypatch, backlog):
    monkeypatch.setattr(cluster, "BACKLOG_SECONDS", backlog)
    taken, results = [], {}
    for item, result in executor.map(chunks.square, (taken.append(n) or n for n in range(60))):
        assert item not in results
        assert len(taken) - len(results) <= max(
            2 * cluster.IN_FLIGHT_PER_THREAD, len(results) if backlog else 0
        )
        results[item] = result
    assert results == {n: n * n for n in range(60)}
    wait_until(lambda: not any(executor.client.has_what().values()), "results to be released", seconds=30)


def test_everything_listens_on_loopback(executor):
    processes = [psutil.Process(), *map(psutil.Process, executor.client.run(os.getpid).values())]
    hosts = {c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN}
    assert hosts == {"127.0.0.1"}


def test_a_passing_failure_is_retried(executor, tmp_path):
    assert list(executor.map(partial(chunks.misbehave, tmp_path), ["flaky"])) == [("flaky", "flaky")]
    assert attempts(tmp_path, "flaky") == 3


def test_a_chunk_that_keeps_failing_is_named(executor, tmp_path):
    with pytest.raises(RunError, match="broken failed 3 times: OSError: disk on fire"):
        list(executor.map(partial(chunks.misbehave, tmp_path), ["a", "broken", "b"]))


@pytest.mark.parametrize(("item", "error"), [("bad input", InputError), ("bad proof", RunError)])
def test_our_own_errors_pass_through_with_no_retry(executor, tmp_path, item, error):
    with pytest.raises(error, match=r"^(mend row 3|the certificate failed)$"):
        list(executor.map(partial(chunks.misbehave, tmp_path), [item]))
    assert attempts(tmp_path, item) == 1


def test_a_killed_worker_loses_nothing(executor, tmp_path):
    items = ["a", "unlucky", *"bcdefgh"]
    assert sorted(executor.map(partial(chunks.misbehave, tmp_path), items)) == sorted(
        zip(items, items, strict=True)
    )


def test_the_chunk_that_kills_workers_is_named_and_not_its_neighbours(executor, tmp_path):
    with pytest.raises(RunError, match="Every worker that took deadly died"):
        list(executor.map(partial(chunks.misbehave, tmp_path), ["a", "deadly", *"bcdefgh"]))


def test_a_worker_that_was_never_checked_is_checked_by_its_first_chunk(executor):
    with pytest.raises(RunError, match=r"worker tcp://127.0.0.1:\d+ cannot see the archive: no such folder"):
        list(DaskExecutor(executor.client, probe=chunks.blind).map(chunks.square, [1]))


def test_a_cluster_with_no_worker_does_not_hang():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty,
        Client(empty, set_as_default=False) as client,
        pytest.raises(RunError, match="no worker"),
    ):
        DaskExecutor(client, wait_seconds=0.2).check_workers()


@pytest.mark.parametrize("checked_first", [True, False])
def test_an_adaptive_cluster_starts_from_no_worker_and_grows(monkeypatch, checked_first):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(cluster, "BACKLOG_SECONDS", 1)  # a tenth of the real times, here and below
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **loopback) as adaptive,
        Client(adaptive, set_as_default=False) as client,
    ):
        adaptive.adapt(minimum=0, maximum=2, interval="50ms", target_duration="500ms", wait_count=20)
        executor, workers = DaskExecutor(client, wait_seconds=20), set()
        if checked_first:
            executor.check_workers()
        for _, worker in executor.map(chunks.nap, range(400)):
            workers.add(worker)
            if len(workers) == 2:
                break
        assert len(workers) == 2


@pytest.fixture
def pair():
    """A client, and its two workers. Dask never changes their status, since they have no memory limit."""
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=False, memory_limit=0, **loopback) as both,
        Client(both, set_as_default=False) as client,
    ):
        yield client, sorted(client.nthreads())


def test_chunks_that_wait_at_a_paused_worker_go_to_another(pair):
    client, (first, _) = pair
    done = DaskExecutor(client, wait_seconds=20).map(partial(chunks.pause_worker, first), range(12))
    assert sorted(item for item, _ in done) == list(range(12))
    assert client.scheduler_info()["workers"][first]["status"] == "paused"


def test_a_run_ends_when_its_last_worker_is_paused(pair):
    client, workers = pair
    with pytest.raises(
        RunError, match=r"Every Dask worker has been paused for lack of memory for 0\.5 s: tcp"
    ):
        list(DaskExecutor(client, wait_seconds=0.5).map(partial(chunks.pause_worker, *workers), range(12)))


def test_a_paused_worker_that_still_works_is_waited_for(pair):
    client, _ = pair
    done = DaskExecutor(client, wait_seconds=1).map(chunks.pause_while_working, range(2))
    assert sorted(item for item, _ in done) == [0, 1]


def test_a_worker_that_joins_late_under_another_python_is_named(executor, monkeypatch):
    monkeypatch.setattr(cluster, "PYTHON", "3.99")
    with pytest.raises(RunError, match=r"worker tcp://\S+ runs Python 3\.\d+, but this is Python 3\.99"):
        list(DaskExecutor(executor.client).map(chunks.square, [1]))


def test_a_lost_scheduler_is_named():
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as lost,
        Client(lost.scheduler_address, timeout=1, set_as_default=False) as client,
    ):
        naps = DaskExecutor(client).map(chunks.nap, range(400))
        next(naps)
        lost.sync(lost.scheduler.close)
        with pytest.raises(RunError, match="connection to the Dask scheduler was lost"):
            list(naps)


def test_a_cluster_that_does_not_start_keeps_its_options_to_itself():
    options = ClusterOptions(
        class_name="tests.flows.chunks.RefusingCluster", options={"token": "hunter2-hunter2"}
    )
    with pytest.raises(RunError, match="did not start") as caught, open_executor(cluster=options):
        pass
    assert "hunter2" not in str(caught.value) + repr(options)
