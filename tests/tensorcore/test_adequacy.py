"""The public answers, against brute force, OR-Tools and HiGHS."""

import numpy as np
import pytest

import tensorcore as tc
from benchmarks import peers
from tensorcore import Demand
from tests.tensorcore.cases import assert_allocation, literal_tensor, random_case

EXAMPLE_1 = [3, 1, 1], [[1, 1, 1], [1, 1, 1], [1, 0, 0]]


@pytest.fixture(scope="module", params=[(False, 1), (True, 1), (False, 10**15), (True, 10**15)], ids=str)
def sample(request):
    """Each case with its demand, its loads as the peers take them, and its gap by OR-Tools."""
    masked, scale = request.param
    rng = np.random.default_rng(6)
    cases = [random_case(rng, masked=masked, scale=scale, most_loads=most) for most in [8] * 90 + [60] * 10]
    found = []
    for case in cases:
        if masked:
            demand = Demand.from_pattern(case.energy, case.pattern, case.rate)
        else:
            demand = Demand.from_windows(
                case.energy, case.arrival, case.deadline, case.rate, len(case.supply)
            )
        loads = peers.Loads.from_pattern(case.energy, case.pattern, case.rate)
        found.append((case, demand, loads, peers.ortools_gap(case.supply, loads)))
    assert 10 < sum(gap > 0 for *_, gap in found) < 90
    return found


def test_example_1_of_the_paper():
    tensors = [[[0, 0, 0], [1, 0, 0]], [[0, 0, -1], [2, 1, 0]]]
    for demand in Demand.from_pattern(*EXAMPLE_1), Demand.from_windows([3, 1, 1], 0, [3, 3, 1]):
        assert tc.structure_tensor([2, 2, 1], demand).tolist() == tensors[0]
        assert tc.structure_tensor([1, 2, 2], demand).tolist() == tensors[1]
        assert tc.structure_tensor([[2, 2, 1], [1, 2, 2]], demand).tolist() == tensors


def test_the_set_up_of_the_paper_has_three_axes_of_nine():
    assert Demand.from_windows([1, 1, 1], [0, 0, 8], [16, 24, 16]).tensor_shape == (9, 9, 9)


def test_the_tensor_is_the_difference_of_its_tails(sample):
    for case, demand, _, _ in sample:
        expected = literal_tensor(case)
        for found in (
            tc.structure_tensor(case.supply, demand),
            tc.structure_tensor(case.supply, demand.pooled()),
            tc.structure_tensor([0 * case.supply, case.supply], demand)[1],
            tc.supply_tails(case.supply, demand) - tc.demand_tails(demand),
        ):
            np.testing.assert_array_equal(found, expected, strict=True)
        np.testing.assert_array_equal(demand.pattern(), case.pattern)


def test_every_method_finds_the_gap_and_the_smallest_cut(sample):
    for case, demand, loads, gap in sample:
        assert [tc.adequacy_gap(case.supply, demand, method) for method in ("auto", "tensor", "flow")] == [
            gap
        ] * 3
        cut = tc.minimum_cut(case.supply, demand)
        least, tail = peers.brute_force(case.supply, loads)
        assert (cut.gap, least, cut.tail.tolist()) == (gap, gap, tail.tolist())


@pytest.mark.parametrize("count", [0, 3, 150])
def test_batches_of_supplies(sample, count):
    rng = np.random.default_rng(7)
    for case, demand, loads, _ in sample[::3]:
        supplies = rng.integers(case.supply.max(initial=0) + 2, size=(count, demand.slots))
        expected = peers.ortools_gaps(supplies, loads).tolist() if count else []
        for method in "auto", "tensor", "flow":
            assert tc.adequacy_gap(np.asfortranarray(supplies), demand, method).tolist() == expected


@pytest.mark.parametrize("method", ["auto", "algorithm1", "algorithm2", "flow"])
def test_every_purchase_has_the_size_of_the_gap_and_closes_it(sample, method):
    for case, demand, loads, gap in sample:
        bought = tc.minimum_purchase(case.supply, demand, method)
        assert (bought >= 0).all()
        assert bought.sum() == gap
        assert peers.ortools_gap(case.supply + bought, loads) == 0


def test_algorithm_1_buys_past_the_column_sum_of_the_pattern():
    assert tc.minimum_purchase([0], Demand.from_windows([2], 0, 1, rate=2), "algorithm1").tolist() == [2]


