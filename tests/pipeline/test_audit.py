"""Audits against OR-Tools and HiGHS, on slots that the test makes by itself."""

import json
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
import xarray

import pipeline
from benchmarks import peers
from benchmarks.harness import DATA
from tests.pipeline.cases import contents, hourly, plain_loads, random_log

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real logs are absent")


@pytest.mark.parametrize("seed", range(4))
def test_every_figure_of_a_site_agrees_with_the_peers(seed):
    log, random = random_log(seed), np.random.default_rng(seed)
    solar, building, prices = (
        random.integers(5, size=84),
        random.integers(9, size=84),
        random.integers(-9, 40, 84),
    )
    series = {"supply": hourly("supply_kw", solar), "base_load": hourly("load_kw", building)}
    archive = pipeline.audit(
        log, limit="6kW", share="95%", prices=hourly("price_eur_per_kwh", prices / 100), **series
    )
    for site in archive.summary.instance.values:
        found = archive.summary.sel(instance=site)
        loads, slots = plain_loads(log, site)
        offset = np.repeat(solar - building, 4)[:slots] * 900_000

        def gap_at(watts, offset=offset, loads=loads):
            return peers.ortools_gap(np.maximum(watts * 900 + offset, 0), loads)

        assert found.gap == found.purchase == gap_at(6000) > 0
        assert found.min_limit == peers.ortools_least_limit(offset, 900, loads)
        assert found.demand - found.unservable == loads.energy.sum()
        assert gap_at(int(found.share_limit)) <= loads.energy.sum() / 20 < gap_at(int(found.share_limit) - 1)
        price = np.repeat(prices, 4)[:slots] / 100 / 3_600_000
        cost = peers.highs_cost(np.maximum(6000 * 900 + offset, 0), loads, price * 1e6) / 1e6
        assert found.purchase_cost.item() == pytest.approx(cost, abs=1e-6)

        drawn, wanted = np.zeros(slots, np.int64), loads.energy.copy()
        for load, slot, cap in zip(*loads.arcs(), strict=True):
            drawn[slot] += (taken := min(cap, wanted[load]))
            wanted[load] -= taken
        occupied = np.unique(loads.arcs().slot)
        assert found.uncontrolled_peak == np.ceil((drawn - offset)[occupied].max() / 900)

        case, instance = archive.locate(site)
        for watts in (0, 1, 4321, int(found.min_limit) - 1, int(found.min_limit), 10**6):
            assert case.solver.curve(instance).gap(watts) == gap_at(watts)


def test_a_capped_purchase_reports_what_stays_short():
    log = random_log(7)
    summary = pipeline.audit(log, limit="3kW", purchase_limit="1kW").summary
    for site in summary.instance.values:
        loads, slots = plain_loads(log, site)
        found = summary.sel(instance=site)
        assert found.short_after_purchase == peers.ortools_gap(np.full(slots, 4000 * 900), loads) > 0
        assert found.purchase + found.short_after_purchase == found.gap
        assert found.purchase_peak == 1000


def test_without_prices_the_purchase_has_the_least_peak():
    log = random_log(8, sites=1)
    loads, slots = plain_loads(log, "s0")
    peak = peers.highs_peak(np.full(slots, 4000 * 900), loads)
    assert pipeline.audit(log, limit="4kW").summary.purchase_peak.item() == pytest.approx(peak / 900, abs=1)


def test_results_do_not_depend_on_the_chunks(tmp_path):
    log = random_log(1, sites=6)
    whole, split = (
        pipeline.audit(log, limit=5, chunk_cost=cost, out=tmp_path / str(cost)) for cost in (10**9, 1)
    )
    assert (len(whole.chunks), len(split.chunks)) == (1, 6)
    np.testing.assert_equal(contents(whole), contents(split))
    root = xarray.open_zarr(split.location, consolidated=False)
    assert root.gap.sel(instance="s4") == -split.tensor("s4").min() == whole.summary.gap[4]
    assert split.tensor("s4").attrs["kind"] == "section"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stray_year_adds_only_its_own_slots():
    log = random_log(2, sites=1)
    stray = [
        ("s0", datetime(year, 1, 1, 8, tzinfo=UTC), datetime(year, 1, 1, 9, tzinfo=UTC), 1.0, 7.4)
        for year in (1970, 2099)
    ]
    clean, dirty = (
        pipeline.audit(each, limit=5)
        for each in (log, log.vstack(pl.DataFrame(stray, log.schema, orient="row")))
    )
    assert dirty.tensor("s0").size == clean.tensor("s0").size + 8
    assert dirty.summary.gap == clean.summary.gap


def test_the_worst_episode_is_told_in_local_time(tmp_path):
    path = tmp_path / "depot.csv"
    path.write_text("arrival,departure,energy_kwh\n" + "2025-06-02 18:00,2025-06-02 20:00,10\n" * 2)
    assert pipeline.audit(path, limit=6, power=11, tz="Europe/Oslo").worst_episode() == (
        "At depot, from Mon 2025-06-02 18:00 to 20:00 CEST, 2 sessions need 20.00 kWh that cannot be had "
        "at any other time, but the supply gives 12.00 kWh: 8.00 kWh short."
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("stay", "told"),
    [
        ("2025-10-26 00:00,2025-10-26 04:00", "from Sun 2025-10-26 00:00 CEST to 04:00 CET,"),
        ("0014-03-01 10:00,0014-03-01 12:00", "from Sat 0014-03-01 "),
    ],
)
def test_an_episode_shows_a_clock_change_and_a_stray_year(tmp_path, stay, told):
    path = tmp_path / "depot.csv"
    path.write_text(f"arrival,departure,energy_kwh\n{stay},10\n")
    assert told in pipeline.audit(path, limit=1, power=11, tz="Europe/Oslo").worst_episode()


@needs_data
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "case",
    [
        "norway.csv",
        "boulder.csv",
        "epfl.xlsx",
        "dundee.csv",
        "norway.csv with prices",
        "norway.csv with solar and a building",
    ],
)
def test_real_logs_give_the_known_answers(case):
    known = json.loads((DATA / "answers.json").read_text())[case]
    options = {name: known[name] for name in ("tz", "from", "to") if name in known}
    options |= {name: DATA / known[name] for name in ("prices", "supply", "base_load") if name in known}
    found = pipeline.audit(
        DATA / case.split()[0],
        limit=known["limit_kw"],
        power=known.get("power_kw"),
        slot=f"{known['slot_minutes']}min",
        columns={"site": "Address"} if case == "boulder.csv" else {},
        **options,
    ).to_dict()
    for name in known.keys() & {"rows_read", "rows_set_aside"}:
        assert found[name] == known[name]
    sites = {site["site"]: site for site in found["sites"]}
    for site, answers in known["sites"].items():
        for name, answer in answers.items():
            assert sites[site][name] == pytest.approx(answer, abs=1e-4 if name == "purchase_cost" else 1e-6)
    if case == "norway.csv":
        totals = [
            round(sum(site[name] for site in sites.values()))
            for name in ("min_limit_kw", "uncontrolled_peak_kw")
        ]
        assert totals == [173, 373]
