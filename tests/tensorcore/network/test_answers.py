from dataclasses import replace

import numpy as np
import pytest

from benchmarks import network_peers as peers
from tensorcore import network
from tensorcore.network import flows
from tensorcore.network_certificate import check_floor, check_solution
from tests.tensorcore.network.cases import by_site, random_plant, small_site


def proved(plant):
    solution = network.solve(plant)
    check_solution(plant, solution)
    assert np.array_equal(solution.gap, network.gaps(plant))
    return solution


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("scale", [1, 10**13])
def test_gaps_and_cuts_agree_with_ortools(seed, scale):
    plant = random_plant(seed, scale=scale, slots=14 + 8 * seed, loads=9 + 5 * seed)
    solution, sites = proved(plant), peers.sites_of(plant)
    assert solution.gap.tolist() == [peers.ortools_gap(site) for site in sites]
    tails = [np.flatnonzero(rank == 0).tolist() for rank in by_site(plant, solution.proof.slot_rank)]
    assert tails == [peers.ortools_tail(site) for site in sites]


@pytest.mark.parametrize(
    ("seed", "scale"), [(0, 1), (1, 1), (2, 10**6), (3, 10**6), (4, 10**14), (5, 10**14)]
)
def test_with_losses_highs_lies_between_the_bound_and_the_gap(seed, scale):
    plant = random_plant(seed, 25, lossy=True, scale=scale, slots=30, loads=14)
    solution = proved(plant)
    theirs = np.array([peers.highs_gap(site) for site in peers.sites_of(plant)])
    assert (solution.bound - 1 - 1e-5 * scale <= theirs).all()
    assert (theirs <= solution.gap + 1e-5 * scale).all()
    assert (solution.gap - solution.bound).max() <= 30


@pytest.mark.parametrize("seed", range(4))
def test_many_lossy_sites_are_proved_also_when_roundings_are_pooled(seed, monkeypatch):
    plant = random_plant(seed, 1000, lossy=True, scale=10**seed, slots=50, loads=20)
    plain = proved(plant)
    monkeypatch.setattr(flows, "NOTICEABLE", 0)
    pooled = proved(plant)
    assert (pooled.gap <= plain.gap).all()
    assert pooled.gap.sum() < plain.gap.sum()


def test_energy_may_have_to_pass_through_the_battery_twice():
    # Slot 3 charges for the last load, which so leaves more of slot 1 to charge for the second.
    battery = {"capacity": [500], "battery_rate": [500], "efficiency": [500_000]}
    plant = small_site([0, 100, 0, 140, 0], (500, 0, 1, 500), (100, 2, 3, 100), (130, 1, 5, 100), **battery)
    solution = proved(plant)
    assert solution.gap == solution.bound == round(peers.highs_gap(*peers.sites_of(plant))) == 55
    assert solution.proof.slot_rank.tolist() == [0, 1, 0, 2, 1]


def test_roundings_do_not_add_up_over_a_long_charge():
    slots = 100_000
    supply = [*(1 + 10 * (np.arange(slots) % 2)), 0]
    battery = {"capacity": [10**7], "battery_rate": [10**7], "efficiency": [900_000], "cyclic": True}
    solution = proved(small_site(supply, (10**6, slots, slots + 1, 10**6), **battery))
    assert solution.gap == solution.bound == 10**6 - 540_000


@pytest.mark.parametrize("seed", range(2))
def test_floors_agree_with_ortools(seed):
    plant = random_plant(seed)
    theirs = [peers.ortools_gap(site._replace(supply=site.supply + 10**6)) for site in peers.sites_of(plant)]
    assert network.floor_gaps(plant).tolist() == theirs
    check_floor(network.ample(plant), network.solve(network.ample(plant)))


@pytest.mark.parametrize("seed", range(2))
def test_no_site_depends_on_its_neighbours(seed):
    plant = random_plant(seed, lossy=True, scale=1000)
    whole = network.solve(plant)
    for b, stored in enumerate(by_site(plant, whole.stored)):
        alone = network.solve(plant.take(np.array([b])))
        own = (whole.schedule.load >= plant.batch.load_offsets[b]) & (
            whole.schedule.load < plant.batch.load_offsets[b + 1]
        )
        assert np.array_equal(alone.schedule.energy, whole.schedule.energy[own])
        assert np.array_equal(alone.stored, stored)


