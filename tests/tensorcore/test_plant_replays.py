"""Balancers under circuits and beside a battery, against the plain replay."""

from fractions import Fraction

import numpy as np
import pytest

from tensorcore import network, network_certificate
from tensorcore.batch import Batch
from tensorcore.control import RULES, Stays
from tensorcore.control.plants import PlantReplays
from tests.tensorcore.balancer import plain_replay
from tests.tensorcore.test_balancing import random_site


def random_plant(seed):
    sessions, added, limit, options = random_site(seed)
    random, order, seconds = (
        np.random.default_rng(seed),
        np.argsort(sessions[0], kind="stable"),
        options["slot_seconds"],
    )
    arrival, departure, energy, power = (values[order] for values in sessions)
    stated, energy = options["stated_departure"][order], np.minimum(energy, power * (departure - arrival))
    parent = np.array([random.integers(-1, at) for at in range(random.integers(5))], np.int64)
    watts, circuit = random.integers(25, size=len(parent)), random.integers(-1, len(parent), size=len(order))
    battery = (
        int(random.integers(200)) * (seed % 3 > 0),
        int(random.integers(12)),
        Fraction(int(random.choice([7, 10])), 10),
    )

    first, end = arrival // seconds, -(-departure // seconds)
    caps = (
        np.minimum(departure, (first + 1) * seconds) - arrival,
        departure - np.maximum(arrival, (end - 1) * seconds),
    )
    offsets = np.array([0, len(order)]), np.array([0, len(added)])
    batch = Batch(
        *offsets,
        np.maximum(limit + added, 0) * seconds,
        energy,
        first,
        end,
        power * seconds,
        *(power * each for each in caps),
    )
    sizes = [np.array([int(each)]) for each in (battery[0], battery[1] * seconds, battery[2] * 10**6)]
    plant = network.Plant(batch, np.array([0, len(parent)]), parent, watts * seconds, circuit, *sizes)
    floor = options["min_power"]
    stays = Stays(*offsets, seconds, arrival, departure, stated, energy, power, np.array([floor]), added)

    def is_under(at, wanted):
        return at >= 0 and (at == wanted or is_under(parent[at], wanted))

    circuits = [
        (int(most), [i for i, own in enumerate(circuit) if is_under(own, at)])
        for at, most in enumerate(watts)
    ]

    def plain(rule, limit):
        lists = [
            values.tolist() for values in (arrival, departure, energy, power, np.maximum(limit + added, 0))
        ]
        return plain_replay(*lists, rule, floor, stated.tolist(), seconds, circuits, battery)

    return PlantReplays(stays, plant, np.zeros(1, np.int64)), limit, plain


@pytest.mark.parametrize("rule", range(len(RULES)))
def test_a_replay_agrees_with_the_plain_one_and_passes_the_checker(rule):
    for seed in range(120):
        replays, limit, plain = random_plant(seed)
        plant, schedule = replays.plant, replays.schedule(rule, np.array([limit]))
        short, given = plain(RULES[rule], limit)
        assert {(load, slot): joules for load, slot, joules in zip(*schedule, strict=True)} == given, seed
        left = network_certificate.unserved(plant, schedule, *replays.flows(schedule, plant.batch.supply))
        assert left[0] == sum(short) >= network.solve(plant).bound[0]


@pytest.mark.parametrize("rule", range(len(RULES)))
def test_a_limit_suffices_and_a_watt_less_does_not_or_else_none_does(rule):
    for seed in range(120, 150):
        replays, _, plain = random_plant(seed)
        full, allowed = (
            replays.full_limit(rule, np.array([True])),
            replays.plant.batch.energy.sum(keepdims=True) // 4,
        )
        for (limit,), most in ((full, 0), (replays.share_limit(rule, allowed, full), allowed[0])):
            assert (sum(plain(RULES[rule], limit if limit >= 0 else 999)[0]) <= most) == (limit >= 0), seed
            assert limit <= 0 or sum(plain(RULES[rule], limit - 1)[0]) > most, seed
