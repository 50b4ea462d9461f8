"""The flow that `adequacy serve` deploys: a firing audits its own period, and looks again at recent ones."""

import os
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime

from prefect import flow, get_run_logger
from prefect.runtime import flow_run
from prefect.states import Completed, Failed, State

from flows import terminal
from flows.alerts import UndeliveredError
from flows.driver import executor_for, tell_remarks
from flows.firings import Firings
from flows.outcomes import tell, tell_hole
from flows.stages import run_stages
from pipeline.archive.changes import has_aged_out, has_changed
from pipeline.archive.contents import Contents
from pipeline.archive.history import History, Period, Record, period_words
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.errors import ArchiveError, InputError, NoSessionsError, RunError
from pipeline.execution.run import Run
from pipeline.jobs.audit import AuditJob

#: The service names its history here, so that a run can report a config that no longer loads.
HISTORY_VARIABLE = "ADEQUACY_SERVED_HISTORY"
_EXPECTED = (InputError, RunError, OSError)


def load_schedule(path: str) -> tuple[AuditConfig, Firings]:
    config = load_settings(AuditConfig, path)
    if config.schedule is None:
        raise InputError(
            f'{path} has no schedule. Add a table such as:\n[schedule]\ncron = "0 6 * * *"\nperiod = "1d"\n'
            'history = "history"'
        )
    if not config.logs:
        raise InputError(f'{path} names no log. Add a line such as logs = ["exports/*.csv"].')
    if (config.from_ or config.to) and config.schedule.period != "all":
        raise InputError(
            f"{path}: the schedule gives each run its period. Remove 'from' and 'to', or set "
            'schedule.period = "all" to keep them.'
        )
    return config, Firings(config.schedule, config.tz)


def check_timetable(job: AuditJob, path: str) -> None:
    """Refuse the timetables that a schedule cannot follow. `job` has not been given a period."""
    if job.fleet.repeating:
        raise InputError(
            f"{path}: the trips have no dates, so their day repeats, and a [schedule] has no periods to "
            "audit. Give the trips dates, or audit the timetable once with 'adequacy audit'."
        )
    if job.fleet.sessions.battery is not None and job.config.schedule and job.config.schedule.period != "all":
        raise InputError(
            f"{path}: a [schedule] cannot cut a timetable into periods if its vehicles have batteries, since "
            'their charge depends on the trips before. Set schedule.period = "all".'
        )


def _job(path: str, period: Period | None) -> AuditJob:
    config = load_settings(AuditConfig, path, period and {"from": period[0], "to": period[1]})
    try:
        job = AuditJob(config)
    except InputError as error:
        if config.trips and period and not isinstance(error, NoSessionsError):
            _job(path, None)  # the reader's own refusal speaks of --from, which the user never gave
        raise
    if not period:
        check_timetable(job, path)
    return job


def _write_archive(job: AuditJob, out: str, overwrite: bool) -> None:
    tell_remarks(job)
    with ExitStack() as stack:
        try:
            run = stack.enter_context(Run(job, out, overwrite=overwrite))
        except ArchiveError:  # an unfinished run on files that have changed since
            run = stack.enter_context(Run(job, out, overwrite=True))
        run_stages(run, stack.enter_context(executor_for(run, job.config)))


def _replacement(path: str, out: str, period: Period | None) -> AuditJob | None:
    """The job that should take the place of a sealed archive, if any."""
    if not period:  # an archive of the whole log is the log as it was then
        return None
    archive = Contents(out)
    with suppress(NoSessionsError):
        job = _job(path, period)
        if not has_changed(archive, job, period):
            return None
        if not has_aged_out(archive, job):
            return job
    terminal.note(
        f"The logs no longer reach back to the first sessions of {out}, so it stays as it is. To audit what "
        "is left, move it out of the history."
    )
    return None


def _settle(history: History, firing: datetime, record: Record) -> str:
    """Record that a firing gave no archive, and tell that unless it is known."""
    before = history.record(firing)
    if not before or before.state != record.state:
        history.mark_pending(firing)
    history.write(firing, record)
    return tell(history, firing) if firing in history.pending() else "The period still has no session."


