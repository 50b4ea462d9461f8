"""What became of a period: told to the terminal, and put in the history's outboxes of events and of news."""

from datetime import datetime
from typing import Any

import polars as pl

from flows import terminal
from flows.verdicts import Verdicts
from pipeline.archive.history import STOPPED, History, Record, period_words
from pipeline.archive.summary import Summary, summarise
from pipeline.errors import ArchiveError
from pipeline.opened import open_archive
from pipeline.queries.changed_sites import sites_by_change
from pipeline.text import counted, energy_text, listed

GAP_EVENT, DOUBT_EVENT = "adequacy.gap-found", "adequacy.doubt-raised"
CONTROL_EVENT, REVISED_EVENT = "adequacy.control-short", "adequacy.period-revised"
EMPTY_EVENT, FAILED_EVENT = "adequacy.no-sessions", "adequacy.audit-failed"
NAMES_SHOWN = 20


def covered_words(record: Record) -> str:
    return period_words(record.period) if record.period else "the whole log"


def hole_words(record: Record) -> str:
    if record.state == "no-sessions":
        return f"No session overlaps {covered_words(record)}, so there is no archive for it."
    return record.message


def hole_events(firing: datetime, record: Record) -> dict[str, Any]:
    payload = {"firing": firing.isoformat(), "period": record.period, "message": hole_words(record)}
    return {"names": [EMPTY_EVENT if record.state == "no-sessions" else FAILED_EVENT], "payload": payload}


def news_of(firing: datetime, record: Record) -> dict[str, Any]:
    """What a digest needs, besides the archives."""
    return {
        "firing": firing.isoformat(),
        "state": record.state,
        "period": record.period,
        "message": record.message,
        "replaces": record.replaces,
    }


class Outcomes:
    def __init__(self, history: History, *, wants_digest: bool) -> None:
        self.history, self.verdicts, self._wants_digest = history, Verdicts(history), wants_digest

    def _payload(self, firing: datetime, record: Record) -> dict[str, Any]:
        verdict = self.verdicts.of(firing)
        sites, earlier = verdict.sites, next(self.verdicts.before(firing), None)
        changed = sites_by_change(earlier.sites if earlier else sites.clear(), sites)
        short, across = sites.filter(adequate=False)["site"].to_list(), sites.filter(pl.col("across_kwh") > 0)
        payload = {
            "archive": self.history.archive(firing),
            "firing": firing.isoformat(),
            "period": verdict.period,
            "replaces": record.replaces,
            "gap_kwh": sites["gap_kwh"].sum(),
            "short": short,
            "doubts": verdict.doubts,
            "became_short": sorted({*changed["became short"], *changed["new"]} & set(short)),
            "recovered": sorted(changed["recovered"]),
        }
        if "control_short_kwh" in sites:
            payload["control_short_kwh"] = sites["control_short_kwh"].sum()
            payload["control_short"] = sites.filter(pl.col("control_short_kwh") > 0)["site"].to_list()
        if len(across):
            payload["short_across_periods_kwh"] = across["across_kwh"].sum()
            payload["short_across_periods"] = across["site"].to_list()
        return payload

    def _verdict_events(self, firing: datetime, record: Record) -> dict[str, Any]:
        payload = self._payload(firing, record)
        happened = {
            GAP_EVENT: payload["short"] or payload.get("short_across_periods"),
            DOUBT_EVENT: payload["doubts"],
            CONTROL_EVENT: payload.get("control_short"),
            REVISED_EVENT: record.replaces,
        }
        return {"names": [event for event in happened if happened[event]], "payload": payload}

    def post(self, firing: datetime, record: Record) -> None:
        """Put the outcome of a pending firing in the outboxes. From then on it cannot be lost."""
        self.verdicts.renew(firing)
        is_audited = record.state == "audited"
        events = self._verdict_events(firing, record) if is_audited else hole_events(firing, record)
        if events["names"]:
            self.history.events.add(events)
        if self._wants_digest:
            self.history.news.add(news_of(firing, record))
        self.history.mark_told(firing)

    def line(self, firing: datetime, record: Record) -> str:
        """The verdict of one period among many."""
        sites = self.verdicts.of(firing).sites
        short, gap = sites.filter(adequate=False), float(sites["gap_kwh"].sum())
        words = f"{covered_words(record)}: {len(short):,} of {counted(len(sites), 'site')} short"
        if gap:
            words += f", by {energy_text(gap)}"
        if across := float(sites["across_kwh"].sum()):
            words += f"; {energy_text(across)} short across periods"
        return f"{words}."

    def summary(self, firing: datetime, record: Record) -> tuple[Summary, str]:
        """The verdict in full with what has changed, and its first sentences."""
        archive, payload = open_archive(self.history.archive(firing)), self._payload(firing, record)
        news = [
            f"Became short: {listed(payload['became_short'], NAMES_SHOWN) or 'none'}.",
            f"Recovered: {listed(payload['recovered'], NAMES_SHOWN) or 'none'}.",
        ]
        summary = summarise(archive)
        verdict = summary.verdict[: 1 + len(archive.doubts) + ("control_short" in payload)]
        summary.verdict[len(verdict) : len(verdict)] = news
        if record.replaces:
            summary.remarks.append(f"The archive that it replaces is kept: {record.replaces}")
        return summary, " ".join(line.strip() for line in [*verdict, *news])

    def post_pending(self) -> list[datetime]:
        """Post what a run that was killed has left. Returns the firings that it had not finished."""
        unfinished = []
        for firing in self.history.pending():
            record = self.history.record(firing) or Record("running", None)
            if record.state == "running":
                terminal.warn(f"The run of {firing} was stopped before it had finished.")
                self.history.write(firing, record := Record("failed", record.period, STOPPED))
                unfinished.append(firing)
            try:
                self.post(firing, record)
            except ArchiveError as error:
                self.post(firing, Record("failed", record.period, str(error)))
        return unfinished
