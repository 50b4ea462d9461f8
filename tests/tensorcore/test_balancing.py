import numpy as np
import pytest

import tensorcore as tc
from benchmarks.peers import Loads, ortools_gap
from tensorcore.control import RULES
from tests.tensorcore.balancer import plain_replay


def random_site(seed):
    random = np.random.default_rng(seed)
    count, seconds, span = (int(random.integers(1, most)) for most in (25, 15, 150))
    arrival = random.integers(span, size=count)
    departure = arrival + random.integers(1, 50, size=count)
    power = random.choice(random.integers(13, size=random.integers(1, 9)), count)
    energy = random.integers(power * (departure - arrival) + 5) * (random.random(count) > 0.1)
    slots = -(-departure.max() // seconds)
    added = np.repeat(random.integers(-9, 9, size=slots), random.integers(1, 4))[:slots] * (seed % 2)
    options = {
        "min_power": int(random.choice([0, 2, 5, 20])),
        "stated_departure": np.maximum(departure + random.integers(-20, 20, size=count), 0),
        "slot_seconds": seconds,
    }
    return (arrival, departure, energy, power), added, int(random.integers(30)), options


def plain(sessions, offers, rule, options):
    stated, seconds = options["stated_departure"].tolist(), options["slot_seconds"]
    lists = [values.tolist() for values in (*sessions, np.maximum(offers, 0))]
    return plain_replay(*lists, rule, options["min_power"], stated, seconds)


def gap_of(sessions, offers, seconds):
    arrival, departure, energy, power = sessions
    first, end = arrival // seconds, -(-departure // seconds)
    first_cap = power * (np.minimum(departure, (first + 1) * seconds) - arrival)
    last_cap = power * (departure - np.maximum(arrival, (end - 1) * seconds))
    servable = np.minimum(energy, power * (departure - arrival))
    return ortools_gap(offers * seconds, Loads(servable, first, end, power * seconds, first_cap, last_cap))


@pytest.mark.parametrize("rule", RULES)
def test_a_replay_agrees_with_the_plain_one_and_never_beats_the_gap(rule):
    for seed in range(300):
        sessions, added, limit, options = random_site(seed)
        offers = np.maximum(limit + added, 0)
        found = tc.replay(*sessions, offers, rule=rule, **options)
        short, given = plain(sessions, offers, rule, options)
        entries = zip(found.allocation.load.tolist(), found.allocation.slot.tolist(), strict=True)
        assert list(zip(entries, found.allocation.energy.tolist(), strict=True)) == sorted(given.items()), (
            seed
        )
        assert found.short.tolist() == short
        assert sum(short) >= gap_of(sessions, offers, options["slot_seconds"])


@pytest.mark.parametrize("rule", RULES)
def test_a_rules_limit_suffices_and_a_watt_less_does_not(rule):
    for seed in range(300, 400):
        sessions, added, _, options = random_site(seed)
        servable = int(np.minimum(sessions[2], sessions[3] * (sessions[1] - sessions[0])).sum())
        for share, allowed in ((1, 0), (0.75, servable // 4)):
            limit = tc.replay_limit(*sessions, rule=rule, share=share, added=added, **options)
            assert sum(plain(sessions, limit + added, rule, options)[0]) <= allowed, seed
            assert limit == 0 or sum(plain(sessions, limit - 1 + added, rule, options)[0]) > allowed, seed


def test_no_session_is_no_shortfall():
    assert tc.replay([], [], [], [], 5).short.tolist() == [] and tc.replay_limit([], [], [], []) == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rule": "fifo"}, "one of equal, first-come"),
        ({"departure": [9, 0]}, "session 1: departure is 0"),
        ({"energy": [1.5, 1]}, "whole number"),
        ({"power": [1, 1, 1]}, "one for each session"),
        ({"power": 2**60}, "does not fit int64"),
        ({"supply": [3], "slot_seconds": 2}, "the stays need 5"),
        ({"departure": 10**12}, "count time from the first"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(ValueError, match=words):
        tc.replay(**{"arrival": [0, 0], "departure": 9, "energy": 5, "power": 2, "supply": 3} | changes)
