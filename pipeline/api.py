"""Whole runs from Python, with no Prefect server."""

import atexit
import os
import shutil
import tempfile
import warnings
from typing import TYPE_CHECKING, Any

from pipeline.config.loading import SettingsType, load_settings
from pipeline.config.plans import PlanConfig
from pipeline.config.runs import AuditConfig, SolveConfig, SweepConfig
from pipeline.config.values import is_frame
from pipeline.errors import InputError, ProofError, RunError
from pipeline.execution.executor import DirectExecutor, Executor
from pipeline.execution.run import Run
from pipeline.jobs import Job, audit_job, solve_job, sweep_job
from pipeline.opened import Archive, open_result
from pipeline.version import __version__

if TYPE_CHECKING:
    from distributed import Client


def _finish(run: Run, client: "Client | None") -> None:
    executor: Executor = DirectExecutor()
    if client is not None and run.stages:
        from pipeline.execution.cluster import DaskExecutor
        from pipeline.execution.worker_checks import require_same_python

        if run.job.draws_first:  # its tasks hold the user's code
            require_same_python(client)
        run.warm_up()
        executor = DaskExecutor(client, probe=run.probe)
    for phase in run.phases:
        run.execute(phase, executor)


def _execute(job: Job, out: str, client: "Client | None") -> Archive:
    with Run(job, out, overwrite=job.config.overwrite) as run:
        if (release := run.header["adequacy_version"]) != __version__:
            warnings.warn(
                f"Release {release} began {out}. For newer results, pass overwrite=True.", stacklevel=4
            )
        for note in run.notes:
            warnings.warn(note, stacklevel=4)
        try:
            _finish(run, client)
        except (KeyboardInterrupt, RunError) as stop:
            if job.config.out and not isinstance(stop, ProofError):
                stop.add_note(run.how_to_resume.replace("Run the same command", "Make the same call"))
            raise
    archive = open_result(out, job.header())
    for doubt in archive.doubts:
        warnings.warn(doubt["message"], stacklevel=4)
    return archive


def _run(job: Job, client: "Client | None") -> Archive:
    if client is not None and not hasattr(client, "submit"):
        raise InputError("client must be a distributed.Client. For an address or a cluster, pass Client(it).")
    for warning in job.warnings:
        warnings.warn(warning, stacklevel=3)
    if job.config.out:
        return _execute(job, job.config.out, client)
    folder = tempfile.mkdtemp(prefix="adequacy-")
    # Lazy tensors may outlive their Archive object, so the folder stays until Python exits.
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return _execute(job, folder, client)


def _overrides(options: dict[str, Any]) -> dict[str, Any]:
    for name in ("scheduler", "workers", "cluster"):
        if name in options:
            raise InputError(f"From Python, pass client=distributed.Client(...) in place of {name}.")
    for name, instead in (
        ("json", "to_dict()"),
        ("fail_on_gap", "has_gap"),
        ("fail_on_doubt", "doubts"),
        ("fail_on_control_short", "results()"),
    ):
        if options.get(name):
            raise InputError(f"From Python, use the returned archive's {instead} in place of {name}.")
    return {name.removesuffix("_"): value for name, value in options.items()}


def _config_and_frame(
    model: type[SettingsType], sessions: Any, options: dict[str, Any]
) -> tuple[SettingsType, Any]:
    frame, config, given = None, None, options.get("logs")
    if is_frame(sessions):
        frame = sessions
    elif isinstance(sessions, str | os.PathLike) and os.fspath(sessions).lower().endswith(".toml"):
        config = os.fspath(sessions)
    else:
        options["logs"] = sessions
    settings = load_settings(model, config, options)
    if given is not None and given is not options["logs"]:
        warnings.warn("logs= is not read. Give all the logs as a list in the first argument.", stacklevel=3)
    return settings, frame


def audit(sessions: Any, *, client: "Client | None" = None, **options: Any) -> Archive:
    """Audit a log: a path, a glob, a list of paths, a config file, or a pandas or Polars frame.

    The options are the config's keys (`from_` for `from`). With no `out`, the archive is temporary. With a
    Dask `client`, its workers do the work.
    """
    return _run(audit_job(*_config_and_frame(AuditConfig, sessions, _overrides(options))), client)


def plan(source: Any, *, client: "Client | None" = None, **options: Any) -> Archive:
    """Say what each site should have for the time ahead. `source` is an audit's archive, or as for `audit`.

    The options are those of `audit`, with `horizon`, `margin`, `growth`, `fleet_size`, `usable` and
    `options`.
    """
    from pipeline.plan_sources import is_archive, plan_of_archive, plan_of_logs

    if is_archive(source):
        return _run(plan_of_archive(source, _overrides(options)), client)
    return _run(plan_of_logs(*_config_and_frame(PlanConfig, source, _overrides(options))), client)


def solve(loads: Any, supply: Any, *, client: "Client | None" = None, **options: Any) -> Archive:
    """Solve slot instances, from two paths or frames. The options are as for `audit`."""
    config = load_settings(SolveConfig, None, {**_overrides(options), "loads": loads, "supply": supply})
    return _run(solve_job(config), client)


def sweep(
    config: str | os.PathLike[str] | None = None, *, client: "Client | None" = None, **options: Any
) -> Archive:
    """Run a sweep from a config file, from its keys as options, or from both.

    `generate` may be a function of your own. It takes a NumPy generator and then a point's parameters by
    name, and returns the supply by slot, a `Demand` and, if you like, prices by slot. Sample s gets
    `default_rng((seed, s))` at every point of `grid` or `points`. With `extend`, what that archive holds is
    copied and not computed again.
    """
    return _run(
        sweep_job(load_settings(SweepConfig, os.fspath(config) if config else None, _overrides(options))),
        client,
    )
