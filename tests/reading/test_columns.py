import pytest

from tests.reading.samples import (
    CLEAN,
    HEADER,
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


@pytest.mark.parametrize(
    "header",
    [
        "Location,Start,End,kWh,kW",
        "siteID,connectionTime,disconnectTime,kWhDelivered,maxPower",
        "Garage_ID,Start_plugin,End_plugout,El_kWh,Pmax (kW)",
        "Depot name,Plug-in time,Plug-out time,Energy delivered (kWh),Charger power [kW]",
        "Station Name,Session Start Date/Time,Session End Date/Time,Total Energy,Max. power",
        "SITENAME,STARTDATETIME,STOPDATETIME,ENERGYKWH,POWERKW",
        "location_name,started_at,stopped_at,consumedKwh,rated_power_kw",
        "Site,Car connected,Car disconnected,Consumption (kWh),Peak kW",
        "Standort,Beginn,Ende,Geladene Energie (kWh),Max. Leistung (kW)",
        "Nom du site,Date de début,Date de fin,Énergie (kWh),Puissance (kW)",
        "Anlegg,Starttid,Sluttid,Forbruk (kWh),Effekt (kW)",
        "Locatie,Starttijd,Eindtijd,Verbruik (kWh),Vermogen (kW)",
    ],
)
def test_usual_names(write, header):
    assert_clean(fleet_of(write(text(header=header.split(",")))))


@pytest.mark.parametrize(
    ("energy", "power", "scale"), [("Energy (Wh)", "power_w", 1000), ("MWh", "Power [MW]", 0.001)]
)
def test_units_in_headers(write, energy, power, scale):
    fleet = fleet_of(write(text(cells(number=lambda n: round(n * scale, 9)), [*HEADER[:3], energy, power])))
    assert_clean(fleet)
    assert f"energy = '{energy}' in" in fleet.notes[0]


def test_units_in_cells_and_options(write):
    rows = [[*row[:3], f"{row[3]} kWh", f"{float(row[4]) * 1000}W"] for row in cells()]
    assert_clean(fleet_of(write(text(rows, [*HEADER[:3], "energy", "power"]))))
    path = write(text(cells(number=lambda n: n * 1000), [*HEADER[:3], "energy", "power"]))
    assert "--energy-unit Wh" in refusal(path)
    assert "--power-unit W" in refusal(path, energy_unit="Wh")
    assert_clean(fleet_of(path, energy_unit="Wh", power_unit="W"))
    assert "is in kW, but kWh" in refusal(write(text(header=[*HEADER[:3], "Energy (kW)", "power"])))


def test_look_alikes_are_passed_over(write):
    extra = [
        "doneChargingTime",
        "Charging end",
        "Requested departure",
        "kWhRequested",
        "Average power (kW)",
        "Site type",
    ]
    rows = [[*row, row[1], row[1], row[1], 1, 1, "x"] for row in cells()]
    assert_clean(fleet_of(write(text(rows, HEADER + extra))))


@pytest.mark.parametrize(
    ("day", "clock"),
    [("%d/%m/%Y", "%H:%M"), ("%Y-%m-%dT00:00:00", "%H:%M:%S"), ("%m/%d/%y", "%I:%M %p"), ("%Y%m%d", "%H%M")],
)
def test_a_date_and_a_time_in_two_columns(write, day, clock):
    rows = [[s, *(t.strftime(f) for t in (a, d) for f in (day, clock)), e, p] for s, a, d, e, p in SESSIONS]
    assert_clean(
        fleet_of(write(text(rows, ["Site", "Start Date", "Start Time", "End Date", "End Time", *HEADER[3:]])))
    )
    path = write(text(rows, ["Site", "a", "b", "c", "d", *HEADER[3:]]))
    assert_clean(fleet_of(path, columns={"arrival": "a+b", "departure": "C + D"}))


def test_one_date_for_both_ends(write):
    rows = [[s, a.date(), a.time(), d.time(), e, p] for s, a, d, e, p in SESSIONS]
    fleet = fleet_of(write(text(rows, ["Site", "Date", "Start time", "End time", *HEADER[3:]])))
    assert_clean(fleet)
    assert "under 24 hours" in doubt_of(fleet, "stays-may-be-longer")


def test_dates_alone_are_refused(write):
    assert "no time of day" in refusal(write(text(cells(time=lambda t: t.date()))))


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Total Duration (hh:mm:ss)", str),
        ("Connection time", str),
        ("PluginDuration (h)", lambda stay: stay.total_seconds() / 3600),
        ("stay_minutes", lambda stay: stay.seconds // 60),
        ("Parking time", lambda stay: f"{stay.seconds // 3600}h {stay.seconds // 60 % 60}m"),
        ("Duration", lambda stay: f"PT{stay.seconds}S"),
    ],
)
def test_a_plugged_in_duration(write, header, spell):
    rows = [[s, a, spell(utc(d) - utc(a)), e, p, "0:10:00"] for s, a, d, e, p in SESSIONS]
    assert_clean(fleet_of(write(text(rows, ["site", "start", header, *HEADER[3:], "Charging Time"]))))


