import numpy as np
import pytest

from benchmarks import peers
from tensorcore import flow
from tests.tensorcore.flow.cases import each_instance, every_kind, one_instance, random_batch


def offsets_for(batch, varied):
    """Stretches of equal offsets, some negative."""
    return (batch.supply - np.median(batch.supply).astype(np.int64)) * varied


@every_kind
@pytest.mark.parametrize(("step", "varied"), [(1, 0), (1, 2), (3, 1), (7, 0)])
def test_levels_match_brute_force(kind, step, varied):
    batch = random_batch(5, kind, instances=25, slots=5, loads=5, scale=2 * step)
    offset = offsets_for(batch, varied)
    levels = flow.slot_levels(batch, offset, step)
    for _, slots, _, loads in each_instance(batch):
        for limit in range(levels[slots].max(initial=0) + 1):
            _, tail = peers.brute_force(np.maximum(0, limit * step + offset[slots]), loads)
            assert (levels[slots] > limit).tolist() == tail.tolist()


@every_kind
@pytest.mark.parametrize(("step", "scale"), [(1, 3), (60, 50), (900, 10**5), (7, 10**14)])
@pytest.mark.parametrize("varied", [0, 1])
def test_levels_give_every_cut_and_the_least_limit(kind, step, scale, varied):
    batch = random_batch(6, kind, instances=12, slots=120, loads=50, width=25, scale=scale)
    offset = offsets_for(batch, varied)
    levels, limits = flow.slot_levels(batch, offset, step), flow.least_limits(batch, offset, step)
    for index, slots, _, loads in each_instance(batch):
        assert limits[index] == levels[slots].max(initial=0)
        assert limits[index] == peers.ortools_least_limit(offset[slots], step, loads)
    for limit in np.unique(np.concatenate([levels, np.maximum(levels - 1, 0)])):
        tail = flow.max_flow(batch.with_supply(np.maximum(0, limit * step + offset))).tail
        assert np.array_equal(tail, levels > limit)


@every_kind
@pytest.mark.parametrize("scale", [4, 10**16])
def test_section_matches_its_definition(kind, scale):
    batch = random_batch(7, kind, instances=80, slots=12, scale=scale)
    level = np.random.default_rng(7).integers(0, 3, len(batch.supply))
    expected = []
    for _, slots, supply, loads in each_instance(batch):
        place = np.argsort(np.argsort(level[slots], kind="stable"))
        expected += [peers.tail_value(supply, loads, place >= k) for k in range(len(supply) + 1)]
    assert flow.section(batch, level).tolist() == expected


@every_kind
def test_the_least_entry_of_the_section_is_minus_the_gap(kind):
    batch = random_batch(8, kind, slots=60, loads=40, width=15, scale=100)
    entries = flow.section(batch, flow.slot_levels(batch, batch.supply, 5))
    starts = batch.slot_offsets[:-1] + np.arange(len(batch))
    assert np.array_equal(-np.minimum.reduceat(entries, starts), flow.gaps(batch))


@pytest.mark.parametrize(("offset", "step"), [([0], 1), ([0, 0], 0), ([0, 2**61], 1)])
def test_a_bad_ramp_is_refused(offset, step):
    with pytest.raises(ValueError, match="offset"):
        flow.slot_levels(one_instance([0, 0], [1], [0], [2], [1]), np.array(offset), step)
