import numpy as np
import pytest

from benchmarks import peers
from benchmarks.flow_inputs import QUARTER, chain, near_least_limit
from tensorcore import certificate, flow
from tensorcore.batch import MAX_TOTAL, sums_by
from tests.tensorcore.flow.cases import each_instance, every_kind, one_instance, random_batch, served_by


@every_kind
def test_gap_and_smallest_cut_match_brute_force(kind):
    batch = random_batch(1, kind, instances=150, slots=7)
    result = flow.max_flow(batch)
    assert result.gap.any()
    for index, slots, supply, loads in each_instance(batch):
        gap, tail = peers.brute_force(supply, loads)
        assert result.gap[index] == gap
        assert result.tail[slots].tolist() == tail.tolist()


@every_kind
@pytest.mark.parametrize(
    "shape",
    [
        {"instances": 200},
        {"slots": 24, "loads": 150, "width": 24, "scale": 2},
        {"slots": 300, "loads": 150, "width": 30, "scale": 1000},
        {"slots": 40, "loads": 30, "width": 12, "scale": 10**15},
    ],
)
def test_gap_schedule_and_cut_match_ortools(kind, shape):
    batch = random_batch(2, kind, **shape)
    expected = [peers.ortools_gap(supply, loads) for _, _, supply, loads in each_instance(batch)]
    result = flow.max_flow(batch)
    assert flow.gaps(batch).tolist() == result.gap.tolist() == expected
    assert sums_by(batch.energy - served_by(batch, result.schedule), batch.load_offsets).tolist() == expected
    for index, slots, supply, loads in each_instance(batch):
        assert peers.tail_value(supply, loads, result.tail[slots]) == -expected[index]


@every_kind
def test_gaps_for_supplies_match_ortools(kind):
    batch = random_batch(3, kind, instances=20, slots=30, loads=40, width=10)
    rng = np.random.default_rng(3)
    for index, _, supply, loads in each_instance(batch):
        supplies = rng.integers(0, 2 * supply + 2, (15, len(supply)))
        ours = flow.gaps_for_supplies(batch.take(np.array([index])), supplies)
        assert ours.tolist() == peers.ortools_gaps(supplies, loads).tolist()


def test_gaps_for_supplies_checks_shapes():
    batch = one_instance([1, 1], [2], [0], [2], [1])
    assert flow.gaps_for_supplies(batch, np.empty((0, 2), np.int64)).tolist() == []
    with pytest.raises(ValueError, match=r"shape \(B, 2\)"):
        flow.gaps_for_supplies(batch, np.ones((4, 3), np.int64))


def test_the_largest_values_do_not_overflow():
    energy, slots = MAX_TOTAL - 1, 1000
    batch = one_instance([10**15] * slots, [energy], [0], [slots], [2**63 - 1])
    gap = energy - 10**18
    assert flow.gaps(batch).tolist() == flow.max_flow(batch).gap.tolist() == [gap]
    assert flow.purchase(batch).max() == -(-gap // slots)
    assert flow.purchase(batch, prices=np.arange(slots))[0] == gap
    assert flow.fair_schedule(batch).energy.sum() == 10**18
    for offset in (0, 1 - MAX_TOTAL, MAX_TOTAL - 1):
        for step in (1, 900, MAX_TOTAL - 1):
            least = max(0, -((offset + -energy // slots) // step))
            offsets = np.full(slots, offset)
            assert flow.least_limits(batch, offsets, step).tolist() == [least]
            assert set(flow.slot_levels(batch, offsets, step).tolist()) == {least}


@pytest.mark.parametrize("instances", [0, 3])
def test_batches_with_nothing_in_them(instances):
    batch = random_batch(4, "whole", instances=instances, slots=0)
    nothing = batch.supply
    assert flow.gaps(batch).tolist() == flow.least_limits(batch, nothing, 1).tolist() == [0] * instances
    assert flow.section(batch, flow.slot_levels(batch, nothing, 1)).tolist() == [0] * instances
    assert not len(flow.purchase(batch)) and not len(flow.purchase(batch, prices=nothing))
    assert not len(flow.episodes(batch, flow.max_flow(batch).tail).gap)
    assert not len(flow.interruptions(flow.fair_schedule(batch)))


@every_kind
@pytest.mark.parametrize(
    "answer",
    [
        flow.purchase,
        lambda batch: flow.purchase(batch, prices=batch.supply % 3),
        lambda batch: np.stack(flow.smooth_schedule(batch)[1:]),
        lambda batch: np.stack(flow.fair_schedule(batch)[1:]),
    ],
)
def test_no_answer_depends_on_the_other_instances_of_the_batch(kind, answer):
    batch = random_batch(17, kind, instances=12, slots=60, loads=40, width=20, scale=9)
    alone = [answer(batch.take(np.array([index]))) for index in range(len(batch))]
    assert np.array_equal(answer(batch), np.concatenate(alone, axis=-1))


@pytest.mark.parametrize("scale", [1, 1000, 10**14])
@pytest.mark.parametrize("windows", [[(0, 8), (0, 12), (4, 8)], [(0, 8), (4, 12), (8, 12), (0, 12)]])
def test_many_loads_in_a_few_windows_match_ortools(scale, windows):
    rng = np.random.default_rng(18)
    arrival, deadline = np.repeat(windows, 8, axis=0).T
    for _ in range(30):
        rate = rng.integers(1, 4 * scale, len(arrival))
        energy = rng.integers(0, rate * (deadline - arrival) + 1)
        batch = one_instance(rng.integers(0, energy.sum() // 5, 12), energy, arrival, deadline, rate)
        supply, loads = peers.instance_of(batch, 0)
        result, gap = flow.max_flow(batch), peers.ortools_gap(supply, loads)
        assert result.gap[0] == energy.sum() - served_by(batch, result.schedule).sum() == gap
        assert peers.tail_value(supply, loads, result.tail) == -gap
        assert flow.gaps(batch.with_supply(supply + flow.purchase(batch))) == 0


@pytest.mark.parametrize("even", [False, True])
@pytest.mark.parametrize("share", [0.55, 0.9, 0.97, 0.99, 1])
def test_long_chains_match_ortools(even, share):
    batch = near_least_limit(chain(700, even=even), QUARTER, share=share)
    supply, loads = peers.instance_of(batch, 0)
    result, gap = flow.max_flow(batch), peers.ortools_gap(supply, loads)
    assert result.gap[0] == batch.energy.sum() - served_by(batch, result.schedule).sum() == gap
    assert peers.tail_value(supply, loads, result.tail) == -gap
    assert flow.fair_schedule(batch).energy.sum() == batch.energy.sum() - gap


@every_kind
def test_parts_that_are_solved_in_pieces_match_ortools(kind):
    batch = random_batch(19, kind, instances=4, slots=1500, loads=4000, width=24, scale=1000)
    rng = np.random.default_rng(19)
    empty = batch.with_supply(0 * batch.supply)
    tight = flow.purchase(empty, prices=rng.random(len(batch.supply)))
    assert not flow.gaps(batch.with_supply(tight)).any()
    batch = batch.with_supply(np.maximum(tight + rng.integers(-20, 21, len(tight)), 0))
    result = flow.max_flow(batch)
    certificate.check_gaps(batch, result.gap, result.schedule, result.tail)
    expected = [peers.ortools_gap(supply, loads) for _, _, supply, loads in each_instance(batch)]
    assert flow.gaps(batch).tolist() == result.gap.tolist() == expected
