"""The sweep of `pipeline_sweep`, run in this process so that no start-up is timed."""

from pathlib import Path

from pipeline.config.loading import load_settings
from pipeline.config.runs import SweepConfig
from pipeline.execution.executor import Executor
from pipeline.execution.run import Run
from pipeline.jobs import sweep_job


def sweep_run(samples: int, out: str | Path) -> Run:
    options = {"seed": 1, "samples": samples, "generate": {"loads": 3000}}
    return Run(sweep_job(load_settings(SweepConfig, None, options)), out)


def finish(run: Run, executor: Executor) -> dict[str, float]:
    """Returns the seconds that all chunks spent in each stage."""
    seconds: dict[str, float] = {}
    with run:
        for phase in run.phases:
            seconds |= run.execute(phase, executor)
    return seconds
