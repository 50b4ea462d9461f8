"""The checks that hold for files of any make: unused columns, totals, and a series against its log."""

import io
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
import xlsxwriter

from tests.reading.samples import KWH, doubt_of, fleet_of, refusal, text

DAY, HOUR = datetime(2025, 3, 18), timedelta(hours=1)
LOG = "arrival,departure,energy_kwh\n2025-03-18 18:00,2025-03-18 22:00,40\n"
TRIPS = "vehicle,departure,arrival,energy_kwh\nA,06:00,10:00,40\n"
STAY = {"start": "2025-03-18T18:00:00", "end": "2025-03-18T22:00:00", "energy_kwh": 40}


def with_column(table, header, cell):
    names, row = table.splitlines()
    return f"{names},{header}\n{row},{cell}\n"


def hourly(header, cells, hours=25):
    return text([[DAY + hour * HOUR, *cells(hour)] for hour in range(hours)], ["time", *header.split(",")])


@pytest.fixture
def read(write):
    def read(logs=LOG, how=fleet_of, **given):
        given = {key: write(v, f"{key}.csv") if "\n" in str(v) else v for key, v in given.items()}
        return how(write(logs), **{"power": "11kW", "tz": "UTC"} | given)

    return read


def evening_kw(series):
    start = int((DAY + 18 * HOUR - datetime(1970, 1, 1)).total_seconds()) + 3600 * np.arange(4)
    return (series.in_slots(np.zeros(4, int), start, 3600) / KWH).round(3).tolist()


@pytest.mark.parametrize(
    ("key", "table", "header", "cell", "neutral"),
    [
        ("logs", LOG, "count", 3, 1),
        ("logs", LOG, "Multiplier", 40, 1),
        ("logs", LOG, "min_power_kw", 4, 0),
        ("logs", LOG, "Charger efficiency", "92%", "100%"),
        ("logs", TRIPS, "Quantity", 4, 1),
        ("logs", TRIPS, "Usable share", 0.8, 1),
        ("logs", TRIPS, "Heating (kWh)", 9, 0),
        ("sites", "site,limit_kw\nlog,9\n", "Building consumption (kW)", 4, 0),
        ("sites", "site,battery_kwh\nlog,9\n", "Inverter (kW)", 4, 0),
        ("sites", "site,battery_kwh\nlog,9\n", "DoD (%)", 80, 100),
    ],
)
def test_an_unused_column_that_may_matter(read, key, table, header, cell, neutral):
    given = {"trips": table == TRIPS}
    assert header in doubt_of(read(**given, **{key: with_column(table, header, cell)}), "unused-column")
    fleet = read(**given, **{key: with_column(table, header, neutral)})
    assert not fleet.doubts and any(f"'{header}' is not used" in note for note in fleet.notes)


@pytest.mark.parametrize(
    ("header", "limit", "kw"),
    [
        ("L1 (A),L2 (A),L3 (A)", "22kW", 4.14),
        ("Ia (A),Ib (A),Ic (A)", "22kW", 4.14),
        ("L1 kW,L2 kW,L3 kW", "3x32A", 18),
        ("L1 kW,L2 kW,L3 kW", "22kW", 9),
    ],
)
def test_under_a_fuse_the_highest_phase_binds(read, header, limit, kw):
    fleet = read(base_load=hourly(header, lambda _: [2, 6, 1]), limit=limit)
    assert (evening_kw(fleet.base_load), fleet.doubts) == ([kw] * 4, [])


def test_registers_in_columns_or_rows(read):
    columns = hourly("Import T1 (kWh),Import T2 (kWh)", lambda hour: [3, ""] if hour < 20 else ["", 2])
    rows = hourly("way,kWh", lambda hour: ["Afname Dag", 3] if hour < 20 else ["Afname Nacht", 2])
    for given in (
        {"base_load": columns, "base_load_column": "Import T1 (kWh)"},
        {"base_load": rows, "base_load_only": {"way": "Afname Dag"}},
    ):
        (doubt,) = read(**given, base_load_fill="zero").doubts
        assert evening_kw(read(**given | doubt.other_reading).base_load) == [3, 3, 2, 2]


@pytest.mark.parametrize(
    "reading",
    [
        lambda h: 7000 + 2 * h,
        lambda h: 0 if h == 19 else 7000 + 2 * h,
        lambda h: 2 * (h if h < 20 else h - 19),
    ],
    ids=["steady", "drops out", "starts again"],
)
def test_a_running_total(read, reading):
    fleet = read(supply=hourly("kWh", lambda hour: [reading(hour)]), supply_cumulative="yes")
    assert evening_kw(fleet.supply) == [2] * 4


def test_watts_under_a_header_in_kw(read):
    given = {"supply": hourly("solar (kW)", lambda hour: [4000 + hour % 2])}
    (doubt,) = read(**given).doubts
    fleet = read(**given | doubt.other_reading)
    assert (evening_kw(fleet.supply)[0], fleet.doubts) == (4, [])


