"""What became of a period, told to the terminal and as events."""

from datetime import datetime
from typing import Any

import polars as pl

from flows import alerts, terminal
from flows.stages import publish
from pipeline.archive.history import History, Record, period_words
from pipeline.archive.summary import summarise
from pipeline.errors import ArchiveError
from pipeline.opened import open_archive
from pipeline.queries.compare import difference
from pipeline.text import listed

GAP_EVENT, DOUBT_EVENT = "adequacy.gap-found", "adequacy.doubt-raised"
CONTROL_EVENT, REVISED_EVENT = "adequacy.control-short", "adequacy.period-revised"
EMPTY_EVENT, FAILED_EVENT = "adequacy.no-sessions", "adequacy.audit-failed"
NAMES_SHOWN = 20


def _changes(results: pl.DataFrame, history: History, firing: datetime) -> dict[str, list[str]]:
    """The sites whose verdict differs from the last run's. A site that is new and short has become short."""
    before = results.clear()
    for earlier in reversed(history.firings()):
        if earlier < firing and history.is_audited(earlier):
            try:
                before = open_archive(history.archive(earlier)).results()
                break
            except ArchiveError as error:
                terminal.warn(f"Comparing with an older run. {error}")
    rows, change = difference(before, results).sort("site"), pl.col("change")
    short = rows.filter(change.is_in(["became short", "new"]), pl.col("gap_after_kwh") > 0)
    return {
        "became_short": short["site"].to_list(),
        "recovered": rows.filter(change="recovered")["site"].to_list(),
    }


def _tell_verdict(history: History, firing: datetime, record: Record) -> str:
    archive = open_archive(history.archive(firing))
    results = archive.results()
    changes = _changes(results, history, firing)
    payload: dict[str, Any] = {
        "archive": archive.location,
        "firing": firing.isoformat(),
        "period": archive.period,
        "replaces": record.replaces,
        "gap_kwh": results["gap_kwh"].sum(),
        "short": results.filter(adequate=False)["site"].to_list(),
        "doubts": archive.doubts,
        **changes,
    }
    if has_balancer := "control" in results:
        payload["control_short_kwh"] = results["control_short_kwh"].sum()
        payload["control_short"] = results.filter(pl.col("control_short_kwh") > 0)["site"].to_list()
    happened = {
        GAP_EVENT: archive.has_gap,
        DOUBT_EVENT: archive.doubts,
        CONTROL_EVENT: payload.get("control_short"),
        REVISED_EVENT: record.replaces,
    }
    alerts.deliver([event for event in happened if happened[event]], history.location, payload)

    news = [
        f"Became short: {listed(changes['became_short'], NAMES_SHOWN) or 'none'}.",
        f"Recovered: {listed(changes['recovered'], NAMES_SHOWN) or 'none'}.",
    ]
    summary = summarise(archive)
    verdict = summary.verdict[: 1 + len(archive.doubts) + has_balancer]
    summary.verdict[len(verdict) : len(verdict)] = news
    if record.replaces:
        summary.remarks.append(f"The archive that it replaces is kept: {record.replaces}")
    terminal.print_summary(summary)
    publish(summary, "adequacy-scheduled-audit")
    return " ".join(line.strip() for line in [*verdict, *news])


def tell_hole(history: str, firing: datetime, record: Record) -> str:
    message = record.message
    if record.state == "running":
        message = "The run was stopped before it had finished."
    elif record.state == "no-sessions":
        covers = period_words(record.period) if record.period else "the period"
        terminal.warn(message := f"No session overlaps {covers}, so there is no archive for it.")
    payload = {"firing": firing.isoformat(), "period": record.period, "message": message}
    alerts.deliver([EMPTY_EVENT if record.state == "no-sessions" else FAILED_EVENT], history, payload)
    return message


def tell(history: History, firing: datetime) -> str:
    """Tell the outcome of a pending firing, and return it in words. It is pending until Prefect has it."""
    record, words = history.record(firing), ""
    if record and record.state == "audited" and history.is_audited(firing):
        words = _tell_verdict(history, firing, record)
    elif record and record.state != "audited":
        words = tell_hole(history.location, firing, record)
    history.mark_told(firing)
    return words
