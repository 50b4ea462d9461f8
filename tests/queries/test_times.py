"""--where and --sql treat times as times."""

from datetime import datetime

import polars as pl
import pytest

import adequacy
from pipeline.queries.times import with_times


@pytest.fixture(scope="module")
def archive():
    """The second stay begins later, though its clock says earlier: summer time ends between the two."""
    log = pl.DataFrame(
        {
            "site": "arrival = 'x'",
            "start": ["2025-10-26T02:30+02:00", "2025-10-26T02:10+01:00", "2025-10-26T08:00+01:00"],
            "end": ["2025-10-26T02:20+01:00", "2025-10-26T05:00+01:00", "2025-10-26T10:00+01:00"],
            "energy_kwh": 2,
        }
    )
    return adequacy.audit(log, limit=11, power=11, tz="Europe/Oslo")


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("arrival >= '2025-10-26 09:00'", []),
        ("arrival <= '2025-10-26 23:59'", [1, 2, 3]),
        ("\"arrival\" = '2025-10-26 8:00'", [3]),
        ("arrival = '2025-10-26T08:00:00+01:00'", [3]),
        ("arrival > '2025-10-26 01:00Z'", [2, 3]),
        ("'2025-10-26 03:00' < arrival", [3]),
        ("arrival >= '2025-10' and arrival < date '2025-10-27'", [1, 2, 3]),
        ("arrival > TIMESTAMP '2025-10-26 07:00'", [3]),
        ("arrival not between '2025-10-26 02:00' and '2025-10-26 02:30'", [3]),
        ("arrival in ('2025-10-26 02:10', '2025-10-26 08:00')", [2, 3]),
        ("arrival < departure", [1, 2, 3]),
        ("departure - arrival > interval '1 hour'", [2, 3]),
        ("departure > arrival + interval '1 hour'", [2, 3]),
        ("arrival + interval '1 hour' < departure", [2, 3]),
        ("cast(arrival as timestamp) > timestamp '2025-10-26 07:00'", [3]),
        ("cast(arrival as timestamp) > '2025-10-26 07:00'", [3]),
        ("cast(arrival as time) > time '07:00:00'", [3]),
        ("arrival::date = date '2025-10-26' and extract(hour from arrival) = 2", [1, 2]),
        ("arrival like '2025-10-26T02%' and left(arrival, 4) = '2025'", [1, 2]),
        ("date(arrival) = date '2025-10-26' and case when row = 1 then 'a' end = 'a'", [1]),
        ("site = 'arrival = ''x'''", [1, 2, 3]),
    ],
)
def test_conditions(archive, condition, rows):
    assert adequacy.query(archive, table="sessions", where=condition)["row"].to_list() == rows
    assert adequacy.query(archive, sql=f"select row from sessions where {condition}")["row"].to_list() == rows


def test_a_cast_gives_the_sites_clock_and_an_alias_stays_a_time(archive):
    sql = (
        "select cast(t as timestamp), t as text from (select s.arrival as t from sessions s) x "
        "where t > '2025-10-26 07:00'"
    )
    assert adequacy.query(archive, sql=sql).rows() == [
        (datetime(2025, 10, 26, 8), "2025-10-26T08:00:00+01:00")
    ]


def test_what_is_no_time_is_refused(archive):
    with pytest.raises(adequacy.InputError, match="Write it as '2025-03-03 09:00'"):
        adequacy.query(archive, table="sessions", where="arrival > '26.10.2025'")
    with pytest.raises(adequacy.InputError, match="another name"):
        days = "select left(arrival, 10) as arrival from sessions"
        adequacy.query(archive, sql=f"select * from ({days}) d where arrival = '2025-10-26'")


def test_a_repeating_day_has_times_of_day():
    condition = with_times("start >= '9:00'", ["start"], repeating=True)
    assert (
        pl.DataFrame({"start": ["08:00:00", "09:00:00", "10:00:00"]}).filter(pl.sql_expr(condition)).height
        == 2
    )
