import json
import shlex
import zipfile

import numpy as np
import pytest

from benchmarks.harness import DATA
from flows.cli import main
from pipeline.errors import InputError
from pipeline.model.cycle import CYCLE_START
from tests.reading.samples import KWH, doubt_of, fleet_of

DEGREE = 111.19493  # kilometres along a meridian
DAYS = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
#: B lies one degree north of A, and the shape passes a tenth of a degree beyond B before it comes back.
FEED = {
    "calendar.txt": f"service_id,{DAYS},start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20250106,20250629\nsat,0,0,0,0,0,1,0,20250106,20250629\n",
    "routes.txt": "route_id,route_type\nR,3\n",
    "stops.txt": "stop_id,stop_name,stop_lat,stop_lon\nA,South,50,8\nB,North,51,8\n",
    "trips.txt": "route_id,service_id,trip_id,block_id,shape_id\n"
    "R,week,out,1,S\nR,week,back,1,S\nR,sat,s,9,S\n",
    "shapes.txt": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\nS,51,8,10\nS,50,8,1\nS,51.1,8,2\n",
    "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "out,6:00:00,6:00:00,A,1\nout,11:55:00,11:55:00,B,2\n"
    "back,25:00:00,25:00:00,A,10\nback,12:05:00,12:05:00,B,9\n"
    "s,08:00:00,08:00:00,A,1\ns,10:00:00,10:00:00,B,2\n",
}
TRIP = 1.2 * DEGREE


def changed(name, old, new):
    assert old in FEED[name]
    return {name: FEED[name].replace(old, new)}


@pytest.fixture
def read(tmp_path):
    def read(changes=None, inside="", encoding="utf-8", **options):
        with zipfile.ZipFile(tmp_path / "town.zip", "w") as packed:
            for name, text in (FEED | (changes or {})).items():
                if text is not None:
                    packed.writestr(inside + name, text.encode(encoding))
        usual = {"consumption": "1kWh/km", "power": 50, "tz": None}
        return fleet_of(tmp_path / "town.zip", **usual | options)

    return read


def stays(fleet):
    """The vehicle, the hours of its arrival and departure, and the kWh of the run after."""
    s = fleet.sessions
    hours = [((times - CYCLE_START) / 3600).round(3).tolist() for times in (s.arrival, s.departure)]
    return sorted(
        zip(fleet.labels["vehicle"].tolist(), *hours, (s.energy / KWH).round(1).tolist(), strict=True)
    )


NIGHT = [("1", 1, 6, round(2 * TRIP, 1))]


def test_a_block_is_at_the_depot_only_in_long_pauses(read):
    fleet = read()
    assert (stays(fleet), fleet.sites, fleet.doubts, fleet.repeating) == (NIGHT, ["town"], [], True)
    assert "Monday 2025-01-06" in fleet.notes[0]
    assert any("No way to and from the depot" in note for note in fleet.notes)
    assert len(stays(read(min_stay="10min"))) == 2
    assert stays(read(deadhead="5km,15min")) == [("1", 1.25, 5.75, round(2 * TRIP + 10, 1))]


def test_however_it_is_packed_or_saved(read, tmp_path):
    saved = {
        name: "\ufeff" + text.replace(",", " , ").replace("\n", "\r\n\r\n") for name, text in FEED.items()
    }
    assert stays(read(saved, inside="google_transit/")) == NIGHT
    assert stays(read(changed("stops.txt", "South", 'Süd 5" Street'), encoding="cp1252")) == NIGHT
    assert stays(read(changed("stops.txt", "South", '"South,\n""Gate"""'))) == NIGHT
    assert (
        stays(read({"frequencies.txt": "", "calendar_dates.txt": "service_id,date,exception_type\n"}))
        == NIGHT
    )
    (tmp_path / "folder").mkdir()
    for name, text in FEED.items():
        (tmp_path / "folder" / name).write_text(text)
    assert stays(fleet_of(tmp_path / "folder", consumption="1kWh/km", power=50)) == NIGHT
    with pytest.raises(InputError, match="one file of a GTFS feed"):
        fleet_of(tmp_path / "folder/trips.txt", trips=True)


