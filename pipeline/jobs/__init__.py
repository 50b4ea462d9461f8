"""The three sources of instances. Making a job reads and checks all its input, and writes nothing."""

from pipeline.jobs.audit import AuditJob as audit_job
from pipeline.jobs.base import Job
from pipeline.jobs.solve import SolveJob as solve_job
from pipeline.jobs.sweep import sweep_job

__all__ = ["Job", "audit_job", "solve_job", "sweep_job"]