def _update(path: str, history: History, firing: datetime, period: Period | None, is_known: bool) -> str:
    """Bring one firing's archive up to date with the files, and tell what is new."""
    out, is_audited = history.archive(firing), history.is_audited(firing)
    try:
        job = _replacement(path, out, period) if is_audited else _job(path, period)
    except NoSessionsError:
        if not is_known:  # a hole that release 0.1.0 left is no news
            history.write(firing, Record("no-sessions", period))
        return _settle(history, firing, Record("no-sessions", period))
    if job is None:
        if (record := history.record(firing)) and record.state != "audited":
            history.write(firing, Record("audited", period))
        return f"{out} is there already."
    covers = period_words(period) if period else "the whole log"
    terminal.note(f"Run of {firing}: auditing {covers}{' anew, since its input has changed' * is_audited}.")
    record = Record("running", period, "", job.fingerprint, history.keep(firing))
    history.mark_pending(firing)
    history.write(firing, record)
    _write_archive(job, out, overwrite=is_audited)
    history.write(firing, replace(record, state="audited"))
    return tell(history, firing)


def _words(error: Exception) -> str:
    return str(error) if isinstance(error, _EXPECTED) else repr(error)


def _report_failure(history: History, firing: datetime, period: Period | None, error: Exception) -> None:
    record = Record("failed", period, _words(error))
    with suppress(UndeliveredError):
        try:
            before = history.record(firing)
            if not (before and before.state == "audited" and firing in history.pending()):  # owes its verdict
                _settle(history, firing, record)
        except (OSError, InputError):  # the history itself is at fault, as on a full disk
            tell_hole(history.location, firing, record)


def _audit(path: str, firing: datetime) -> str:
    try:
        _, firings = load_schedule(path)
    except InputError as error:
        if location := os.environ.get(HISTORY_VARIABLE):
            _report_failure(History(location), firing, None, error)
        raise
    os.chdir(os.path.dirname(path))  # where a cluster class may write its logs
    history, own = History(firings.options.history), firings.period_text(firing)
    try:
        periods = firings.recent(history, firing) | {firing: own and (history.period(firing) or own)}
        known, pending = {firing, *history.firings()}, history.pending()
    except _EXPECTED as error:
        _report_failure(history, firing, own, error)
        raise

    outcome, untold, errors = "", dict[datetime, Exception](), dict[datetime, Exception]()
    for each in pending:
        try:
            tell(history, each)
        except _EXPECTED as error:
            untold[each] = error
    # Oldest first, except that a period which killed its run must not keep the new one from being audited.
    for each in sorted(periods, key=lambda each: (each in pending, each)):
        if each in untold and history.is_audited(each):
            continue  # a verdict is told before it is replaced
        try:
            words = _update(path, history, each, periods[each], is_known=each in known)
            outcome = words if each == firing else outcome
        except UndeliveredError as error:
            untold[each] = error
        except Exception as error:
            errors[each] = error
    for each, fault in errors.items():
        # A bad file fails every period alike, and is reported once.
        if each == firing or firing not in errors or _words(fault) != _words(errors[firing]):
            _report_failure(history, each, periods[each], fault)
            if each != firing:
                terminal.warn(f"Looking again at the run of {each} failed: {_words(fault)}")
    if failure := errors.get(firing) or next(iter(untold.values()), None):
        raise failure
    return outcome


@flow(name="adequacy-scheduled-audit", persist_result=False)
def scheduled_audit(config: str) -> State:
    """Audit the period that this run's scheduled time implies, and recent ones whose input has changed."""
    firing = datetime.fromtimestamp(int(flow_run.scheduled_start_time.timestamp()), UTC)
    try:
        outcome = _audit(config, firing)
    except _EXPECTED as error:
        terminal.error(f"The run of {firing} failed: {error}")
        get_run_logger().error("%s", error)
        return Failed(message=str(error))
    except Exception as error:
        terminal.error(f"The run of {firing} failed: {error!r}. Its log in Prefect has the traceback.")
        raise
    get_run_logger().info("%s", outcome)
    return Completed(message=outcome)
