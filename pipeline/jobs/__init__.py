"""The three sources of instances. Making a job reads and checks all its input, and writes nothing."""

from pipeline.config.runs import SweepConfig
from pipeline.jobs.audit import AuditJob as audit_job
from pipeline.jobs.base import Job
from pipeline.jobs.log_sweep import LogSweepJob
from pipeline.jobs.slot_sweep import SlotSweepJob
from pipeline.jobs.solve import SolveJob as solve_job

__all__ = ["Job", "audit_job", "solve_job", "sweep_job"]


def sweep_job(config: SweepConfig) -> Job:
    return LogSweepJob(config) if config.log else SlotSweepJob(config)
