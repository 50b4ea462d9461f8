"""Amperes, kVA and other stated units, in options and in every kind of table."""

import json
import random
import re
from fractions import Fraction

import pytest

from pipeline.config.inputs import LogOptions
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig, SweepConfig
from pipeline.errors import InputError
from pipeline.queries.question import Question
from pipeline.units import Watts
from tests.reading.samples import KWH, fleet_of, refusal

STAY = "2025-03-13 20:00,2025-03-13 22:00"


def log_of(columns="energy_kwh,power_kw", cells="10,11"):
    return f"site,arrival,departure,{columns}\nDepot North,{STAY},{cells}\n"


def series_of(columns, cells):
    return f"time,{columns}\n" + "".join(f"2025-03-13 {hour}:00,{cells}\n" for hour in (20, 21))


def kinds(fleet):
    return [doubt.kind for doubt in fleet.doubts]


@pytest.mark.parametrize(
    ("text", "options", "watts"),
    [
        ("3x63A", {}, 43_470),
        ("3 \u00d7 63 amps", {"phases": 1}, 43_470),
        ("1x32A", {"voltage": "208 V"}, 6656),
        ("32A", {"phases": "3", "power_factor": 0.9}, 22_080),
        ("1x16,4A", {}, 3772),
        ("1x6.33A", {}, 1455),
        ("50kVA", {}, 50_000),
        ("50 kva", {"power_factor": "95%"}, 47_500),
        ("0.999VA", {}, 0),
    ],
)
def test_an_option_in_amperes_or_kva(text, options, watts):
    config = load_settings(AuditConfig, None, {"limit": text, "purchase_limit": text} | options)
    question = load_settings(Question, None, {"limit": text} | options)
    assert config.limit == config.purchase_limit == question.limit == watts
    assert [note.partition(":")[0] for note in config.conversions()] == ["limit", "purchase_limit"]
    assert question.conversions() == config.conversions()[:1]
    assert config.recorded().keys() & {"voltage", "phases", "power_factor"} == options.keys()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limit": "32A"}, "Write 1x32A or 3x32A, or add --phases"),
        ({"limit": "3x63"}, "3x63A"),
        ({"limit": "4x63A"}, "3x63A"),
        ({"limit": "3x11kW"}, "3x63A"),
        ({"limit": "30hp"}, "give a power in"),
        ({"limit": "32A", "phases": 4}, "phases = 4: give 1, 2 or 3"),
        ({"voltage": "nan"}, "volts"),
        ({"power_factor": 95}, "at most 1"),
    ],
)
def test_a_bad_option(options, words):
    with pytest.raises(InputError) as caught:
        load_settings(LogOptions, None, options)
    assert words in str(caught.value)
    assert "\n" not in str(caught.value)


def test_any_new_power_is_converted_and_mains_do_not_leak():
    class Longer(LogOptions):
        floor: Watts | None = None

    assert load_settings(Longer, None, {"floor": "6A", "phases": 1, "voltage": 120}).floor == 720
    assert load_settings(Longer, None, {"floor": "1x6A"}).floor == 1380
    with pytest.raises(InputError, match="only the powers of a what-if"):
        load_settings(Question, None, {"voltage": 120})


def test_a_grid_goes_by_the_mains_of_its_log():
    log = {"voltage": 120, "phases": 1, "power": "16A"}
    config = load_settings(SweepConfig, None, {"log": log, "grid": {"limit": ["32A", "3x10A", 5]}})
    assert (config.log.power, config.axes()) == (1920, {"limit": [3840, 3600, 5000]})
    assert len(config.log.conversions()) == 3


def test_columns_round_down_as_exact_arithmetic_does(write):
    rng = random.Random(1)
    amperes = [(rng.randint(1, 3), f"{rng.randint(1, 9999) / 10}") for _ in range(500)]
    rows = "".join(f"Depot North,{STAY},0,{phases}x{amount}A\n" for phases, amount in amperes)
    fleet = fleet_of(write(log_of("kWh,power").splitlines()[0] + "\n" + rows), voltage="230.5")
    assert fleet.sessions.power.tolist() == [int(n * Fraction(a) * Fraction("230.5")) for n, a in amperes]


