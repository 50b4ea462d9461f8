"""Amperes on each site's own network, and one phase behind a fuse. All logs are synthetic."""

import math

import numpy as np
import pytest

import adequacy
from pipeline.amperes import Current, Network, parse_network
from pipeline.config.inputs import LogOptions
from pipeline.config.loading import load_settings
from pipeline.config.sweeps import LogParameters, SweepOptions
from pipeline.errors import InputError
from pipeline.model.scenario import Scenario
from pipeline.reading.assemble import read_fleet
from pipeline.sweeps.resample import scenario_of
from pipeline.units import parse_power

NIGHT = "2026-01-12 22:00,2026-01-13 06:00"
LOG = f"site,charger,arrival,departure,energy_kwh\nA,C1,{NIGHT},56\nB,C1,{NIGHT},56\n"
SITES = "site,limit,network\nA,3x25A,IT\nB,3x25A,\n"


def three_wire(amperes):
    return math.floor(math.sqrt(3) * 230 * amperes)


@pytest.fixture
def files(tmp_path):
    def as_options(options):
        for name, value in options.items():
            if "\n" in str(value):
                (tmp_path / f"{name}.csv").write_text(value)
                options[name] = str(tmp_path / f"{name}.csv")
        return options

    return lambda **options: as_options(options)


@pytest.fixture
def read(files):
    return lambda **given: read_fleet(
        load_settings(LogOptions, None, files(**{"logs": LOG, "tz": "UTC"} | given))
    )


def kinds(fleet):
    return [doubt.kind for doubt in fleet.doubts]


@pytest.mark.parametrize(
    "text", ["IT", "230", "230 V", "3x230V", "230V IT", "it-nett", "230 V between phases"]
)
def test_spellings_of_three_wires(text):
    assert parse_network(text) == Network(230, is_three_wire=True)


@pytest.mark.parametrize("text", ["TN", "TN-C-S", 400, "400V", "230/400 V", "400Y/230V", "TT 400V"])
def test_spellings_of_four_wires(text):
    assert parse_network(text) == Network(230)


@pytest.mark.parametrize("text", ["TT", "230V TN", "120V", "ChargeCo", "", "11kV"])
def test_a_network_that_is_not_clear_is_refused(text):
    with pytest.raises(InputError):
        parse_network(text)


@pytest.mark.parametrize(
    ("text", "watts"),
    [
        ("3x20A 400V", 13_800),
        ("400V 3x20A", 13_800),
        ("3 x 25 A (230V IT)", 9_959),
        ("3x25A 3x230V", 9_959),
        ("1x32A 230V", 7_360),
        ("1x16A @ 120V", 1_920),
        ("2x200A 240V", 48_000),
        ("3x100A 208V", 36_026),
    ],
)
def test_a_value_may_state_its_network(read, text, watts):
    assert parse_power(text) == watts
    assert read(sites=f"site,limit\nA,{text}\nB,1x32A\n", power="7kW").limit.tolist() == [watts, 7_360]


def test_three_phases_at_a_bare_230_volts_are_refused(read):
    with pytest.raises(InputError, match=r"row 1: '3x25A 230V'.*3x230V"):
        read(sites="site,limit\nA,3x25A 230V\n", power="7kW")
    with pytest.raises(InputError, match="--network and --voltage"):
        read(limit="3x25A", power="7kW", network="IT", voltage=230)


@pytest.mark.parametrize("sites", [SITES, "site,limit\nA,3x25A 230V IT\nB,3x25A\n"])
def test_a_network_holds_for_all_amperes_of_its_site(read, sites):
    both = [three_wire(16), 11_040]
    fleet = read(sites=sites, power="3x16A", min_power="3x6A")
    assert (fleet.limit.tolist(), fleet.sessions.power.tolist()) == ([9_959, 17_250], both)
    assert fleet.overrides["min_power"].tolist() == [three_wire(6), -1]
    assert kinds(fleet) == ["unservable-energy"]  # 6.373 kW for 8 hours
    fleet = read(sites=sites, chargers="charger,power,limit\nC1,3x16A,3x16A\n")
    assert fleet.sessions.power.tolist() == fleet.circuits.limit.tolist() == both
    log = f"site,circuit,arrival,departure,energy_kwh,power\nOld,P,{NIGHT},5,3x16A\nB,P,{NIGHT},5,3x16A\n"
    circuits = "site,circuit,limit\nA,P,3x16A\nB,P,3x16A\n"
    fleet = read(logs=log, sites=sites, circuits=circuits, merge_sites={"Old": "A"})
    assert fleet.sessions.power.tolist() == fleet.circuits.limit.tolist() == both


def test_flags_follow_the_network(read):
    assert read(sites="site,network\nA,IT\nB,TN\n", limit="3x25A", power=7).limit.tolist() == [9_959, 17_250]
    for options in ({"limit": "3x25A", "network": "230V"}, {"limit": "3x25A 230V IT"}):
        fleet = read(power="3x16A", **options)
        assert (fleet.limit[0], fleet.sessions.power[0], fleet.warnings) == (9_959, three_wire(16), [])


