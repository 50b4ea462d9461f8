"""The limit that a balancer needs on a day that repeats."""

import numpy as np
import pytest

from tensorcore import network
from tensorcore.batch import Batch
from tensorcore.control import RULE_RECORDS, RULES, Stays
from tensorcore.control.plants import PlantReplays
from tensorcore.control.repeating_day import settle

SLOTS, SECONDS = 6, 10


def random_depots(seed, count):
    """Each vehicle has one stay a day, and its battery holds up to a thousand days' energy."""
    random = np.random.default_rng(seed)
    offsets, slot_offsets = 3 * np.arange(count + 1), SLOTS * np.arange(count + 1)
    first = np.sort(random.integers(SLOTS - 1, size=(count, 3))).ravel()
    end = random.integers(first + 1, SLOTS + 1)
    power = random.integers(20, 90, size=len(first))
    energy = random.integers(1, power * (end - first) * SECONDS // 2)
    nothing = np.zeros(slot_offsets[-1], np.int64)
    plant = network.Plant(
        Batch(offsets, slot_offsets, nothing, energy, first, end, power * SECONDS),
        capacity=random.choice([0, 500, 50_000], count),
        battery_rate=random.integers(1, 30, size=count) * SECONDS,
        successor=np.tile(np.arange(3), count),
        carry_cap=energy * random.choice([1, 10, 1000], len(first)),
        cyclic=True,
    )
    times = first * SECONDS, end * SECONDS, end * SECONDS
    stays = Stays(
        offsets, slot_offsets, SECONDS, *times, energy, power, random.choice([0, 15], count), nothing
    )
    return PlantReplays(stays, plant, np.zeros(count, np.int64))


@pytest.mark.parametrize("rule", range(len(RULES)))
def test_the_need_serves_all_and_a_watt_less_does_not(rule):
    replays = random_depots(rule, 60)
    need = replays.full_limit(rule, np.ones(60, bool))
    assert (need > 0).all()
    assert not replays.short(rule, need).any()
    assert (replays.total_short(rule, need - 1) > 0).all()
    assert (need >= network.least_limits(replays.plant, replays.stays.added, SECONDS)).all()


def test_a_site_has_the_same_shortfall_alone_as_in_a_batch():
    replays, limit = random_depots(7, 20), np.full(20, 25)
    together = replays.total_short(0, limit)
    for site in range(20):
        assert replays.total_short(0, np.where(np.arange(20) == site, limit, -1))[site] == together[site]


def test_a_vehicle_that_loses_a_joule_a_day_is_short_in_the_end():
    one = np.array([0, 1])
    batch = Batch(one, one, *(np.array([value]) for value in (0, 101, 0, 1, 200)))
    plant = network.Plant(batch, successor=np.array([0]), carry_cap=np.array([10**6]), cyclic=True)
    stays = Stays(one, one, 10, *(np.array([value]) for value in (0, 10, 10, 101, 20, 0, 0)))
    replays = PlantReplays(stays, plant, np.zeros(1, np.int64))
    assert replays.short(0, np.array([10])).tolist() == [1]
    assert replays.repeats.all()
    assert replays.full_limit(0, np.array([True])).tolist() == [11]


def test_of_days_that_take_turns_the_worst_is_replayed_last():
    shortfalls = []

    def replay_day(stores, chosen):
        short = np.where(stores == 0, 5, 0)
        shortfalls.extend(short[chosen])
        return 1 - stores, short

    assert settle(replay_day, np.array([0]), np.array([0]), np.array([True])).all()
    assert shortfalls[-2:] == [0, 5]


def test_rules_keep_the_numbers_that_archives_hold():
    assert [(rule.name, rule.needs_departures) for rule in RULE_RECORDS[:4]] == [
        ("equal", False),
        ("first-come", False),
        ("earliest-departure", True),
        ("least-slack", True),
    ]
