"""Where and when the vehicles of a timetable can charge, and what its rows stand for."""

import pytest

from pipeline.errors import InputError
from pipeline.model.cycle import CYCLE_START
from tests.reading.samples import KWH, doubt_of, fleet_of

HEADER = "vehicle,departure,arrival,energy_kwh"
TURNS = f"{HEADER}\nA,06:00,09:00,30\nA,09:10,12:00,20\nA,14:00,18:00,40\n"
PLACES = f"{HEADER},destination\n" + "".join(
    f"{van},06:00,08:00,10,Client {van}\n{van},16:00,18:00,20,Yard\n" for van in "AB"
)


def dated(*days):
    return f"{HEADER}\n" + "".join(f"A,2025-06-{day:02} 06:00,2025-06-{day:02} 20:00,{day}\n" for day in days)


@pytest.fixture
def read(write):
    def read(text, **options):
        return fleet_of(write(text, "depot.csv"), **{"trips": True, "power": 50, "tz": "UTC"} | options)

    return read


def stays(fleet):
    """The hours of arrival and departure, and the kWh of the run after."""
    s = fleet.sessions
    columns = (s.arrival - CYCLE_START) / 3600, (s.departure - CYCLE_START) / 3600, s.energy / KWH
    return list(zip(*(column.round(3).tolist() for column in columns), strict=True))


def test_short_turns_at_no_named_place_are_a_doubt(read):
    assert "--min-stay 1h" in doubt_of(read(TURNS, power=150), "short-turns")
    assert not read(TURNS, power=150, min_stay=0).doubts
    fleet = read(TURNS, min_stay="1h")
    assert (stays(fleet), fleet.sessions.row.tolist(), fleet.doubts) == (
        [(12, 14, 40), (18, 30, 50)],
        [3, 1],
        [],
    )


def test_a_deadhead_shortens_each_stay_and_adds_both_ways(read):
    assert stays(read(TURNS, deadhead="2km,30min", consumption="1.5kWh/km")) == [
        (12.5, 13.5, 46),
        (18.5, 29.5, 56),
    ]
    assert stays(read(TURNS, deadhead="0km,1h")) == [(19, 29, 90)]


def test_a_vehicle_with_no_stay_still_asks_for_its_energy(read):
    fleet = read(TURNS, min_stay="13h")
    assert (stays(fleet), fleet.sessions.power.tolist()) == ([(18, 30, 90)], [0])


def test_only_the_named_places_have_chargers(read):
    assert "--charge-at PLACE" in doubt_of(read(PLACES), "sites-taken-for-one")
    fleet = read(PLACES, charge_at="yard")
    assert (fleet.sites, stays(fleet), fleet.doubts) == (["Yard"], [(18, 30, 30)] * 2, [])
    misspelt = read(PLACES.replace("Client A", "Yard."), charge_at="Yard")
    assert "--merge-sites Yard.=Yard" in doubt_of(misspelt, "renamed-site")
    assert "--charge-at Yard" in doubt_of(read(PLACES, only={"destination": "Yard"}), "trips-left-out")


def test_dated_trips_that_live_off_their_first_charge_can_repeat(read):
    assert "--repeat 3d" in doubt_of(read(dated(3, 4, 5), vehicle_battery=300), "first-charge")
    assert not read(dated(3, 4, 5)).doubts  # each night supplies the next day
    assert stays(read(dated(3, 4, 5), repeat="3d")) == [(20, 30, 4), (44, 54, 5), (68, 78, 3)]
    # From a Tuesday to a Thursday, in a week that begins on Monday.
    assert stays(read(dated(3, 4, 5), repeat="week")) == [(44, 54, 4), (68, 78, 5), (92, 198, 3)]
    in_utc = dated(3).replace(":00,", ":00Z,")
    assert stays(read(in_utc, repeat="day", tz="Europe/Oslo")) == [(22, 32, 3)]