def test_a_column_of_operators_is_no_network(read):
    assert not read(sites="site,limit,network\nA,3x25A,ChargeCo\nB,3x25A,\n", power=7).doubts
    assert kinds(read(sites=SITES.replace("IT", "TT"), power=7)) == ["unused-column"]


def test_a_series_in_amperes_is_doubted_beside_another_network(read):
    fleet = read(sites=SITES, power=7, phases=3, base_load="time,load_a\n00:00,5\n12:00,6\n")
    assert "other-voltage" in kinds(fleet)


def test_fuses_give_what_reading_gives(read):
    fuses = read(sites=SITES, power=7).fuses
    for amperes in (16, 25, 35, 63, 80, 630):
        limits = read(sites=SITES.replace("25", str(amperes)), power=7).limit.tolist()
        assert [Current.of(amperes, 3, fuses.network(site, Network())) for site in (0, 1)] == limits
    assert read(limit="22kW", power=7).fuses is None
    assert read(sites="site,limit\nA,22\nB,1x40A\n", power=7).fuses.phases.tolist() == [0, 1]


@pytest.mark.parametrize(
    "source",
    [
        {"power": "1x32A"},
        {"power": "32A", "phases": 1},
        {"sites": "site,power\nA,1x32A\nB,1x32A\n"},
        {"chargers": "charger,power\nC1,1x32A\n", "power": "11kW"},
        {"logs": LOG.replace("kwh", "kwh,power").replace("56", "56,1x32A")},
    ],
)
def test_one_phase_is_held_to_the_fuse(read, source):
    fleet = read(limit="3x25A", **source)
    assert fleet.sessions.power.tolist() == [5_750, 5_750]
    assert kinds(fleet) == ["one-phase-over-fuse"]
    assert "20.000 kWh short" in fleet.doubts[0].message
    larger = Scenario(phase_limit=63 * 230).apply(fleet)
    assert larger.sessions.power.tolist() == [7_360, 7_360]


def test_only_known_phases_and_fuses_hold_a_session_back(read):
    for limit, power in (("3x25A", "7.36kW"), ("17kW", "1x32A"), ("1x25A", "1x32A")):
        fleet = read(limit=limit, power=power)
        assert (fleet.sessions.power[0], fleet.doubts) == (7_360, [])


def test_one_phase_is_held_to_the_fuses_of_its_circuits(read):
    circuits = "site,circuit,parent,limit\nA,Main,,3x16A\nA,P,Main,3x20A\nB,P,,11kW\n"
    fleet = read(limit="3x63A", circuits=circuits, chargers="charger,circuit,power\nC1,P,1x32A\n")
    assert fleet.sessions.power.tolist() == [3_680, 7_360]


def test_a_what_if_equals_a_fresh_audit(files, tmp_path):
    def audit(name, sites=SITES, power="1x32A"):
        options = files(logs=LOG, sites=sites)
        return adequacy.audit(
            options.pop("logs"), **options, power=power, tz="UTC", out=tmp_path / name, direct=True
        )

    before, columns = audit("before"), ["limit_kw", "gap_kwh", "unservable_kwh"]
    assert np.array_equal(adequacy.query(before)["unservable_kwh"], [10, 10])
    for name, what_if, fresh in (
        ("larger", {"limit": "3x40A"}, {"sites": SITES.replace("25", "40")}),
        ("smaller", {"limit": "3x16A"}, {"sites": SITES.replace("25", "16")}),
        ("three", {"power": "3x16A"}, {"power": "3x16A"}),
        ("one", {"power": "1x40A"}, {"power": "1x40A"}),
    ):
        assert adequacy.query(before, **what_if)[columns].equals(
            adequacy.query(audit(name, **fresh))[columns]
        )
    assert adequacy.query(before, limit="3x40A", network="400V")["limit_kw"].to_list() == [27.6, 27.6]


def test_a_supply_that_is_named_a_limit_is_doubted_beside_a_limit(read):
    supply = "time,limit_kw\n00:00,22\n17:00,8\n19:00,22\n"
    assert kinds(read(supply=supply, power=11, limit=22)) == ["supply-is-limit"]
    assert not read(supply=supply, power=11).doubts
    assert not read(supply=supply.replace("limit", "solar"), power=11, limit=22).doubts


def test_a_sweep_holds_one_phase_to_each_fuse_of_its_grid(read):
    points = [LogParameters(limit=limit, power="1x32A") for limit in ("3x16A", "3x63A")]
    assert scenario_of(points).apply(read(limit="3x25A", power=11)).sessions.power.tolist() == [3_680, 7_360]


def test_a_grid_in_amperes_is_refused_where_networks_differ(files):
    log = files(logs=LOG, sites=SITES, tz="UTC", power=7)
    with pytest.raises(InputError, match="The sweep has the value 3x40A"):
        read_fleet(SweepOptions(log=log, grid={"limit": ["3x40A"]}).log)
    assert read_fleet(SweepOptions(log=log, grid={"limit": ["20kW"], "power": ["1x16A"]}).log)
