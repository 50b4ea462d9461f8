"""Sweeps of a user's function: their numbers, failures, resumes and extensions."""

import pickle
import sys
import threading
import warnings

import numpy as np
import polars as pl
import pytest
import xarray

import adequacy
from benchmarks import peers
from pipeline.config.designs import user_function
from pipeline.execution import stages
from pipeline.sweeps.user_code import UserCode
from tests.pipeline.cases import random_log
from tests.pipeline.old_runs import command
from tests.report.pages import page_of

GRID = {"supply": [1, 3], "loads": [0, 5, 40]}


def raw(rng, supply, loads):
    """Its tensors have many shapes."""
    arrival = rng.integers(0, 4, loads)
    deadline = arrival + rng.integers(1, 4, loads)
    energy = rng.integers(0, 2 * (deadline - arrival) + 1)
    return rng.integers(0, supply * 4, 6), peers.Loads(energy, arrival, deadline, 2)


def design(rng, supply, loads):
    by_slot, given = raw(rng, supply, loads)
    return by_slot, adequacy.Demand.from_windows(*given[:4], slots=6)


def one_shape(rng, supply, loads=3):
    demand = adequacy.Demand.from_windows(rng.integers(0, 3, 3) * loads, [0, 0, 2], [4, 6, 4], loads)
    return rng.integers(0, supply * 4, 6), demand


class Counting:
    def __init__(self, function, fails_at=None):
        self.function, self.fails_at, self.calls = function, fails_at, 0

    def __call__(self, rng, **point):
        self.calls += 1
        if self.calls == self.fails_at:
            raise KeyError("no such tariff")
        return self.function(rng, **point)


def test_gaps_and_tensors_are_those_of_the_documented_seeds():
    archive = adequacy.sweep(generate=design, grid=GRID, samples=4, seed=7, entry_budget=40)
    results, data = archive.results(), archive.dataset()
    assert set(results["tensor"]) == {"whole", "section"} and "tensor" not in data
    for row in results.iter_rows(named=True):
        supply, loads = raw(np.random.default_rng((7, row["sample"])), row["supply"], row["loads"])
        assert row["gap"] == peers.ortools_gap(supply, loads) == -archive.tensor(row["instance"]).min()
    assert data.gap.to_numpy().ravel().tolist() == results["gap"].to_list()
    assert (data.result_loads == data.loads).all() and results["result_loads"].equals(results["loads"])
    assert "draws" not in archive.store.names()
    adequacy.verify_archive(archive)
    cut = adequacy.sweep(generate=design, grid=GRID, samples=4, seed=7, entry_budget=40, chunk_cost=300)
    assert len(cut.chunks) > len(archive.chunks) and cut.results().equals(results)


def test_patterns_prices_purchases_and_allocations():
    def drawn(rng, holes):
        pattern = (rng.random((4, 5)) < 0.6) | (not holes)
        return rng.integers(0, 3, 5), pattern.sum(axis=1) * 3 // 4, pattern, rng.random(5)

    def priced(rng, holes):
        supply, energy, pattern, prices = drawn(rng, holes)
        return supply, adequacy.Demand.from_pattern(energy, pattern), prices

    keep = {"purchases": True, "allocations": True}
    archive = adequacy.sweep(generate=priced, grid={"holes": [False, True]}, samples=4, keep=keep)
    for row in archive.results().iter_rows(named=True):
        supply, energy, pattern, prices = drawn(np.random.default_rng((0, row["sample"])), row["holes"])
        cost = peers.highs_cost(supply, peers.Loads.from_pattern(energy, pattern), prices)
        assert row["purchase_cost"] == pytest.approx(cost)
    totals = archive.results().sum()
    assert adequacy.query(archive, table="purchase")["cost"].sum() == pytest.approx(
        totals["purchase_cost"][0]
    )
    assert adequacy.query(archive, table="schedule")["energy"].sum() == totals["demand"][0]
    assert archive.dataset().gap.sel(holes=True).shape == (4,)
    adequacy.verify_archive(archive)


