"""Answers that are right by their definitions, and would still mislead if they stood alone."""

import polars as pl
import pytest

import adequacy
from flows.cli import main
from pipeline.archive.summary import summarise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EVENING = "2025-03-03 18:00", "2025-03-03 22:00", 40


def log_of(*stays):
    return pl.DataFrame(stays, ["arrival", "departure", "energy_kwh"], orient="row")


@pytest.fixture
def site(tmp_path):
    log_of(EVENING).write_csv(tmp_path / "log.csv")
    return {"logs": str(tmp_path / "log.csv"), "power": 11, "tz": "UTC"}


@pytest.fixture
def building(tmp_path):
    (tmp_path / "building.csv").write_text("time,load_kw\n00:00,1\n09:00,30\n12:00,1\n")
    return str(tmp_path / "building.csv")


def audit(logs, **options):
    return adequacy.audit(logs, **options)


def kinds(archive):
    return [doubt["kind"] for doubt in archive.doubts]


@pytest.mark.parametrize(
    ("audited", "accepted", "supposed", "status"),
    [(11, [], "3.7", 4), (11, [], "22", 0), (3.7, [], "11", 0), (9, ["unservable-energy"], "3.7", 4)],
)
def test_a_what_if_judges_unservable_energy_at_its_own_power(
    site, tmp_path, audited, accepted, supposed, status
):
    archive = audit(**site | {"power": audited}, limit=5, accept=accepted, out=tmp_path / "run")
    query = ["query", archive.location, "--power", supposed, "--fail-on-doubt"]
    assert main(query) == status
    assert main([*query, "--accept", "unservable-energy"]) == 0


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        ({"power": [11, 22]}, []),
        ({"power": [3.7, 11]}, ["unservable-energy"]),
        ({"energy_scale": [1, 2]}, ["unservable-energy"]),
        ({"limit": [12, 40]}, ["base-load-over-limit"]),
        ({"limit_scale": [0.5, 1]}, ["base-load-over-limit"]),
    ],
)
def test_a_sweep_doubts_any_point_of_its_grid(site, building, grid, expected):
    assert (
        kinds(adequacy.sweep(samples=2, log=site | {"limit": 40, "base_load": building}, grid=grid))
        == expected
    )


def test_a_sweep_does_not_repeat_what_its_reader_doubts(site):
    assert kinds(adequacy.sweep(samples=2, log=site | {"limit": 5, "power": 3})) == ["unservable-energy"]


def test_no_advised_connection_is_below_the_buildings_own_peak(site, building):
    archive = audit(**site, limit=8, base_load=building)
    remedies = adequacy.query(archive, table="remedies")
    assert remedies.filter(remedy="limit").select("value", "short_kwh").rows() == [("30", 0), ("30", 0)]
    assert (
        "at 6 kW" in (note := remedies.filter(remedy="battery", serves="best schedule")["note"].item())
        and "of 30 kW" in note
    )
    roomy = audit(**site, limit=40, base_load=building)
    assert summarise(roomy).decisions[0].endswith("balancer needs 30 kW.")


@pytest.mark.parametrize("limit", [5, 11])
def test_the_cheapest_schedule_claims_no_saving_for_what_it_leaves_unserved(site, tmp_path, limit):
    (tmp_path / "prices.csv").write_text("time,price_eur_per_kwh\n00:00,0.3\n12:00,0.3\n")
    prices = {"prices": str(tmp_path / "prices.csv"), "charging": "cheapest"}
    archive = audit(**site, limit=limit, **prices, out=tmp_path / "run")
    assert main(["report", archive.location, "-o", str(tmp_path / "page.html")]) == 0
    assert ("pays for 20.00 kWh less" in " ".join(summarise(archive).remarks)) == (limit == 5)
    assert ("not all a saving" in (tmp_path / "page.html").read_text()) == (limit == 5)


