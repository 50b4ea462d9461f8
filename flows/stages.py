"""A run as a Prefect flow: one task for each stage. The chunks of a stage go straight to the executor."""

from collections.abc import Callable

import httpx
from prefect import flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from flows import terminal
from flows.progress import execute_stage
from flows.server import discard_pending
from pipeline.archive.summary import Summary
from pipeline.errors import RunError
from pipeline.execution.executor import Executor
from pipeline.execution.run import Run


def run_stages(run: Run, executor: Executor) -> None:
    """Inside a flow, run each remaining stage as a task."""
    for stage in list(run.stages):
        # A closure, because Prefect would walk and hash the run's arrays if they were arguments.
        @task(name=stage, task_run_name=stage, cache_policy=NO_CACHE, persist_result=False)
        def execute(stage: str) -> None:
            execute_stage(run, stage, executor)

        execute(stage)


def publish(summary: Summary, key: str) -> None:
    """Inside a flow, attach the summary to its run."""
    create_markdown_artifact(summary.markdown(), key=key, description="Summary")


def run_flow(run: Run, executor: Executor, summary: Callable[[], Summary]) -> None:
    """Finish `run` as the flow `adequacy-<kind>`."""
    kind = run.job.kind

    @flow(name=f"adequacy-{kind}", persist_result=False)
    def stages(archive: str) -> None:
        run_stages(run, executor)
        publish(summary(), f"adequacy-{kind}")

    try:
        # Prefect's own patience with a server that has gone would hold the result back for minutes.
        with temporary_settings(set_defaults={PREFECT_CLIENT_MAX_RETRIES: 2}):
            stages(run.store.location)
    except httpx.HTTPError as error:
        discard_pending()
        problem = f"The Prefect server stopped answering ({type(error).__name__})."
        if run.stages:
            raise RunError(f"{problem} Check it, or use --direct.") from error
        terminal.warn(f"{problem} The archive is complete, but the server's record of the run is not.")
