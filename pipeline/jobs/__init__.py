"""The sources of instances. Making a job reads and checks all its input, and writes nothing."""

from pipeline.config.runs import SweepConfig
from pipeline.config.sweeps import SlotParameters
from pipeline.jobs.audit import AuditJob as audit_job
from pipeline.jobs.base import Job
from pipeline.jobs.function_sweep import FunctionSweepJob
from pipeline.jobs.log_sweep import LogSweepJob
from pipeline.jobs.slot_sweep import SlotSweepJob
from pipeline.jobs.solve import SolveJob as solve_job
from pipeline.jobs.sweep import SweepJob

__all__ = ["Job", "audit_job", "solve_job", "sweep_job"]


def _sweep_of(config: SweepConfig) -> SweepJob:
    if config.log:
        return LogSweepJob(config)
    if isinstance(config.generate, SlotParameters) and not config.points:
        return SlotSweepJob(config)
    return FunctionSweepJob(config)


def sweep_job(config: SweepConfig) -> Job:
    job = _sweep_of(config)
    if config.extend:
        job.extend(config.extend)
    return job
