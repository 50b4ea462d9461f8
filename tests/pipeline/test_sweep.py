"""Sweeps: what they draw, what they keep, and their statistics."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import pipeline
from benchmarks import peers
from pipeline.config.loading import load_settings
from pipeline.config.runs import SweepConfig
from pipeline.config.sweeps import MAX_INSTANCES, SlotParameters
from pipeline.jobs import sweep_job
from pipeline.sweeps.generate import draw_demands
from pipeline.sweeps.risk import risk_of
from tensorcore import pooling
from tests.pipeline.cases import contents, hourly, random_log

CONFIGS = Path(__file__).parents[2] / "configs"
SMALL = {
    "samples": 6,
    "generate": {"loads": 12, "slots": 8, "rows": "all"},
    "grid": {"supply": [0.8, 1.3], "segments": [2, 4], "rate": np.array([1, 3])},
}


@pytest.fixture
def log(tmp_path):
    random_log(4, hours=24 * 20, sessions=150).write_csv(tmp_path / "log.csv")
    hourly("supply_kw", np.arange(24 * 21) % 3).write_csv(tmp_path / "solar.csv")
    return {"logs": str(tmp_path / "log.csv"), "limit": 4, "supply": str(tmp_path / "solar.csv")}


def test_gaps_agree_with_ortools_and_statistics_with_their_labels():
    archive = pipeline.sweep(**SMALL, keep={"allocations": True, "purchases": True})
    results, risk = archive.results(), archive.risk()
    for stored in archive.stored_chunks():
        problem = stored.evaluation().problem
        gaps = [
            peers.ortools_gap(*peers.instance_of(problem.batch, row)) for row in range(len(problem.batch))
        ]
        assert results["gap"][stored.indices].to_list() == gaps
    assert risk.probability.dims == ("supply", "segments", "rate")
    for (supply, segments, rate), rows in results.group_by("supply", "segments", "rate"):
        point = risk.sel(supply=supply, segments=segments, rate=rate)
        assert (point.mean_gap, point.probability) == (rows["gap"].mean(), (rows["gap"] > 0).mean())
        case, row = archive.locate(rows["instance"][0])
        assert archive.tensor(rows["instance"][0]).ndim == segments
        assert peers.instance_of(case.problem.batch, row)[1].rate.max() == rate


def test_a_sample_depends_on_the_seed_alone_not_on_chunks_pooling_or_the_grid():
    first = pipeline.sweep(**SMALL)
    np.testing.assert_equal(contents(first), contents(pipeline.sweep(**SMALL, chunk_cost=2000)))
    for keep in ({"tensors": False}, {"allocations": True}):
        assert pipeline.sweep(**SMALL, keep=keep).results().equals(first.results())
    assert pipeline.sweep(**SMALL, entry_budget=0).results()["gap"].equals(first.results()["gap"])
    alone = pipeline.sweep(samples=3, generate={**SMALL["generate"], "supply": 1.3, "segments": 4, "rate": 3})
    assert alone.results()["gap"].equals(first.results().filter(supply=1.3, segments=4, rate=3)["gap"][:3])
    assert not pipeline.sweep(**SMALL, seed=9).results()["gap"].equals(first.results()["gap"])


def test_a_log_swept_with_no_noise_gives_the_audits_answers(log):
    archive = pipeline.sweep(samples=2, log=log, grid={"limit": ["3kW", 5], "power": [3.7, 22]})
    frame = pl.read_csv(log["logs"], try_parse_dates=True).drop("power_kw")
    for limit, power in ((3, 3.7), (5, 22)):
        gaps = pipeline.audit(frame, limit=limit, power=power, supply=log["supply"]).summary.gap_kwh
        np.testing.assert_allclose(archive.risk(by_site=True).mean_gap.sel(limit=limit, power=power), gaps)
        assert archive.risk().mean_gap.sel(limit=limit, power=power).item() == pytest.approx(gaps.sum())


def test_each_parameter_of_a_log_moves_the_gap_its_own_way(log):
    grid = {"growth": [0.5, 1, 2], "energy_scale": [1, 1.5], "solar_scale": [1, 3], "limit_scale": [1, 1.5]}
    archive = pipeline.sweep(samples=1, log=log | {"limit": 1}, grid=grid, keep={"tensors": False})
    gap = archive.risk().mean_gap
    for name, sign in (("growth", 1), ("energy_scale", 1), ("solar_scale", -1), ("limit_scale", -1)):
        assert (sign * gap.diff(name) > 0).all()
    assert dict(archive.results().select("growth", "sessions").unique().rows()) == {0.5: 75, 1: 150, 2: 300}


@pytest.mark.parametrize(
    "noise", [{"arrival_noise": "1h"}, {"departure_noise": "1h"}, {"supply_noise": 0.5}, {"growth": 1.2}]
)
def test_noise_varies_by_sample_and_not_by_chunk(log, noise):
    options = {"samples": 3, "log": log | noise}
    archive = pipeline.sweep(**options)
    assert archive.results().filter(site="s0")["gap_kwh"].n_unique() == 3
    cut = pipeline.sweep(**options, chunk_cost=25_000)
    assert len(cut.chunks) > 1 and archive.results().equals(cut.results())


def test_the_statistics_agree_with_scipy():
    gaps = np.maximum(np.random.default_rng(0).normal(size=400), 0)
    risk = risk_of(gaps, 0 * gaps, [0.9, 0.999])
    wilson = stats.binomtest(int((gaps > 0).sum()), 400).proportion_ci(method="wilson")
    assert (risk["probability_low"], risk["probability_high"]) == pytest.approx(wilson)
    assert risk["mean_gap_se"] == pytest.approx(stats.sem(gaps))
    assert risk["gap_quantile"][0] == np.quantile(gaps, 0.9, method="inverted_cdf")
    assert risk["cvar"][0] == pytest.approx(np.sort(gaps)[-40:].mean())
    exact = stats.quantile_test(gaps, p=0.9).confidence_interval()
    assert (risk["gap_quantile_low"][0], risk["gap_quantile_high"][0]) == pytest.approx(exact, abs=0.03)
    assert np.isnan([risk["gap_quantile_high"][1], risk["cvar_se"][1]]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"\[generate\] table"),
        ({"generate": {}, "grid": {"limit": [1]}}, "grid.limit cannot be swept here. Use one of: loads"),
        ({"generate": {}, "grid": {"loads": [0]}}, "grid.loads holds 0"),
        ({"generate": {}, "grid": {"loads": [3, 3]}}, "each only once"),
        ({"generate": {}, "grid": {"segments": [3, 4]}}, "has 3 segments, not 4"),
        ({"generate": {"rows": "0-9"}}, "each window must rise"),
        ({"generate": {"lods": 3}}, "Did you mean 'loads'"),
        ({"generate": {}, "samples": 10**9}, "Split the sweep"),
        ({"generate": {}, "samples": True}, "samples = true: give a number"),
        ({"generate": {}, "grid": {"loads": [True]}}, "grid.loads holds true: give a number"),
        ({"generate": {}, "grid": {"loads": 3}}, "grid.loads = 3: give a list"),
        ({"generate": 3}, "generate = 3: give a table"),
        ({"generate": {}, "levels": [0.5, 0.5]}, "give each only once"),
        ({"generate": {}, "out": ""}, "the path is empty"),
        ({"generate": {}, "grid": {"loads": [None]}}, "give a value"),
        ({"generate": {}, "client": "tcp://127.0.0.1:8786"}, "must be a distributed.Client"),
        ({"generate": {}, "fail_on_gap": True}, "use the returned archive's has_gap"),
    ],
)
def test_a_bad_config_is_told_what_to_change(options, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.sweep(**options)


def test_noise_is_refused_where_it_would_act_on_nothing_or_reach_a_hole(log, tmp_path):
    with pytest.raises(pipeline.InputError, match="act on a supply series"):
        pipeline.sweep(log={"logs": log["logs"], "limit": 4, "supply_noise": 0.1})
    (tmp_path / "log.csv").write_text(
        "arrival,departure,energy_kwh,power_kw\n"
        "2025-03-03T00:00Z,2025-03-03T02:00Z,5,11\n2025-03-03T08:00Z,2025-03-03T09:00Z,5,11\n"
    )
    hourly("supply_kw", [1] * 12)[[0, 1, 2, 3, 5, 6, 7, 8, 9]].write_csv(log["supply"])
    with pytest.raises(pipeline.InputError, match=r"2025-03-03 04:00 UTC.*supply_fill"):
        pipeline.sweep(samples=1, log=log | {"growth": 2})
    assert pipeline.sweep(samples=1, log=log | {"growth": 2, "supply_fill": "zero"}).summary.loads == 4


def test_prices_are_said_to_have_no_effect(log, tmp_path):
    hourly("price_eur_per_kwh", [0.3] * 24 * 21).write_csv(tmp_path / "prices.csv")
    config = load_settings(SweepConfig, None, {"log": log | {"prices": tmp_path / "prices.csv"}})
    assert "prices have no effect" in sweep_job(config).warnings[-1]


@pytest.mark.parametrize(("name", "samples"), [("paper-sweep.toml", 300), ("fleet-sweep.toml", 4)])
def test_the_shipped_sweeps_run_at_the_size_that_a_dry_run_tells(name, samples):
    estimate = sweep_job(load_settings(SweepConfig, CONFIGS / name, {"samples": samples})).estimate()
    archive = pipeline.sweep(CONFIGS / name, samples=samples)
    assert (estimate["instances"], estimate["chunks"]) == (
        archive.summary.sizes["instance"],
        len(archive.chunks),
    )
    assert 1 / 3 < estimate["disk_bytes"] / sum(archive.store.sizes().values()) < 3
    assert 0 < archive.risk().probability.mean() < 1


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**130 + 5])
@pytest.mark.parametrize("rate", [1, 4])
def test_a_sample_is_drawn_as_numpy_draws_it(seed, rate):
    parameters = SlotParameters(loads=50, slots=9, rows="0-1,1-3,0-1,0-3", rate=rate)
    samples = np.array([0, 31, MAX_INSTANCES])
    batch, for_supply = draw_demands(parameters, seed, samples, pooled=False)
    for row, sample in enumerate(samples.tolist()):
        random, one = np.random.default_rng((seed, sample)), batch.take(np.array([row]))
        assert for_supply[row].tolist() == random.random(9).tolist()
        for_energy, rates = random.random(50), 1 + np.floor(random.random(50) * rate)
        assert one.rate.tolist() == rates.tolist()
        assert (one.energy == np.floor(for_energy * (rates * (one.deadline - one.arrival) + 1))).all()
    pooled = draw_demands(parameters, seed, samples, pooled=True)[0]
    np.testing.assert_equal(vars(pooled), vars(pooling.pool(batch)))
