from dataclasses import replace

import numpy as np
import pytest

from benchmarks import network_peers as peers
from tensorcore import network
from tests.tensorcore.network.cases import at_limits, random_offset, random_plant, small_site


def ortools_gaps(plant):
    return np.array([peers.ortools_gap(site) for site in peers.sites_of(plant)])


@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 1), (2, 10**12), (3, 10**12)])
def test_a_limit_is_enough_and_one_watt_less_is_not(seed, scale):
    plant = random_plant(seed, scale=scale)
    offset, floor = random_offset(plant, seed, scale), network.floor_gaps(plant)
    least = network.least_limits(plant, offset, 2)
    for allowed, limits in (
        (floor, least),
        (floor + 3 * scale, network.limits_for(plant, offset, 2, floor + 3 * scale)),
    ):
        assert (ortools_gaps(at_limits(plant, limits, offset, 2)) <= allowed).all()
        assert (ortools_gaps(at_limits(plant, limits - 1, offset, 2)) > allowed)[limits > 0].all()
    assert np.array_equal(network.limits_for(plant, offset, 2, floor, at_least=least // 2), least)
    assert (network.limits_for(plant, offset, 2, floor - 1) == -1).all()


@pytest.mark.parametrize("seed", range(2))
def test_lossy_limits_agree_with_highs(seed):
    plant = random_plant(seed, 30, lossy=True, scale=10**4, slots=24)
    floor, zero = network.floor_gaps(plant), np.zeros_like(plant.batch.supply)
    theirs = [
        peers.highs_least_limit(site, 7, own) for site, own in zip(peers.sites_of(plant), floor, strict=True)
    ]
    assert np.abs(network.least_limits(plant, zero, 7) - np.array(theirs) - 0.5).max() < 0.51


@pytest.mark.parametrize("seed", range(2))
def test_lossy_sizes_are_proved_to_within_the_rounding(seed):
    plant = random_plant(seed, 600, lossy=True, scale=10**6, slots=40, loads=16)
    offset, floor = random_offset(plant, seed, 10**6), network.floor_gaps(plant)
    limits, capacities = network.least_limits(plant, offset, 300), network.least_capacities(plant)
    for sizes, resized in (
        (limits, lambda size: at_limits(plant, size, offset, 300)),
        (capacities, lambda size: replace(plant, capacity=np.maximum(size, 0))),
    ):
        assert (network.gaps(resized(sizes)) <= floor + 40)[sizes >= 0].all()
        assert (network.gaps(resized(sizes - 1)) > floor)[sizes > 0].all()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("slot_seconds", [None, 900])
def test_a_capacity_is_enough_and_one_joule_less_is_not(seed, slot_seconds):
    plant = random_plant(seed, 60, scale=10**5)
    floor, least = network.floor_gaps(plant), network.least_capacities(plant, slot_seconds=slot_seconds)

    def gaps(capacity):
        rate = network.default_rate(capacity, slot_seconds) if slot_seconds else plant.battery_rate
        return ortools_gaps(replace(plant, capacity=capacity, battery_rate=rate))

    assert (least > 0).any()
    assert np.array_equal(gaps(np.where(least < 0, 10**12, least)) == floor, least >= 0)
    assert (gaps(np.maximum(least - 1, 0)) > floor)[least > 0].all()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("slot_seconds", [None, 900])
def test_lossy_capacities_agree_with_highs(seed, slot_seconds):
    plant = random_plant(seed, 25, lossy=True, scale=10**9)
    floor, least = network.floor_gaps(plant), network.least_capacities(plant, slot_seconds=slot_seconds)
    sites = zip(peers.sites_of(plant), floor, strict=True)
    theirs = [peers.highs_least_capacity(site, own, slot_seconds) for site, own in sites]
    assert np.allclose(np.where(least < 0, np.inf, least), theirs, rtol=0, atol=20_000)


def test_offsets_are_checked():
    plant = small_site([1], (1, 0, 1, 1))
    for offset, step in (([0, 0], 1), ([0], 0), ([-(2**62)], 1)):
        with pytest.raises(ValueError, match="offset"):
            network.least_limits(plant, np.array(offset), step)
