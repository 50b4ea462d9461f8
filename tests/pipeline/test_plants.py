"""Circuits, batteries, timetables and decisions through whole audits, against HiGHS."""

import json
import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import adequacy
from benchmarks.harness import DATA
from flows.cli import main
from pipeline.errors import InputError
from pipeline.storage import seal
from pipeline.storage.arrays import read, write_variable
from tests.pipeline.cases import hourly
from tests.pipeline.old_runs import unpack
from tests.pipeline.programs import random_site, random_timetable, solve_site
from tests.report.pages import read_page

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EXAMPLE = Path(__file__).parents[2] / "configs/example"
CIRCUITS = {"top": (None, 8), "left": ("top", 5), "right": (None, 6)}


def circuit_table(circuits=CIRCUITS):
    rows = [(name, *rest) for name, rest in circuits.items()]
    return pl.DataFrame(
        rows, {"circuit": pl.String, "parent": pl.String, "limit_kw": pl.Float64}, orient="row"
    )


def audit(log, limit=7, **options):
    wired = {"circuits": circuit_table()} if "circuit" in log.columns else {}
    return adequacy.audit(log, **{"limit": limit, "slot": "1h", **wired, **options})


def only(archive):
    return archive.results().row(0, named=True)


def near(value):
    return pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_circuits_and_batteries_agree_with_highs(seed):
    circuits = CIRCUITS if seed % 3 != 1 else {}
    log, stays = random_site(seed, circuits)
    battery = None if seed % 3 == 0 else (12, 4, (1, 0.8)[seed // 3])
    options = dict(zip(("battery", "battery_power", "battery_efficiency"), battery or (), strict=False))
    archive = audit(log, **options | ({"battery_efficiency": f"{battery[2]:.0%}"} if battery else {}))
    row, floor = only(archive), solve_site(stays, 1000, circuits)

    def short(limit, battery=battery):
        return solve_site(stays, limit, circuits, battery)

    assert row["gap_kwh"] == near(short(7)) and (row["gap_kwh"] > 0 or seed in (3, 5))
    assert row.get("circuit_gap_kwh", 0) == near(floor)
    assert short(row["min_limit_kw"]) == near(floor) and short(row["min_limit_kw"] - 0.002) > floor + 1e-5
    assert adequacy.query(archive, table="episodes")["gap_kwh"].sum() == near(row["gap_kwh"])
    assert row["control_short_kwh"] >= row["gap_kwh"] - 1e-4
    for limit, gap in adequacy.query(archive, table="curve").drop("site").rows()[::5]:
        assert gap == near(short(limit))
    if battery:
        assert row["gap_kwh"] - 0.01 <= row["gap_bound_kwh"] <= row["gap_kwh"]
        if (least := row["min_battery_kwh"]) is None:
            assert short(7, (1000, *battery[1:])) > 1e-5
        else:
            assert short(7, (least, *battery[1:])) == near(0)
            assert least == 0 or short(7, (least - 0.01, *battery[1:])) > 1e-5
        for _, capacity, limit in adequacy.query(archive, table="battery-curve").rows()[::4]:
            assert short(limit, (capacity, *battery[1:])) == near(floor)
        flows = adequacy.query(archive, table="battery")
        assert flows.columns == ["site", "slot_start", "charge_kwh", "discharge_kwh", "stored_kwh"]
        assert flows["discharge_kwh"].sum() > 0 and flows["stored_kwh"].max() <= 12
    assert main(["verify", archive.location]) == 0


@pytest.mark.parametrize("repeating", [False, True])
@pytest.mark.parametrize("battery", [None, 70])
@pytest.mark.parametrize("seed", range(3))
def test_timetables_agree_with_highs(seed, battery, repeating):
    trips, stays = random_timetable(seed, repeating, battery)
    own = (30, 10, (1, 0.9)[seed - 1]) if seed else None
    options = {"battery": 30, "battery_power": 10, "battery_efficiency": f"{own[2]:.0%}"} if own else {}
    options |= {"vehicle_battery": battery} if battery else {}
    limit = 9 if repeating else 3
    archive = audit(trips, limit, trips=True, power=20, control="all", **options)
    row, unservable = only(archive), solve_site(stays, 1000, repeating=repeating)
    assert (row["sessions"], row["unservable_kwh"]) == (len(stays), near(unservable))
    assert row["gap_kwh"] + unservable == near(solve_site(stays, limit, None, own, repeating))
    assert solve_site(stays, row["min_limit_kw"], None, own, repeating) == near(unservable)
    tables = {name: adequacy.query(archive, table=name) for name in ("episodes", "sessions", "control")}
    assert tables["episodes"]["gap_kwh"].sum() == near(row["gap_kwh"])
    assert tables["sessions"]["unservable_kwh"].sum() == near(unservable) and tables[
        "sessions"
    ].height == len(stays)
    assert tables["control"]["short_kwh"].min() >= row["gap_kwh"] - 1e-4
    assert set(adequacy.query(archive, table="schedule")["vehicle"]) <= set(trips["vehicle"])
    assert main(["verify", archive.location]) == 0


@pytest.mark.parametrize("seed", range(6))
def test_the_cheapest_schedule_agrees_with_highs(seed):
    circuits, battery = CIRCUITS if seed % 3 == 1 else {}, (12, 4, 1) if seed % 3 == 2 else None
    (log, stays), random = random_site(seed, circuits), np.random.default_rng(seed)
    prices, free = (
        (random.integers(1, 50, 96) / 100).tolist(),
        (random.integers(4, size=96) * (seed > 2)).tolist(),
    )
    options = {"battery": 12, "battery_power": 4, "battery_efficiency": "100%"} if battery else {}
    series = {"prices": hourly("price_eur_per_kwh", prices), "supply": hourly("supply_kw", free)}
    archive = audit(log, limit := (7, 40)[seed % 2], schedule="cheapest", **series, **options)
    row, (short, cost) = only(archive), solve_site(stays, limit, circuits, battery, prices=prices, free=free)
    assert (row["gap_kwh"], row["energy_cost"]) == (near(short), near(cost))
    assert short > 1e-6 or row["energy_cost"] < row["energy_cost_on_arrival"]
    schedule = adequacy.query(archive, table="schedule")
    assert schedule["energy_kwh"].sum() == near(row["demand_kwh"] - short)
    assert schedule["power_kw"].to_list() == pytest.approx(schedule["energy_kwh"].to_list())


@pytest.mark.parametrize("seed", range(4))
def test_a_remedy_leaves_what_its_row_states(seed):
    log, _ = random_site(seed, CIRCUITS if seed % 2 else {})
    given = {"battery": 5} if seed > 1 else {}
    given["limit"] = 5
    remedies = adequacy.query(audit(log, **given), table="remedies")
    assert remedies.columns[:5] == ["site", "remedy", "value", "unit", "short_kwh"]
    assert {"limit", "battery"} <= set(remedies["remedy"])
    for row in remedies.iter_rows(named=True):
        change = {row["remedy"]: row["value"] + (row["unit"] or "")}
        if name := row["circuit"]:
            change = {"circuits": circuit_table(CIRCUITS | {name: (CIRCUITS[name][0], float(row["value"]))})}
        after = only(audit(log, **given | change))
        assert after["control_short_kwh" if row["serves"] == "balancer" else "gap_kwh"] == pytest.approx(
            row["short_kwh"], abs=1e-9
        ), row


def test_changes_that_are_needed_together_close_the_gap(tmp_path, capsys):
    assert main(["audit", str(EXAMPLE / "wired.toml"), "--direct", "--out", str(tmp_path / "run.zarr")]) == 0
    out = capsys.readouterr().out
    assert (
        "At Depot Harbour, raise the connection from 60 to 63.7 kW and raise the circuit Quay from 40 to"
        in out
    )
    assert "The circuit Quay is at its limit." in out
    assert out.splitlines()[-1].startswith("Next: adequacy report ")
    adequacy.write_report(
        tmp_path / "run.zarr", tmp_path / "run.html", detail=["Depot Harbour", "Garage Mill Lane"]
    )
    text = read_page(tmp_path / "run.html").text
    for title in (
        "The circuit Quay in episode 1",
        "The battery in the whole period",
        "Connection against battery",
    ):
        assert title in text


def test_a_what_if_equals_a_fresh_audit(tmp_path):
    log, _ = random_site(1, CIRCUITS)
    log = pl.concat([log, random_site(2, CIRCUITS)[0].with_columns(site=pl.lit("b"))])
    circuits = {"circuits": pl.concat(circuit_table().with_columns(site=pl.lit(name)) for name in "ab")}
    archive = audit(log, **circuits)
    one_battery = {"sites": pl.DataFrame({"site": ["b"], "battery_kwh": [9]})}
    for change in (
        {"battery": "9kWh"},
        {"battery": 9, "battery_efficiency": "100%", "limit": 6},
        one_battery,
    ):
        supposed, fresh = adequacy.query(archive, **change), audit(log, **circuits, **change)
        assert supposed.sort("site").equals(fresh.results().select(supposed.columns))
        assert adequacy.query(archive, table="battery", **change).equals(
            adequacy.query(fresh, table="battery")
        )
    adequacy.write_report(archive, tmp_path / "if.html", limit="30kW", battery="9kWh")
    assert "Supposed: limit 30 kW, battery 9 kWh." in read_page(tmp_path / "if.html").text


def test_a_battery_can_be_supposed_in_an_archive_of_format_1(tmp_path, capsys):
    unpack(tmp_path, "audit.zarr")
    old = adequacy.open_archive(tmp_path / "audit.zarr")
    before, after = old.results(), adequacy.query(old, battery="500kWh").sort("site")
    assert after["gap_kwh"].sum() < before["gap_kwh"].sum()
    assert main(["query", old.location, "--battery", "500kWh"]) == 0
    assert "adequate" in capsys.readouterr().out.splitlines()[0]


def test_a_sweep_over_batteries_and_circuits_equals_audits(tmp_path):
    log, stays = random_site(4, CIRCUITS)
    log.write_csv(tmp_path / "log.csv"), circuit_table().write_csv(tmp_path / "circuits.csv")
    source = {"logs": [tmp_path / "log.csv"], "circuits": tmp_path / "circuits.csv", "limit": 7, "slot": "1h"}
    archive = adequacy.sweep(log=source, grid={"battery": [0, 10], "circuit_scale": [1, 2]}, samples=1)
    for row in archive.results().iter_rows(named=True):
        circuits = {name: (above, kw * row["circuit_scale"]) for name, (above, kw) in CIRCUITS.items()}
        size = row["battery_kwh"]
        assert row["gap_kwh"] == near(solve_site(stays, 7, circuits, (size, size / 2, 0.9)))
    adequacy.write_report(archive, tmp_path / "sweep.html")


def test_a_sweep_over_fleet_size_and_consumption():
    source = {"logs": [EXAMPLE / "depot-trips.csv"], "trips": True, "vehicle_battery": 300, "power": 100}
    grid = {"fleet_size": [24, 48], "consumption": ["1.1kWh/km", "1.2kWh/km"]}
    rows = adequacy.sweep(log=source | {"limit": 300}, grid=grid, samples=1).results()
    usual, cold, twice, _ = rows["min_limit_kw"]
    assert usual == only(adequacy.audit(EXAMPLE / "depot.toml"))["min_limit_kw"] < cold
    assert twice == pytest.approx(2 * usual, abs=0.002)


def test_a_battery_that_is_never_full_again_is_a_doubt():
    log, _ = random_site(0)
    assert [each["kind"] for each in audit(log, 1, battery=500).doubts] == ["first-charge"]
    assert not audit(log, 12, battery=5).doubts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"battery_power": 5}, "--battery-power needs a battery"),
        ({"schedule": "cheapest"}, "needs prices"),
        *(({"battery": 5, "battery_efficiency": each}, "efficiency") for each in ("0", "90", "120%")),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        audit(random_site(0)[0], **options)


