"""Habits of meters and loggers that read well and mislead."""

from datetime import datetime, timedelta

import pytest

from tests.reading.samples import KWH, doubt_of, fleet_of, refusal, text
from tests.reading.test_series import energy_between

DAY, HOUR = datetime(2025, 3, 13), timedelta(hours=1)
QUARTERS = [DAY + i * HOUR / 4 for i in range(192)]


@pytest.fixture
def files(write):
    """The options of an audit with one stay, from 08:00 to 20:00, and this base load."""

    def files(header, rows, **options):
        series = write("\n".join([header, *rows]), "load.csv")
        log = write(text([["A", DAY + 8 * HOUR, DAY + 20 * HOUR, 10, 7]]))
        return {"logs": log, "base_load": {"file": series, **options}}

    return files


def at_ten(fleet):
    assert not fleet.doubts
    return energy_between(fleet.base_load, DAY + 10 * HOUR, DAY + 11 * HOUR, 0) / KWH


@pytest.mark.parametrize("mark", [-9999, -999.9, 65535])
def test_a_mark_for_no_reading_is_doubted_where_it_counts(files, mark):
    def marked(row):
        rows = [f"{t},{mark if i == row else 12}" for i, t in enumerate(QUARTERS)]
        return fleet_of(**files("time,kW", rows))

    assert f"'{mark}' in 'kW', row 41" in doubt_of(marked(40), "series-unreadable")
    assert not marked(2).doubts


def test_nines_among_their_like_are_a_value(files):
    assert not fleet_of(**files("time,W", [f"{t},{960 + i}" for i, t in enumerate(QUARTERS)])).doubts


def test_a_total_that_starts_again_each_day_is_doubted(files):
    rows = [f"{t},{i % 96 * 3 + i % 2}" for i, t in enumerate(QUARTERS)]
    assert "running total" in doubt_of(fleet_of(**files("time,kWh", rows)), "unit-assumed")
    assert at_ten(fleet_of(**files("time,kWh", rows, cumulative=True))) == 12


def test_kwh_an_hour_is_a_power(files):
    assert at_ten(fleet_of(**files("time,Load (kWh/h)", [f"{t},{t.hour}" for t in QUARTERS]))) == 10


def test_a_date_that_ends_with_its_own_midnight_has_end_stamps(files):
    rows = [f"{t:%d.%m.%Y},{t + HOUR / 4:%H:%M},{t.hour}" for t in QUARTERS]
    assert at_ten(fleet_of(**files("Date,Time,kW", rows))) == 10
    assert at_ten(fleet_of(**files("time,kW", [f"{t},{t.hour}" for t in QUARTERS[::-1]]))) == 10


def test_a_title_that_speaks_of_ends_is_doubted(files):
    table = "Values are stamped at interval end\ntime,kW", [f"{t + HOUR / 4},{t.hour}" for t in QUARTERS]
    assert "--base-load-stamp end" in doubt_of(fleet_of(**files(*table)), "series-clock")
    assert at_ten(fleet_of(**files(*table, stamp="end"))) == 10


def test_a_column_with_another_zone_is_doubted(files):
    table = "time,timezone,kW", [f"{t - HOUR},UTC,{t.hour}" for t in QUARTERS]
    assert "--base-load-tz UTC" in doubt_of(fleet_of(**files(*table)), "series-clock")
    assert at_ten(fleet_of(**files(*table, tz="UTC"))) == 10
    for same in ("CET", "Europe/Berlin", "NO1"):
        assert at_ten(fleet_of(**files(table[0], [f"{t},{same},{t.hour}" for t in QUARTERS]))) == 10


def test_a_choice_of_columns_warns_that_one_may_be_a_part(files):
    assert "If they add up" in refusal(**files("time,L1 (kW),L2 (kW)", [f"{t},1,2" for t in QUARTERS]))
    hours = ",".join(f"HE{hour}" for hour in range(1, 25))
    assert "choose none" in refusal(**files(f"Date,{hours}", [f"2025-03-{d}" + ",5" * 24 for d in (13, 14)]))
