import itertools
import math

import numpy as np
import pytest

from benchmarks import peers
from tensorcore import flow
from tests.tensorcore.flow.cases import each_instance, every_kind, one_instance, random_batch

with_and_without_cap = pytest.mark.parametrize("capped", [False, True])


def checked_purchases(batch, capped, most, prices=None):
    """Each instance with its purchase and cap, once that is seen to close all it can and waste nothing."""
    cap = np.random.default_rng(0).integers(0, most + 1, len(batch.supply)) if capped else None
    bought = flow.purchase(batch, prices=prices, cap=cap)
    assert bought.min() >= 0 and bought.any()
    assert cap is None or (bought <= cap).all()
    for _, slots, supply, loads in each_instance(batch):
        left = peers.ortools_gap(supply + cap[slots], loads) if capped else 0
        assert peers.ortools_gap(supply + bought[slots], loads) == left
        assert bought[slots].sum() == peers.ortools_gap(supply, loads) - left
        if bought[slots].any():
            yield slots, supply, loads, bought[slots], cap[slots] if capped else None


@every_kind
@with_and_without_cap
def test_cost_matches_highs(kind, capped):
    batch = random_batch(9, kind, instances=40, slots=50, loads=30, width=12, scale=20)
    prices = np.random.default_rng(9).integers(-5, 10, len(batch.supply)) / 4
    for slots, supply, loads, bought, cap in checked_purchases(batch, capped, 8, prices):
        assert bought @ prices[slots] == pytest.approx(
            peers.highs_cost(supply, loads, prices[slots], cap), abs=1e-6
        )


@every_kind
@with_and_without_cap
def test_peak_matches_highs(kind, capped):
    batch = random_batch(10, kind, instances=40, slots=50, loads=30, width=12, scale=20)
    for _, supply, loads, bought, cap in checked_purchases(batch, capped, 25):
        assert bought.max() == math.ceil(peers.highs_peak(supply, loads, cap) - 1e-6)


@every_kind
@with_and_without_cap
@pytest.mark.parametrize("priced", [False, True])
def test_no_unit_can_move_to_make_the_purchase_cheaper_or_flatter(kind, capped, priced):
    batch = random_batch(11, kind, instances=80, scale=8)
    prices = np.random.default_rng(11).integers(0, 1 + priced, len(batch.supply))
    for slots, supply, loads, bought, cap in checked_purchases(batch, capped, 6, prices if priced else None):
        left, unit = peers.ortools_gap(supply + bought, loads), np.eye(len(supply), dtype=np.int64)
        for old, new in itertools.permutations(range(len(supply)), 2):
            better = (prices[slots][new], bought[new] + 1) < (prices[slots][old], bought[old])
            if better and bought[old] and (cap is None or bought[new] < cap[new]):
                assert peers.ortools_gap(supply + bought - unit[old] + unit[new], loads) > left


@every_kind
@with_and_without_cap
def test_large_values_are_exact(kind, capped):
    batch = random_batch(12, kind, slots=30, loads=20, scale=10**15)
    for prices in (None, -batch.supply):
        assert list(checked_purchases(batch, capped, 10**14, prices))


def test_slots_of_one_price_share_the_purchase():
    batch = one_instance([0, 0, 0, 0, 0], [22], [0], [5], [10])
    assert flow.purchase(batch, prices=np.array([5, 1, 1, 1, -1])).tolist() == [0, 4, 4, 4, 10]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"prices": [1.0]}, "each of 2"), ({"prices": [1.0, np.nan]}, "NaN"), ({"cap": [1, -1]}, "negative")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        flow.purchase(one_instance([0, 0], [1], [0], [2], [1]), **options)
