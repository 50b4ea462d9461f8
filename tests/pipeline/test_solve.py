"""Slot instances of mixed shapes, and tensors in blocks."""

import itertools

import numpy as np
import polars as pl
import pytest
import xarray
from distributed import Client

import pipeline
from benchmarks import peers
from pipeline.compute.chunking import Sizes, split_into_chunks
from pipeline.solvers.tensors import block_grid, block_shape, block_slices
from pipeline.storage.arrays import open_array
from pipeline.storage.seal import write_seal
from pipeline.storage.store import open_store
from tensorcore import Demand, structure_tensor
from tests.pipeline.cases import contents, random_instances


def paper_instances(count, loads=30):
    random = np.random.default_rng(0)
    arrival, deadline = np.tile([[0, 16], [0, 24], [8, 16]], (count * loads // 3, 1)).T
    load_columns = {
        "energy": random.integers(deadline - arrival + 1),
        "arrival": arrival,
        "deadline": deadline,
    }
    supply = random.integers(np.tile(np.repeat([2, 3, 1], 8), count) * loads // 3 + 1)
    return (
        pl.DataFrame({"instance": np.repeat(np.arange(count), loads), **load_columns}),
        pl.DataFrame(
            {
                "instance": np.repeat(np.arange(count), 24),
                "slot": np.tile(np.arange(24), count),
                "supply": supply,
            }
        ),
    )


def test_mixed_shapes_agree_with_brute_force_whole_or_as_sections():
    loads, supply, plain = random_instances(1, 60)
    archive = pipeline.solve(loads, supply, entry_budget=12, chunk_cost=300)
    assert archive.summary.gap.values.tolist() == [peers.brute_force(*instance)[0] for instance in plain]
    assert set(archive.results()["tensor"]) == {"whole", "section"}
    for number, (own_supply, own) in enumerate(plain):
        tensor = archive.tensor(number).compute()
        assert -tensor.min() == archive.summary.gap[number]
        if tensor.attrs["kind"] == "whole":
            demand = Demand.from_windows(
                own.energy, own.arrival, own.deadline, rate=own.rate, slots=len(own_supply)
            )
            np.testing.assert_array_equal(tensor, structure_tensor(own_supply, demand))
    np.testing.assert_equal(contents(archive), contents(pipeline.solve(loads, supply, entry_budget=12)))


def test_rare_shapes_among_many_are_packed_and_read_as_any_other(tmp_path):
    loads, supply, plain = random_instances(2, 120, (3, 9), (1, 5))
    common = [frame.with_columns(pl.col("instance") + 120) for frame in paper_instances(90)]
    loads = pl.concat([common[0].with_columns(rate=pl.lit(1, pl.Int64)), loads])
    archive = pipeline.solve(loads, pl.concat([common[1], supply]), out=tmp_path, chunk_cost=3000)
    assert archive.store.child("tensors").names() == ["9x9x9", "zarr.json"]
    assert sum(chunk.packed for chunk in archive.chunks) > 1
    for number, (own_supply, own) in list(enumerate(plain))[::3]:
        demand = Demand.from_windows(
            own.energy, own.arrival, own.deadline, rate=own.rate, slots=len(own_supply)
        )
        np.testing.assert_array_equal(archive.tensor(number), structure_tensor(own_supply, demand))
        assert archive.summary.gap.sel(instance=number) == peers.ortools_gap(own_supply, own)
    assert pipeline.verify_archive(archive)["instances"] == 210
    whole = open_array(archive.store, archive.place_of(0)[0].tensor_place(0)[0])
    whole[0] = whole[0] + 1
    write_seal(open_store(tmp_path))
    with pytest.raises(pipeline.ArchiveError, match="damaged"):
        pipeline.verify_archive(tmp_path)


def test_the_papers_first_example_from_patterns():
    loads = pl.DataFrame(
        {
            "instance": ["hat"] * 3 + ["tilde"] * 3,
            "energy": [3, 1, 1] * 2,
            "pattern": ["111", "111", "100"] * 2,
        }
    )
    supply = pl.DataFrame(
        {"instance": loads["instance"], "slot": [0, 1, 2] * 2, "supply": [2, 2, 1, 1, 2, 2]}
    )
    archive = pipeline.solve(loads, supply)
    assert archive.tensor("hat").values.tolist() == [[0, 0, 0], [1, 0, 0]]
    assert archive.tensor("tilde").values.tolist() == [[0, 0, -1], [2, 1, 0]]
    with pytest.raises(pipeline.InputError, match="Did you mean 'tilde'"):
        archive.tensor("tilda")


def test_huge_values_are_stored_exactly():
    loads = pl.DataFrame({"instance": 0, "energy": [10**17 + 1], "arrival": 0, "deadline": 2, "rate": 10**17})
    archive = pipeline.solve(loads, pl.DataFrame({"instance": 0, "slot": [0, 1], "supply": [70_000, 0]}))
    assert archive.tensor(0).values.tolist() == [70_000 - 10**17 - 1, -1, 0]
    assert archive.to_dict()["instances"][0]["gap"] == 10**17 + 1 - 70_000


@pytest.mark.slow
def test_ten_thousand_instances_are_the_same_on_threads_processes_and_directly(tmp_path):
    frames = paper_instances(10_000)
    direct = pipeline.solve(*frames, out=tmp_path / "direct")
    stored = xarray.open_zarr(direct.location, group="tensors/9x9x9", consolidated=False).tensor
    assert stored.dims == ("instance", "k1", "k2", "k3")
    np.testing.assert_array_equal(-stored.min(["k1", "k2", "k3"]), direct.summary.gap)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    for processes, cost in ((False, 2_000_000), (True, 4_000_000)):
        with Client(n_workers=2, threads_per_worker=1, processes=processes, **local) as client:
            other = pipeline.solve(*frames, out=tmp_path / str(cost), chunk_cost=cost, client=client)
        assert len(other.chunks) > len(direct.chunks)
        np.testing.assert_equal(contents(other), contents(direct))


def test_a_lazy_tensor_is_stored_and_reduced_block_by_block(tmp_path):
    random = np.random.default_rng(5)
    arrival, deadline = np.array(list(itertools.combinations(range(0, 13, 3), 2)) * 3).T
    demand = Demand.from_windows(random.integers(deadline - arrival + 1), arrival, deadline, slots=12)
    supply = random.integers(12, size=12)
    whole, lazy = structure_tensor(supply, demand), pipeline.lazy_tensor(supply, demand, block_entries=40)
    assert lazy.data.npartitions == 8
    lazy.to_zarr(tmp_path, consolidated=False)
    stored = xarray.open_zarr(tmp_path, consolidated=False).tensor
    np.testing.assert_array_equal(stored, whole)
    assert pipeline.tensor_minimum(stored) == (whole.min(), tuple(np.argwhere(whole == whole.min())[-1]))


@pytest.mark.parametrize("entries", [1, 5, 12, 50, 1000])
def test_blocks_cover_the_flat_indices_in_order(entries):
    shape = (3, 5, 7)
    block, flat = block_shape(shape, entries), np.arange(105).reshape(shape)
    parts = [
        flat[block_slices(shape, block, number)].ravel()
        for number in range(np.prod(block_grid(shape, block)))
    ]
    assert max(map(len, parts)) <= entries
    assert np.concatenate(parts).tolist() == list(range(105))


def test_chunks_are_cut_by_cost_not_by_count():
    cost = np.array([1000] + [10] * 100 + [1000])
    chunks = split_into_chunks(Sizes.of_sections(cost, cost), 1000).chunks
    assert [(chunk.start, chunk.stop) for chunk in chunks] == [(0, 1), (1, 101), (101, 102)]
