"""Levels, sections, purchases and draws."""

import numpy as np
import pytest

from benchmarks import network_peers as peers
from benchmarks.flow_inputs import QUARTER, garages, near_least_limit
from tensorcore import flow, network
from tests.tensorcore.network.cases import at_limits, by_site, random_offset, random_plant, small_site


@pytest.mark.parametrize("seed", range(4))
def test_levels_give_the_cut_and_sections_the_gap_at_every_limit(seed):
    plant = random_plant(seed, 20)
    offset = random_offset(plant, seed)
    level = network.slot_levels(plant, offset, 2)
    for limit in range(level.max() + 2):
        now = at_limits(plant, np.full(len(plant), limit), offset, 2)
        entries = np.split(network.section(now, level), (plant.batch.slot_offsets + np.arange(21))[1:-1])
        for site, own, entry in zip(peers.sites_of(now), by_site(plant, level), entries, strict=True):
            assert np.flatnonzero(own > limit).tolist() == peers.ortools_tail(site)
            assert entry.min() == -peers.ortools_gap(site)


@pytest.mark.parametrize("seed", range(2))
def test_each_entry_of_a_section_agrees_with_ortools(seed):
    plant = random_plant(seed, 20, scale=1000)
    level = np.random.default_rng(seed).integers(0, 4, len(plant.batch.supply))
    theirs = []
    for site, own in zip(peers.sites_of(plant), by_site(plant, level), strict=True):
        place = np.argsort(np.argsort(own, kind="stable"))
        for k in range(len(own) + 1):
            theirs.append(
                site.supply[place >= k].sum() - peers.ortools_gap(site._replace(supply=(place < k) * 10**9))
            )
    assert network.section(plant, level).tolist() == theirs


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("priced", [False, True])
def test_a_purchase_is_least_cheapest_and_lowest(seed, capped, priced):
    plant, rng = random_plant(seed, 20, scale=50), np.random.default_rng(seed)
    count = len(plant.batch.supply)
    cap = rng.integers(0, 200, count) if capped else np.full(count, 10**6)
    prices = rng.integers(-1, 2, count) * 0.5 * priced
    bought = network.purchase(plant, prices=prices if priced else None, cap=cap if capped else None)
    assert ((bought >= 0) & (bought <= cap)).all()
    for site, own, most, price in zip(
        peers.sites_of(plant), *(by_site(plant, x) for x in (bought, cap, prices)), strict=True
    ):
        left, slots = peers.ortools_gap(site._replace(supply=site.supply + most)), np.arange(len(own))
        assert peers.ortools_gap(site._replace(supply=site.supply + own)) == left
        assert own.sum() == peers.ortools_gap(site) - left
        if own.any():
            assert own @ price == pytest.approx(
                peers.highs_cost(site, slots, most, price, own.sum(), left), abs=1e-4
            )
            lower = np.minimum(most, own.max() - 1)
            assert peers.highs_cost(site, slots, lower, price, own.sum(), left) > own @ price + 0.1


@pytest.mark.parametrize("seed", range(2))
def test_a_draw_serves_the_most_at_the_least_cost(seed):
    plant, rng = random_plant(seed, 30, scale=20), np.random.default_rng(seed)
    count = len(plant.batch.supply)
    slot = rng.integers(0, count, 2 * count)
    amount, price = rng.integers(0, 90, len(slot)), rng.integers(-3, 9, len(slot)) / 4
    taken = network.draw(plant, slot, amount, price)
    assert ((taken >= 0) & (taken <= amount)).all()
    for site, first in zip(peers.sites_of(plant), plant.batch.slot_offsets, strict=False):
        own = (slot >= first) & (slot < first + len(site.supply))
        none, used, whole = (
            site._replace(supply=np.bincount(slot[own] - first, x[own], len(site.supply)).astype(np.int64))
            for x in (0 * taken, taken, amount)
        )
        left, total = peers.ortools_gap(whole), taken[own].sum()
        assert peers.ortools_gap(used) == left == peers.ortools_gap(none) - total
        cost = peers.highs_cost(none, slot[own] - first, amount[own], price[own], total, left)
        assert taken[own] @ price[own] == pytest.approx(cost, abs=1e-4)


def test_a_plain_site_has_the_answers_of_the_flow_engine():
    batch = near_least_limit(garages([60, 9], 6), QUARTER, share=0.6)
    plant, zero = network.Plant(batch), np.zeros_like(batch.supply)
    level = flow.slot_levels(batch, zero, QUARTER)
    assert np.array_equal(network.slot_levels(plant, zero, QUARTER), level)
    assert np.array_equal(network.section(plant, level), flow.section(batch, level))
    assert np.array_equal(np.sort(network.purchase(plant)), np.sort(flow.purchase(batch)))
    ours, theirs = (
        network.episodes(plant, network.solve(plant)),
        flow.episodes(batch, flow.max_flow(batch).tail),
    )
    for name, column in theirs._asdict().items():
        assert np.array_equal(getattr(ours, name), column), name


def test_losses_are_refused():
    plant, one = small_site([1], (1, 0, 1, 1), capacity=[1], efficiency=[900_000]), np.zeros(1, np.int64)
    for ask in (
        lambda: network.slot_levels(plant, one, 1),
        lambda: network.section(plant, one),
        lambda: network.purchase(plant),
        lambda: network.draw(plant, one, one, one),
    ):
        with pytest.raises(ValueError, match="without losses"):
            ask()
