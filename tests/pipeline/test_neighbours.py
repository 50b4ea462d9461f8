"""Shortfalls across the ends of a period. The logs are synthetic."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import pipeline
from pipeline.config.runs import AuditConfig
from pipeline.jobs.audit import AuditJob
from pipeline.jobs.periods import PeriodJobs
from pipeline.reading.assemble import LogReader

START, LIMIT, POWER = datetime(2025, 3, 3, tzinfo=UTC), 10, 11
TWO_DAYS = [(18, 24, 60), (18, 30, 60), (24, 30, 60)]  # hours from the start, and kWh


def hour(number):
    return START + timedelta(hours=int(number))


def frame_of(sites):
    rows = [(site, hour(a), hour(d), float(kwh), POWER) for site in sites for a, d, kwh in sites[site]]
    return pl.DataFrame(rows, ["site", "arrival", "departure", "energy_kwh", "power_kw"], orient="row")


def random_sites(seed, count=40):
    rng, sites = np.random.default_rng(seed), {}
    for site in range(count):
        arrivals, lengths = rng.choice(70, 8, replace=False), rng.integers(2, 20, 8)
        stays = zip(arrivals, lengths, strict=True)
        sites[f"S{site}"] = [(a, a + length, rng.integers(1, 8 * length)) for a, length in stays]
    return sites


def gap_of(stays):
    """In kWh, by SciPy's maximum flow over whole hours."""
    capacity = np.zeros((102 + len(stays),) * 2, np.int32)
    capacity[:100, 101] = LIMIT
    for node, (arrival, departure, kwh) in enumerate(stays, 102):
        capacity[100, node], capacity[node, arrival:departure] = kwh, POWER
    return capacity[100].sum() - maximum_flow(csr_array(capacity), 100, 101).flow_value


def config_of(start, end, **more):
    return AuditConfig(limit=f"{LIMIT}kW", tz="UTC", from_=hour(start), to=hour(end), **more)


def doubted(job):
    return {site for doubt in job.doubts if doubt.kind == "short-across-periods" for site in doubt.sites}


@pytest.mark.parametrize("start", [0, 24])
def test_a_day_keeps_its_numbers_and_gains_a_doubt(start):
    with pytest.warns(UserWarning, match="The period alone has no gap"):
        archive = pipeline.audit(
            frame_of({"A": TWO_DAYS}), limit="10kW", from_=hour(start), to=hour(start + 24)
        )
    assert archive.results()["gap_kwh"].to_list() == [0]
    assert [(doubt["kind"], doubt["sites"]) for doubt in archive.doubts] == [("short-across-periods", ["A"])]
    assert "'A' (60 kWh)" in archive.doubts[0]["message"]


@pytest.mark.parametrize("seed", range(3))
def test_the_doubt_is_raised_just_where_the_period_adds_to_the_gap_around_it(seed):
    sites, expected = random_sites(seed), set()
    for site, stays in sites.items():
        inside = [stay for stay in stays if stay[1] > 30 and stay[0] < 40]
        outside = [stay for stay in stays if stay not in inside]
        if gap_of(inside) == 0 and gap_of(stays) > gap_of(outside):
            expected.add(site)
    assert expected and doubted(AuditJob(config_of(30, 40), frame_of(sites))) == expected


def test_a_battery_that_the_day_before_has_emptied_is_a_doubt():
    frame = frame_of({"A": [(14, 24, 110)], "B": [(24, 34, 1)], "C": [(14, 24, 110), (25, 45, 220)]})
    assert doubted(AuditJob(config_of(24, 48, battery="20kWh", battery_power="1kW"), frame)) == {"C"}


def test_a_series_that_covers_little_more_than_the_period_is_enough():
    base_load = pl.DataFrame({"time": [hour(at) for at in range(12, 48)], "power_kw": 0.0})
    frame = frame_of({"A": [(-40, -38, 5), *TWO_DAYS, (60, 62, 5)]})
    assert doubted(AuditJob(config_of(24, 48, base_load=base_load), frame)) == {"A"}


def test_one_reading_gives_each_period_what_a_reading_of_its_own_gives():
    frame = frame_of(random_sites(0, count=5) | {"Slow": [(2, 3, 90), (50, 51, 1)]})
    reader = LogReader(config_of(0, 24), frame)
    for start in (0, 48, 24, 0):
        config = config_of(start, start + 24)
        assert AuditJob(config, frame, reader=reader).header() == AuditJob(config, frame).header()


@pytest.mark.parametrize("seed", range(3))
def test_a_history_shows_all_of_each_shortfall_and_none_of_it_twice(seed):
    sites, config = random_sites(seed), config_of(0, 1)
    periods = {start: (hour(start).isoformat(), hour(start + 12).isoformat()) for start in range(0, 72, 12)}
    jobs = PeriodJobs(config, LogReader(config, frame_of(sites)), periods.values())
    carried = {start: jobs.job(period).carried for start, period in periods.items()}
    assert any(each.gap for found in carried.values() for each in found.values())
    for site, stays in sites.items():
        so_far = {end: gap_of([stay for stay in stays if stay[0] < end]) for end in range(0, 84, 12)}
        for start in periods:
            own = gap_of([stay for stay in stays if stay[1] > start and stay[0] < start + 12])
            found = carried[start][site].gap if site in carried[start] else 0
            assert found == 3_600_000 * max(0, so_far[start + 12] - so_far[start] - own)
