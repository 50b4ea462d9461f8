"""A digest: what a person must know of a run, in plain text. A run that brings no news has none."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import islice
from shlex import quote
from typing import Any, NamedTuple

from flows.verdicts import OK, Verdict, Verdicts, read_verdict
from pipeline.archive.history import History
from pipeline.errors import ArchiveError
from pipeline.text import counted, energy_text, listed, power_text, printable

#: The share of its limit above which a balancer's need is news.
NEAR_LIMIT = 0.9
#: A site that none of this many earlier archives has counts as new.
REMEMBERED = 31
_LINES_SHOWN = 20

News = dict[str, Any]


class Digest(NamedTuple):
    title: str
    body: str


def _when(period: Sequence[str] | None) -> str:
    """Whole days by their dates, and other periods by the clock."""
    if not period:
        return "a run"
    start, end = map(datetime.fromisoformat, period)
    if any(moment.hour or moment.minute or moment.second for moment in (start, end)):
        return f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
    last = end.date() - timedelta(days=1)
    return f"{last}" if last == start.date() else f"{start.date()} to {last}"


class _Standing(NamedTuple):
    """One site in one period."""

    row: dict[str, Any]
    when: str
    doubts: set[str]  # their kinds

    @property
    def status(self) -> str:
        return self.row["status"]

    @property
    def short_kwh(self) -> float:
        return max(self.row["gap_kwh"] + self.row["across_kwh"], self.row.get("control_short_kwh") or 0)

    @property
    def is_near_limit(self) -> bool:
        need = self.row.get("control_limit_kw")
        return need is not None and need > NEAR_LIMIT * self.row["limit_kw"]

    def figures(self) -> str:
        row, words = self.row, []
        if row["gap_kwh"]:
            words.append(f"{energy_text(row['gap_kwh'])} could not be delivered by any schedule.")
        if row["across_kwh"]:
            words.append(f"{energy_text(row['across_kwh'])} is short across this period and the one before.")
        if (row.get("control_short_kwh") or 0) > row["gap_kwh"]:
            words.append(f"Its balancer leaves {energy_text(row['control_short_kwh'])} short.")
        limit = f"The limit is {power_text(row['limit_kw'])}"
        if row["across_kwh"]:  # what the period alone needs would mislead
            words.append(f"{limit}; to size it, audit the whole log.")
        elif row.get("control_limit_kw") is not None:
            words.append(f"{limit}, and its balancer needs {power_text(row['control_limit_kw'])}.")
        elif row.get("min_limit_kw") is not None:
            words.append(f"{limit}, and the best schedule needs {power_text(row['min_limit_kw'])}.")
        else:
            words.append(f"{limit}, and a higher one alone will not help.")
        return " ".join(words)


def _standings(verdict: Verdict) -> dict[str, _Standing]:
    kinds, when = defaultdict[str, set[str]](set), _when(verdict.period)
    for doubt in verdict.doubts:
        for site in doubt["sites"] or verdict.sites["site"]:
            kinds[site].add(doubt["kind"])
    rows = verdict.sites.iter_rows(named=True)
    return {row["site"]: _Standing(row, when, kinds[row["site"]]) for row in rows}


@dataclass
class _Course:
    """One site through the periods of a run."""

    latest: _Standing
    worst: _Standing
    was: str = ""  # the status before its last change
    changes: int = 0
    periods: int = 0
    periods_not_ok: int = 0
    came_near_limit: bool = False

    def follow(self, before: _Standing | None, now: _Standing) -> None:
        self.latest, self.worst = now, max(self.worst, now, key=lambda each: each.short_kwh)
        self.periods += 1
        if now.status != OK:
            self.periods_not_ok += 1
        if now.status != (before.status if before else OK):
            self.changes, self.was = self.changes + 1, before.status if before else "new"
        if now.is_near_limit and not (before and before.is_near_limit):
            self.came_near_limit = True

    def words(self, site: str) -> str:
        latest, worst = self.latest, self.worst
        was = "a new site" if self.was == "new" else f"was {self.was}"
        text = f"{site}: {latest.status} in {latest.when} ({was}). {latest.figures()}"
        if self.periods > 1 and self.periods_not_ok:
            text += (
                f" It was not ok in {self.periods_not_ok:,} of its {counted(self.periods, 'period')} here."
            )
            if worst is not latest:
                text += f" The worst was {worst.when}: {worst.figures()}"
        return text


@dataclass
class _Findings:
    verdicts: Verdicts
    courses: dict[str, _Course] = field(default_factory=dict)
    doubts: dict[str, list[tuple[str, str]]] = field(default_factory=dict)  # by kind: when, and the message
    failures: dict[str, list[str]] = field(default_factory=dict)  # by message: when

    def _last_seen(self, firing: datetime, sites: Iterable[str]) -> dict[str, _Standing]:
        """A site with no session for a day or two is not a new one."""
        found, wanted = dict[str, _Standing](), set(sites)
        for verdict in islice(self.verdicts.before(firing), REMEMBERED):
            if here := wanted.intersection(verdict.sites["site"]):
                found |= {site: each for site, each in _standings(verdict).items() if site in here}
            if not (wanted := wanted - here):
                break
        return found

    def add_verdict(self, firing: datetime, replaces: str | None) -> None:
        verdict = self.verdicts.of(firing)
        now, new_kinds = _standings(verdict), set()
        before = self._last_seen(firing, now) | (_standings(read_verdict(replaces)) if replaces else {})
        for site, standing in now.items():
            if replaces:
                standing = standing._replace(when=f"{standing.when}, audited anew")
            self.courses.setdefault(site, _Course(standing, standing)).follow(before.get(site), standing)
            new_kinds |= standing.doubts - (before[site].doubts if site in before else set())
        for doubt in verdict.doubts:
            if doubt["kind"] in new_kinds:
                self.doubts.setdefault(doubt["kind"], []).append((_when(verdict.period), doubt["message"]))

    def add_failure(self, when: str, message: str) -> None:
        self.failures.setdefault(message, []).append(when)

    def sections(self) -> dict[tuple[str, str], list[str]]:
        """The lines under each heading and its word in the title."""
        courses = sorted(
            self.courses.items(), key=lambda each: (-each[1].latest.short_kwh, -each[1].worst.short_kwh)
        )
        near = [
            f"{site}, in {course.latest.when}: {course.latest.figures()}"
            for site, course in courses
            if course.came_near_limit and course.latest.is_near_limit and not course.changes
        ]
        doubts = [
            f"{kind}, in {listed([when for when, _ in reversed(seen)], 1)}: {seen[-1][1]}"
            for kind, seen in self.doubts.items()
        ]
        failures = [f"{listed(when, 3)}: {message}" for message, when in self.failures.items()]
        changed = [course.words(site) for site, course in courses if course.changes]
        return {
            ("Failures", counted(len(failures), "failure")): failures,
            ("Sites whose status changed", self._changes_in_brief(courses)): changed,
            (
                f"Balancers that now need over {NEAR_LIMIT:.0%} of their limit",
                f"{counted(len(near), 'site')} near the limit",
            ): near,
            ("New doubts", counted(len(doubts), "new doubt")): doubts,
        }

    @staticmethod
    def _changes_in_brief(courses: list[tuple[str, _Course]]) -> str:
        changed = [f"{site} is {course.latest.status}" for site, course in courses if course.changes]
        return listed(changed, 3)


def _digest(history: str, sections: dict[tuple[str, str], list[str]]) -> Digest | None:
    titles, lines = [], []
    for (heading, title), items in sections.items():
        if items:
            titles.append(title)
            lines += [heading, *(f"- {' '.join(item.splitlines())}" for item in items[:_LINES_SHOWN])]
            lines += [f"- And {len(items) - _LINES_SHOWN:,} more.", ""] if items[_LINES_SHOWN:] else [""]
    if not titles:
        return None
    lines += [f"For every site and period: adequacy query {quote(history)} --trend"]
    return Digest(printable(f"adequacy: {'; '.join(titles)}"), "\n".join(map(printable, lines)))


def failure_digest(history: str, news: News) -> Digest | None:
    """For when the history cannot be read."""
    return _digest(history, {("Failures", "1 failure"): [f"{_when(news['period'])}: {news['message']}"]})


def _silences(history: History, empty: list[News]) -> Iterator[str]:
    """A feed that has died is a failure once, and not again in each period after."""
    known = history.firings() if empty else []
    previous = dict(zip(known[1:], known, strict=False))
    for news in empty:
        earlier = previous.get(datetime.fromisoformat(news["firing"]))
        if not (earlier and (record := history.record(earlier)) and record.state == "no-sessions"):
            yield _when(news["period"])


def digest_of(history: History, verdicts: Verdicts, all_news: Iterable[News]) -> Digest | None:
    findings, empty = _Findings(verdicts), []
    in_order = sorted(all_news, key=lambda news: news["firing"])
    last = {news["firing"]: news for news in in_order}
    for news in in_order:
        is_last, when = news is last[news["firing"]], _when(news["period"])
        if news["state"] == "failed":
            is_mended = last[news["firing"]]["state"] == "audited"
            findings.add_failure(when, news["message"] + (" It has been audited since." if is_mended else ""))
        elif news["state"] == "no-sessions" and is_last:
            empty.append(news)
        elif news["state"] == "audited":
            try:
                findings.add_verdict(datetime.fromisoformat(news["firing"]), news["replaces"])
            except ArchiveError as error:
                findings.add_failure(when, str(error))
    for when in _silences(history, empty):
        more = f" In all, {len(empty):,} periods have none." if len(empty) > 1 else ""
        findings.add_failure(when, f"The logs have no session.{more} Check that the exports still arrive.")
    return _digest(history.location, findings.sections())