def test_prices_give_the_cheapest_purchase_with_and_without_a_cap(sample):
    rng = np.random.default_rng(8)
    for case, demand, loads, gap in [item for item in sample if item[-1]][:12]:
        prices = rng.integers(-2, 4, demand.slots) / 2
        costs = set()
        for method in "auto", "algorithm1", "flow":
            bought = tc.minimum_purchase(case.supply, demand, method, prices)
            assert bought.sum() == gap
            assert peers.ortools_gap(case.supply + bought, loads) == 0
            costs.add(bought @ (2 * prices).astype(int))
        (doubled,) = costs  # slots of one price may share differently, but at exactly the same cost
        assert doubled / 2 == pytest.approx(peers.highs_cost(case.supply, loads, prices), abs=gap * 1e-6)
        cap = rng.integers(gap + 1, size=demand.slots)
        capped = tc.minimum_purchase(case.supply, demand, prices=prices, cap=cap)
        assert (capped <= cap).all()
        assert capped.sum() == gap - peers.ortools_gap(case.supply + cap, loads)
        assert capped @ prices == pytest.approx(
            peers.highs_cost(case.supply, loads, prices, cap), abs=gap * 1e-6
        )


@pytest.mark.parametrize("method", ["auto", "flow", "tensor"])
def test_every_allocation_serves_all_but_the_gap(sample, method):
    for case, demand, _, gap in sample:
        allocation = tc.allocate(case.supply, demand, method)
        matrix = allocation.to_dense()
        assert_allocation(case, matrix, case.energy.sum() - gap)
        assert allocation.served.tolist() == matrix.sum(axis=1).tolist()
        assert allocation.drawn.tolist() == matrix.sum(axis=0).tolist()
        tc.check_gap(case.supply, demand, tc.minimum_cut(case.supply, demand), allocation)


def test_the_checker_takes_a_purchase_and_refuses_a_wrong_answer():
    supply, demand = [1, 2, 2], Demand.from_pattern(*EXAMPLE_1)
    cut, full = tc.minimum_cut(supply, demand), [[1, 1, 1], [0, 1, 0], [1, 0, 0]]
    tc.check_gap(supply, demand, cut, full, purchase=[1, 0, 0])
    with pytest.raises(tc.CertificateError, match="slot 0 gives more than its supply"):
        tc.check_gap(supply, demand, cut, full)
    with pytest.raises(tc.CertificateError, match="not short by the gap"):
        tc.check_gap(supply, demand, tc.Cut(2, cut.tail), tc.allocate(supply, demand))


def test_levels_give_the_least_limit_and_the_gap_at_every_limit(sample):
    for case, demand, loads, gap in sample[::2]:
        order, entries = tc.tensor_section(case.supply, demand)
        assert -entries.min() == gap
        middle = demand.slots // 2
        assert entries[middle] == peers.tail_value(case.supply, loads, np.argsort(order) >= middle)
        offset = case.supply - case.supply.max(initial=0)
        levels, least = (ask(demand, offset=offset, step=2) for ask in (tc.slot_levels, tc.least_limit))
        assert least == levels.max(initial=0) == peers.ortools_least_limit(offset, 2, loads)
        supply = np.maximum(least // 2 * 2 + offset, 0)
        assert -tc.tensor_section(supply, demand, levels=levels).entries.min() == peers.ortools_gap(
            supply, loads
        )


def test_partial_slots_go_to_the_flow_engine():
    rng = np.random.default_rng(9)
    for _ in range(60):
        supply, energy, rate, _, arrival, deadline = random_case(rng, scale=5, most_loads=40)
        first, last = rng.integers(rate + 1, size=(2, len(rate)))
        single = deadline - arrival == 1
        caps = [np.where(single, np.minimum(first, last), cap) for cap in (first, last)]
        arcs = peers.Loads(energy, arrival, deadline, rate, *caps).arcs()
        energy = np.minimum(energy, np.bincount(arcs.load, arcs.cap, len(rate)).astype(int))
        demand = Demand.from_windows(
            energy, arrival, deadline, rate, len(supply), first_cap=first, last_cap=last
        )
        gap = peers.ortools_gap(supply, peers.Loads(energy, arrival, deadline, rate, *caps))
        assert tc.adequacy_gap(supply, demand) == gap
        bought = tc.minimum_purchase(supply, demand)
        allocation = tc.allocate(supply + bought, demand)
        assert allocation.served.tolist() == energy.tolist()
        tc.check_gap(supply, demand, tc.minimum_cut(supply, demand), allocation, purchase=bought)


def test_decomposition_keeps_the_gap_and_comes_back_whole():
    rng = np.random.default_rng(10)
    for _ in range(60):
        case = random_case(rng, masked=True)
        demand = Demand.from_pattern(case.energy, case.pattern, case.rate)
        parts = tc.decompose(demand)
        assert (parts.sub_loads.rate == 1).all()
        allocation = tc.allocate(case.supply, demand)
        served = allocation.energy.sum()
        assert_allocation(case, parts.recompose(tc.allocate(case.supply, parts.sub_loads)).to_dense(), served)
        np.testing.assert_array_equal(
            parts.recompose(parts.split(allocation)).to_dense(), allocation.to_dense()
        )