# Each is 16 A on three phases: 11,040 W.
FORMS = [
    ("{}_a", "16", {"phases": 3}),
    ("{} (A)", "16", {"phases": 3}),
    ("{} [Amps]", '"16,0"', {"phases": 3}),
    ("{}", "3x16A", {}),
    ("{}", "3 x 16 A", {"phases": 1}),
    ("{}", "16 A", {"phases": 3}),
    ("{}_a", "3x16", {}),
    ("{}_a,phases", "16,3", {"phases": 1}),
    ("{},unit", "16,A", {"phases": 3}),
    ("{0},{0}_unit", "13.8,kVA", {"power_factor": 0.8}),
    ("{}_kva", "13.8", {"power_factor": 0.8}),
    ("{}", "11040 VA", {}),
]


@pytest.mark.parametrize(("columns", "cells", "options"), FORMS)
@pytest.mark.parametrize("place", ["log", "sites", "chargers", "supply"])
def test_amperes_and_kva_in_every_table(write, place, columns, cells, options):
    log = log_of("energy_kwh,power_kw")
    if place == "log":
        log = log_of("energy_kwh," + columns.format("power"), f"10,{cells}")
    elif place == "sites":
        options = options | {place: write(f"site,{columns.format('limit')}\nDepot North,{cells}\n", "t.csv")}
    elif place == "chargers":
        log = log_of("energy_kwh,charger", "10,c1")
        options = options | {place: write(f"charger,{columns.format('power')}\nc1,{cells}\n", "t.csv")}
    else:
        options = options | {place: write(series_of(columns.format("supply"), cells), "t.csv")}
    fleet = fleet_of(write(log), **options)
    if place == "supply":
        assert set(fleet.supply.value / (fleet.supply.end - fleet.supply.start)) == {11_040}
    else:
        assert (fleet.limit if place == "sites" else fleet.sessions.power) == [11_040]
    assert sum("is 11.04 kW" in note for note in fleet.notes) == 1
    if options.get("phases") == 1:  # the table states its own
        assert fleet.warnings.pop().startswith("--phases has no effect")
    assert (fleet.doubts, fleet.warnings) == ([], [])


def test_a_current_is_the_power_only_for_want_of_kw(write):
    assert fleet_of(write(log_of("kWh,Current (A)", "5,16")), phases=1).sessions.power == [3680]
    assert fleet_of(write(log_of("kWh,Current (A),kW", "5,16,7")), phases=1).sessions.power == [7000]
    assert "--phases" in refusal(write(log_of("kWh,Current (A)", "5,16")))
    fleet = fleet_of(write(log_of("kWh,Current (A)", "5,16")), power=7)
    assert (fleet.sessions.power, kinds(fleet)) == ([7000], ["unused-column"])


@pytest.mark.parametrize("columns", ["power_a,power_b", "Average current (A),x", "x,Voltage (V)"])
def test_look_alikes_of_a_current(write, columns):
    fleet = fleet_of(write(log_of(f"kWh,{columns}", "5,16,16")), power=7, phases=3)
    assert (fleet.sessions.power, fleet.doubts) == ([7000], [])


def test_chargers_called_a_and_b_are_no_units(write):
    log = log_of("energy,power,unit", "5,7,A") + f"Depot North,{STAY},5,7,B\n"
    assert fleet_of(write(log)).sessions.power.tolist() == [7000, 7000]


@pytest.mark.parametrize(
    ("columns", "cells"),
    [("Energy (MJ)", "36"), ("energy_kj", "36000"), ("energy", "36 MJ"), ("energy,unit", "36,MJ")],
)
def test_joules_are_obeyed(write, columns, cells):
    assert fleet_of(write(log_of(columns, cells)), power=11).sessions.energy == [10 * KWH]
    supply = fleet_of(write(log_of()), supply=write(series_of(columns, cells), "s.csv")).supply
    assert supply.value.sum() == 20 * KWH


