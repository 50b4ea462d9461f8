from dataclasses import replace

import numpy as np
import pytest

from tensorcore import network
from tests.tensorcore.network.cases import random_plant, small_site


def episodes(plant):
    return network.episodes(plant, network.solve(plant))


@pytest.mark.parametrize("seed", range(4))
def test_episodes_add_up_to_the_gap(seed):
    plant = random_plant(seed, 300, lossy=seed > 1, scale=100, slots=30)
    found = episodes(plant)
    assert np.array_equal(np.bincount(found.instance, found.gap, len(plant)), network.gaps(plant))
    assert ((found.gap > 0) & (found.supply >= 0) & (found.first_slot <= found.last_slot)).all()
    assert (np.diff(found.instance * 100 + found.first_slot) >= 0).all()


@pytest.mark.parametrize("seed", range(2))
def test_an_episode_is_as_short_when_all_other_loads_are_gone(seed):
    plant = random_plant(seed, 25, slots=30)
    found = episodes(plant)
    for number, gap in enumerate(found.gap):
        alone = replace(
            plant, batch=replace(plant.batch, energy=plant.batch.energy * (found.of_load == number))
        )
        assert network.gaps(alone).sum() == gap


def test_each_episode_names_what_binds():
    plant = small_site(
        [9, 9, 1, 9, 9, 1, 1, 1, 9],
        (5, 0, 1, 9),
        (9, 2, 3, 9),
        (9, 5, 8, 9),
        (3, 8, 9, 1),
        parent=[-1, 0],
        circuit_cap=[4, 2],
        circuit_of_load=[1, -1, -1, -1],
        capacity=[4],
        battery_rate=[3],
    )
    found = episodes(plant)
    assert found.gap.tolist() == [3, 5, 2, 2]
    assert (found.first_slot.tolist(), found.last_slot.tolist()) == ([0, 2, 5, 8], [0, 2, 7, 8])
    assert (found.circuit_offsets.tolist(), found.circuits.tolist()) == ([0, 1, 1, 1, 1], [1])
    assert found.connection_binds.tolist() == [False, True, True, False]
    assert found.battery_at_power.tolist() == [False, True, False, False]
    assert found.battery_empty.tolist() == [False, False, True, False]
