"""When a schedule fires, and what periods each firing audits."""

import asyncio
from bisect import bisect_left
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

from prefect.server.schemas.schedules import CronSchedule

from pipeline.archive.history import History, Period
from pipeline.config.deployment import PERIOD, ScheduleOptions
from pipeline.errors import InputError
from pipeline.zone_rules import use_in_whole_process, zone_info

SECOND = timedelta(seconds=1)
PAGE = 500


class Firings:
    """Firings come from the code that Prefect's scheduler uses, so the two agree at a clock change."""

    def __init__(self, options: ScheduleOptions, audit_zone: str | None = None) -> None:
        use_in_whole_process()
        self.options = options
        self.zone = zone_info(options.tz or audit_zone or "UTC")
        try:
            self._cron = CronSchedule(cron=options.cron, timezone=self.zone.key)
            self.next_firing(datetime.now(UTC))
        except (ValueError, IndexError):
            raise InputError(
                f"schedule.cron = {options.cron!r} is not a cron line that ever fires. Give minute, hour, "
                'day, month and weekday, as in "0 6 * * *" for 06:00 every day.'
            ) from None

    def _firings(self, count: int, start: datetime, end: datetime | None = None) -> list[datetime]:
        with ThreadPoolExecutor(1) as thread:  # the caller may be in an event loop
            dates = thread.submit(asyncio.run, self._cron.get_dates(n=count, start=start, end=end)).result()
        return [datetime.fromtimestamp(date.timestamp(), UTC) for date in dates]

    def next_firing(self, after: datetime) -> datetime:
        return self._firings(1, after.replace(microsecond=0) + SECOND)[0]

    def last_firings(self, count: int, until: datetime, after: datetime | None = None) -> list[datetime]:
        """The last `count` firings that are later than `after` and no later than `until`, oldest first."""
        earliest = (after or datetime.fromtimestamp(0, UTC)).replace(microsecond=0) + SECOND
        found: list[datetime] = []
        end, span = until.replace(microsecond=0), timedelta(minutes=1)
        while len(found) < count and end >= earliest:
            start = max(earliest, end - span)
            window = self._firings(PAGE, start, end)
            if len(window) == PAGE:
                span /= 4
                continue
            found = window + found
            end, span = start - SECOND, span * 2
        return found[-count:] if count else []

    def _whole_hour(self, firing: datetime) -> datetime:
        return self.local(firing).replace(minute=0, second=0).astimezone(UTC)

    def _hours_before(self, end: datetime, count: int) -> datetime:
        """Across a clock change, hours are elapsed or by the clock: whichever meets an earlier period."""
        elapsed = end - timedelta(hours=count)
        by_clock = (self.local(end) - timedelta(hours=count)).astimezone(UTC)
        for start in sorted({elapsed, by_clock}, reverse=True):
            if start < end and self._whole_hour(self.next_firing(start - SECOND)) == start:
                return start
        return elapsed

    def period(self, firing: datetime) -> tuple[datetime, datetime] | None:
        """The start and the excluded end of what a firing audits, or None for the whole log."""
        length = self.options.period
        firing = datetime.fromtimestamp(int(firing.timestamp()), UTC)
        if length == "all":
            return None
        if not (match := PERIOD.fullmatch(length or "")):
            return self.local(self.last_firings(1, firing - SECOND)[0]), self.local(firing)
        count, unit = int(match[1]), match[2][0]
        if unit == "h":
            end = self._whole_hour(firing)
            return self.local(self._hours_before(end, count)), self.local(end)
        end = self.local(firing).replace(hour=0, minute=0, second=0, fold=0)
        if unit == "m":
            year, month = divmod(end.year * 12 + end.month - 1 - count, 12)
            return end.replace(year=year, month=month + 1, day=1), end.replace(day=1)
        if unit == "w":
            end, count = end - timedelta(days=end.weekday()), 7 * count
        return end - timedelta(days=count), end

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.zone)

    def period_text(self, firing: datetime) -> Period | None:
        period = self.period(firing)
        return period and (period[0].isoformat(), period[1].isoformat())

    def recent(self, history: History, firing: datetime) -> dict[datetime, Period]:
        """The last firing of each of the `look_back` periods that the history has before this firing's."""
        known, found = history.firings(), dict[datetime, Period]()
        period = self.period_text(firing)
        while period and len(found) < self.options.look_back:
            before = min(firing, datetime.fromisoformat(period[1]).astimezone(UTC))
            if not (at := bisect_left(known, before)):
                break
            firing = known[at - 1]
            # Between the archives of release 0.1.0, an empty or failed period left no trace.
            if at < len(known) and not (history.record(firing) or history.record(known[at])):
                firing = max([firing, *self.last_firings(1, before - SECOND)])
            if period := history.period(firing) or self.period_text(firing):
                found[firing] = period
        return found
