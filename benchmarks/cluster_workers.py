"""How busy 100 Dask workers are kept. They share one process, and sleep for a chunk's measured time."""

import asyncio
import logging
import multiprocessing
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Worker

from benchmarks.commands import scratch
from benchmarks.harness import Row, table, timed
from benchmarks.sweep_runs import finish, sweep_run
from pipeline.compute.chunking import Chunk
from pipeline.execution.cluster import DaskExecutor
from pipeline.execution.executor import DirectExecutor
from pipeline.execution.stages import Task

WORKERS, TARGET = 100, 0.85


def _stage_seconds(folder: Path, samples: int) -> dict[str, float]:
    """What one instance takes in each stage: the best of three runs, since longer sleeps would flatter us."""
    runs = [finish(sweep_run(samples, folder / f"timed-{number}"), DirectExecutor()) for number in range(3)]
    return {stage: min(run[stage] for run in runs) / samples for stage in runs[0]}


def _sleep(seconds: dict[str, float], task: Task) -> dict[str, float]:
    spent = {stage: seconds[stage] * (task.chunk.stop - task.chunk.start) for stage in task.stages}
    time.sleep(sum(spent.values()))
    return spent


class _Sleepers:
    """Takes a run's real tasks to the real executor, with sleep in place of their work."""

    def __init__(self, client: Client, seconds: dict[str, float]) -> None:
        self.executor, self.seconds = DaskExecutor(client), seconds

    def map(self, function: Any, items: Sequence[Any]) -> Iterator[Any]:
        return self.executor.map(partial(_sleep, self.seconds), items)


def _work(scheduler: str, count: int, folder: Path) -> None:
    async def serve() -> None:
        options = {"nthreads": 1, "memory_limit": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        workers = [await Worker(scheduler, local_directory=str(folder), **options) for _ in range(count)]
        await workers[0].finished()

    logging.disable()
    # Each worker would otherwise watch this one process many times a second.
    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "60s",
    }
    with dask.config.set(quiet):
        asyncio.run(serve())


@contextmanager
def _cluster(workers: int, folder: Path) -> Iterator[Client]:
    """The scheduler shares the driver's process, as it does with `[cluster]`."""
    with (
        LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        arguments = cluster.scheduler_address, workers, folder
        process = multiprocessing.get_context("spawn").Process(target=_work, args=arguments, daemon=True)
        process.start()
        try:
            client.wait_for_workers(workers, timeout=120)
            client.run(_sleep, {}, Task(Chunk(0, 0, 0, ()), ()))  # imports are not timed
            yield client
        finally:
            process.kill()
            process.join()


def _row(out: Path, sleepers: _Sleepers, workers: int, samples: int, *, waiting: bool) -> Row:
    with sweep_run(samples, out) as run:
        run.execute("plan", sleepers)
        phases = run.stages[1:-1] if waiting else run.phases[1:-1]
        start = time.process_time()
        spent, seconds = timed(lambda: [run.execute(phase, sleepers) for phase in phases])
        cpu = time.process_time() - start
    busy = sum(sum(each.values()) for each in spent) / workers
    chunks = len(run.job.chunking.chunks)
    work = f"{workers} simulated workers, sweep of {samples:,}{', waiting after each stage' * waiting}"
    note = (
        f"{busy / seconds:.0%} busy; {chunks:,} chunks of {busy * workers / chunks:.2f} s; "
        "driver and scheduler use "
        f"{1000 * cpu / chunks:.1f} ms a chunk"
    )
    return Row(work, seconds, busy, "never idle", None if waiting else TARGET, note)


def run() -> list[Row]:
    cases = (10_000_000, True), (10_000_000, False), (1_000_000, False)
    with scratch() as folder:
        seconds = _stage_seconds(folder, 16_000)
        with _cluster(WORKERS, folder) as client:
            sleepers = _Sleepers(client, seconds)
            return [
                _row(folder / str(number), sleepers, WORKERS, samples, waiting=waiting)
                for number, (samples, waiting) in enumerate(cases)
            ]


if __name__ == "__main__":
    print(table(run()))