def test_points_label_the_results_and_our_generator_is_such_a_function(tmp_path):
    fixed, grid = {"loads": 9, "slots": 6, "rate": 2}, {"supply": [0.7, 1.2], "rows": ["all", "paper"]}
    whole = adequacy.sweep(generate=fixed, grid=grid, samples=3).dataset()
    points = pl.DataFrame({"supply": [1.2, 0.7], "rows": ["paper", "all"]})
    archive = adequacy.sweep(generate=fixed, points=points, samples=3)
    data = archive.dataset()
    assert data.tensor.dims[:2] == ("point", "sample") and archive.risk().supply.dims == ("point",)
    for at, point in enumerate(points.to_dicts()):
        np.testing.assert_array_equal(data.tensor.sel(point=at), whole.tensor.sel(point))
    assert adequacy.query(archive, table="risk").columns[:4] == ["point", "supply", "rows", "level"]
    assert [row["Kinds of window"] for row in page_of(archive, tmp_path).one(id="grid").rows()] == [
        "paper",
        "all",
    ]
    adequacy.verify_archive(archive)


def test_a_failure_names_its_place_and_loses_no_draw(tmp_path):
    options = {"grid": {"supply": [1, 3]}, "samples": 40, "out": tmp_path / "a.zarr"}
    with pytest.raises(
        adequacy.RunError, match=r"(?s)supply=3, sample 30\.\nTraceback.*no such tariff"
    ) as stop:
        adequacy.sweep(generate=Counting(one_shape, fails_at=71), **options)
    assert str(stop.value).count('  File "') == 1
    with pytest.raises(adequacy.ArchiveError, match="has changed"):
        adequacy.sweep(generate=lambda rng, supply: one_shape(rng, supply, 4), **options)
    next((tmp_path / "a.zarr/draws").glob("0-*/c")).write_bytes(b"PK damaged")
    mended = Counting(one_shape)
    archive = adequacy.sweep(generate=mended, **options)
    assert mended.calls == 10 + 3 + 8  # those that were never drawn, were damaged, and are compared
    fresh = adequacy.sweep(generate=one_shape, **options | {"out": None})
    xarray.testing.assert_identical(archive.dataset(), fresh.dataset())


def test_a_change_at_one_point_is_noticed_and_overwrite_starts_again(tmp_path, monkeypatch):
    def drawing(changed):
        return lambda rng, supply: one_shape(rng, supply + 5 * (supply == changed))

    options = {"grid": {"supply": [1, 2, 3]}, "samples": 6, "out": tmp_path / "a.zarr"}
    with monkeypatch.context() as patched, pytest.raises(adequacy.RunError):
        patched.setattr(stages.analyses, "prove", None)
        adequacy.sweep(generate=drawing(0), **options)
    with pytest.raises(adequacy.ArchiveError, match="supply=2, sample"):
        adequacy.sweep(generate=drawing(2), **options)
    changed = adequacy.sweep(generate=drawing(2), overwrite=True, **options)
    assert changed.results().equals(adequacy.sweep(generate=drawing(2), **options | {"out": None}).results())
    for more in ({}, {"out": None, "samples": 7, "extend": changed.location}):
        with pytest.raises(adequacy.ArchiveError, match="supply=2, sample"):
            adequacy.sweep(generate=drawing(0), **options | more)
    other = adequacy.sweep(
        generate={"loads": 3}, grid={"rate": [2]}, samples=1, out=changed.location, overwrite=True
    )
    assert "rate" in other.store.names() and "supply" not in other.store.names()


