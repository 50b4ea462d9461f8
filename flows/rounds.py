"""One run of a schedule: it audits each period that is due, and looks again at recent ones."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from functools import partial

import httpx
from prefect.context import FlowRunContext

from flows import terminal
from flows.alerts import UndeliveredError
from flows.delivery import Delivery
from flows.driver import executor_for, tell_remarks
from flows.due import due_firings
from flows.firings import Firings
from flows.outcomes import covered_words, hole_words
from flows.progress import announce_compiling
from flows.schedule_input import ScheduleInput
from flows.stages import publish, run_stages
from pipeline.archive.changes import cleared_sites, has_changed, has_new_sessions
from pipeline.archive.contents import Contents
from pipeline.archive.history import Period, Record
from pipeline.errors import ArchiveError, InputError, NoSessionsError, RunError
from pipeline.execution.executor import DirectExecutor, Executor
from pipeline.execution.run import Run
from pipeline.jobs.audit import AuditJob
from pipeline.reading.remarks import listed
from pipeline.text import counted

FLOW_NAME = "adequacy-scheduled-audit"
EXPECTED = (InputError, RunError, OSError)


def failure_words(error: Exception) -> str:
    return str(error) if isinstance(error, EXPECTED) else repr(error)


class Round:
    """The run of `firing`. Nothing is due from before the schedule `began`, unless its `since` says so."""

    def __init__(
        self, source: ScheduleInput, firings: Firings, firing: datetime, began: datetime | None
    ) -> None:
        self._source, self._firings, self.firing, self._began = source, firings, firing, began
        self.delivery = Delivery(firings.options.history, firings.options.notify)
        self.history = self.delivery.history
        self.audited: list[datetime] = []
        self.new_failures: list[Exception] = []
        self._known, self._due, self._is_backfill = set[datetime](), {firing}, False
        self._empty: list[Record] = []
        self._noted: set[str] = set()
        self._clusters = ExitStack()
        self._cluster: Executor | None = None

    def _plan(self, stopped: list[datetime]) -> dict[datetime, Period | None]:
        """The period of each firing to visit, oldest first."""
        firings, history = self._firings, self.history
        self._known = set(history.firings())
        self._due = {*due_firings(firings, history, self.firing, self._began), self.firing}
        periods: dict[datetime, Period | None] = {}
        for firing in {*self._due, *stopped}:
            period = firings.period_text(firing)
            periods[firing] = period and ((firing in self._known and history.period(firing)) or period)
        periods |= firings.recent(history, self.firing)
        self._due -= self._holes_of_first_release()
        self._is_backfill = len(self._due - self._known) > 1
        self._source.expect(filter(None, periods.values()))
        # A period that killed its run comes last, so that it cannot keep the others from being audited.
        return {each: periods[each] for each in sorted(periods, key=lambda each: (each in stopped, each))}

    def _holes_of_first_release(self) -> set[datetime]:
        """Release 0.1.0 kept no records, and has told of the periods that it left without an archive."""
        holes = self._due - self._known - {self.firing}
        later = sorted(each for each in self._known if holes and each > min(holes))
        last = next((each for each in reversed(later) if not self.history.record(each)), None)
        return {each for each in holes if last and each < last}

    def _note_once(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            terminal.note(text)

    def _replacement(self, firing: datetime, period: Period | None) -> AuditJob | None:
        """The job that should take the place of a sealed archive, if any."""
        if not period:  # an archive of the whole log is the log as it was then
            return None
        archive, whose = Contents(self.history.archive(firing)), "any site"
        with suppress(NoSessionsError):
            job = self._source.job(period)
            if not has_changed(archive, job, period):
                return None
            if not (cleared := cleared_sites(archive, job)):
                return job
            whose = listed(cleared, 5)
            if has_new_sessions(archive, job):
                raise InputError(
                    f"The logs have new sessions for {archive.location}, but have lost those of {whose}, so "
                    "it stays as it is. Put the lost exports back; or, to audit what is left, move the "
                    "archive out of the history."
                )
        self._note_once(
            f"The logs no longer have the sessions of {whose} in {archive.location}, so it stays as it is. "
            "To audit what is left, move it out of the history."
        )
        return None

    def _job(self, firing: datetime, period: Period | None) -> AuditJob | None:
        """None where the archive is up to date."""
        return (
            self._replacement(firing, period) if self.history.is_audited(firing) else self._source.job(period)
        )

    def has_work(self) -> bool:
        """Whether a run would change the history, or has an event to send. This writes nothing."""
        history = self.history
        if history.pending() or history.events.names():
            return True
        periods = self._plan([])
        if periods.keys() - self._known:
            return True
        for firing, period in periods.items():
            record = history.record(firing)
            try:
                if self._job(firing, period) or (record and record.state != "audited"):
                    return True
            except NoSessionsError:
                if not (record and record.state == "no-sessions"):
                    return True
            except EXPECTED:
                return True
        return False

    def _executor(self, run: Run, job: AuditJob, stack: ExitStack) -> Executor:
        config = job.config
        if not self._is_backfill or config.direct or run.store.location != run.location:
            return stack.enter_context(executor_for(run, config))
        if len(job.chunking.chunks) == 1 and not (config.scheduler or config.cluster):
            stack.enter_context(announce_compiling())
            return DirectExecutor()  # local workers would have nothing to share
        self._cluster = self._cluster or self._clusters.enter_context(executor_for(run, config))
        return self._cluster

    def _write_archive(self, job: AuditJob, out: str, *, overwrite: bool, as_tasks: bool) -> None:
        with ExitStack() as stack:
            try:
                run = stack.enter_context(Run(job, out, overwrite=overwrite))
            except ArchiveError:  # an unfinished run on files that have changed since
                run = stack.enter_context(Run(job, out, overwrite=True))
            executor = self._executor(run, job, stack)
            if as_tasks:
                run_stages(run, executor)
            else:
                for phase in run.phases:
                    run.execute(phase, executor)

    def _audit(self, firing: datetime, period: Period | None, job: AuditJob) -> str:
        history, delivery = self.history, self.delivery
        is_anew, is_in_flow = history.is_audited(firing), FlowRunContext.get() is not None
        is_brief = self._is_backfill and firing != self.firing
        record = Record("running", period, "", job.fingerprint, history.keep(firing))
        if is_brief:
            for warning in job.warnings:
                self._note_once(f"warning: {warning}")
        else:
            why = " anew, since its input has changed" if is_anew else ""
            terminal.note(f"Run of {firing}: auditing {covered_words(record)}{why}.")
            tell_remarks(job)
        history.mark_pending(firing)
        history.write(firing, record)
        self._write_archive(
            job, history.archive(firing), overwrite=is_anew, as_tasks=is_in_flow and not is_brief
        )
        history.write(firing, record := replace(record, state="audited"))
        delivery.post(firing, record)
        self.audited.append(firing)
        if is_brief:
            terminal.say(words := delivery.line(firing, record))
            return words
        summary, words = delivery.summary(firing, record)
        terminal.print_summary(summary)
        if is_in_flow:
            with suppress(httpx.HTTPError):  # the verdict is safe in the history
                publish(summary, FLOW_NAME)
        return words

    def _begin(self, periods: dict[datetime, Period | None]) -> None:
        """Leave a trace before the logs are read, since that is where memory runs out."""
        if first := min(self._due - self._known, default=None):
            self.history.mark_pending(first)
            self.history.write(first, Record("running", periods[first]))

    def _update(self, firing: datetime, period: Period | None) -> str:
        """Bring one firing's archive up to date with the files. Returns the outcome in words."""
        history = self.history
        try:
            job = self._job(firing, period)
        except NoSessionsError:
            record = Record("no-sessions", period)
            if firing not in self._known and firing not in self._due:  # a hole of release 0.1.0
                history.write(firing, record)
            if not self.delivery.post_hole(firing, record):
                return "The period still has no session."
            self._empty.append(record)
            return hole_words(record)
        if job:
            return self._audit(firing, period, job)
        if (before := history.record(firing)) and before.state != "audited":
            history.write(firing, Record("audited", period))
        return f"{history.archive(firing)} is there already."

    def _report(self, errors: dict[datetime, Exception], periods: dict[datetime, Period | None]) -> None:
        own = failure_words(errors[self.firing]) if self.firing in errors else None
        for firing, error in errors.items():
            words = failure_words(error)
            # A bad file fails every period alike. That is no news of those that were only looked at again.
            is_repeat = words == own and firing != self.firing and firing in self._known
            if not is_repeat and self.delivery.post_failure(firing, Record("failed", periods[firing], words)):
                self.new_failures.append(error)
            if words != own and words not in self._noted:
                self._noted.add(words)
                terminal.warn(f"The run of {firing} failed: {words}")
        if len(self._empty) == 1:
            terminal.warn(hole_words(self._empty[0]))
        elif self._empty:
            first, last = (covered_words(self._empty[at]) for at in (0, -1))
            terminal.warn(
                f"{counted(len(self._empty), 'period')} have no session, and so no archive. The first is "
                f"{first}, and the last is {last}."
            )

    def run(self, *, events: bool = True) -> str:
        """Returns its own firing's outcome in words. Raises if that failed, or if an alert is pending."""
        outcome, errors = "", dict[datetime, Exception]()
        periods = {self.firing: self._firings.period_text(self.firing)}
        send = partial(self.delivery.send, events=events)
        try:
            if stopped := self.delivery.post_pending():
                with suppress(UndeliveredError):  # now, since this run may be killed in the same way
                    send()
            periods = self._plan(stopped)
            self._begin(periods)
        except EXPECTED as error:
            errors[self.firing] = error
        else:
            with self._clusters:
                for firing, period in periods.items():
                    try:
                        words = self._update(firing, period)
                        outcome = words if firing == self.firing else outcome
                    except Exception as error:
                        errors[firing] = error
        self._report(errors, periods)
        try:
            send()
        except EXPECTED as error:
            if self.firing not in errors:
                raise
            terminal.warn(str(error))
        if self.firing in errors:
            raise errors[self.firing]
        return outcome
