import csv
from collections import Counter
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

import pipeline
from benchmarks.harness import DATA
from tensorcore import flow
from tests.queries import oracle
from tests.queries.conftest import SITES
from tests.queries.oracle import Session, by_slot, joules, seconds

NORWAY = DATA / "norway.csv"
CHUNKED = ["purchase", "schedule", "episodes", "episode-sessions", "sessions", "slots"]


def logged_sessions(fleet):
    with open(fleet.inputs / "log.csv") as file:
        return {n: Session.of(row) for n, row in enumerate(csv.DictReader(file), 1) if row["departure"]}


def hold_up(cli, archive, sessions, supply):
    """The schedule serves all from the supply and the purchase, and all but the gap from the supply alone."""
    gaps = {row["site"]: joules(row["gap_kwh"]) for row in cli("export", archive, "summary").rows}
    purchase, bought = by_slot(cli("export", archive, "purchase").rows), Counter()
    for (site, _), energy in purchase.items():
        bought[site] += energy
    assert bought == Counter(gaps) and bought.total() > 0
    schedule = cli("export", archive, "schedule").rows
    assert not oracle.unserved(sessions, schedule, lambda *slot: supply(*slot) + purchase[slot]).total()
    return gaps


def test_schedules_and_purchase_hold_up_against_the_log(fleet, cli):
    supply, sessions = by_slot(cli("export", fleet.path, "slots").rows, "supply_kwh"), logged_sessions(fleet)
    gaps = hold_up(cli, fleet.path, sessions, lambda *slot: supply[slot])
    alone = cli("export", fleet.path, "schedule", "--without-purchase").rows
    assert oracle.unserved(sessions, alone, lambda *slot: supply[slot]) == Counter(gaps)
    for site, gap in gaps.items():
        own = [session for session in sessions.values() if session.site == site]
        assert oracle.gap(own, {start: v for (name, start), v in supply.items() if name == site}) == gap


@pytest.mark.skipif(not NORWAY.exists(), reason="needs the public data")
def test_schedule_and_purchase_hold_up_against_a_real_log(cli):
    def moment(text, fold=0):
        local = datetime.strptime(text, "%d.%m.%Y %H:%M")
        return int(local.replace(tzinfo=ZoneInfo("Europe/Oslo"), fold=fold).timestamp())

    sessions = {}
    with open(NORWAY, encoding="utf-8-sig") as file:
        for number, row in enumerate(csv.DictReader(file, delimiter=";"), 1):
            if row["End_plugout"] != "NA":
                arrival, departure = moment(row["Start_plugin"]), moment(row["End_plugout"])
                energy = round(Decimal(row["El_kWh"].replace(",", ".")) * 3_600_000)
                if departure > arrival:
                    sessions[number] = Session(row["Garage_ID"], arrival, departure, energy, 7200)
    columns = {"site": "Garage_ID", "arrival": "Start_plugin", "departure": "End_plugout", "energy": "El_kWh"}
    archive = pipeline.audit(NORWAY, limit="7.4kW", power="7.2kW", tz="Europe/Oslo", columns=columns)
    gaps = hold_up(cli, archive, sessions, lambda *_: 7400 * 900)
    assert gaps["Bl2"] / 3.6e6 == pytest.approx(746.79, abs=0.005)
    aside = {int(row["row"]) for row in cli("export", archive, "set-aside").rows}
    assert aside == set(range(1, number + 1)) - set(sessions) and len(aside) == 51


