"""How busy 100 Dask workers are kept. They live in this process, and sleep for a chunk's measured time."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster

from benchmarks.commands import scratch
from benchmarks.harness import Row, table, timed
from benchmarks.sweep_runs import finish, sweep_run
from pipeline.execution.cluster import DaskExecutor
from pipeline.execution.executor import DirectExecutor
from pipeline.execution.stages import Task

TARGET = 0.85


def _stage_seconds(folder: Path, samples: int) -> dict[str, float]:
    """What one real chunk takes in each stage."""
    finish(sweep_run(10, folder / "warm"), DirectExecutor())
    run = sweep_run(samples, folder / "timed")
    chunks = len(run.job.plan.chunks)
    return {stage: seconds / chunks for stage, seconds in finish(run, DirectExecutor()).items()}


def _sleep(seconds: dict[str, float], task: Task) -> dict[str, float]:
    spent = {stage: seconds[stage] for stage in task.stages}
    time.sleep(sum(spent.values()))
    return spent


class _Sleepers:
    """Takes a run's real tasks to the real executor, with sleep in place of their work."""

    def __init__(self, client: Client, seconds: dict[str, float]) -> None:
        self.executor, self.seconds = DaskExecutor(client), seconds

    def map(self, function: Any, items: Sequence[Any]) -> Iterator[Any]:
        return self.executor.map(partial(_sleep, self.seconds), items)


@contextmanager
def _cluster(workers: int) -> Iterator[Client]:
    # Each worker would otherwise watch this one process many times a second.
    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "60s",
    }
    with (
        dask.config.set(quiet),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=False,
            memory_limit=0,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _row(out: Path, sleepers: _Sleepers, workers: int, samples: int, *, waiting: bool) -> Row:
    with sweep_run(samples, out) as run:
        run.execute("plan", sleepers)
        phases = run.stages[1:-1] if waiting else run.phases[1:-1]
        spent, seconds = timed(lambda: [run.execute(phase, sleepers) for phase in phases])
    busy = sum(sum(each.values()) for each in spent) / workers
    chunks = len(run.job.plan.chunks)
    work = f"{workers} simulated workers, sweep of {samples:,}{', waiting after each stage' * waiting}"
    note = (
        f"{busy / seconds:.0%} busy; {chunks:,} chunks of {sum(sleepers.seconds.values()):.2f} s, which "
        f"allow {chunks / workers / -(-chunks // workers):.0%}"
    )
    return Row(work, seconds, busy, "never idle", None if waiting else TARGET, note)


def run(tiny: bool = False) -> list[Row]:
    workers, measured = (2, 10) if tiny else (100, 12_288)
    cases = [(10, False)] if tiny else [(1_000_000, True), (1_000_000, False), (10_000_000, False)]
    with scratch() as folder:
        seconds = _stage_seconds(folder, measured)
        with _cluster(workers) as client:
            sleepers = _Sleepers(client, seconds)
            return [
                _row(folder / str(number), sleepers, workers, samples, waiting=waiting)
                for number, (samples, waiting) in enumerate(cases)
            ]


if __name__ == "__main__":
    print(table(run()))