def test_the_calendars_choose_the_day(read):
    saturday = [("9", 10, 32, round(TRIP, 1))]
    assert stays(read(day="2025-03-08")) == saturday
    dates = {
        "calendar_dates.txt": "service_id,date,exception_type\n"
        "week,20250305,2\nsat,20250305,1\nsat,20250306,1\n"
    }
    assert stays(read(dates, day="2025-03-05")) == saturday
    busiest = read(dates)
    assert (stays(busiest), "2025-03-06" in busiest.notes[0]) == (NIGHT + saturday, True)
    alone = {
        "calendar.txt": None,
        "calendar_dates.txt": "service_id,date,exception_type\nweek,20250305,1\nsat,20250308,1",
    }
    assert stays(read(alone)) == NIGHT


def test_a_week_shares_one_fleet(read):
    holiday = {"calendar_dates.txt": "service_id,date,exception_type\nweek,20250108,2\n"}
    fleet = read(holiday, repeat="week")
    assert (fleet.cycle_days, set(fleet.labels["vehicle"])) == (7, {"1"})
    assert [stay[1:3] for stay in stays(fleet)] == [
        (25, 30),
        (49, 54),
        (73, 78),
        (97, 102),
        (121, 128),
        (130, 174),
    ]


def test_frequencies_repeat_a_trip_until_their_end(read):
    periods = (
        "trip_id,start_time,end_time,headway_secs\ns,06:00:00,12:00:00,10800\ns,12:00:00,12:30:00,3600\n"
    )
    fleet = read({"frequencies.txt": periods}, day="2025-03-08")
    assert [stay[:3] for stay in stays(fleet)] == [("9", 8, 9), ("9", 11, 12), ("9", 14, 30)]
    crowded = read({"frequencies.txt": periods.replace("10800", "3600")}, day="2025-03-08")
    assert (set(crowded.labels["vehicle"]), "block '9'" in doubt_of(crowded, "trips-chained")) == (
        {"9", "9 #2"},
        True,
    )
    assert crowded.sessions.energy.sum() / KWH == pytest.approx(7 * TRIP)


def test_trips_with_no_block_are_chained_by_time_and_place(read):
    no_blocks = changed("trips.txt", ",1,S", ",,S")
    fleet = read(no_blocks)
    assert stays(fleet) == [("chain 1", *NIGHT[0][1:])]
    assert "2 trips of the day's 2, so they are chained into 1 vehicle" in doubt_of(fleet, "trips-chained")
    elsewhere = no_blocks | changed("stop_times.txt", "12:05:00,B", "12:05:00,C")
    stops = "stop_id,stop_lat,stop_lon,parent_station\nA,50,8,\nB,51,8,P\nC,51.01,8,{}\nP,51,8,\n"
    assert len(stays(read(elsewhere | {"stops.txt": stops.format("")}))) == 2
    assert len(stays(read(elsewhere | {"stops.txt": stops.format("P")}))) == 1


def with_travelled(values):
    head, *rows = FEED["stop_times.txt"].splitlines()
    rows = [f"{row},{value}" for row, value in zip(rows, values, strict=True)]
    return {"stop_times.txt": "\n".join([head + ",shape_dist_traveled", *rows])}


@pytest.mark.parametrize(("unit", "degrees"), [(1, 2.3), (1000, 2.4)])
def test_a_trip_may_use_a_part_of_its_shape_in_any_unit(read, unit, degrees):
    shapes = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence,shape_dist_traveled\n"
    shapes += f"S,50,8,1,0\nS,51.1,8,2,{11 * unit}\nS,51,8,3,{12 * unit}\n"
    fleet = read(with_travelled([0, 11, 12, 0, 0, 12]) | {"shapes.txt": shapes})
    assert fleet.sessions.energy.sum() / KWH == pytest.approx(degrees * DEGREE)


def test_with_no_shape_a_trip_goes_between_its_stops(read):
    fleet = read({"shapes.txt": None})
    assert (stays(fleet)[0][3], "straight lines" in fleet.warnings[0]) == (round(2 * DEGREE, 1), True)
    stated = with_travelled([0, 80, 80, 0, 0, 80]) | {"shapes.txt": None}
    assert "--distance-unit mi" in doubt_of(read(stated), "unused-column")
    assert stays(read(stated, distance_unit="mi"))[0][3] == 257.5