def test_the_battery_rests_where_the_supply_is_enough():
    solution = proved(small_site([2, 2, 2], (4, 0, 3, 9), (2, 0, 1, 9), capacity=[9], battery_rate=[9]))
    assert (solution.gap, solution.discharge.sum(), solution.stored.tolist()) == (0, 0, [9, 9, 9])


def test_the_battery_covers_what_is_lacking_and_refills_at_once():
    battery = {"capacity": [9], "battery_rate": [8], "efficiency": [500_000]}
    solution = proved(small_site([2, 5, 20, 20], (8, 0, 1, 9), **battery))
    assert solution.discharge.tolist() == [6, 0, 0, 0]
    assert solution.charge.tolist() == [0, 5, 7, 0]
    assert solution.stored.tolist() == [3, 5, 9, 9]


def test_no_load_is_given_energy_that_is_not_used():
    plant = random_plant(7, 300)
    solution = proved(plant)
    held = np.bincount(solution.schedule.load, solution.schedule.energy, len(plant.initial))
    origin = np.repeat(plant.batch.load_offsets[:-1], np.diff(plant.batch.load_offsets))
    np.add.at(held, np.maximum(origin + plant.successor, 0), solution.carried)
    assert (held <= solution.served + solution.carried).all()


@pytest.mark.parametrize(
    "plant", [small_site([]), small_site([3]), small_site([], (2, 0, 0, 0), capacity=[4])]
)
def test_a_site_may_have_no_loads_or_no_slots(plant):
    for each in (plant, plant.take(np.zeros(0, np.int64)), plant.take(np.zeros(2, np.int64))):
        solution, zero = proved(each), np.zeros_like(each.batch.supply)
        assert network.episodes(each, solution).gap.sum() == solution.gap.sum() == each.batch.energy.sum()
        assert not network.least_capacities(each).any()
        assert not network.purchase(each, prices=zero).any()
        assert len(network.section(each, network.slot_levels(each, zero, 1))) == len(zero) + len(each)


def test_a_rate_may_be_far_larger_than_any_energy():
    huge = 2**63 - 1
    parts = {
        "parent": [-1],
        "circuit_cap": [huge],
        "circuit_of_load": [0, 0],
        "capacity": [3],
        "battery_rate": [huge],
    }
    plant = small_site(
        [1] * 9, (50, 0, 9, huge), (7, 0, 9, huge), successor=[1, 0], carry_cap=[huge, 4], **parts
    )
    assert proved(plant).gap == 45
    with pytest.raises(ValueError, match="too large to count"):
        network.floor_gaps(plant)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"parent": [0], "circuit_cap": [1]}, "parents come before"),
        ({"parent": list(range(-1, 8)), "circuit_cap": [1] * 9}, "more than 8 deep"),
        ({"circuit_of_load": [0]}, "circuit_of_load"),
        ({"successor": [1]}, "successor"),
        ({"efficiency": [0]}, "parts per million"),
        ({"efficiency": [1_200_000]}, "parts per million"),
        ({"capacity": [-1]}, "negative"),
        ({"capacity": [2**61]}, "too large"),
        ({"initial": [1, 2]}, "expected 1 entries"),
    ],
)
def test_a_bad_plant_is_refused(parts, words):
    with pytest.raises(ValueError, match=words):
        network.solve(small_site([1], (1, 0, 1, 1), **parts))


def test_a_mask_is_refused():
    plant = small_site([1], (1, 0, 1, 1))
    with pytest.raises(ValueError, match="mask"):
        network.solve(replace(plant, batch=replace(plant.batch, mask=np.ones(1, np.uint8))))


def test_warming_up_reaches_the_rarest_kernel(monkeypatch):
    calls = []
    monkeypatch.setattr(flows, "_pool_roundings", lambda *arguments: calls.append(arguments))
    network.warm_up()
    assert len(calls) == 1