@pytest.mark.parametrize("unit", ["Ah", "hp", "kvar", "kVArh", "V", "%", "W/m2"])
@pytest.mark.parametrize("form", ["{0} ({1})|5", "{0},{0} unit|5,{1}"])
def test_other_units_are_refused(write, unit, form):
    def says(message):
        return f"is in {unit}".lower() in message.replace("'", "").lower()

    for field, rest in (("energy", "kW"), ("power", "kWh")):
        columns, cells = form.format(field, unit).split("|")
        log = write(log_of(f"{columns},{rest}", f"{cells},7"))
        assert says(refusal(log, columns={field: columns.split(",")[0]}))
    log = write(log_of())
    assert says(refusal(log, supply=write(series_of(*form.format("load", unit).split("|")), "s.csv")))
    columns, cells = form.format("limit", unit).split("|")
    sites = write(f"site,{columns}\nDepot North,{cells}\n", "s.csv")
    assert says(refusal(log, sites=sites, sites_columns={"limit": columns.split(",")[0]}))


def test_a_unit_that_is_contradicted_is_a_doubt(write):
    fleet = fleet_of(write(log_of()), energy_unit="Wh")
    assert (fleet.sessions.energy, kinds(fleet)) == ([36_000], ["unit-conflict"])
    assert kinds(fleet_of(write(log_of("energy_kwh,kW,unit", "10,11,Wh")))) == ["unit-conflict"]
    assert kinds(fleet_of(write(log_of("energy_kwh,kW,unit", "10,11,kWh")), energy_unit="kwh")) == []
    assert kinds(fleet_of(write(log_of(cells="20000,11")), energy_unit="Wh")) == []
    assert kinds(fleet_of(write(log_of("Energy (kW),power")), energy_unit="kWh")) == []
    log, sites = write(log_of()), write("site,limit_a\nDepot North,13\n", "t.csv")
    assert kinds(fleet_of(log, sites=sites, sites_unit="kW")) == ["unit-conflict"]
    assert kinds(fleet_of(log, supply=write(series_of("kW", 5), "s.csv"), supply_unit="W")) == [
        "unit-conflict"
    ]


def test_meter_readings_keep_their_unit(write):
    log = write(log_of("meter start,meter stop", "100 Wh,600 Wh"))
    assert fleet_of(log, power=7).sessions.energy == [KWH / 2]
    assert "different units" in refusal(write(log_of("meter start (kJ),meter stop (MJ)", "1,2")), power=7)


def test_no_power_is_suggested_as_the_site(write):
    message = refusal(write(log_of()), sites=write("wo,limit_kw,solar_kw\nDepot North,5,5\n", "t.csv"))
    assert re.findall(r"site=[a-z_]+", message) == ["site=wo"]


def test_a_title_gives_a_log_its_unit(write):
    assert fleet_of(write("Energy in Wh\n" + log_of("energy,kW", "500,7"))).sessions.energy == [KWH / 2]
    assert fleet_of(write("Energy in MWh: 2\n" + log_of("energy,kW", "5,7"))).sessions.energy == [5 * KWH]


def test_all_missing_units_are_named_at_once(write):
    log = write("start,Plugged in duration,energy,power\n2025-03-13 20:00,120,10000,11000\n")
    flags = re.findall(r"Add --(\w+)-unit", refusal(log))
    assert flags == ["energy", "power", "duration"]
    fleet = fleet_of(log, energy_unit="Wh", power_unit="W", duration_unit="min")
    assert (fleet.sessions.energy, fleet.sessions.power, fleet.doubts) == ([10 * KWH], [11_000], [])


