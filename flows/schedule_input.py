"""A schedule's config, and the jobs that its files give."""

from collections.abc import Iterable
from datetime import date
from functools import cached_property, partial

from flows.firings import Firings
from flows.settling import when_settled
from pipeline.archive.history import Period
from pipeline.config.deployment import SINCE_NEEDS_PERIODS
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.errors import InputError, NoSessionsError
from pipeline.jobs.audit import AuditJob
from pipeline.jobs.periods import PeriodJobs
from pipeline.reading.assemble import LogReader


def load_schedule(path: str, since: date | None = None) -> tuple[AuditConfig, Firings]:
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
    if since and config.schedule.period == "all":
        raise InputError(f"--since: {SINCE_NEEDS_PERIODS}.")
    options = config.schedule.model_copy(update={"since": since}) if since else config.schedule
    return config, Firings(options, config.tz)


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


class ScheduleInput:
    """Reads the logs when the first job is asked for, and never again."""

    def __init__(self, config: AuditConfig, path: str) -> None:
        self._config, self._path, self._periods = config, path, set[Period]()
        self._jobs: PeriodJobs | None = None

    def expect(self, periods: Iterable[Period]) -> None:
        """Name the periods whose jobs will be asked for."""
        if (wanted := set(periods)) != self._periods:
            self._periods, self._jobs = wanted, None

    @cached_property
    def _reading(self) -> LogReader | Exception:
        try:
            return when_settled(self._config, partial(LogReader, self._config))
        except Exception as error:  # it fails each period, without another reading
            return error

    def job(self, period: Period | None) -> AuditJob:
        if isinstance(reader := self._reading, Exception):
            raise reader.with_traceback(None) if isinstance(reader, InputError) else reader
        if period is None:
            check_timetable(job := AuditJob(self._config, reader=reader), self._path)
            return job
        self._jobs = self._jobs or PeriodJobs(self._config, reader, self._periods)
        try:
            return self._jobs.job(period)
        except InputError as error:
            if self._config.trips and not isinstance(error, NoSessionsError):
                self.job(None)  # the reader's own refusal speaks of --from, which the user never gave
            raise
