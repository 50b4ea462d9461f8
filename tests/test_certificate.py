"""The checker agrees with plain integer arithmetic, and refuses every kind of false claim."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import peers
from tensorcore.batch import Batch, Schedule
from tensorcore.certificate import CertificateError, check_gaps, shortfall, unserved


def ints(*values):
    return np.array(values, np.int64)


# An adequate instance, then one whose two loads compete for slot 0.
BATCH = Batch(
    load_offsets=ints(0, 1, 3),
    slot_offsets=ints(0, 1, 4),
    supply=ints(5, 2, 9, 9),
    energy=ints(1, 3, 6),
    arrival=ints(0, 0, 0),
    deadline=ints(1, 1, 3),
    rate=ints(1, 4, 4),
    first_cap=ints(1, 3, 2),
    last_cap=ints(1, 3, 1),
)
ENTRIES = [(0, 0, 1), (1, 0, 2), (2, 1, 4), (2, 2, 1)]
TAIL, GAP = np.array([False, True, False, False]), ints(0, 2)


def schedule(entries):
    return Schedule(*ints(*entries).T)


def test_a_true_claim_passes_with_and_without_a_purchase():
    assert check_gaps(BATCH, GAP, schedule(ENTRIES), TAIL).tolist() == [0, 2]
    served = schedule([(0, 0, 1), (1, 0, 3), (2, 0, 1), (2, 1, 4), (2, 2, 1)])
    assert check_gaps(BATCH, GAP, served, TAIL, ints(0, 2, 0, 0)).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ([(1, 1, 2)], "load 0 is served outside its window"),
        ([(2, 1, 5)], "load 1 is served above its rate"),
        ([(2, 2, 2)], "partial slot"),
        ([(2, 0, 3)], "partial slot"),
        ([(2, 0, 2), (2, 1, 4), (2, 2, 1)], "more than it asked for"),
        ([(1, 0, 2), (2, 0, 1)], "slot 0 gives more than its supply"),
        ([(2, 1, 3), (2, 1, 3)], "repeated"),
        ([(2, 1, -1)], "negative"),
        ([(2, 1, 4)], "do not add up"),
    ],
)
def test_a_false_schedule_is_refused_and_its_instance_named(entries, reason):
    with pytest.raises(CertificateError, match=reason) as caught:
        check_gaps(BATCH, GAP, schedule([ENTRIES[0], *entries]), TAIL)
    assert caught.value.instance == 1


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"gap": ints(0, 1)}, "tail is not short"),
        ({"tail": ~TAIL}, "tail is not short"),
        ({"purchase": ints(0, 0, 1, 0)}, "do not add up"),
        ({"purchase": ints(0, 1, -1, 0)}, "negative"),
        ({"purchase": ints(0, 2**63 - 1, 2**63 - 1, 2)}, "too large"),
        ({"schedule": schedule([(3, 0, 1)])}, "unknown"),
    ],
)
def test_a_false_gap_tail_or_purchase_is_refused(changes, reason):
    with pytest.raises(CertificateError, match=reason):
        check_gaps(BATCH, **{"gap": GAP, "schedule": schedule(ENTRIES), "tail": TAIL, **changes})


def test_a_forbidden_slot_and_a_wrapped_sum_are_refused():
    one = Batch(ints(0, 1), ints(0, 4), np.full(4, 2**58), ints(4), ints(0), ints(4), ints(2**62))
    with pytest.raises(CertificateError, match="pattern forbids"):
        unserved(replace(one, mask=np.array([1, 0, 1, 1])), schedule([(0, 1, 1)]))
    with pytest.raises(CertificateError, match="more than it asked for"):
        unserved(one, schedule([(0, slot, 2**62) for slot in range(4)]))


@pytest.mark.parametrize("kind", ["whole", "partial", "mask"])
def test_shortfall_equals_the_sum_in_python_integers(kind):
    random = np.random.default_rng(3)
    for scale in [3, 2**57] * 100:
        arrival = random.integers(6, size=4)
        deadline = random.integers(arrival + 1, 7)
        rate = random.integers(1, 40 * scale, size=4)
        first = random.integers(rate + 1)
        extra = {
            "whole": {},
            "partial": {"first_cap": first, "last_cap": np.where(deadline - arrival == 1, first, rate // 2)},
            "mask": {"mask": random.integers(2, size=(deadline - arrival).sum())},
        }[kind]
        energy, supply = random.integers(3 * scale, size=4), random.integers(scale, size=6)
        batch = Batch(ints(0, 4), ints(0, 6), supply, energy, arrival, deadline, rate, **extra)
        tail = random.random(6) < 0.6
        assert shortfall(batch, tail).tolist() == [-peers.tail_value(*peers.instance_of(batch, 0), tail)]
