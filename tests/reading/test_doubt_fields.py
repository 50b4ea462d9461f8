"""A doubt's fields: its input, files and rows, and the other reading."""

import json
import pickle

from pipeline.config.inputs import LogOptions
from pipeline.model.doubts import Doubt, FileRow, as_told, inputs_of, stored_doubt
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
