import itertools

import numpy as np
import pytest

from benchmarks import peers
from tensorcore import flow
from tensorcore.batch import Schedule, sums_by
from tests.tensorcore.flow.cases import each_instance, every_kind, one_instance, random_batch, served_by


@every_kind
@pytest.mark.parametrize("scale", [1, 30, 10**15])
@pytest.mark.parametrize("schedule", [flow.smooth_schedule, flow.fair_schedule])
def test_schedules_serve_the_maximum(kind, scale, schedule):
    batch = random_batch(14, kind, slots=60, loads=30, width=20, scale=scale)
    short = sums_by(batch.energy - served_by(batch, schedule(batch)), batch.load_offsets)
    assert short.tolist() == [
        peers.ortools_gap(supply, loads) for _, _, supply, loads in each_instance(batch)
    ]


@every_kind
@pytest.mark.parametrize("scale", [2, 5, 10**7])
def test_no_energy_can_pass_to_a_load_with_a_lower_share(kind, scale):
    batch = random_batch(15, kind, instances=100, scale=scale)
    served = served_by(batch, flow.fair_schedule(batch))
    tried = 0
    for index, _, supply, loads in each_instance(batch):
        got = served[slice(*batch.load_offsets[index : index + 2])]
        for giver, taker in itertools.permutations(np.flatnonzero(loads.energy), 2):
            if (got[giver] - 1) / loads.energy[giver] > got[taker] / loads.energy[taker] + 2**-16:
                moved = got.copy()
                moved[[giver, taker]] += -1, 1
                assert peers.ortools_gap(supply, loads._replace(energy=moved)) > 0
                tried += 1
    assert tried


def test_like_loads_get_like_shares():
    batch = one_instance([30] * 4, [100, 100, 40], [0, 0, 0], [4, 4, 4], [30, 30, 30])
    assert served_by(batch, flow.fair_schedule(batch)).tolist() == [50, 50, 20]


def test_interruptions_name_their_loads():
    schedule = Schedule(
        np.array([0, 0, 0, 0, 2, 3, 3]), np.array([1, 2, 5, 7, 9, 0, 2]), np.ones(7, np.int64)
    )
    assert flow.interruptions(schedule).tolist() == [0, 0, 3]


@every_kind
def test_smoothing_never_adds_interruptions(kind):
    batch = random_batch(16, kind, slots=80, loads=30, width=25, scale=30)
    plain, smooth = (
        np.diff(np.searchsorted(flow.interruptions(schedule), batch.load_offsets))
        for schedule in (flow.max_flow(batch).schedule, flow.smooth_schedule(batch))
    )
    assert (smooth <= plain).all() and smooth.sum() < plain.sum()


def test_a_long_stay_waits_rather_than_pauses():
    batch = one_instance([1] * 8, [3, 2], [0, 1], [8, 3], [1, 1])
    assert flow.interruptions(flow.max_flow(batch).schedule).tolist() == [0]
    assert flow.smooth_schedule(batch).slot.tolist() == [3, 4, 5, 1, 2]
