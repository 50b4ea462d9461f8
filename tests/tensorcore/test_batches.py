import numpy as np
import pytest

from tensorcore.batch import Schedule
from tensorcore.pooling import deal, pool
from tensorcore.tensor import (
    algorithm1,
    algorithm2,
    segments,
    shapes,
    stacked_tensors,
    tails_at,
    tensor_block,
)
from tests.tensorcore.cases import (
    Case,
    assert_allocation,
    batch_of,
    entry_of,
    literal_axes,
    literal_tensor,
    random_case,
)


@pytest.fixture(scope="module", params=[(False, 1), (True, 1), (False, 10**15), (True, 10**15)], ids=str)
def sample(request):
    masked, scale = request.param
    rng = np.random.default_rng(1)
    cases = [random_case(rng, masked=masked, scale=scale) for _ in range(200)]
    return cases, batch_of(cases, masked=masked), [literal_tensor(case) for case in cases]


def per_instance(batch, values):
    return np.split(values, batch.slot_offsets[1:-1])


def test_tensors_follow_the_formula_with_and_without_pooling(sample):
    _, batch, tensors = sample
    for source in (batch, pool(batch)):
        found, index = shapes(source)
        assert found == list(dict.fromkeys(tensor.shape for tensor in tensors))
        for kind in range(len(found)):
            members = np.flatnonzero(index == kind)
            expected = np.stack([tensors[member] for member in members])
            np.testing.assert_array_equal(
                stacked_tensors(source.take(members), np.int64), expected, strict=True
            )


def test_blocks_are_slices_of_the_tensor(sample):
    _, batch, tensors = sample
    rng = np.random.default_rng(2)
    for instance, tensor in enumerate(tensors):
        starts = rng.integers(tensor.shape) if tensor.ndim else []
        slices = tuple(slice(start, start + rng.integers(1, 4)) for start in starts)
        block = tensor_block(batch.take(np.array([instance])), slices, np.int64)
        np.testing.assert_array_equal(block, tensor[slices], strict=True)


def test_tails_give_their_entries(sample):
    cases, batch, tensors = sample
    index = np.random.default_rng(3).integers([tensor.size for tensor in tensors])
    tails = per_instance(batch, tails_at(batch, index))
    for case, tensor, at, tail in zip(cases, tensors, index, tails, strict=True):
        assert entry_of(case, tail) == tensor.flat[at]
        taken = np.bincount(literal_axes(case)[~tail], minlength=tensor.ndim)
        assert tuple(taken) == np.unravel_index(at, tensor.shape)


@pytest.mark.parametrize("algorithm", [algorithm1, algorithm2])
def test_purchases_have_the_size_of_the_gap_and_close_it(sample, algorithm):
    cases, batch, tensors = sample
    for case, tensor, bought in zip(cases, tensors, per_instance(batch, algorithm(batch)), strict=True):
        assert (bought >= 0).all()
        assert bought.sum() == -tensor.min()
        assert literal_tensor(case._replace(supply=case.supply + bought)).min() == 0


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize(("slots", "scale"), [(7, 1), (7, 10**15), (400, 1)])
def test_dealing_keeps_each_slot_total_when_classes_are_served_in_part(masked, slots, scale):
    rng = np.random.default_rng(4)
    cases = [random_case(rng, masked=masked, scale=scale, most_slots=slots, most_loads=30) for _ in range(30)]
    batch = batch_of(cases, masked=masked)
    pooled = pool(batch)
    flows, at = np.zeros((len(pooled.energy), slots), np.int64), 0
    for c, (start, end) in enumerate(zip(pooled.arrival, pooled.deadline, strict=True)):
        offered = np.minimum(rng.integers(2 * pooled.rate[c] + 1, size=end - start), pooled.rate[c])
        if masked:
            offered *= pooled.mask[at : at + end - start]
            at += end - start
        flows[c, start:end] = np.diff(np.minimum(offered.cumsum(), pooled.energy[c]), prepend=0)
    schedule = deal(batch, pooled, Schedule(*np.nonzero(flows), flows[flows > 0]))

    assert (schedule.energy > 0).all()
    assert (np.diff(schedule.load * slots + schedule.slot) > 0).all()
    matrix = np.zeros((len(batch.energy), slots), np.int64)
    matrix[schedule.load, schedule.slot] = schedule.energy
    parts = np.split(matrix, batch.load_offsets[1:-1]), np.split(flows, pooled.load_offsets[1:-1])
    for case, own, flow in zip(cases, *parts, strict=True):
        used = flow.sum(axis=0)[: len(case.supply)]
        assert_allocation(case._replace(supply=used), own[:, : len(used)], flow.sum())


@pytest.mark.parametrize("masked", [False, True])
def test_long_horizons_have_their_segments(masked):
    rng = np.random.default_rng(5)
    cases = [random_case(rng, masked=masked, most_slots=300, most_loads=40) for _ in range(30)]
    expected = np.concatenate([literal_axes(case) for case in cases])
    np.testing.assert_array_equal(segments(batch_of(cases, masked=masked)), expected)


def one_slot(supply, energy, rate):
    loads = np.ones(len(energy), int)
    return batch_of([Case(np.array([supply]), energy, rate, loads[:, None], 0 * loads, loads)])


def test_rates_far_above_the_energy_do_not_overflow():
    batch = one_slot(1, [3, 4, 0], [2**63 - 1] * 3)
    assert pool(batch).rate.tolist() == [7]
    assert stacked_tensors(batch, np.int64).tolist() == [[-6, 0]]


def test_a_narrow_dtype_is_used_up_to_its_limit_and_refused_past_it():
    tensors = stacked_tensors(one_slot(0, [32767], [32767]), np.int16)
    assert (tensors.dtype, tensors.tolist()) == (np.int16, [[-32767, 0]])
    with pytest.raises(OverflowError, match="32,768 does not fit int16"):
        stacked_tensors(one_slot(32768, [1], [1]), np.int16)


def test_mixed_shapes_cannot_be_stacked(sample):
    with pytest.raises(ValueError, match="one tensor shape"):
        stacked_tensors(sample[1], np.int64)
