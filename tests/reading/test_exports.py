"""Synthetic rows in the layouts that charging networks, meters and markets export."""

import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from tests.reading.samples import (
    CLEAN,
    HEADER,
    KWH,
    OSLO,
    SESSIONS,
    assert_clean,
    cells,
    doubt_of,
    fleet_of,
    refusal,
    sessions_of,
    text,
    utc,
)

HOUR = timedelta(hours=1)
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in cells()]


@pytest.mark.parametrize(
    "header",
    [
        "Site,Created,Finished,Energy (kWh),kW",
        "Lieu,Date demarrage,Date fin,Consommation totale (kWh),Puissance (kW)",
        "Site,Start,End,Transaction power/kwh,Power/kW",
        "SITE,BatteryChargeStartDate,END,CONSUMED,kW",
        "충전소명,충전시작시각,충전종료시각,충전량,kW",
        "充电站名称,开始时间,结束时间,充电量,kW",
    ],
)
def test_more_names(write, header):
    assert_clean(fleet_of(write(text(header=header.split(",")))))


def test_a_time_of_creation_is_the_arrival_only_if_it_is_alone(write):
    rows = [[*row, row[1]] for row in cells()]
    assert "arrival=Opened" in refusal(write(text(rows, ["site", "Opened", *HEADER[2:], "Created"])))


@pytest.mark.parametrize("header", ["Car kWh", "$/kWh", "mi/kWh", "Wh/km", "Energy (€)"])
def test_a_battery_or_a_rate_is_not_the_energy(write, header):
    assert "known as the energy" in refusal(write(text(header=[*HEADER[:3], header, "kW"])))


@pytest.mark.parametrize("header", ["Rate ($/kW)", "Max power (A)"])
def test_a_price_or_a_current_is_not_the_power(write, header):
    fleet = fleet_of(write(text(header=[*HEADER[:4], header])), power=5)
    assert set(fleet.sessions.power) == {5000}


def test_a_zone_at_one_end_of_the_stay_holds_for_both(write):
    rows = cells(time=lambda t: f"{utc(t):%F %R}")
    assert_clean(fleet_of(write(text(rows, ["site", "Start (UTC)", "End", *HEADER[3:]]))))


def test_half_days_in_korean(write):
    rows = cells(time=lambda t: f"{t:%F} {'오후' if t.hour >= 12 else '오전'} {t:%I:%M:%S}")
    assert_clean(fleet_of(write(text(rows))))


def test_epochs_that_a_spreadsheet_rounded_are_refused(write):
    assert "are not times" in refusal(write(text(cells(time=lambda t: f"{utc(t).timestamp():.5E}"))))


def test_dates_that_a_spreadsheet_half_converted(write):
    days = [datetime(2024, 5, day) for day in range(9, 17)]
    spelled = [f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in days]
    path = write(text([["A", f"{day} 08:00", f"{day} 09:00", 1, 7] for day in spelled]))
    assert "--date-order swapped" in doubt_of(fleet_of(path), "date-order")
    fleet = fleet_of(path, date_order="swapped")
    assert fleet.sessions.arrival.tolist() == [utc(day + 8 * HOUR).timestamp() for day in days]
    assert not fleet.warnings + fleet.doubts


def test_rows_that_were_exported_twice_are_reported(write):
    fleet = fleet_of(write(text([[*row, "c1"] for row in cells() * 2], [*HEADER, "charger"])))
    assert len(fleet.sessions.row) == 8
    assert "counted twice" in doubt_of(fleet, "repeated-rows")


def test_a_part_with_much_the_same_headers_is_not_passed_over(write):
    path = write(json.dumps({"may": [record | {"charger": 1} for record in RECORDS], "june": RECORDS}))
    assert "'may', 'june' fit equally" in refusal(path)
    assert_clean(fleet_of(path, sheet="june"))


def test_a_column_of_empty_quotes_is_no_site(write):
    rows = [['""', *row] for row in cells()]
    assert_clean(fleet_of(write(text(rows, ["Site", "Station", *HEADER[1:]]))))


def test_a_code_page_is_suggested_when_headers_are_garbled(write):
    path = write(text([row[1:] for row in cells()], ["시작시각", "종료시각", "충전량", "kW"]).encode("cp949"))
    assert "--encoding NAME" in refusal(path)
    assert fleet_of(path, encoding="cp949").rows_read == 4


