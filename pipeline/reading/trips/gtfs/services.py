"""On which dates each service of a feed runs. Dates are days since 1970."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.reading.trips.gtfs.files import Feed
from tensorcore.batch import Flags, Ints

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_EPOCH = date(1970, 1, 1)
_ADDED = 1


def as_date(day: int) -> date:
    return _EPOCH + timedelta(days=day)


def as_day(given: date) -> int:
    return (given - _EPOCH).days


def weekday_of(day: int | Ints) -> Ints:
    """From 0 for Monday."""
    return np.add(day, _EPOCH.weekday()) % 7


class Services:
    def __init__(self, feed: Feed) -> None:
        usual = feed.read("calendar.txt", ["service_id", *_WEEKDAYS, "start_date", "end_date"], may_lack=True)
        changes = feed.read("calendar_dates.txt", ["service_id", "date", "exception_type"], may_lack=True)
        if not len(usual) and not len(changes):
            raise feed.origin.error(
                "it has no rows in calendar.txt or calendar_dates.txt, so no trip ever runs. Download or "
                "export the feed again."
            )
        self.ids = pl.concat([usual.key("service_id"), changes.require("service_id")]).unique(
            maintain_order=True
        )
        start, end = usual.dates("start_date"), usual.dates("end_date")
        usual.refuse(end < start, "end_date", "is before the start_date. Mend one of them")
        others = (0, len(self.ids) - len(usual))  # which run only on their added dates
        self._start, self._end = np.pad(start, others), np.pad(end, others)
        self._weekdays = (
            np.column_stack([np.pad(usual.integers(name, 0, 1), others) for name in _WEEKDAYS]) > 0
        )

        service, day = changes.among("service_id", self.ids, "the calendars"), changes.dates("date")
        is_added = changes.integers("exception_type", 1, 2) == _ADDED
        said = pl.DataFrame({"service": service, "day": day, "is_added": is_added})
        is_new = said.select(pl.struct("service", "day").is_first_distinct()).to_series().to_numpy()
        is_repeat = ~said.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()
        changes.refuse(~is_new & ~is_repeat, "date", "is both added and removed for this service. Keep one")
        acts = is_new & (is_added != self._usually(service, day))
        self._service, self._day, self._is_added = service[acts], day[acts], is_added[acts]
        known = np.concatenate([start, end, day])
        self.first_day, self.last_day = int(known.min()), int(known.max())

    def _usually(self, service: Ints, day: int | Ints) -> Flags:
        is_within = (self._start[service] <= day) & (day <= self._end[service])
        return is_within & self._weekdays[service, weekday_of(day)]

    def running_on(self, day: int) -> Flags:
        running, is_changed = self._usually(np.arange(len(self.ids)), day), self._day == day
        running[self._service[is_changed]] = self._is_added[is_changed]
        return running

    def totals(self, of_service: Ints) -> Ints:
        """For each date from `first_day` to `last_day`, the sum over the services that run then."""
        days = np.arange(self.first_day, self.last_day + 1)
        totals, weekdays = np.zeros(len(days), np.int64), weekday_of(days)
        for weekday in range(7):
            at, steps = np.flatnonzero(self._weekdays[:, weekday]), np.zeros(len(days) + 1, np.int64)
            np.add.at(steps, self._start[at] - self.first_day, of_service[at])
            np.subtract.at(steps, self._end[at] + 1 - self.first_day, of_service[at])
            totals += np.where(weekdays == weekday, steps.cumsum()[:-1], 0)
        np.add.at(
            totals, self._day - self.first_day, np.where(self._is_added, 1, -1) * of_service[self._service]
        )
        return totals
