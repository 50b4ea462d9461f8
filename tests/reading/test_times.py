from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from pipeline.reading.cells.zones import localize
from pipeline.zone_rules import zone_info
from tests.reading.samples import HEADER, OSLO, assert_clean, cells, doubt_of, fleet_of, refusal, text, utc


def serial(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


LOCAL = [
    "%Y-%m-%dT%H:%M",
    "%Y-%m-%d %H:%M:%S.000",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%d.%m.%Y, %H.%M",
    "%d/%m/%y %H:%M",
    "%d-%m-%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y %I:%M%p",
    "%d-%b-%y %H:%M",
    "%B %d, %Y at %I:%M %p",
    "%A %d %B %Y %H:%M",
    "%a %b %d %H:%M:%S %Y",
    "%H:%M %d/%m/%Y",
    "%Y%m%dT%H%M%S",
    "%Y%m%d%H%M",
]
WITH_OFFSET = [
    "%Y-%m-%dT%H:%M:%S%z",
    "%Y-%m-%d %H:%M:%S %Z",
    "%a, %d %b %Y %H:%M:%S %z",
    "%a %b %d %Y %H:%M:%S GMT%z (Central European Time)",
    "%a %b %d %H:%M:%S %Z %Y",
    "%d/%m/%Y %H:%M:%S (%Z)",
]
IN_UTC = ["%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M:%S+00", "%a, %d %b %Y %H:%M:%S GMT", "%Y-%m-%d %H:%M UTC"]
ABSOLUTE = {
    **{layout: lambda t, layout=layout: t.replace(tzinfo=OSLO).strftime(layout) for layout in WITH_OFFSET},
    **{layout: lambda t, layout=layout: utc(t).strftime(layout) for layout in IN_UTC},
    "iso": lambda t: t.replace(tzinfo=OSLO).isoformat(),
    "west": lambda t: utc(t).astimezone(zone_info("America/St_Johns")).isoformat(" ", "minutes"),
    "epoch seconds": lambda t: int(utc(t).timestamp()),
    "epoch milliseconds": lambda t: int(utc(t).timestamp() * 1000),
    "epoch in json": lambda t: f"/Date({int(utc(t).timestamp() * 1000)})/",
}


@pytest.mark.parametrize("layout", LOCAL)
def test_local_times(write, layout):
    path = write(text(cells(time=lambda t: t.strftime(layout))))
    assert_clean(fleet_of(path))
    assert "--tz" in refusal(path, tz=None)


@pytest.mark.parametrize("form", ABSOLUTE)
def test_times_with_an_offset_need_no_zone(write, form):
    path = write(text(cells(time=ABSOLUTE[form])))
    assert_clean(fleet_of(path, tz="Asia/Tokyo"))
    fleet = fleet_of(path, tz=None)
    assert_clean(fleet)
    assert set(fleet.zones) == {"UTC"}
    assert any("in UTC" in note for note in fleet.notes)


def test_excel_dates_alone_or_among_text(write):
    assert_clean(fleet_of(write(text(cells(time=serial)))))
    assert_clean(fleet_of(write(text(cells(time=serial)[:3] + cells()[3:]))))


def test_a_header_may_state_the_zone(write):
    rows = cells(time=lambda t: utc(t).replace(tzinfo=None))
    assert_clean(fleet_of(write(text(rows, ["site", "UTCTransactionStart", "End (UTC)", *HEADER[3:]]))))


def test_a_zone_column_that_disagrees_is_reported(write):
    rows = [[*row, "UTC"] for row in cells(time=lambda t: utc(t).replace(tzinfo=None))]
    path = write(text(rows, [*HEADER, "Time Zone"]))
    assert "--column 'arrival=arrival+Time Zone'" in doubt_of(fleet_of(path), "time-zone")
    assert_clean(fleet_of(path, columns={"arrival": "arrival+Time Zone", "departure": "departure+Time Zone"}))


def stays(write, *pairs, **options):
    fleet = fleet_of(write(text([["A", *pair, 1, 7] for pair in pairs])), **options)
    return fleet, ((fleet.sessions.departure - fleet.sessions.arrival) / 3600).tolist()


def test_the_order_of_day_and_month_is_decided_from_all_rows(write):
    doubtful = [("01/02/2024 08:00", "02/02/2024 08:00")] * 300
    path = write(text([["A", *pair, 1, 7] for pair in doubtful]))
    assert "--date-order dmy or --date-order mdy" in refusal(path)
    assert stays(write, *doubtful[:1], date_order="dmy")[1] == [24]
    assert stays(write, *doubtful[:1], date_order="month-first")[1] == [31 * 24]
    assert set(stays(write, *doubtful, ("12/02/2024 08:00", "13/02/2024 08:00"))[1]) == {24}


def test_mixed_orders_are_refused(write):
    rows = [["A", f"{day} 08:00", f"{day} 09:00", 1, 7] for day in ("13/02/2024", "02/14/2024")]
    assert "some month first" in refusal(write(text(rows)))


def test_short_years_that_may_come_first_are_not_guessed(write):
    path = write(text(cells(time=lambda t: t.strftime("%y-%m-%d %H:%M"))))
    assert "--date-order ymd" in refusal(path)
    assert_clean(fleet_of(path, date_order="ymd"))


def test_clock_changes(write):
    fleet, hours = stays(
        write,
        ("2024-03-31 00:00", "2024-03-31 24:00"),
        ("2024-03-31 02:30", "2024-03-31 04:00"),
        ("2024-10-27 00:00", "2024-10-28 00:00"),
        ("2024-10-27 02:15", "2024-10-27 02:45"),
        ("2024-10-27 02:45", "2024-10-27 02:15"),
    )
    assert hours == [23, 0.5, 25, 0.5, 0.5]
    assert fleet.clock_changes == {"repeated": 4, "skipped": 1}


@pytest.mark.parametrize(
    "zone", ["Europe/Dublin", "America/Santiago", "Australia/Lord_Howe", "Africa/Casablanca"]
)
def test_localize_agrees_with_zoneinfo(zone):
    wall = np.concatenate(
        [np.arange(1_704_067_200, 1_735_689_600, 1800), [-61_000_000_000, 0, 4_086_000_000]]
    )
    moments = [
        (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=s)).replace(tzinfo=zone_info(zone))
        for s in wall.tolist()
    ]
    found, back = localize(wall, zone)
    assert found.tolist() == [moment.timestamp() for moment in moments]
    assert (found + back).tolist() == [moment.replace(fold=1).timestamp() for moment in moments]