def test_the_voltage_between_phases_is_a_doubt(write):
    log = write(log_of())
    (doubt,) = fleet_of(log, limit="3x63A", voltage=400).doubts
    assert (doubt.kind, doubt.message[-14:]) == ("line-voltage", "--voltage 230.")
    assert kinds(fleet_of(log, limit="1x63A", voltage=400)) == []
    sites = write("site,limit,voltage\nDepot North,3x63A,400\n", "t.csv")
    assert kinds(fleet_of(log, sites=sites, voltage=400)) == ["line-voltage"]
    assert kinds(fleet_of(log, sites=sites)) == []
    assert kinds(fleet_of(log, sites=sites, voltage=120)) == ["other-voltage"]


@pytest.mark.parametrize("header", ["site,limit_kw", "name,limit", "Standort;Grenze (kW)"])
@pytest.mark.parametrize(
    ("cell", "watts"), [("n/a", 22_000), ("-", 22_000), ("3x63A", 43_470), ("tbc", None), ("ask grid", None)]
)
def test_a_site_is_never_taken_for_the_header(write, header, cell, watts):
    rows = f"Depot North,{cell}\nOffice Park,32 kW\n".replace(",", ";" if ";" in header else ",")
    log, sites = write(log_of()), write(f"{header}\n{rows}", "t.csv")
    if watts is None:
        assert f"row 1: '{cell}'" in refusal(log, sites=sites)
    else:
        fleet = fleet_of(log, sites=sites)
        assert (fleet.limit, fleet.doubts) == ([watts], [])


@pytest.mark.parametrize(
    ("table", "kind", "advice", "options", "limit"),
    [
        (
            "site,limit,power_kw\nDepot North,22000,11",
            "unit-assumed",
            "--sites-unit W",
            {"unit": "W"},
            22_000,
        ),
        (
            "site,size_a,power_kw\nDepot North,3x13,11",
            "unused-column",
            "limit=size_a",
            {"columns": {"limit": "size_a"}},
            8970,
        ),
    ],
)
def test_advice_on_a_table_of_sites_settles_its_doubt(write, table, kind, advice, options, limit):
    log, sites = write(log_of("kWh", "10")), write(table, "t.csv")
    (doubt,) = fleet_of(log, sites=sites).doubts
    assert doubt.kind == kind
    assert advice in doubt.message
    fleet = fleet_of(log, sites={"file": sites} | options)
    assert (fleet.limit, fleet.sessions.power, fleet.doubts) == ([limit], [11_000], [])


def test_a_fuse_with_no_unit(write):
    log, sites = write(log_of("kWh", "10")), write("site,fuse,power\nDepot North,63,11\n", "t.csv")
    named = {"file": sites, "columns": {"limit": "fuse"}}
    assert kinds(fleet_of(log, sites=sites)) == ["unused-column"]
    assert "--sites-unit A" in fleet_of(log, sites=named).doubts[0].message
    fleet = fleet_of(log, sites=named, sites_unit="A", phases=3)
    assert (fleet.limit, fleet.sessions.power, fleet.doubts) == ([43_470], [11_000], [])


def test_other_doubts_about_files(write):
    log = write(log_of())
    (doubt,) = fleet_of(log, sites=write("site,limit_kw,fuse_a\nDepot Nort,5,7\n", "t.csv")).doubts
    assert (doubt.kind, doubt.sites) == ("site-not-listed", ("Depot North",))
    assert "Did you mean 'Depot Nort'?" in doubt.message
    supply = write(series_of("roof", 5), "s.csv")
    assert kinds(fleet_of(log, supply=supply)) == ["unit-assumed"]
    assert kinds(fleet_of(log, supply=supply, supply_unit="kW")) == []
    two = write(log_of() + f"Office,{STAY},1,1\n")
    assert kinds(fleet_of(two, only={"site": ["Depot North", "Ofice"]})) == ["only-unmatched"]
    record = dict(zip(*(line.split(",") for line in log_of().splitlines()), strict=True))
    assert kinds(fleet_of(write(f"[{json.dumps(record)},"))) == ["cut-short"]
