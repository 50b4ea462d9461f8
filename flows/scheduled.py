"""The flow that `adequacy serve` deploys: one firing, one period, one sealed archive."""

import os
from contextlib import ExitStack
from datetime import datetime

import polars as pl
from prefect import flow, get_run_logger
from prefect.events import emit_event
from prefect.runtime import flow_run
from prefect.states import Completed, Failed, State

from flows import terminal
from flows.driver import executor_for, tell_remarks
from flows.firings import Firings, firing_of
from flows.stages import publish, run_stages
from pipeline.archive.summary import summarise
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.errors import ArchiveError, InputError, NoSessionsError, RunError
from pipeline.execution.run import Run
from pipeline.jobs import audit_job
from pipeline.opened import open_archive
from pipeline.queries.compare import difference
from pipeline.storage.seal import is_sealed
from pipeline.storage.store import open_store
from pipeline.text import listed

GAP_EVENT, DOUBT_EVENT = "adequacy.gap-found", "adequacy.doubt-raised"
CONTROL_EVENT = "adequacy.control-short"
NAMES_SHOWN = 20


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


def audited_firings(history: str) -> list[datetime]:
    """The firings that have a sealed archive in a history folder, oldest first."""
    store = open_store(history)
    return [firing for name in store.names() if (firing := firing_of(name)) and is_sealed(store.child(name))]


def _changes(results: pl.DataFrame, firings: Firings, firing: datetime) -> dict[str, list[str]]:
    """The sites whose verdict differs from the last run's. A site that is new and short has become short."""
    before = results.clear()
    for earlier in reversed(audited_firings(firings.options.history)):
        if earlier < firing:
            try:
                before = open_archive(firings.archive(earlier)).results()
                break
            except ArchiveError as error:
                terminal.warn(f"Comparing with an older run. {error}")
    rows, change = difference(before, results).sort("site"), pl.col("change")
    short = rows.filter(change.is_in(["became short", "new"]), pl.col("gap_after_kwh") > 0)
    return {
        "became_short": short["site"].to_list(),
        "recovered": rows.filter(change="recovered")["site"].to_list(),
    }


def _write_archive(config: AuditConfig, out: str) -> None:
    job = audit_job(config)
    tell_remarks(job)
    with ExitStack() as stack:
        try:
            run = stack.enter_context(Run(job, out))
        except ArchiveError:  # an unfinished run on files that have changed since
            run = stack.enter_context(Run(job, out, overwrite=True))
        run_stages(run, stack.enter_context(executor_for(run, config)))


def _audit(path: str, firing: datetime) -> str:
    config, firings = load_schedule(path)
    os.chdir(os.path.dirname(path))  # where a cluster class may write its logs
    out, covers = firings.archive(firing), "the whole log"
    if period := firings.period(firing):
        config = load_settings(
            AuditConfig, path, {"from": period[0].isoformat(), "to": period[1].isoformat()}
        )
        covers = f"{period[0]} to {period[1]}"
    if is_sealed(open_store(out)):
        return f"{out} is there already."
    terminal.note(f"Run of {firings.local(firing)}: auditing {covers}.")
    try:
        _write_archive(config, out)
    except NoSessionsError:
        message = f"No session overlaps {covers}, so there is no archive for it."
        terminal.warn(message)
        return message

    archive = open_archive(out)
    results = archive.results()
    changes = _changes(results, firings, firing)
    news = [
        f"Became short: {listed(changes['became_short'], NAMES_SHOWN) or 'none'}.",
        f"Recovered: {listed(changes['recovered'], NAMES_SHOWN) or 'none'}.",
    ]
    summary = summarise(archive)
    verdict = summary.verdict[: 1 + len(archive.doubts) + ("control" in results)]
    summary.verdict[len(verdict) : len(verdict)] = news
    terminal.print_summary(summary)
    publish(summary, "adequacy-scheduled-audit")
    payload = {
        "archive": out,
        "period": archive.period,
        "gap_kwh": results["gap_kwh"].sum(),
        "short": results.filter(adequate=False)["site"].to_list(),
        "doubts": archive.doubts,
        **changes,
    }
    if has_balancer := "control" in results:
        payload["control_short_kwh"] = results["control_short_kwh"].sum()
        payload["control_short"] = results.filter(pl.col("control_short_kwh") > 0)["site"].to_list()
    events: dict[str, object] = {GAP_EVENT: archive.has_gap, DOUBT_EVENT: archive.doubts}
    events[CONTROL_EVENT] = has_balancer and payload["control_short"]
    resource = {"prefect.resource.id": f"adequacy.history.{firings.options.history}"}
    for event, happened in events.items():
        if happened:
            emit_event(event, resource=resource, payload=payload)
    return " ".join(line.strip() for line in [*verdict, *news])


@flow(name="adequacy-scheduled-audit", persist_result=False)
def scheduled_audit(config: str) -> State:
    """Audit the period that this run's scheduled time implies, from the files as they are now."""
    firing = flow_run.scheduled_start_time.replace(microsecond=0)
    try:
        outcome = _audit(config, firing)
    except (InputError, RunError, OSError) as error:
        terminal.error(f"The run of {firing} failed: {error}")
        get_run_logger().error("%s", error)
        return Failed(message=str(error))
    except Exception as error:
        terminal.error(f"The run of {firing} failed: {error!r}. Its log in Prefect has the traceback.")
        raise
    get_run_logger().info("%s", outcome)
    return Completed(message=outcome)
