"""Circuits, shared chargers, batteries and labels, as they are read from synthetic tables."""

import random

import numpy as np
import polars as pl
import pytest

from benchmarks.harness import DATA
from flows.commands import input_flags, side_flags
from flows.commands.flags import add_groups, values_of
from flows.parser import Parser
from pipeline.config.loading import load_settings
from pipeline.config.site_options import SiteOptions
from pipeline.errors import InputError
from pipeline.reading.slot_counts import check_spans
from tests.reading.samples import KWH, doubt_of, fleet_of, refusal

PANELS = "circuit,parent,limit_kw\nLeft,Main,8\nMain,,20\nRight,main,11\n"


def log(header, *rows):
    """A session for each row, the last one first in time."""
    return f"{header},arrival,departure,energy_kwh\n" + "".join(
        f"{row},2025-03-{28 - day} 08:00,2025-03-{28 - day} 12:00,5\n" for day, row in enumerate(rows)
    )


@pytest.fixture
def files(write):
    def files(sessions, **tables):
        paths = {name: write(text, f"{name}.csv") for name, text in tables.items()}
        return {"logs": write(sessions), "power": "7kW", **paths}

    return files


def paths_of(fleet):
    """For each row of the log, the names and kW of the circuits above it."""
    circuits, found = fleet.circuits, {}
    starts = np.repeat(circuits.offsets[:-1], np.diff(fleet.sessions.offsets))
    for row, start, at in zip(fleet.sessions.row, starts, fleet.sessions.circuit, strict=True):
        found[row] = []
        while at >= 0:
            found[row].append((circuits.name[start + at], circuits.limit[start + at] / 1000))
            assert circuits.parent[start + at] < at
            at = circuits.parent[start + at]
    return [found[row] for row in sorted(found)]


def battery(line):
    parser = Parser()
    add_groups(parser, [input_flags.SITES])
    args = parser.parse_args(parser.with_units_joined(line.split()))
    return load_settings(SiteOptions, None, values_of(args, [input_flags.SITES]))


def test_battery_flags():
    options = battery("--battery 50 kWh --battery-power 3x32A --battery-efficiency 92,5 %")
    assert list(options.values().values()) == [50 * KWH, 22080, 925_000]
    assert [battery(f"--battery {size}").battery for size in ("0", "1.5", "1GWh")] == [
        0,
        5_400_000,
        10**6 * KWH,
    ]
    shares = [battery(f"--battery-efficiency {share}").battery_efficiency for share in ("0.9", "1", "100%")]
    assert shares == [900_000, 10**6, 10**6]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--battery 50kW", "50kWh.*--battery-power"),
        ("--battery 1.1GWh", "1 GWh"),
        ("--battery 100Ah", "Wh, kWh or MWh"),
        ("--battery-power 0", "such as 25kW"),
        ("--battery-power 2GW", "1 GW"),
        ("--battery-efficiency 0", "above 0%"),
        ("--battery-efficiency 90", "90% or 0.9"),
        ("--battery-efficiency 120%", "at most 100%"),
    ],
)
def test_bad_battery_flags(line, words):
    with pytest.raises(InputError, match=words):
        battery(line)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("battery_kwh,battery_kw", "50,25"),
        ("Battery (kW),Battery (MWh)", "25,0.05"),
        ("Storage capacity,BESS power", "50,25"),
        ("battery,storage", "25 kW,50 kWh"),
    ],
)
def test_a_battery_in_the_table_of_sites(files, header, cells):
    fleet = fleet_of(**files(log("site", "A", "B"), sites=f"site,limit_kw,{header}\nA,9,,\nB,9,{cells}\n"))
    own = {name: each.tolist() for name, each in fleet.overrides.items()}
    assert own == {"battery": [-1, 50 * KWH], "battery_power": [-1, 25000]}
    states_no_unit = header.startswith("Storage capacity")
    assert [doubt.kind for doubt in fleet.doubts] == (["unit-assumed"] if states_no_unit else [])


def test_columns_that_are_no_battery_or_a_bad_one(files):
    def given(header, cells):
        return files(log("site", "A"), sites=f"site,limit_kw,{header}\nA,9,{cells}\n")

    assert not fleet_of(**given("battery,storage", "yes,1")).overrides
    assert fleet_of(**given("pack", "20"), sites_columns={"battery": "pack"}).overrides["battery"] == [
        20 * KWH
    ]
    assert list(fleet_of(**given("battery_kwh,battery_kw", "0,0")).overrides) == ["battery"]
    assert "row 1: '-5' in 'battery_kwh'" in refusal(**given("battery_kwh", "-5"))
    assert "row 1: '0' in 'battery_kw'" in refusal(**given("battery_kwh,battery_kw", "5,0"))
    assert "large for kWh" in doubt_of(fleet_of(**given("battery", "50000")), "unit-assumed")