def test_service_days_make_a_week(read, write):
    text = f"service_id,{HEADER}\nThu-Fri,A,06:00,25:00,240\nsaturday,A,08:00,16:00,160\n"
    fleet = read(text)
    assert (fleet.cycle_days, stays(fleet)) == (7, [(97, 102, 240), (121, 128, 160), (136, 246, 240)])
    assert stays(read(text, only={"service_id": "Thu-Fri"})) == [(1, 6, 240)]
    week = write("day,time,load_kw\nMon-Fri,00:00,1\nweekend,00:00,2\n", "load.csv")
    assert read(text, base_load=week).base_peaks()[0, 0] == 2000
    unknown = text.replace("Thu-Fri", "S1").replace("saturday", "S2")
    with pytest.raises(InputError, match=r"(?s)overlap.*--only service_id=S1"):
        read(unknown)
    assert "'service_id'" in doubt_of(
        read(unknown, columns={"vehicle": "service_id+vehicle"}), "unused-column"
    )


def test_files_for_different_days_are_not_added_up(write):
    files = [write(f"day,{HEADER}\n{day},{day},06:00,07:00,1\n", f"{day}.csv") for day in ("Mon", "Sat")]
    with pytest.raises(InputError, match="Add --repeat week"):
        fleet_of(files, trips=True, power=50)
    assert stays(fleet_of(files, trips=True, power=50, repeat="week")) == [(7, 174, 1), (127, 294, 1)]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Consumption (kWh/km)", ("1.8", "")),
        ("kwh_per_100km", ("180", "")),
        ("K Wh/km", ("1.8", "")),
        ("rate", ("1800 Wh/km", "")),
    ],
)
def test_a_trip_may_have_its_own_consumption(read, header, cells):
    text = (
        f"vehicle,departure,arrival,km,{header}\nA,06:00,17:00,100,{cells[0]}\nB,06:00,18:00,100,{cells[1]}\n"
    )
    assert [stay[2] for stay in stays(read(text, consumption="1kWh/km"))] == [180, 100]


def test_a_row_may_stand_for_several_vehicles(read):
    text = f"{HEADER},Number of vehicles\nVan,06:00,12:00,1,2\nVan,13:00,18:00,2,1\nOld,06:00,18:00,3,0\n"
    fleet = read(text)
    assert fleet.labels["vehicle"].tolist() == ["Van #2", "Van #1", "Van #1"]
    assert fleet.sessions.row.tolist() == [1, 2, 1]
    cargo = text.replace("Number of vehicles", "Qty")
    assert "--column count=Qty" in doubt_of(read(cargo), "unused-column")
    assert stays(read(cargo, columns={"count": "Qty"})) == stays(fleet)


def test_losses_count_runs_and_batteries_on_the_grids_side(read):
    sessions = read(TURNS, min_stay="1h", vehicle_battery=80, charging_efficiency="80%").sessions
    assert ((sessions.energy / KWH).tolist(), (sessions.battery / KWH).tolist()) == ([50, 62.5], [100, 100])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Block,Pull-out,Pull-in,km\nA,06:00,18:00,150\n", {}),
        ("vehicle,departure,arrival,distance\nA,06:00,18:00,150\n", {"distance_unit": "km"}),
        ("vehicle,departure,arrival,km\nA,06:00,18:00,149.9\nA,06:00,06:00,0.1\n", {}),
        (
            "vehicle,departure,arrival,total_time_s,km\nA,06:00,12:00,28800,75\nA,12:00,18:00,32400,75\n",
            {"min_stay": "1h"},
        ),
    ],
)
def test_trifles_are_no_obstacle(read, text, options):
    fleet = read(text, consumption="1kWh/km", **options)
    assert (stays(fleet), fleet.doubts) == ([(18, 30, 150)], [])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLACES, {"charge_at": "Yrad"}, "Did you mean 'Yard'"),
        (PLACES, {"columns": {"site": "destination"}, "vehicle_battery": 50}, "--charge-at Yard"),
        (TURNS, {"deadhead": "5km,10min"}, "Add --consumption"),
        (TURNS, {"deadhead": "5km"}, "5km,15min"),
        (TURNS, {"repeat": "week"}, "column weekday"),
        (TURNS, {"day": "2025-03-05"}, "--day is for a GTFS feed"),
        (TURNS, {"distance_unit": "km"}, "--distance-unit is not used"),
        (TURNS, {"charging_efficiency": "8%"}, "from 50% to 100%"),
        (TURNS, {"trips": False, "min_stay": "1h"}, "--min-stay is for a timetable"),
        (dated(3, 4), {"repeat": "day"}, "would add up days.*--repeat 2d"),
        (f"{HEADER},count\nA,06:00,07:00,1,1.5\n", {}, "row 1.*not a number of vehicles"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