def test_brief_stays_and_a_period_that_parts_neighbours_are_noted():
    def notes(log, **options):
        return " ".join(adequacy.audit(log, limit=10, power=150, tz="UTC", **options).header["notes"])

    brief = log_of(("2025-03-03 18:05", "2025-03-03 18:35", 50))
    assert "--slot 1min" in notes(brief) and "--slot" not in notes(brief, slot="1min")
    night = log_of(
        EVENING, ("2025-03-03 18:00", "2025-03-04 06:00", 60), ("2025-03-04 01:00", "2025-03-04 06:00", 50)
    )
    assert "leaves out 1 session" in notes(night, to="2025-03-04")
    assert "leaves out" not in notes(night[::2], to="2025-03-04") + notes(night)


def test_a_second_list_of_logs_is_not_dropped_in_silence(site):
    with pytest.warns(UserWarning, match="logs= is not read"):
        adequacy.audit(site["logs"], **site | {"logs": ["other.csv"]}, limit=5)


DAYS = log_of(*((f"2025-03-0{day} 08:00", f"2025-03-0{day} 12:00", 40) for day in (3, 4, 5)))


def test_a_report_marks_only_the_sites_that_a_doubt_names(tmp_path):
    log = log_of(EVENING, (*EVENING[:2], 60)).with_columns(site=pl.Series(["A", "B"]))
    archive = adequacy.audit(log, limit=20, power=11, tz="UTC", out=tmp_path / "run")
    assert main(["report", archive.location, "-o", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text()
    assert ">ok</span>" in page and ">ok as read</span>" in page


@pytest.mark.parametrize(("battery", "leans"), [(120, True), (5, False)])
def test_room_that_rests_on_the_first_charge_is_told(battery, leans):
    archive = adequacy.audit(DAYS, limit=11, power=11, tz="UTC", battery=battery)
    assert not archive.doubts
    assert ("never full again" in summarise(archive).decisions[0]) == leans


@pytest.mark.parametrize(
    ("limit", "sizes", "expected"), [(0.5, [0, 120], ["first-charge"]), (8, [0, 10], [])]
)
def test_a_sweep_doubts_a_battery_that_is_enough_only_once(site, limit, sizes, expected):
    DAYS.write_csv(site["logs"])
    archive = adequacy.sweep(samples=2, log=site | {"limit": limit}, grid={"battery": sizes})
    assert kinds(archive) == expected
    assert adequacy.verify_archive(archive)["instances"] == 4


def test_a_what_if_doubts_its_own_input_and_not_what_it_replaces(site, tmp_path):
    def status(archive, *flags):
        return main(["query", archive.location, *map(str, flags), "--fail-on-doubt"])

    for name, kw in (("wrong", -2), ("also", -3), ("right", 2)):
        (tmp_path / f"{name}.csv").write_text(f"time,supply_kw\n00:00,{kw}\n12:00,{kw}\n")
    wrong = {"limit": 20, "supply": str(tmp_path / "wrong.csv")}
    doubted, accepted = audit(**site, **wrong), audit(**site, **wrong, accept="series-sign")
    assert (status(doubted, "--limit", 30), status(doubted, "--supply", tmp_path / "right.csv")) == (4, 0)
    assert (status(accepted, "--limit", 30), status(accepted, "--supply", tmp_path / "also.csv")) == (0, 4)
    log = log_of(EVENING, (*EVENING[:2], 9)).with_columns(power_kw=pl.Series([0, 11]), site=pl.lit("A"))
    idle = adequacy.audit(log, limit=30, tz="UTC")
    assert kinds(idle) == ["zero-power"] and status(idle, "--power", 11) == 0
    for column, expected in (("power_kw", 0), ("limit_kw", 4)):
        (tmp_path / "sites.csv").write_text(f"site,{column}\nA,25\n")
        assert status(idle, "--sites", tmp_path / "sites.csv") == expected


def test_top_and_groups_of_tables_with_no_gap():
    log = log_of((*EVENING[:2], 11), EVENING)
    archive = adequacy.audit(log, limit=3, power=11, tz="UTC", battery=4, control="all")
    short = adequacy.query(archive, table="control-sessions")["short_kwh"]
    assert (
        adequacy.query(archive, table="control-sessions", top=1)["short_kwh"].item() == short.max() > short[0]
    )
    assert "max_full_limit_kw" in adequacy.query(archive, table="control", group_by="site")
    battery = adequacy.query(archive, table="battery", group_by="site")
    assert "stored_kwh" not in battery and battery["max_stored_kwh"].item() <= 4
