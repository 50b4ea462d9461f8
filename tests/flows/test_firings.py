from datetime import datetime, timedelta
from itertools import pairwise

import pytest

from flows.firings import Firings
from pipeline.archive.history import History, firing_of
from pipeline.config.deployment import ScheduleOptions
from pipeline.errors import InputError

at = datetime.fromisoformat


def firings(cron, period=None, zone="Europe/Oslo"):
    return Firings(ScheduleOptions(cron=cron, period=period, history="past"), zone)


@pytest.mark.parametrize(
    ("cron", "period", "firing", "start", "end"),
    [
        ("0 6 * * *", None, "2025-03-30T04:00Z", "2025-03-29T06:00+01:00", "2025-03-30T06:00+02:00"),
        ("0 6 * * 1-5", None, "2025-09-08T04:00Z", "2025-09-05T06:00+02:00", "2025-09-08T06:00+02:00"),
        ("0 0 29 2 *", None, "2028-02-28T23:00Z", "2024-02-29T00:00+01:00", "2028-02-29T00:00+01:00"),
        ("* * * * * */5", None, "2025-01-01T00:00Z", "2025-01-01T00:59:55+01:00", "2025-01-01T01:00+01:00"),
        ("0 6 * * *", "1d", "2025-10-27T05:00Z", "2025-10-26T00:00+02:00", "2025-10-27T00:00+01:00"),
        ("0 0 * * *", "7d", "2025-09-09T22:00Z", "2025-09-03T00:00+02:00", "2025-09-10T00:00+02:00"),
        ("0 6 * * 3", "1w", "2025-09-10T04:00Z", "2025-09-01T00:00+02:00", "2025-09-08T00:00+02:00"),
        ("0 6 2 * *", "2months", "2025-01-02T05:00Z", "2024-11-01T00:00+01:00", "2025-01-01T00:00+01:00"),
        ("0 */6 * * *", "6h", "2025-10-26T05:00Z", "2025-10-26T00:00+02:00", "2025-10-26T06:00+01:00"),
        ("10 * * * *", "1h", "2025-10-26T01:10Z", "2025-10-26T02:00+02:00", "2025-10-26T02:00+01:00"),
    ],
)
def test_the_period_follows_from_the_scheduled_time(cron, period, firing, start, end):
    found = firings(cron, period).period(at(firing))
    assert [moment.isoformat() for moment in found] == [at(start).isoformat(), at(end).isoformat()]


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/Oslo", "2025-03-30T01:00Z"),
        ("Europe/Oslo", "2025-10-26T01:00Z"),
        ("America/Santiago", "2025-04-06T03:00Z"),  # at midnight
        ("America/Santiago", "2025-09-07T04:00Z"),
        ("Australia/Lord_Howe", "2025-04-05T15:00Z"),  # by half an hour
        ("Australia/Lord_Howe", "2025-10-04T15:30Z"),
    ],
)
def test_consecutive_periods_tile_across_a_clock_change(zone, change):
    hourly = [("0 * * * *", "1h"), ("10 * * * *", "1h"), ("0 */2 * * *", "2h"), ("45 */2 * * *", "2h")]
    others = [("0 */6 * * *", "6h"), ("30 2-23/6 * * *", "6h"), ("30 2 * * *", "24h"), ("0 6 * * *", "24h")]
    for cron, period in [*hourly, *others, ("0 0 * * *", "1d"), ("30 2 * * *", "1d"), ("0 */6 * * *", None)]:
        schedule, reach = firings(cron, period, zone), timedelta(hours=5 if (cron, period) in hourly else 49)
        fired = schedule.last_firings(99, at(change) + reach, at(change) - reach)
        spans = sorted({tuple(end.timestamp() for end in schedule.period(firing)) for firing in fired})
        assert len(spans) >= 4
        assert all(one[0] < one[1] == other[0] for one, other in pairwise(spans)), (cron, period)


def test_the_whole_log_has_no_period():
    assert firings("0 6 * * *", "all").period(at("2025-01-01T05:00Z")) is None


def test_missed_firings_are_the_latest_and_each_comes_once():
    nightly = firings("30 2 * * *")  # 02:30 occurs twice on 26 October
    after, until = at("2025-10-24T00:30Z"), at("2025-10-27T01:30Z")
    expected = [at("2025-10-25T00:30Z"), at("2025-10-26T00:30Z"), until]
    assert nightly.last_firings(10, until, after) == expected
    assert nightly.last_firings(2, until, after) == expected[1:]
    assert nightly.last_firings(0, until, after) == []


def test_a_burst_of_firings_long_ago_is_found_whole():
    found = firings("* * 1 1 *", zone="UTC").last_firings(1200, at("2025-06-01T00:00Z"))
    assert len(set(found)) == 1200
    assert (found[0], found[-1]) == (at("2025-01-01T04:00Z"), at("2025-01-01T23:59Z"))


def test_archives_are_named_by_utc_so_that_they_sort_by_time():
    firing = at("2025-10-26T02:00+01:00")
    archive = History("past").archive(firing)
    assert archive == "past/2025-10-26T010000Z.zarr"
    assert firing_of(archive.removeprefix("past/")) == firing
    assert firing_of("by-hand.zarr") is None


@pytest.mark.parametrize("cron", ["daily", "61 * * * *", "0 0 30 2 *", ""])
def test_a_cron_line_that_never_fires_is_refused(cron):
    with pytest.raises(InputError, match=r"schedule\.cron"):
        firings(cron)