def test_an_episode_alone_reproduces_its_shortfall(fleet, cli):
    episodes, members, slots = (
        cli("export", fleet.path, name).rows for name in ("episodes", "episode-sessions", "slots")
    )
    assert len(episodes) > 5
    totals = Counter()
    for episode in episodes:

        def its(rows, episode=episode):
            return [
                row for row in rows if (row["site"], row["episode"]) == (episode["site"], episode["episode"])
            ]

        sessions, gap = [Session.of(row) for row in its(members)], joules(episode["gap_kwh"])
        needed = [joules(row["needed_kwh"]) for row in its(members)]
        supply = {seconds(row["slot_start"]): joules(row["supply_kwh"]) for row in its(slots)}
        assert oracle.gap(sessions, supply, needed) == gap > 0
        # With their whole energy, and all they can draw at other times, they are just as short.
        unlimited = {seconds(row["slot_start"]): 10**12 for row in slots if row["site"] == episode["site"]}
        assert oracle.gap(sessions, unlimited | supply) == gap
        assert (sum(needed), sum(supply.values())) == (
            joules(episode["needed_kwh"]),
            joules(episode["supply_kwh"]),
        )
        assert (min(supply), max(supply) + 900) == (seconds(episode["start"]), seconds(episode["end"]))
        assert len(sessions) == int(episode["sessions"])
        totals[episode["site"]] += gap
    assert totals == Counter(
        {row["site"]: joules(row["gap_kwh"]) for row in fleet.archive.to_dict()["sites"]}
    )


def test_the_curve_is_exact_at_every_watt_and_has_no_spare_row(fleet, cli):
    rows = cli("export", fleet.path, "curve").rows
    for site in SITES:
        watts = np.array([round(float(row["limit_kw"]) * 1000) for row in rows if row["site"] == site])
        gaps = np.array([joules(row["gap_kwh"]) for row in rows if row["site"] == site])
        case, number = fleet.archive.locate(site)
        curve = case.solver.curve(number)
        assert (watts[0], watts[-1], gaps[-1]) == (0, curve.min_limit, 0)
        exact = [curve.gap(limit) for limit in range(watts[-1] + 1)]
        assert np.interp(range(watts[-1] + 1), watts, gaps).round().tolist() == exact
        assert np.diff(np.diff(gaps) / np.diff(watts)).all()


def test_times_are_in_each_sites_zone_across_a_clock_change(fleet, cli):
    offsets = {site: set() for site in SITES}
    for row in cli("export", fleet.path, "slots").rows:
        zone = ZoneInfo(SITES[row["site"]][0])
        assert row["slot_start"] == datetime.fromtimestamp(seconds(row["slot_start"]), zone).isoformat()
        offsets[row["site"]].add(row["slot_start"][-6:])
    assert offsets == {"Depot": {"+02:00", "+01:00"}, "Mill": {"-04:00"}, "Quay": {"+05:30"}}


def test_sessions_set_aside_and_costs(fleet, cli, tmp_path):
    rows = cli("export", fleet.path, "sessions").rows
    assert {int(row["row"]): Session.of(row) for row in rows} == logged_sessions(fleet)
    (aside,) = cli("export", fleet.path, "set-aside").rows
    assert (aside["file"], aside["row"]) == (str(fleet.inputs / "log.csv"), "5") and "departure" in aside[
        "reason"
    ]
    costs = pipeline.query(fleet.archive, table="purchase", group_by="site")
    short = fleet.archive.results().filter(~pl.col("adequate"))
    assert costs["cost"].to_list() == pytest.approx(short["purchase_cost"].to_list())

    pipeline.export(fleet.archive, "sessions", tmp_path / "clean.csv")
    assert pipeline.audit(tmp_path / "clean.csv", **fleet.options).results().equals(fleet.archive.results())


def test_tables_do_not_depend_on_chunks_or_frames(fleet, solved, slot_tables, cli, monkeypatch):
    cases = [[name] for name in CHUNKED] + [["schedule", "--without-purchase"]]
    pairs = [
        (fleet.archive, fleet.again(chunk_cost=1), [*cases, ["curve"]]),
        (solved, pipeline.solve(*slot_tables, entry_budget=16, chunk_cost=100), cases),
    ]
    for whole, cut, tables in pairs:
        assert len(cut.chunks) > len(whole.chunks)
        expected = [cli("export", whole, *table).rows for table in tables]
        with monkeypatch.context() as patch:
            patch.setattr("pipeline.queries.tables.FRAME_ROWS", 200 if whole.kind == "audit" else 7)
            assert [cli("export", cut, *table).rows for table in tables] == expected