def test_energy_from_two_meter_readings(write):
    rows = [[s, a, d, 5000.1, round(5000.1 + e * 1000, 1), p] for s, a, d, e, p in SESSIONS]

    def log(*meters):
        return write(text(rows, [*HEADER[:3], *meters, "kW"]))

    assert_clean(fleet_of(log("meterStart (Wh)", "meterStop (Wh)")))
    assert "--energy-unit Wh" in refusal(log("start_value", "stop_value"))
    assert_clean(fleet_of(log("start_value", "stop_value"), energy_unit="Wh"))
    assert_clean(fleet_of(log("a", "b"), energy_unit="Wh", columns={"energy": "b-a"}))
    assert "different units" in refusal(log("Meter start (Wh)", "Meter stop (kWh)"))


def test_parking_beside_charging_may_be_idle_time(write):
    path = write("start,Charging time,Parking time,kWh\n2024-03-02 08:00,1:00:00,2:00:00,5\n")
    assert "time after charging" in doubt_of(fleet_of(path, power=7), "stays-may-be-longer")


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%d %H:%M:%S %z %Z",
        "%Y-%m-%d %H:%M Europe/Oslo",
        "%d%b%Y:%H:%M:%S",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%d/%m/%Y%H:%M",
        "%d/%m/%Y à %Hh%M",
        "%Y-%m-%d %H:%M (UTC%z)",
    ],
)
def test_times_as_databases_write_them(write, layout):
    assert_clean(fleet_of(write(text(cells(time=lambda t: t.replace(tzinfo=OSLO).strftime(layout))))))


def test_another_zone_in_a_header_is_reported(write):
    assert "says EST" in doubt_of(
        fleet_of(write(text(header=["site", "Start (EST)", *HEADER[2:]]))), "time-zone"
    )


def test_lines_that_were_quoted_whole(write):
    lines = (",".join([row[0], *(f'""{cell}""' for cell in row[1:])]) for row in [HEADER, *cells()])
    assert_clean(fleet_of(write("".join(f'"{line}"\n' for line in lines))))


def test_thousands_of_watt_hours_between_tabs_are_in_doubt(write):
    rows = [[*cells()[0][:3], energy, 7] for energy in ("12.500", "900")]
    assert "--decimal" in refusal(write(text(rows, [*HEADER[:3], "Wh", "kW"], "\t")))


@pytest.mark.parametrize(
    "document",
    [
        {"fields": [{"id": name, "type": "text"} for name in HEADER], "records": cells()},
        {"columns": HEADER, "index": [0, 1, 2, 3], "data": cells()},
        {name: {str(i): record[name] for i, record in enumerate(RECORDS)} for name in HEADER},
        {f"s{i}": record for i, record in enumerate(RECORDS)},
        {"sessions": {f"s{i}": record for i, record in enumerate(RECORDS)}},
        [*RECORDS, None],
    ],
)
def test_json_tables_in_other_layouts(write, document):
    assert_clean(fleet_of(write(json.dumps(document))))


def test_a_download_that_breaks_off(write):
    whole = json.dumps({"_meta": {"site": "x"}, "_items": RECORDS})
    path = write(whole[:-2] + ",\n")
    assert_clean(fleet := fleet_of(path))
    assert "breaks off" in fleet.doubts[0].message
    assert "cut short" in refusal(path, strict=True)
    assert "cut short" in refusal(write(whole[:-20]))


def test_objects_in_a_pandas_frame_are_flattened():
    frame = pd.DataFrame(RECORDS)
    frame["location"] = [{"name": site, "floor": i} for i, site in enumerate(frame.pop("site"))]
    assert_clean(fleet_of(frame=frame))


@pytest.mark.parametrize(
    "last",
    [
        "Total Nord,02 Mar",
        "Dock St,02 Mar 2",
        "Total Nord,,,5,",
        "Max Depot,,,5,",
        "Dock St,unknown,unknown,n/a,",
    ],
)
def test_broken_rows_are_not_taken_for_totals_or_notes(write, last):
    rows = [["Total Nord", *row[1:4], ""] for row in cells(time=lambda t: f"{t:%d %b %y %H:%M}")]
    fleet = fleet_of(write(text(rows) + last + "\n"), power=7, max_set_aside="20%")
    assert (fleet.rows_read, fleet.set_aside.row.tolist()) == (5, [5])


