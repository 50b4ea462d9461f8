"""A run as a Prefect flow: one task for each stage. Its chunks go straight to the executor."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import httpx
from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.runtime import flow_run
from prefect.settings import PREFECT_FLOWS_HEARTBEAT_FREQUENCY, temporary_settings

from flows import terminal
from flows.progress import execute_phase
from flows.server import PrefectServer, discard_pending
from flows.server_checks import RETRIES_WHEN_GONE, is_gone, refusal
from flows.watchdog import open_tasks, watched
from pipeline.archive.summary import Summary
from pipeline.errors import RunError
from pipeline.execution.executor import Executor
from pipeline.execution.run import Run

HEARTBEAT_SECONDS = 30  # the least that Prefect allows
_RECORDING_SECONDS = 5


def _as_tasks(stages: tuple[str, ...], work: Callable[[], dict[str, float]]) -> dict[str, float]:
    """Chunks are in all these stages at once, so each stage's task stays open around the next one's."""
    if not stages:
        return work()

    # A closure, because Prefect would walk and hash the run's arrays if they were arguments.
    @task(name=stages[0], task_run_name=stages[0], cache_policy=NO_CACHE, persist_result=False)
    def execute(stage: str) -> dict[str, float]:
        seconds = _as_tasks(stages[1:], work)
        if stage in seconds:
            get_run_logger().info(f"Chunks spent {seconds[stage]:.2f} s in {stage}, over all workers.")
        return seconds

    return execute(stages[0])


def run_stages(run: Run, executor: Executor) -> None:
    """Inside a flow, run each remaining stage as a task."""
    for phase in run.phases:
        _as_tasks(phase, partial(execute_phase, run, phase, executor))


def publish(summary: Summary, key: str) -> None:
    """Inside a flow, attach the summary to its run."""
    create_markdown_artifact(summary.markdown(), key=key, description="Summary")


def _await_recording() -> None:
    """A server records tasks some time after it hears of them, and ours is about to be stopped."""
    deadline = time.monotonic() + _RECORDING_SECONDS
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        while open_tasks(client, flow_run.id) and time.monotonic() < deadline:
            time.sleep(0.05)


def run_flow(run: Run, executor: Executor, summary: Callable[[], Summary], server: PrefectServer) -> None:
    """Finish `run` as the flow `adequacy-<kind>`."""
    kind = run.job.kind

    @flow(name=f"adequacy-{kind}", persist_result=False)
    def stages(archive: str) -> None:
        with watched(flow_run.id, settings.api.url or "", server.lifelines):
            try:
                run_stages(run, executor)
            finally:
                # Prefect's patience suits a busy server. With one that has gone, it costs minutes.
                if is_gone():
                    settings.client.max_retries = min(settings.client.max_retries, RETRIES_WHEN_GONE)
                elif server.lifelines:
                    _await_recording()
            publish(summary(), f"adequacy-{kind}")

    try:
        with temporary_settings(
            set_defaults={PREFECT_FLOWS_HEARTBEAT_FREQUENCY: HEARTBEAT_SECONDS}
        ) as settings:
            stages(run.location)
    except httpx.HTTPError as error:
        discard_pending()
        problem = f"The Prefect server {refusal(error) or f'stopped answering ({type(error).__name__}).'}"
        if run.stages:
            raise RunError(f"{problem} Mend that, or use --direct.") from error
        terminal.warn(f"{problem} The archive is complete, but the server's record of the run is not.")
