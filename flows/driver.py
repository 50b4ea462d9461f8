"""A job from the command line to its result: claim the archive, start what it needs, run, and show."""

import itertools
import os
import shlex
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import PurePosixPath

from flows import terminal
from flows.exit_status import GAP_FOUND, IN_DOUBT
from flows.progress import announce_compiling, execute_phase
from flows.server import PrefectServer, set_defaults
from pipeline.archive.summary import Summary, summarise
from pipeline.config.runs import RunOptions
from pipeline.errors import ProofError, RunError
from pipeline.execution.executor import DirectExecutor, Executor
from pipeline.execution.local_cluster import worker_template
from pipeline.execution.run import Run
from pipeline.jobs import Job
from pipeline.opened import open_result
from pipeline.version import __version__


def tell_remarks(job: Job) -> None:
    for sentence in job.notes:
        terminal.note(sentence)
    for sentence in job.warnings:
        terminal.warn(sentence)


def check_cluster(options: RunOptions) -> None:
    """Refuse a cluster class that is not there, and say which options another one makes void."""
    chosen = next((name for name in ("direct", "scheduler") if getattr(options, name)), None)
    for name in ("scheduler", "cluster", "workers"):
        if chosen and name != chosen and getattr(options, name):
            terminal.warn(f"'{name}' has no effect with --{chosen}.")
    if options.cluster and not chosen:
        set_defaults()
        from pipeline.execution.cluster import cluster_class

        cluster_class(options.cluster)


@contextmanager
def executor_for(run: Run, options: RunOptions) -> Iterator[Executor]:
    """The executor that the options ask for, with the kernels compiled and the workers checked."""
    if options.direct:
        with announce_compiling():
            yield DirectExecutor()
        return
    with worker_template(wanted=not (options.scheduler or options.cluster)):
        with announce_compiling():
            run.warm_up()
        from pipeline.execution.cluster import open_executor

        with open_executor(
            scheduler=options.scheduler, cluster=options.cluster, workers=options.workers, probe=run.probe
        ) as executor:
            yield executor


def _finish(run: Run, options: RunOptions, summary: Callable[[], Summary]) -> None:
    if options.direct:
        with executor_for(run, options) as executor:
            for phase in run.phases:
                execute_phase(run, phase, executor)
        return
    terminal.note("Starting Prefect and Dask.")
    # The server and the workers start in processes of their own while this one does its imports.
    with PrefectServer() as server, executor_for(run, options) as executor:
        from flows.stages import run_flow

        server.connect()
        run_flow(run, executor, summary, server)


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """A batch system or `timeout` ends a run with SIGTERM. Stop in the same good order."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(number: int, _: object) -> None:
        raise KeyboardInterrupt(number)

    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _as_argument(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path


def _report_command(out: str) -> str:
    """It names a page that is not there yet, so that following it loses nothing."""
    stem = PurePosixPath(out.replace(os.sep, "/")).stem.lstrip("-") or "report"
    names = itertools.chain([f"{stem}.html"], (f"{stem}-{number}.html" for number in itertools.count(2)))
    page = next(name for name in names if not os.path.lexists(name))
    return shlex.join(["adequacy", "report", _as_argument(out), "-o", page])


def run_and_show(job: Job, options: RunOptions) -> int:
    """Run what is left of `job`, print its result, and return the exit status."""
    tell_remarks(job)
    check_cluster(options)
    out = options.out or job.default_out
    summary = cache(lambda: summarise(open_result(out, job.header())))
    with _sigterm_as_ctrl_c(), Run(job, out, overwrite=options.overwrite) as run:
        try:
            if (release := run.header["adequacy_version"]) != __version__:
                terminal.note(
                    f"Release {release} began this archive, so it has that release's results alone. To get "
                    f"those of {__version__}, add --overwrite."
                )
            for sentence in run.notes:
                terminal.note(sentence)
            if run.stages:
                _finish(run, options, summary)
            elif release == __version__ and not run.notes:
                terminal.note("The archive holds this run already. Add --overwrite to compute it again.")
        except (KeyboardInterrupt, RunError) as stop:
            if not isinstance(stop, ProofError) and ("resume" not in str(stop) or options.overwrite):
                stop.add_note(run.how_to_resume)
            raise
    archive = open_result(out, job.header())
    if options.as_json:
        for doubt in archive.doubts:
            terminal.warn(doubt["message"])
        terminal.print_json(archive.to_dict())
    else:
        terminal.print_summary(summary())
        if job.kind == "audit":
            terminal.say(
                f"For what to buy, and its cost: {shlex.join(['adequacy', 'plan', _as_argument(out)])}"
            )
        terminal.say(f"Next: {_report_command(out)}")
    if options.fail_on_doubt and archive.doubts:
        return IN_DOUBT
    if getattr(options, "fail_on_control_short", False) and archive.variables["control_short"].any():
        return GAP_FOUND
    return GAP_FOUND if options.fail_on_gap and archive.has_gap else 0