def test_a_duration_needs_its_unit(write):
    path = write("start,Plugged in duration,kWh\n2024-03-02 08:00,90,5\n")
    assert "--duration-unit" in refusal(path, power=7)
    fleet = fleet_of(path, power=7, duration_unit="min")
    assert fleet.sessions.departure - fleet.sessions.arrival == [5400]


@pytest.mark.parametrize("header", ["charging_time_hh_mm_ss", "Charge duration", "Duration (charging)"])
@pytest.mark.parametrize("named", [False, True])
def test_a_charging_duration_is_no_departure(write, header, named):
    path = write(f"start,{header},kWh\n2024-03-02 08:00,01:30:00,5\n")
    assert "time spent charging" in refusal(path, power=7, columns={"departure": header} if named else {})


def test_a_tie_lists_the_candidates(write):
    path = write(
        text([[f"unit {i}", *row] for i, row in enumerate(cells())], ["Station Name", "Address", *HEADER[1:]])
    )
    assert "--column 'site=Station Name' or --column site=Address" in refusal(path)
    assert_clean(fleet_of(path, columns={"site": "address"}))
    path = write(text([[*row, 1] for row in cells()], [*HEADER, "Total kWh"]))
    assert "--column energy=energy_kwh or --column 'energy=Total kWh'" in refusal(path)
    assert "fit energy equally" in refusal(
        write(text([[*row, 1] for row in cells()], [*HEADER, "energy_kwh"]))
    )


def test_unknown_columns_are_listed(write):
    path = write(text(header=["site", "arrival", "departure", "qty", "power"]))
    assert "--column energy=qty" in refusal(path)
    assert "Did you mean 'qty'?" in refusal(path, columns={"energy": "qtty"})


def test_without_a_site_column_the_file_is_the_site(write):
    path = write(text([row[1:] for row in cells()], HEADER[1:]), "depot.2024.csv")
    assert sessions_of(fleet_of(path)) == [("depot.2024", *row[1:]) for row in CLEAN]
    assert fleet_of(write(text()), columns={"site": ""}).sites == ["log"]


def test_spellings_of_one_site_are_merged(write):
    rows = [
        [name, *row[1:]] for name, row in zip(["Dock St", "DOCK  ST", " Dock St", "7"], cells(), strict=True)
    ]
    fleet = fleet_of(write(text(rows)))
    assert fleet.sites == ["7", "Dock St"]
    assert "letter case" in fleet.warnings[0]


def test_a_length_of_connection_is_no_time_of_day(write):
    rows = [[s, f"{a.date()}T00:00:00+02:00", a.time(), d, e, p, "01:00:00"] for s, a, d, e, p in SESSIONS]
    header = ["Site", "Start date", "Start time", "End", *HEADER[3:], "Connection time"]
    assert_clean(fleet_of(write(text(rows, header))))