@pytest.mark.parametrize(
    "name", ["allocate/energy", "allocate/charge", "reduce/bound", "battery/min_battery"]
)
def test_tampering_fails_the_certificate(name, tmp_path, capsys):
    archive = audit(random_site(2, CIRCUITS)[0], battery=12, out=tmp_path / "run.zarr")
    store, (stage, variable) = archive.store, name.split("/")
    group = archive.place_of("a")[0].chunk.stage_path(stage)
    write_variable(store, group, variable, read(store, f"{group}/{variable}") + 3_600_000, "J")
    seal.write_seal(store)
    assert main(["verify", store.location]) != 0
    assert "is damaged" in capsys.readouterr().err


def _known():
    path = DATA / "site-answers.json"
    cases = json.loads(path.read_text()) if path.exists() else {}
    return [pytest.param(case, id=name) for name, case in cases.items() if "short_kwh" not in case]


@pytest.mark.parametrize("case", _known())
def test_known_answers(case, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(DATA)
    flags = [*shlex.split(case["flags"]), "--control", "none", "--direct", "--json"]
    assert main(["audit", *flags, "--out", str(tmp_path / "run.zarr")]) == 0
    (site,) = (
        s for s in json.loads(capsys.readouterr().out)["sites"] if s["site"] == case.get("site", s["site"])
    )
    for name in case.keys() - {"flags", "site"}:
        assert site[name] == pytest.approx(case[name], abs=0.001)


def test_a_repeating_day_takes_a_supposed_supply():
    trips, stays = random_timetable(1, True, 70)
    sun = [hour % 4 for hour in range(24)]
    day = pl.DataFrame({"time": [f"{hour:02}:00" for hour in range(24)], "supply_kw": sun})
    row = adequacy.query(audit(trips, 5, trips=True, power=20, vehicle_battery=70), supply=day).row(
        0, named=True
    )
    assert row["gap_kwh"] + row["unservable_kwh"] == near(solve_site(stays, 5, repeating=True, free=sun))