@pytest.mark.parametrize("table", ["summary", "curve", *CHUNKED, "schedule --without-purchase"])
def test_a_site_gets_its_own_rows(fleet, cli, table):
    everything = cli("export", fleet.path, *table.split())
    # Quay is adequate, so some of its tables are only a header.
    for site in ("Mill", "Quay"):
        own = cli("export", fleet.path, *table.split(), "--site", site)
        assert own.rows == [row for row in everything.rows if row["site"] == site]
        assert own.out.splitlines()[0] == everything.out.splitlines()[0]


@pytest.mark.parametrize("alone", [False, True])
def test_slot_schedules_name_each_load_by_its_place(solved, slot_tables, alone):
    loads, supply = slot_tables
    loads = loads.with_columns(load=pl.int_range(pl.len()).over("instance"))
    listed = pipeline.query(solved, table="sessions", sort="instance,load")
    assert listed.select(loads.columns).equals(loads.sort("instance", "load"))

    schedule = pipeline.query(solved, table="schedule", without_purchase=alone)
    purchase = pipeline.query(solved, table="purchase")
    assert schedule.columns == ["instance", "load", "slot", "energy"]
    available = Counter({(instance, slot): energy for instance, slot, energy in supply.rows()})
    available.update({(instance, slot): energy * (not alone) for instance, slot, energy in purchase.rows()})
    by_place = {(row["instance"], row["load"]): row for row in loads.to_dicts()}
    for instance, place, slot, energy in schedule.rows():
        load = by_place[instance, place]
        load["energy"] -= energy
        available[instance, slot] -= energy
        assert load["arrival"] <= slot < load["deadline"] and energy <= load["rate"]
        assert load["energy"] >= 0 and available[instance, slot] >= 0
    gap = solved.results()["gap"].sum()
    assert purchase["energy"].sum() == pipeline.query(solved, table="episodes")["gap"].sum() == gap > 0
    assert sum(load["energy"] for load in by_place.values()) == gap * alone


def test_a_sweep_recomputes_what_it_did_not_keep(slot_sweep, log_sweep):
    for sweep, unit in ((slot_sweep, ""), (log_sweep, "_kwh")):
        short = pipeline.query(sweep, where="not adequate")
        for table, column in (("purchase", "energy"), ("episodes", "gap")):
            totals = pipeline.query(sweep, table=table, group_by="instance")
            assert totals["instance"].equals(short["instance"])
            assert totals[column + unit].to_list() == pytest.approx(short["gap" + unit].to_list())
    served = pipeline.query(log_sweep, table="schedule", site="Mill", group_by="instance")["energy_kwh"]
    own = pipeline.query(log_sweep, site="Mill")
    assert served.to_list() == pytest.approx((own["demand_kwh"] - own["unservable_kwh"]).to_list())


def test_risk_joins_the_summary(slot_sweep, log_sweep):
    risk = pipeline.query(slot_sweep, table="risk")
    assert risk["cvar"].to_list() == slot_sweep.risk()["cvar"].to_numpy().ravel().tolist()
    sql = """select r.mean_gap_kwh, s.mean from site_risk r join
        (select grid_limit_kw, site, avg(gap_kwh) as mean from summary group by grid_limit_kw, site) s
        using (grid_limit_kw, site)"""
    means = pipeline.query(log_sweep, sql=sql, site="Mill")
    assert means["mean"].max() > 0
    assert means["mean_gap_kwh"].to_list() == pytest.approx(means["mean"].to_list())


def test_a_schedule_that_fails_its_check_is_not_written(fleet, cli, monkeypatch, tmp_path):
    fair = flow.fair_schedule
    for fault in (-1, 1):
        monkeypatch.setattr(
            flow, "fair_schedule", lambda b, by=fault: fair(b)._replace(energy=fair(b).energy + by)
        )
        result = cli("export", fleet.path, "schedule", "--without-purchase", "-o", tmp_path / "out.csv")
        assert result.status == 1 and "without a purchase fails" in result.err
    assert not list(tmp_path.iterdir())