def test_the_log_comes_before_the_chargers(files):
    sessions = log("charger,circuit", "a,right", "a,", "b,-", "c,", "d,")
    chargers = "charger,circuit,limit_kw\nA,Left,\nb,,\nC,Right,4\nd,,5\nidle,Left,6\n"
    fleet = fleet_of(**files(sessions, circuits=PANELS, chargers=chargers))
    left, right = [("Left", 8), ("Main", 20)], [("Right", 11), ("Main", 20)]
    assert (paths_of(fleet), fleet.doubts) == ([right, left, [], [("C", 4), *right], [("d", 5)]], [])


def test_random_trees_keep_their_paths(files):
    rng = random.Random(1)
    for _ in range(5):
        rows, paths = [], {("Bare", ""): []}
        for site in "AB":
            for number in range(8):
                parent, limit = rng.choice(["", *(f"k{each}" for each in range(number))]), rng.randrange(99)
                rows.append(f"{site},k{number},{parent},{limit}\n")
                paths[site, f"k{number}"] = [(f"k{number}", limit), *paths.get((site, parent), [])]
        rng.shuffle(rows)
        table = "site,circuit,parent,limit_kw\n" + "".join(rows)
        fleet = fleet_of(**files(log("site,circuit", *map(",".join, paths)), circuits=table))
        assert paths_of(fleet) == list(paths.values())
        assert fleet.circuits.offsets.tolist() == [0, 8, 16, 16]


def test_amperes_detail_flags_and_frames(files):
    given = files(log("box", "1"), circuits="Board;Fuse (A)\n1;32\n")
    parser = Parser()
    side_flags.add_arguments(parser)
    args = parser.parse_args(["--circuits", given["circuits"], "--circuits-column", "circuit=Board"])
    options = given | side_flags.overrides(args) | {"columns": {"circuit": "box"}}
    assert paths_of(fleet_of(**options, phases=3)) == [[("1", 22.08)]]
    assert "--phases" in refusal(**options)
    frame = pl.DataFrame({"circuit": [1, 2], "parent": [2.0, None], "limit_kw": [3, 4]})
    assert paths_of(fleet_of(**files(log("circuit", "1")), circuits=frame)) == [[("1", 3), ("2", 4)]]


def chain(depth):
    return "".join(f"k{n},{f'k{n - 1}' * (n > 1)},9\n" for n in range(1, depth + 1))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("k1,k2,5\nk2,k3,5\nk3,k2,5\n", "row 2: 'k2' is its own ancestor: 'k2' under 'k3' under 'k2'"),
        ("k1,k1,5\n", "row 1: 'k1' is its own ancestor"),
        (
            "Main,,9\nk1,Mian,5\n",
            "row 2: the parent of 'k1', 'Mian', is no circuit of its site. Did you mean",
        ),
        ("k1,,5\nK1,,5\n", "row 2: 'K1' is listed again, after row 1"),
        ("k1,,5\nk2,k1,\n", "row 2: 'k2' has no limit"),
        ("k1,,\n", "row 1: 'k1' has no limit"),
        ("k1,,5\nk2,,-3\n", "row 2: '-3' in 'limit_kw'"),
        (chain(9), "row 9: 'k9' is 9 levels under the connection, and the limit is 8"),
    ],
)
def test_bad_circuits(files, rows, words):
    given = files(log("circuit", "k1"), circuits="circuit,parent,limit_kw\n" + rows)
    assert f"circuits.csv, {words}" in refusal(**given)


def test_bad_wiring(files):
    def refused(sessions, circuits=PANELS, **tables):
        return refusal(**files(sessions, circuits=circuits, **tables))

    assert "log.csv, row 2: the session is on the circuit 'Lfet'" in refused(log("circuit", "Left", "Lfet"))
    on_a, chargers = log("charger", "a"), "charger,circuit\na,Left\nidle,Attic\n"
    assert "chargers.csv, row 2: 'idle' is on the circuit 'Attic'" in refused(on_a, chargers=chargers)
    assert "--column charger=HEADER" in refused(log("x", "a"), chargers=chargers)
    deep, limited = "circuit,parent,limit_kw\n" + chain(8), "charger,circuit,limit_kw\na,k8,5\n"
    assert "chargers.csv, row 1: with a limit of its own, 'a' is 9" in refused(on_a, deep, chargers=limited)
    moved = log("charger,circuit", "a,Left", "a,Right")
    assert "row 2: the charger 'a' is on the circuit 'Right'" in refused(
        moved, chargers="charger,limit\na,5\n"
    )
    assert "no column is known as the site" in refused(log("site", "A", "B"))
    assert "row 1: the log has no site 'C'" in refused(log("site", "A"), "site,circuit,limit_kw\nC,k,5\n")
    assert "parent=under" in refused(on_a, "circuit,under,limit_kw\nk,,5\nm,k,5\n")
    assert "--circuits FILE" in refusal(**files(on_a), columns={"circuit": "charger"})


