"""A doubt's fields: its input, files and rows, and the other reading."""

import json
import pickle
from pathlib import Path

import pytest

from pipeline.config.inputs import LogOptions
from pipeline.config.loading import load_settings
from pipeline.model.doubts import MAX_DOUBT_ROWS, Doubt, FileRow, as_told, inputs_of, stored_doubt
from pipeline.reading.assemble import read_fleet

LOG = "site,arrival,departure,energy_kwh\nMill,2024-03-04 08:00,2024-03-04 10:00,5\n"


def test_a_stored_doubt_is_read_back_whole():
    doubt = Doubt("time-zone", "Odd.", ["Mill"], "logs", ["a.csv"], [FileRow("a.csv", 3)], {"tz": "UTC"})
    (told,) = json.loads(json.dumps(as_told([doubt])))
    assert list(told)[:3] == ["kind", "message", "sites"]
    assert stored_doubt(told) == doubt


def test_a_doubt_of_format_2_still_loads():
    message = "Odd. If it is right as it is, add --accept time-zone."
    stored = {"kind": "time-zone", "message": message, "sites": ["Mill"]}
    assert stored_doubt(stored) == Doubt("time-zone", "Odd.", ["Mill"], "", [], [], {})


def test_each_remark_knows_its_input_whatever_the_files_are_called(write):
    hours = "time,power_kw\n" + "".join(f"2024-03-04 {hour:02}:00,{{0}}\n" for hour in range(24))
    files = {
        "logs": write(LOG, "log.csv"),
        "sites": write("site,limit_kw\nQuay,5\n", "sites.csv"),
        "supply": write(hours.format(-3), "noon: roof.csv"),
        "base_load": write(hours.format(1), "house.csv"),
    }
    fleet = read_fleet(LogOptions(**files, limit="9kW", power="7kW", tz="UTC"))
    found = {doubt.kind: (doubt.input, doubt.files) for doubt in fleet.doubts}
    assert found["site-not-listed"] == ("sites", [str(files["sites"])])
    assert found["series-sign"] == ("supply", [str(files["supply"])])
    notes = pickle.loads(pickle.dumps(fleet.notes))
    for input, file in files.items():
        assert {about for note, about in zip(notes, inputs_of(notes), strict=True) if str(file) in note} == {
            input
        }


def test_a_doubt_about_many_logs_is_said_once_and_names_them_all(write):
    text = LOG.replace("energy_kwh", "energy_kwh,timezone").replace(",5\n", ",5,Asia/Tokyo\n")
    logs = [str(write(text.replace("03-04", f"03-2{day}"), f"{day}.csv")) for day in (1, 2, 3)]
    (doubt,) = read_fleet(LogOptions(logs=logs, limit="9kW", power="7kW", tz="UTC")).doubts
    assert doubt.message.startswith(f"{logs[0]} and 2 more: ")
    assert (doubt.input, doubt.files) == ("logs", logs)


def stays(*cells, header="energy_kwh", site="Mill"):
    """A log with a stay of four hours on each day from 13 March, and one of `cells` after each."""
    rows = [f"{site},2024-03-{day} 08:00,2024-03-{day} 12:00,{cell}\n" for day, cell in enumerate(cells, 13)]
    return f"site,arrival,departure,{header}\n" + "".join(rows)


def hourly(header, cells, hours=range(24)):
    return f"time,{header}\n" + "".join(f"2024-03-13 {hour:02}:00,{cells}\n" for hour in hours)


def misleading(case, name="log.csv"):
    return (Path(__file__).parent / "misleading" / case / name).read_text()


def doubts_with(overrides, **settings):
    options = {"limit": "22kW", "power": "11kW", "tz": "Europe/Oslo"} | settings | overrides
    return read_fleet(load_settings(LogOptions, None, options)).doubts


TRIPS = "vehicle,departure,arrival,energy_kwh\nA,06:00,10:00,40\nA,14:00,18:00,60\n"
DATED_TRIPS = "vehicle,trip_id,start,end,kWh\n" + "".join(
    f"A,{day},2024-03-{day} 08:00,2024-03-{day} 12:00,9\n" for day in (13, 14)
)
SWAPPED = "arrival,departure,kWh\n" + "".join(
    f"2024-{day:02}-03 22:00,2024-{day + 1:02}-03 06:00,9\n" for day in (4, 6, 8)
)
CHANGING_STEP = hourly("kW", 3, [*range(8), 9, 11, 13, 15, *range(16, 24)])
LONG_STAY = stays(*[1] * 12) + "Mill,2024-01-01 08:00,2024-03-01 08:00,50\n"

