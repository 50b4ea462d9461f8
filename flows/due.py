"""The firings that a history lacks. They follow from the schedule, since a run can die without a record."""

from datetime import UTC, date, datetime, time

from flows.firings import SECOND, Firings
from pipeline.archive.history import History, Period
from pipeline.errors import InputError

MOST_FIRINGS = 50_000

Span = tuple[datetime, datetime]


def _span(period: Period) -> Span:
    return datetime.fromisoformat(period[0]), datetime.fromisoformat(period[1])


def _covered(history: History, known: list[datetime]) -> list[Span]:
    """The stretches of time that the periods of these firings cover between them."""
    stretches: list[Span] = []
    for start, end in sorted(_span(period) for firing in known if (period := history.period(firing))):
        if stretches and start <= stretches[-1][1]:
            stretches[-1] = stretches[-1][0], max(end, stretches[-1][1])
        else:
            stretches.append((start, end))
    return stretches


def _firings_in_reach(firings: Firings, until: datetime, began: datetime) -> list[datetime]:
    options = firings.options
    if options.since is None:
        return firings.last_firings(options.catch_up, until, began - SECOND)
    since = datetime.combine(max(options.since, date(1971, 1, 1)), time(), firings.zone).astimezone(UTC)
    found = firings.last_firings(MOST_FIRINGS + 1, until, since - SECOND)
    if len(found) > MOST_FIRINGS:
        raise InputError(
            f"The schedule has fired over {MOST_FIRINGS:,} times since {options.since}. Give a later date, "
            "or a cron line that fires less often."
        )
    return found


def due_firings(
    firings: Firings, history: History, until: datetime, began: datetime | None
) -> list[datetime]:
    """Those up to `until` with no archive, oldest first. Nothing is due from before the schedule `began`."""
    known = history.firings()
    in_reach = _firings_in_reach(firings, until, min([*known[:1], began or until]))
    due, is_known, covered = [], set(known), None
    for firing in in_reach:
        if firing in is_known:
            record = history.record(firing)
            # An archive that was audited and has gone was cleared away by the user.
            if not (record and record.state == "audited") and not history.is_audited(firing):
                due.append(firing)
        elif not known or firing > known[-1]:
            due.append(firing)
        elif period := firings.period_text(firing):
            # An earlier cron line fired at other times, and may have audited the same days.
            covered = _covered(history, known) if covered is None else covered
            start, end = _span(period)
            if not any(first <= start and end <= last for first, last in covered):
                due.append(firing)
    return due