def test_a_site_outside_the_period_may_have_circuits(files):
    given = files(log("site,circuit", "A,k", "B,k"), circuits="site,circuit,limit_kw\nA,k,5\nB,k,6\n")
    assert paths_of(fleet_of(**given, to="2025-03-28")) == [[("k", 6)]]


def test_what_is_not_used_is_doubted(files):
    sessions = log("charger,circuit", "a,Left")
    given = files(sessions, chargers="charger,power_kw,circuit\na,7,Left\na,7,Right\n")
    fleet = fleet_of(**given)
    assert "--circuits FILE" in doubt_of(fleet, "unused-column")
    assert (fleet.circuits, fleet.sessions.circuit) == (None, None)
    assert not fleet_of(**given, chargers_columns={"circuit": ""}).doubts
    assert doubt_of(fleet_of(**files(log("charger", "a"), circuits=PANELS)), "circuits-unused")
    assert doubt_of(fleet_of(**files(sessions, chargers="charger,limit_kw\nz,5\n")), "chargers-not-listed")


def test_a_shared_limit_settles_the_doubt(files):
    stay = "2025-03-17 08:00,2025-03-17 09:00,45"
    sessions = f"charger,connector,arrival,departure,energy_kwh\nDC1,1,{stay}\nDC1,2,{stay}\n"

    def read(chargers, **tables):
        return fleet_of(**files(sessions, chargers=chargers, **tables), limit=100)

    assert "limit_kw" in doubt_of(read("charger,power_kw\nDC1,50\n"), "shared-charger-power")
    fleet = read("charger,power_kw,limit_kw\nDC1,50,100\n")
    assert (paths_of(fleet), fleet.doubts) == ([[("DC1", 100)]] * 2, [])
    on_panel = "charger,power_kw,circuit\nDC1,50,P\n"
    assert not read(on_panel, circuits="circuit,limit_kw\nP,50\n").doubts
    assert doubt_of(read(on_panel, circuits="circuit,limit_kw\nP,80\n"), "shared-charger-power")
    fleet = read("charger,power_kw,circuit,limit_kw\nDC1,50,DC1,60\n", circuits="circuit,limit_kw\nDC1,70\n")
    assert paths_of(fleet)[0] == [("DC1 (charger)", 60), ("DC1", 70)]


def test_a_site_limit_beside_chargers_is_not_theirs(files):
    sessions = log("site,charger", "A,a", "A,b")
    given = files(sessions, sites="site,charger,limit_kw,power_kw\nA,a,30,7\nA,b,30,11\n")
    assert fleet_of(**given, chargers=given["sites"]).circuits is None
    assert fleet_of(**files(sessions, chargers="site,charger,site_limit_kw,kW\nA,a,30,7\n")).circuits is None


def test_a_span_too_long_for_a_battery(files):
    sessions = log("site", "A", "B") + "B,2024-03-01 08:00,2024-03-01 09:00,5\n"
    fleet = fleet_of(**files(sessions), slot="1s")
    check_spans(fleet.take(np.array([0])))
    slots = (391 * 24 + 4) * 3600
    with pytest.raises(InputError, match=f"Site 'B' has {slots:,} slots from 2024-03-01 to 2025-03-27"):
        check_spans(fleet)


def test_labels_follow_the_sessions(files):
    fleet = fleet_of(**files(log("Session ID,Bus,user_id,RFID", "007,Tøyen 1,u,r", "=x,,u,r")))
    labels = {name: each.tolist() for name, each in fleet.labels.items()}
    assert labels == {"id": ["=x", "007"], "vehicle": ["", "Tøyen 1"]}
    assert fleet.labels["id"].dtype == np.dtypes.StringDType()
    assert not fleet_of(**files(log("user_id,RFID,vehicle type", "u,r,van"))).labels


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data is absent")
def test_a_real_garage():
    tables = {name: str(DATA / f"caltech-{name}.csv") for name in ("chargers", "circuits")}
    fleet = fleet_of(str(DATA / "caltech-march.csv"), **tables, tz=None)
    circuit_of = dict(pl.read_csv(tables["chargers"]).select("charger", "circuit").iter_rows())
    names = [*fleet.circuits.name, None]
    assert [names[at] for at in fleet.sessions.circuit] == [circuit_of[c] for c in fleet.labels["charger"]]
    assert not fleet.doubts