def test_only_buses_are_read_unless_asked(read):
    tram = changed("trips.txt", "R,sat,s", "T,week,s") | {"routes.txt": "route_id,route_type\nR,3\nT,0\n"}
    fleet = read(tram)
    assert (stays(fleet), "--only route_type=0" in fleet.warnings[0]) == (NIGHT, True)
    assert read(tram, only={"route_type": "0"}).labels["vehicle"].tolist() == ["9"]
    assert "1 trip of blocks" in doubt_of(read(only={"trip_id": "out"}), "trips-left-out")
    cut = {"stop_times.txt": FEED["stop_times.txt"].partition("s,10")[0]}
    assert "'s' in row 3" in doubt_of(read(cut), "trips-left-out")


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"stop_times.txt": None}, {}, r"town\.zip.stop_times\.txt: this file is missing"),
        ({"calendar.txt": None}, {}, "no rows in calendar.txt or calendar_dates.txt"),
        (changed("stops.txt", "stop_lat", "lat"), {}, r"stops\.txt: it has no column 'stop_lat'"),
        (changed("stops.txt", "51,8", "510,8"), {}, r"stops\.txt, row 2: the stop_lat '510'"),
        (changed("stops.txt", "51,8", "0,0"), {}, r"stops\.txt, row 2: the stop_id 'B' has no position"),
        (changed("stops.txt", "North", '"North'), {}, r"stops\.txt, row 2: a quote is not closed"),
        (
            changed("stop_times.txt", "11:55:00,B", "11:75:00,B"),
            {},
            r"times\.txt, row 2: .*'11:75:00' is no time",
        ),
        (changed("stop_times.txt", "25:00:00", "01:00:00"), {}, r"times\.txt, row 3: .*24:10:00"),
        (changed("stop_times.txt", "6:00:00", ""), {}, r"times\.txt, row 1: the empty departure_time"),
        (changed("stop_times.txt", "B,9", "Q,9"), {}, r"times\.txt, row 4: the stop_id 'Q' is not in stops"),
        (changed("stop_times.txt", "B,9", "B,10"), {}, r"times\.txt, row 4: the stop_sequence '10'"),
        (
            changed("stop_times.txt", "s,08", "x,08"),
            {},
            r"times\.txt, row 5: the trip_id 'x' is not in trips",
        ),
        (
            changed("trips.txt", "sat,s", "sat,out"),
            {},
            r"trips\.txt, row 3: the trip_id 'out' is in an earlier",
        ),
        (changed("trips.txt", "sat,", "sun,"), {}, r"trips\.txt, row 3: the service_id 'sun'"),
        (changed("trips.txt", "9,S", "9,Z"), {}, r"trips\.txt, row 3: the shape_id 'Z'"),
        (changed("calendar.txt", "0,20250106", "0,6.1.2025"), {}, r"calendar\.txt, row 1: the start_date"),
        (
            {"frequencies.txt": "trip_id,start_time,end_time,headway_secs\ns,6:00:00,7:00:00,0"},
            {},
            "row 1.*headway",
        ),
        ({}, {"day": "2025-03-09"}, "no trip runs on Sunday 2025-03-09.*2025-01-06 to 2025-06-28"),
        ({}, {"consumption": None}, "GTFS feed.*Add --consumption"),
        ({}, {"charge_at": "A"}, "--charge-at has no meaning with a GTFS feed"),
        ({}, {"from": "2025-03-01"}, "--from has no meaning with a GTFS feed"),
        ({}, {"distance_unit": "m"}, "--distance-unit is not used"),
        ({}, {"only": {"route": "R"}}, "cannot choose trips by 'route'"),
    ],
)
def test_a_broken_feed_is_refused_with_its_file_and_row(read, changes, options, message):
    with pytest.raises(InputError, match=message):
        read(changes, **options)


@pytest.mark.skipif(not (DATA / "gtfs").exists(), reason="needs the real feeds")
def test_real_feeds(tmp_path, capsys):
    answers = json.loads((DATA / "plan-answers.json").read_text())
    commands = [command for command in answers if command.startswith("audit gtfs/")]
    assert commands
    for number, command in enumerate(commands):
        _, feed, *flags = shlex.split(command)
        main(["audit", str(DATA / feed), *flags, "--direct", "--json", "--out", str(tmp_path / str(number))])
        (site,) = json.loads(capsys.readouterr().out)["sites"]
        assert np.allclose(
            [site[key] for key in answers[command]], list(answers[command].values()), rtol=1e-4
        )
