import numpy as np
from scipy.sparse.csgraph import connected_components

from benchmarks import peers
from tensorcore import flow
from tests.tensorcore.flow.cases import cap_matrix, each_instance, every_kind, random_batch


@every_kind
def test_episodes_are_the_connected_parts_and_add_up_to_the_gap(kind):
    batch = random_batch(13, kind, slots=60, loads=25, width=7)
    result = flow.max_flow(batch)
    found = flow.episodes(batch, result.tail)
    assert len(found.gap) > len(batch) and (found.gap > 0).all()
    assert np.array_equal(found.of_slot >= 0, result.tail)
    assert np.array_equal(found.of_load >= 0, found.load_needed > 0)
    for index, slots, supply, loads in each_instance(batch):
        own_loads = slice(*batch.load_offsets[index : index + 2])
        own = np.flatnonzero(found.instance == index)
        assert found.gap[own].sum() == result.gap[index]

        caps, tail = cap_matrix(loads, len(supply)), result.tail[slots]
        needed = np.maximum(loads.energy - caps[:, ~tail].sum(axis=1), 0)
        assert np.array_equal(found.load_needed[own_loads], needed)
        joined = caps[needed > 0][:, tail]
        assert len(own) == connected_components(joined.T @ joined)[0]

        for episode in own:
            its_slots, its_loads = found.of_slot[slots] == episode, found.of_load[own_loads] == episode
            assert np.flatnonzero(its_slots)[[0, -1]].tolist() == [
                found.first_slot[episode],
                found.last_slot[episode],
            ]
            assert found.needed[episode] == needed[its_loads].sum()
            assert found.supply[episode] == supply[its_slots].sum()
            # Its loads alone fall as short, even when every other slot has all the supply that they can use.
            alone = loads._replace(energy=loads.energy * its_loads)
            assert peers.ortools_gap(np.where(its_slots, supply, 10**6), alone) == found.gap[episode]