ONE = adequacy.Demand.from_windows([1], 0, 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, "it is None. Return"),
        ((ONE, [1, 1]), "second part has the type list"),
        (([1, 1, 1], ONE), "the supply has 3 slots and the demand has 2"),
        (([1, 0.5], ONE), "slot 1: supply is 0.5"),
        (([1, -1], ONE), "cannot be negative"),
        (([1, 1], ONE, [1, np.nan]), "slot 1: price is nan"),
        (([1, 1], adequacy.Demand.from_windows([1], 0, 2, 2, first_cap=1)), "takes no first_cap"),
    ],
)
def test_nonsense_is_refused_with_its_place(given, message):
    with pytest.raises(adequacy.RunError, match=f"at a='x', sample 0 cannot be used: .*{message}"):
        adequacy.sweep(generate=lambda rng, a: given, grid={"a": ["x"]}, samples=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"suply": [1]}}, "does not fit the sweep"),
        ({"grid": {"sample": [1]}}, "the results use that name"),
        ({"grid": {"../up": [1]}}, "such as a Python argument"),
        ({"grid": {"supply": [1, "2"]}}, "values of one kind"),
        ({"grid": {"supply": [(1, 2)]}}, "look it up in your function"),
        ({"grid": {"supply": [1]}, "points": [{"supply": 1}]}, "only one of the two"),
        ({"points": [{"supply": 1}, {"loads": 1}]}, "point 1 has the parameters"),
        ({"points": [{"supply": 1}, {"supply": 1.0}]}, "points 0 and 1 are the same"),
        ({"generate": "design.py"}, "module:function"),
        ({"generate": "no_such_module:draw"}, "there is no module"),
        ({"generate": "math:draw"}, "has no function 'draw'"),
    ],
)
def test_a_bad_design_is_told_what_to_change(options, message):
    with pytest.raises(adequacy.InputError, match=message):
        adequacy.sweep(**{"generate": one_shape} | options)


def test_a_function_travels_with_the_modules_that_only_the_driver_has(tmp_path, monkeypatch):
    (tmp_path / "only_helper.py").write_text("def twice(x):\n    return 2 * x\n")
    (tmp_path / "only_here.py").write_text(
        "import only_helper\ndef draw(x):\n    return only_helper.twice(x)\n"
    )
    with monkeypatch.context() as patched:
        patched.setattr(sys, "path", list(sys.path))
        sent = pickle.dumps(UserCode.find(user_function("only_here:draw", str(tmp_path))))
    del sys.modules["only_helper"]
    function = pickle.loads(sent).function
    assert function(4) == 8 and function.__code__.co_filename.endswith("only_here.py")
    lock = threading.Lock()
    with pytest.raises(adequacy.InputError, match="cannot be sent to the workers"):
        UserCode("f", lambda rng: lock).pack()


def solved_in(monkeypatch):
    """The sizes of the chunks that are proved from now on."""
    counts, prove = [], stages.analyses.prove
    monkeypatch.setattr(stages.analyses, "prove", lambda case: (counts.append(len(case)), prove(case)))
    return counts


@pytest.mark.filterwarnings("ignore:.*cannot be delivered")
@pytest.mark.parametrize("source", ["function", "generator", "log"])
def test_an_extension_computes_only_what_is_new_and_equals_a_fresh_sweep(source, tmp_path, monkeypatch):
    random_log(4, hours=48, sessions=12).write_csv(tmp_path / "log.csv")
    function = Counting(one_shape)
    options, name = {
        "function": ({"generate": function}, "supply"),
        "generator": ({"generate": {"loads": 6, "slots": 6}}, "supply"),
        "log": ({"log": {"logs": tmp_path / "log.csv", "arrival_noise": "1h"}}, "limit"),
    }[source]
    old = adequacy.sweep(**options, grid={name: [1, 3]}, samples=3)
    more = adequacy.sweep(**options, grid={name: [1, 3]}, samples=4, extend=old.location)
    solved, function.calls = solved_in(monkeypatch), 0
    wider = options | {"grid": {name: [3, 2, 1]}, "samples": 5}
    archive = adequacy.sweep(**wider, extend=more.location)
    assert sum(solved) == archive.results().height - more.results().height
    assert function.calls in (0, 7 + 4)
    fresh = adequacy.sweep(**wider)
    xarray.testing.assert_identical(archive.dataset(), fresh.dataset())
    xarray.testing.assert_identical(archive.risk(), fresh.risk())
    adequacy.verify_archive(archive)

    changes = adequacy.query([old, archive], diff=True)
    assert changes.columns[:2] == [old.results().columns[1], "sample"]
    assert name not in adequacy.query(archive, group_by="sample")
    paired = changes.filter(pl.col("change") != "new")
    assert paired.height == old.results().height and not paired.select("^gap_change.*$").to_numpy().any()
    with pytest.raises(adequacy.InputError, match="its seed is 0, and not 1"):
        adequacy.sweep(**wider, seed=1, extend=old.location)