def test_a_second_header_in_another_order_is_refused(write):
    swapped = text(header=[*HEADER[:3], HEADER[4], HEADER[3]])
    assert "second header" in refusal(write(text(cells() * 10) + swapped))


def test_missing_ids_are_not_repeats(write):
    assert len(fleet_of(write(text([[*cells()[0], "NA"]] * 2, [*HEADER, "id"]))).sessions.row) == 2


@pytest.mark.parametrize("power", ["fast", "-7"])
def test_an_unusable_power_falls_back(write, power):
    path = write(text([[*cells()[0][:4], power], *cells()[1:]]))
    assert_clean(fleet := fleet_of(path, power=7.2))
    assert f"row 1), as in '{power}'" in doubt_of(fleet, "unreadable-power")
    assert f"row 1: '{power}': no power" in refusal(path)


def test_flags_that_go_unused_are_reported(write):
    sites = write("site,limit\n007,1\nNA,2\nTøyen,3\n", "sites.csv")
    notes = " ".join(fleet_of(write(text()), power=3, sites=sites).notes)
    assert "--power is not used" in notes
    assert "--limit is not used" in notes


def test_tables_that_would_have_no_effect_are_reported(write):
    log = write(text([[*row[:4], "c1"] for row in cells()], [*HEADER[:4], "charger"]))

    def table(content, kind="sites"):
        return {"power": 7, kind: write(content, "table.csv")}

    assert "limit=max_kw" in refusal(log, **table("site,max_kw\n007,10\n"))
    assert "no site" in refusal(log, **table("site,limit\n007,10\n,11\n"))
    assert "power=rating" in fleet_of(log, **table("site,limit,rating\n007,10,3\n")).doubts[0].message
    assert "none of" in fleet_of(log, **table("charger,kW\nx,3\n", "chargers")).doubts[0].message
    fleet = fleet_of(log, **table("site,limit,region\n007,10,UTC\n"))
    assert sessions_of(fleet)[0][1] == CLEAN[0][1] + 3600


SERIES = {
    "comments above the header": (
        '# Units: time in UTC, local_time in Asia/Tokyo, electricity in kW\n# {"units": {"time": "UTC", '
        '"local_time": "Asia/Tokyo", "electricity": "kW"}, "params": {"date_from": 1, "date_to": 2}}\n'
        "time,local_time,electricity",
        "{utc:%F %R},{tokyo:%F %R},{value}",
    ),
    "hours numbered to 23 or 25": ("Date,Hour,kW", "{local:%F},{number},{value}"),
    "hour ending": ("Date,Hour Ending,kW", "{local:%F},{ending}:00,{value}"),
    "bounds of the export in each row": (
        "Identifiant;Date de début;Date de fin;Unité;Horodate;Valeur;Etat",
        "1912575962;2024-01-01 00:00:00;2025-01-01 00:00:00;W;{local:%F %T};{value}000;0",
    ),
    "unit in a type": ("Read Value,Read Type,Time", "{value}000,Active import (Wh),{local:%F %R}"),
    "unit in a title": ("Load in Wh\ntime,value", "{local:%F %R},{value}000"),
    "unit under the header": ("Date,Roof\n,Measured power (W)", "{local:%F %R},{value}000"),
}


@pytest.mark.parametrize("day", [datetime(2024, 3, 31), datetime(2024, 10, 27)])
@pytest.mark.parametrize("form", SERIES)
def test_series_across_a_change_of_the_clock(write, form, day):
    (header, row), lines, values = SERIES[form], [], {}
    for i in range(96):
        moment = utc(day - 24 * HOUR) + i * HOUR
        local = moment.astimezone(OSLO)
        values[moment.timestamp()] = value = i % 7 + 1
        number = (moment - local.replace(hour=0, fold=0).astimezone(UTC)) // HOUR + 1
        times = {"utc": moment, "local": local, "tokyo": moment + 9 * HOUR}
        lines.append(row.format(**times, value=value, number=number, ending=local.hour + 1))
    log = write(text([["A", day - HOUR, day + 26 * HOUR, 10, 7]]))
    fleet = fleet_of(log, supply=write("\n".join([header, *lines]), "supply.csv"))
    assert dict(zip(fleet.supply.start.tolist(), fleet.supply.value / KWH, strict=True)) == values
    assert not fleet.warnings


def test_padding_with_nul_is_trimmed(write):
    assert_clean(fleet_of(write(json.dumps([RECORDS[0] | {"site": "007\0"}, *RECORDS[1:]]))))
