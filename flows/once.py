"""`adequacy serve --once`: one run of a schedule, in this process."""

from datetime import UTC, date, datetime, time
from shlex import quote

import httpx
from prefect import flow, get_run_logger
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from flows import terminal
from flows.exit_status import FAILED, GAP_FOUND, IN_DOUBT
from flows.firings import SECOND, Firings
from flows.rounds import FLOW_NAME, Round
from flows.schedule_input import ScheduleInput
from flows.server import PrefectServer, discard_pending
from flows.watchdog import watched
from pipeline.config.runs import AuditConfig
from pipeline.errors import RunError
from pipeline.text import counted


def _last_firing(firings: Firings, until: date | None) -> datetime | None:
    end, since = datetime.now(UTC), firings.options.since
    if until and until <= firings.local(end).date():
        end = datetime.combine(until, time(), firings.zone).astimezone(UTC) - SECOND
    found = firings.last_firings(1, end)
    return found[0] if found and not (since and firings.local(found[0]).date() < since) else None


def _run_as_flow(run: Round, server: PrefectServer) -> None:
    has_begun, failure = False, None

    @flow(name=FLOW_NAME, persist_result=False)
    def audit(history: str) -> None:
        nonlocal has_begun, failure
        has_begun = True
        with watched(flow_run.id, get_current_settings().api.url or "", server.lifelines):
            try:
                get_run_logger().info("%s", run.run())
            except Exception as error:
                failure = error
                raise

    try:
        audit(run.history.location)
    except httpx.HTTPError as error:
        discard_pending()
        problem = f"The Prefect server stopped answering ({type(error).__name__})."
        if not has_begun:
            _run_without_prefect(run, problem)
        elif failure:
            raise failure from None
        else:
            terminal.warn(f"{problem} The history is complete, but the server's record of the run is not.")


def _run_without_prefect(run: Round, problem: str) -> None:
    """Audits and digests need no server. Only the events must wait for it."""
    terminal.warn(f"{problem} The run goes on without it.")
    run.run(events=False)
    if run.history.events.names():
        raise RunError("The periods are audited, but their events stay pending until Prefect answers.")


def _run(run: Round) -> None:
    terminal.note("Starting Prefect.")
    with PrefectServer() as server:
        try:
            server.connect()
        except RunError as error:
            _run_without_prefect(run, str(error).partition(" To run without it")[0].splitlines()[0])
        else:
            _run_as_flow(run, server)


def _exit_status(run: Round, config: AuditConfig) -> int:
    """The options that fail on a verdict go by the latest period."""
    if run.new_failures:
        return FAILED
    if not run.history.is_audited(run.firing):
        return 0
    verdict = run.delivery.verdicts.of(run.firing)
    sites = verdict.sites
    if config.fail_on_doubt and verdict.doubts:
        return IN_DOUBT
    if config.fail_on_control_short and "control_short_kwh" in sites and sites["control_short_kwh"].sum():
        return GAP_FOUND
    return GAP_FOUND if config.fail_on_gap and (sites["gap_kwh"] + sites["across_kwh"]).sum() else 0


def serve_once(path: str, config: AuditConfig, firings: Firings, until: date | None) -> int:
    """Audit what is due, send what is pending, and return the exit status."""
    if not (firing := _last_firing(firings, until)):
        terminal.note(f"Nothing is due: '{firings.options.cron}' has not fired between those dates.")
        return 0
    run = Round(ScheduleInput(config, path), firings, firing, began=None)
    with run.delivery.turn():
        try:
            has_work = run.has_work()
        except OSError:  # the run reports what is wrong with the history
            has_work = True
        if has_work:
            _run(run)
        else:
            terminal.note(f"Nothing is due: the history is up to date until {firings.local(firing)}.")
            run.delivery.send(events=False)
    if run.audited:
        terminal.say(f"Audited {counted(len(run.audited), 'period')}.")
        terminal.say(f"Next: adequacy query {quote(run.history.location)} --trend")
    return _exit_status(run, config)
