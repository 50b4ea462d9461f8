"""`Archive.dataset()`: its labels, its laziness, and the archives of each release."""

import pickle

import numpy as np
import polars as pl
import pytest
import zarr.storage

import adequacy
from pipeline.compute import chunking
from tests.pipeline.old_runs import RELEASES


@pytest.fixture(scope="module")
def archive():
    grid = {"supply": [0.8, 1.0, 1.2], "loads": [6, 9]}
    return adequacy.sweep(generate={"slots": 6}, grid=grid, samples=8, chunk_cost=1000)


def test_each_label_leads_to_its_own_instance(archive):
    data = pickle.loads(pickle.dumps(archive.dataset()))
    assert (
        data.tensor.dims == ("supply", "loads", "sample", "k1", "k2", "k3") and data.tensor.dtype == np.int64
    )
    for row in archive.results()[::7].iter_rows(named=True):
        one = data.sel({name: row[name] for name in ("supply", "loads", "sample")})
        assert (one.gap, one.adequate) == (row["gap"], row["adequate"])
        np.testing.assert_array_equal(one.tensor, archive.tensor(row["instance"]))
    assert (data.k2.slots, data.gap.units, data.gap.long_name) == ([2, 3], "units", "Gap")
    assert data.gap.groupby("supply").mean(...).to_numpy() == pytest.approx(
        archive.risk().mean_gap.mean("loads")
    )


@pytest.mark.parametrize(
    "cut", [{"k1": slice(None, None, -2), "sample": [5, 1]}, {"k2": -1, "loads": 1}, {"k3": slice(2, 1)}]
)
def test_a_selection_is_that_of_the_loaded_array(archive, cut):
    tensor = archive.dataset().tensor
    np.testing.assert_array_equal(tensor.isel(cut), tensor.compute().isel(cut))


def test_a_point_reads_only_its_own_chunks(archive, monkeypatch):
    keys, get = [], zarr.storage.LocalStore.get
    monkeypatch.setattr(
        zarr.storage.LocalStore, "get", lambda *given, **more: keys.append(given[1]) or get(*given, **more)
    )
    data = archive.dataset()
    assert not [key for key in keys if key.startswith(("tensors", "gap"))]
    data.tensor.sel(supply=1.0, loads=9).mean("sample").compute()
    stored = [key for key in archive.store.sizes() if "/tensor/c" in key]
    assert 0 < len([key for key in keys if key in stored]) <= 2 < len(stored) / 2


def test_segments_that_differ_are_given_by_instance():
    data = adequacy.sweep(
        generate={"loads": 4, "slots": 4, "segments": 4}, samples=1, grid={"rows": ["0-2", "1-3"]}
    ).dataset()
    assert "slots" not in data.k1.attrs
    assert data.segment.sel(sample=0).to_numpy().tolist() == [[1, 1, 2, 2], [1, 2, 2, 1]]


@pytest.mark.parametrize("form", ["stacked", "packed", "section"])
def test_arithmetic_on_a_tensor_does_not_wrap(form, monkeypatch):
    if form == "packed":
        monkeypatch.setattr(chunking, "_MOST_SHAPES", 0)
    loads = pl.DataFrame(
        {"instance": ["a", "b"], "energy": [100, 0], "arrival": 0, "deadline": 2, "rate": 100}
    )
    supply = pl.DataFrame(
        {"instance": ["a", "a", "b", "b"], "slot": [0, 1, 0, 1], "supply": [200, 200, 1, 1]}
    )
    tensor = adequacy.solve(loads, supply, entry_budget=0 if form == "section" else 9).dataset().tensor
    assert (tensor**2).sel(instance=["b", "a"]).to_numpy().tolist() == [[4, 1, 0], [90000, 40000, 0]]


@pytest.mark.parametrize("release", RELEASES)
def test_the_archives_of_each_release(release, tmp_path):
    kinds = set()
    for run in RELEASES[release].runs["sealed"].values():
        RELEASES[release].unpack(tmp_path, run["archive"])
        archive = adequacy.open_archive(tmp_path / run["archive"])
        kinds.add(archive.kind)
        data, results = archive.dataset(), archive.results()
        gap = "gap_kwh" if archive.recipe.of_sites else "gap"
        assert sorted(data[gap].to_numpy().ravel()) == sorted(results[gap])
        if "tensor" in data:
            assert (data.tensor.min([name for name in data.tensor.dims if name[0] == "k"]) == -data.gap).all()
        if archive.recipe.is_audit:
            assert (
                data.status.sel(site=results["site"].to_list()).to_numpy().tolist()
                == results["status"].to_list()
            )
    assert kinds == {"audit", "solve", "sweep"}