def test_an_extension_may_leave_points_out_but_not_change_the_rest():
    options = {"generate": {"loads": 6, "slots": 6}, "samples": 4, "chunk_cost": 100}
    old = adequacy.sweep(**options, grid={"supply": [1, 2]})
    archive = adequacy.sweep(**options, grid={"supply": [2, 3]}, extend=old.location)
    assert archive.header["notes"][0].startswith("4 instances copied")
    xarray.testing.assert_identical(
        archive.dataset(), adequacy.sweep(**options, grid={"supply": [2, 3]}).dataset()
    )
    adequacy.verify_archive(archive)
    for change, message in [
        ({"generate": {"loads": 7, "slots": 6}}, "fixed parameters"),
        ({"generate": one_shape}, "our own generator"),
        ({"out": old.location, "overwrite": True}, "writes a new archive"),
    ]:
        with pytest.raises(adequacy.InputError, match=message):
            adequacy.sweep(**options | change, grid={"supply": [1, 2]}, extend=old.location)


def test_a_sweep_with_nothing_random_claims_no_chance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(
        "site,arrival,departure,energy_kwh,power_kw\nA,2026-01-12 20:00,2026-01-13 06:00,50,11\n"
    )
    (tmp_path / "sites.csv").write_text("site,limit_kw\nA,22\n")
    (tmp_path / "sw.toml").write_text(
        'samples = 3\n[log]\nlogs = ["log.csv"]\nsites = "sites.csv"\ntz = "UTC"\n'
        '[grid]\nlimit = ["2kW", "6kW"]\n'
    )
    printed, told = command("sweep", "sw.toml", "--direct", "--out", "a.zarr")
    assert "Nothing varies" in printed and "P(gap)" not in printed and "interval" not in printed
    assert "replaces every site's own" in told and "--limit" not in told
    of_log = adequacy.open_archive("a.zarr")
    assert of_log.risk().mean_gap.to_numpy().tolist() == [30, 0]
    assert page_of(of_log, tmp_path).one("h1").text == "A limit of 6 kW serves the input as it is"
    for archive in (of_log, adequacy.sweep(generate=lambda rng: ([0, 0], ONE), samples=3)):
        page = page_of(archive, tmp_path)
        text = page.one("header").text + page.one("main").text
        assert "Nothing varies" in text and "hance of" not in text and "95%" not in text
        assert archive.risk().probability_high.isnull().all() and not archive.to_dict()["random"]
    assert adequacy.sweep(generate=lambda rng: ([0, rng.random() < 1e-9], ONE), samples=3).is_random


def test_the_example_runs_from_its_config_and_opens_without_its_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert "adequacy sweep demo/sweep.toml" in command("example", "demo")[0]
    assert "Instances:        40" in command("sweep", "demo/sweep.toml", "--samples", "2", "--dry-run")[0]
    command("sweep", "demo/sweep.toml", "--samples", "2", "--direct", "--out", "a.zarr")
    command("sweep", "demo/sweep.toml", "--samples", "3", "--direct", "--extend", "a.zarr", "--out", "b.zarr")
    (tmp_path / "demo/design.py").write_text("raise SystemExit(9)")
    command("verify", "b.zarr")
    assert "design:batch_jobs" in page_of(adequacy.open_archive("b.zarr"), tmp_path).text
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        root = xarray.open_zarr("b.zarr")
        assert xarray.open_zarr("b.zarr", group="risk").probability.dims == ("cap", "slack")
    assert root.coords["cap"].to_numpy().tolist() == adequacy.query("b.zarr")["cap"].to_list()
