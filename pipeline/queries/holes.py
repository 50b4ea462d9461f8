"""The periods that a history has no verdict for, so that a dead feed does not look healthy."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from pipeline.archive.history import History, Period, name_of
from pipeline.text import printable

_WORDS = {
    "no-sessions": "it has no session",
    "failed": "its audit failed",
    "running": "its audit has not finished",
    "not-audited": "no run covers it",
    "out-of-date": "its archive may be out of date, since auditing it anew has not succeeded",
}


class Hole(NamedTuple):
    run: str | None
    period_start: str | None
    period_end: str | None
    reason: str
    detail: str = ""

    def sentence(self) -> str:
        place = f"from {self.period_start} to {self.period_end}" if self.period_start else f"at {self.run}"
        return printable(f"A hole {place}: {_WORDS[self.reason]}. {self.detail}".strip())


def hole_sentences(holes: Iterable[Hole]) -> list[str]:
    """Neighbours with one cause are told as one hole."""
    joined: list[Hole] = []
    for hole in holes:
        last = joined[-1] if joined else None
        is_alike = last and (last.reason, last.detail) == (hole.reason, hole.detail)
        if last and is_alike and hole.period_start and last.period_end == hole.period_start:
            joined[-1] = last._replace(period_end=hole.period_end)
        else:
            joined.append(hole)
    return [hole.sentence() for hole in joined]


def holes_in(history: History) -> Iterator[Hole]:
    """Oldest first. Of several firings with one period, the last stands for all."""
    last: dict[Period | datetime, datetime] = {}
    for firing in history.firings():
        last[history.period(firing) or firing] = firing
    reached: str | None = None
    for key, firing in last.items():
        start, end = key if isinstance(key, tuple) else (None, None)
        if start and reached and datetime.fromisoformat(reached) < datetime.fromisoformat(start):
            yield Hole(None, reached, start, "not-audited")
        reached = max(filter(None, (reached, end)), key=datetime.fromisoformat, default=None)
        record = history.record(firing)
        if not history.is_audited(firing):
            state = record.state if record and record.state != "audited" else "not-audited"
            yield Hole(name_of(firing), start, end, state, record.message if record else "")
        elif record and record.state != "audited":
            yield Hole(name_of(firing), start, end, "out-of-date", record.message)