#: The kind, the settings (text with a line break is a file), the other reading, and the first rows.
#: None stands for any that are not empty.
SAMPLES = [
    ("chargers-taken-for-sites", {"logs": misleading("station-id-as-site")}, {"columns": {"site": ""}}, []),
    (
        "renamed-site",
        {"logs": stays(5, 5) + "Mill.,2024-04-01 08:00,2024-04-01 09:00,5\n"},
        {"merge_sites": {"Mill.": "Mill"}},
        [1, 3],
    ),
    ("repeated-rows", {"logs": misleading("same-id-twice")}, {"drop_repeats": True}, None),
    ("corrupt-rows", {"logs": stays(5, 6, 9000, 5)}, {"drop_corrupt": True}, [3]),
    ("rows-set-aside", {"logs": LONG_STAY, "max_set_aside": "10%"}, {"max_stay": "60d"}, [13]),
    ("zero-energy", {"logs": misleading("all-zero-energy")}, None, None),
    ("tiny-energy", {"logs": stays(*[0.02] * 5)}, {"energy_unit": "MWh"}, []),
    ("energy-disagrees-with-meters", {"logs": misleading("energy-disagrees")}, None, None),
    ("unservable-energy", {"logs": stays(5, 80)}, {"power": "20kW"}, [2]),
    (
        "zero-power",
        {"logs": stays("5,7", "5,0", header="energy_kwh,power_kw")},
        {"columns": {"power": ""}},
        [2],
    ),
    ("duration-format", {"logs": misleading("duration-mm-ss")}, {"duration_unit": "mm:ss"}, None),
    ("trips-not-stays", {"logs": DATED_TRIPS}, {"trips": True}, []),
    (
        "trip-over-battery",
        {"logs": TRIPS, "trips": True, "vehicle_battery": "50kWh", "power": "50kW"},
        {"vehicle_battery": "60kWh"},
        [2],
    ),
    ("date-order", {"logs": SWAPPED}, {"date_order": "swapped"}, [1, 2, 3]),
    ("time-zone", {"logs": stays("5,Asia/Tokyo", header="kWh,timezone")}, {"tz": "Asia/Tokyo"}, [1]),
    (
        "unit-conflict",
        {"logs": stays(9, header="energy_kwh"), "energy_unit": "Wh"},
        {"energy_unit": "kWh"},
        [],
    ),
    ("unit-assumed", {"supply": hourly("value", 3)}, {"supply_unit": "kWh"}, []),
    ("unused-column", {"base_load": hourly("kW,multiplier", "0.1,40")}, {"base_load_scale": 40}, [1, 2]),
    ("line-voltage", {"limit": "3x32A", "voltage": 400}, {"voltage": 230}, []),
    ("other-voltage", {"sites": "site,limit,voltage\nMill,1x32A,120\n"}, {"voltage": 120}, [1]),
    (
        "only-unmatched",
        {
            "logs": stays(5) + "Quayside,2024-04-01 08:00,2024-04-01 09:00,5\n",
            "only": {"site": ["Mill", "Quaysid"]},
        },
        {"only": {"site": ["Mill", "Quayside"]}},
        [2],
    ),
    ("series-sign", {"base_load": hourly("kW", -3)}, {"base_load_scale": -1}, [1, 2]),
    (
        "series-step",
        {"base_load": CHANGING_STEP, "base_load_fill": "zero"},
        {"base_load_spacing": "step"},
        None,
    ),
    ("series-clock", {"supply": hourly("kW,timezone", "3,UTC")}, {"supply_tz": "UTC"}, []),
]


@pytest.mark.parametrize(("kind", "given", "other", "rows"), SAMPLES, ids=[sample[0] for sample in SAMPLES])
def test_the_other_reading_settles_the_doubt(write, kind, given, other, rows):
    settings = {
        key: write(value, f"{key}.csv") if "\n" in str(value) else value
        for key, value in ({"logs": stays(5)} | given).items()
    }
    (doubt,) = doubts_with({}, **settings)
    (stored,) = map(stored_doubt, json.loads(json.dumps(as_told([doubt]))))
    assert stored.kind == kind
    assert stored.files == ([settings[stored.input]] if stored.input else [])
    assert other is None or stored.other_reading == other
    numbers = [row for _, row in stored.rows]
    if rows is None:
        assert numbers
    else:
        assert numbers[: len(rows) or None] == rows
    assert not doubts_with(stored.other_reading, **settings)


def test_the_other_reading_of_one_of_several_series_leaves_the_others_alone(write):
    loads = [write(hourly("kW", 2), "hall.csv"), write(hourly("kW", -3), "shop.csv")]
    settings = {"logs": write(stays(5)), "base_load": loads}
    (doubt,) = doubts_with({}, **settings)
    assert (doubt.input, doubt.files, doubt.other_reading) == (
        "base_load",
        loads[1:],
        {"base_load_2_scale": -1},
    )
    assert not doubts_with(doubt.other_reading, **settings)


def test_rows_are_bounded_and_numbered_within_their_own_files(write, tmp_path):
    parts = [write(hourly("kW", -3, range(12)), "a1.csv"), write(hourly("kW", -3, range(12, 24)), "a2.csv")]
    (doubt,) = doubts_with({}, logs=write(stays(5)), supply=str(tmp_path / "a?.csv"))
    assert (doubt.files, len(doubt.rows)) == (parts, MAX_DOUBT_ROWS)
    assert doubt.rows[11:13] == [(parts[0], 12), (parts[1], 1)]

    logs = [write(stays(5), "mill.csv"), write(stays(5, 80, site="Quay"), "quay.csv")]
    (doubt,) = doubts_with({}, logs=logs)
    assert (doubt.files, doubt.rows) == (logs[1:], [(logs[1], 2)])