@pytest.mark.parametrize("holds_chargers", [True, False])
def test_a_main_meter_at_an_office(read, holds_chargers):
    """The office is busy just when its cars come, which alone is no sign."""
    rng, hours = np.random.default_rng(1), np.arange(28 * 24)
    house = 10 + 12 * ((hours % 24 >= 8) & (hours % 24 < 17)) + rng.normal(0, 1.5, len(hours))
    meter, rows = house.copy(), []
    for day in np.repeat(np.arange(28), 2):
        start, length = 24 * day + rng.integers(7, 11), rng.integers(1, 5)
        meter[start : start + length] += 7 * holds_chargers
        rows.append([DAY + start * HOUR, DAY + (start + 8) * HOUR, 7 * length])
    given = {"logs": text(rows, ["arrival", "departure", "kWh"]), "power": "7kW", "limit": "50kW"}
    given["base_load"] = hourly("kW", lambda hour: [f"{meter[hour]:.2f}"], len(hours))
    assert [doubt.kind for doubt in read(**given).doubts] == ["base-load-holds-chargers"] * holds_chargers
    if holds_chargers:
        assert np.allclose(
            read(**given, base_load_includes="chargers").base_load.value / KWH, house, atol=0.01
        )


@pytest.mark.parametrize("label", ["", "Yhteensä"])
def test_a_last_row_with_no_time_and_the_sum(read, label):
    fleet = read(supply=hourly("kWh", lambda _: [2]) + f"{label},50\n")
    assert evening_kw(fleet.supply) == [2] * 4
    assert any("1 totals row" in note for note in fleet.notes)
    assert "cannot be read" in read(how=refusal, supply=hourly("kWh", lambda _: [2]) + f"{label},51\n")


@pytest.mark.parametrize("under", [",-,-,-,-\n", ",Analog,Analog,Analog,Status\n,[kW],[V],[Hz],\n"])
def test_a_header_of_several_rows(read, under):
    names, _, rows = hourly("Power,U,f,State", lambda _: [2, 230, 50, "ok"]).partition("\n")
    fleet = read(supply=f"{names}\n{under}{rows}", supply_column=None if "kW" in under else "Power")
    assert evening_kw(fleet.supply) == [2] * 4


def test_numbers_that_only_pass_for_times(read):
    readings = "Start,End,kWh\n45000.3,45020.4,20.1\n45020.4,45025.6,5.2\n"
    assert "are no times" in read(readings, refusal)
    meter = "Reading,kW\n" + "".join(f"{30000 + i},1\n" for i in range(30))
    assert "1982" in doubt_of(read(base_load=meter, base_load_fill="zero"), "series-clock")


def test_lists_inside_sites_keep_their_site(read):
    sites = [{"name": name, "sessions": [STAY]} for name in ("Mill", "Quay")]
    for odd in (1, float("nan")):  # the second needs the slower parser
        assert read(json.dumps({"sites": sites, "odd": odd})).sites == ["Mill", "Quay"]
    assert read("// by month\n" + json.dumps({"2025-02": [STAY], "2025-03": [STAY]})).rows_read == 2


def test_json_keyed_by_time(read):
    watts = {str(DAY + minute * HOUR / 60): 3000 for minute in range(1440)}
    for document in (watts, {"result": {"watts": watts}}, {"unit": "W", "values": watts}):
        assert evening_kw(read(supply=json.dumps(document, indent=1), supply_unit="W").supply) == [3] * 4
    fleet = read(json.dumps([STAY | {"readings": {time: 1}} for time in watts]))
    assert fleet.rows_read == 1440 and any("1,440 keys of 'readings'" in note for note in fleet.notes)


def test_a_time_with_no_offset_beside_its_twin(read):
    log = json.dumps([STAY | {"details": [{"at": STAY["start"] + "Z"}]}])
    (doubt,) = read(log, tz="Europe/Oslo").doubts
    fleet = read(log, tz="Europe/Oslo", **doubt.other_reading)
    assert (fleet.sessions.arrival % 86400, fleet.zones, fleet.doubts) == (18 * 3600, ["Europe/Oslo"], [])


def workbook(days, change=(b"", b""), **options):
    file, changed = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, **options}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["arrival", "departure", "kWh", "note"])
        sheet.write_row(1, 0, [days + 0.75, days + 0.875, 20])
        sheet.write_formula(1, 3, "=1/0", None, "#DIV/0!")
        sheet.write_blank(1_000_000, 16_000, None, book.add_format({"bold": True}))
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(*change))
    return changed.getvalue()


def test_odd_workbooks(read):
    for book in (workbook(45734 - 1462, date_1904=True), workbook(45734, (b"#DIV/0!", b"#SPILL!"))):
        assert read(book).sessions.arrival.tolist() == read().sessions.arrival.tolist()
    assert "cells in a sheet" in read(workbook(45734, (b'r="C2"', b'r="XFD1048576"')), refusal)


def test_small_things_that_need_no_flag(read):
    assert read(LOG.replace("\n", "," * 16_000 + "\n")).rows_read == 1
    assert len(read(LOG + "2025-03-19 18:00,2025-03-19 18:00,0\n").set_aside.row) == 1
    assert "NEM12" in read(how=refusal, base_load="100,NEM12,202503200000,A,B\n900\n")
    assert read(sites="site,limit_a,phases,battery\n,-,-,kWh\nlog,20,3,5\n").limit.tolist() == [13_800]
    wired = with_column(with_column(LOG, "charger", "A"), "circuit", "Hall")
    fleet = read(
        wired, chargers="charger,power\nA,2x22kW\n", circuits="circuit,parent,limit_kw\nHall,Grid,9\n"
    )
    assert (fleet.sessions.power.tolist(), fleet.circuits.parent.tolist()) == ([22_000], [-1])
