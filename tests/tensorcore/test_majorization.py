import itertools

import numpy as np

import tensorcore as tc
from benchmarks import peers

VECTORS = list(itertools.product(range(4), repeat=3))


def test_the_conjugate_undoes_itself_and_links_the_weak_forms():
    for x in VECTORS:
        assert tc.conjugate(tc.conjugate(x), length=3).tolist() == sorted(x, reverse=True)
    for x, y in itertools.product(VECTORS[::3], repeat=2):
        below = tc.is_weakly_submajorized(x, y)
        assert below == all(sum(max(v - k, 0) for v in x) <= sum(max(v - k, 0) for v in y) for k in range(4))
        assert below == tc.is_weakly_supermajorized(tc.conjugate(y), tc.conjugate(x))
        assert tc.is_majorized(x, y) == (below and sum(x) == sum(y))


def test_majorization_is_exact_for_large_negative_and_real_numbers():
    assert not tc.is_majorized([2**62 + 1, 2**62 - 1], [2**62, 2**62])
    assert tc.is_majorized([0, 0], [1, -1])
    assert tc.is_majorized([0.5, 0.5], [1])


def test_gale_ryser_agrees_with_max_flow():
    for rows, columns in itertools.product(VECTORS[::3], itertools.product(range(5), repeat=2)):
        served = peers.ortools_gap(np.array(columns), peers.Loads.from_pattern(rows, np.ones((3, 2)))) == 0
        assert tc.gale_ryser(rows, columns, weak=True) == served
        assert tc.gale_ryser(rows, columns) == (served and sum(rows) == sum(columns))


def test_valley_filling_adds_one_unit_after_another_to_the_earliest_lowest():
    rng = np.random.default_rng(12)
    for length in 1, 2, 5, 60:
        values = rng.integers(9, size=length)
        expected = values.copy()
        for amount in range(150):
            assert tc.valley_fill(values, amount).tolist() == expected.tolist()
            expected[expected.argmin()] += 1
    assert tc.valley_fill([0, 10**15, 0], 10**15 + 1).tolist() == [5 * 10**14 + 1, 10**15, 5 * 10**14]
