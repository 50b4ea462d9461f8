"""Bad input is refused with its place, its value and a remedy."""

import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import tensorcore as tc
from tensorcore import Between, Demand
from tensorcore.methods import gap_method, purchase_method

windows, pattern = Demand.from_windows, Demand.from_pattern
SMALL = windows([3, 1, 1], 0, [3, 3, 1])
PARTIAL = windows([3], 0, 3, rate=2, first_cap=1)
STAIRS = windows(np.ones(40, int), 0, np.arange(1, 41))

REFUSED = {
    "load 1: energy is -1; it cannot be negative": lambda: windows([1, -1], 0, 2),
    "load 1: energy is 0.5; it must be a whole number": lambda: windows([1, 0.5], 0, 2),
    "load 0: energy is nan": lambda: pattern([np.nan], [[1]]),
    "load 1: energy is None": lambda: windows([1, None], 0, 2),
    "load 1: energy is 'two'": lambda: windows([1, "two"], 0, 2),
    "load 1: masked energy": lambda: windows(np.ma.array([1, 1], mask=[0, 1]), 0, 2),
    "load 1: energy is ragged": lambda: windows([1, [1, 2]], 0, 2),
    "energy has the shape (1, 2)": lambda: windows([[1, 1]], 0, 2),
    "energy is the single value 3": lambda: windows(3, 0, 3),
    "load 0: energy is 1e+17; that is not exact": lambda: windows([1e17], 0, 1, 10**18),
    "load 0: energy is 18446744073709551616; it does not fit int64": lambda: windows([2**64], 0, 1),
    "load 0: rate is 9223372036854775808": lambda: windows([1], 0, 1, np.array([2**63], np.uint64)),
    "the energy adds up to 18,446,744,073,709,551,616": lambda: windows([2**60] * 16, 0, 1, 2**60),
    "load 1: arrival is -1": lambda: windows([1, 1], [0, -1], 2),
    "load 1: rate is -2": lambda: windows([0, 0], 0, 0, [1, -2]),
    "load 2 has no deadline": lambda: windows([1, 1, 1], 0, [2, 2]),
    "load 0: deadline is 1; it cannot be before": lambda: windows([0], 2, 1, slots=3),
    "load 1: deadline is 5; it can be at most slots=4": lambda: windows([1, 1], 0, [4, 5], slots=4),
    "arrival has the type datetime64": lambda: windows([1], np.array(["2020-01-01"], "M8[D]"), 2),
    "count arrivals and deadlines in slots": lambda: windows([1], 1_700_000_000, 1_700_003_600),
    "load 1: energy is 3; its slots hold at most 2": lambda: windows([2, 3], 0, 2),
    "The same goes for load 1, 2, 3, 4, 5, 6, 7, 8, 9 and 2 more": lambda: windows([1] * 12, 0, 2, 0),
    "load 0: energy is 4; its slots hold at most 3": lambda: windows([4], 0, 2, 2, last_cap=1),
    "load 0: first_cap is 3": lambda: windows([1], 0, 2, 2, first_cap=3),
    "load 0: energy is 2; its slots hold at most 1": lambda: pattern([2], [[0, 1, 0]]),
    "load 1: pattern is ragged; it must have 2 numbers": lambda: pattern([1, 1], [[1, 1], [1]]),
    "load 1, slot 0: pattern is 2": lambda: pattern([1, 1], [[1, 1], [2, 1]]),
    "load 1 has no pattern": lambda: pattern([1, 1], [[1, 1]]),
    "slot 1: supply is -2": lambda: tc.adequacy_gap([1, -2, 2], SMALL),
    "instance 1, slot 2: supply is 0.5": lambda: tc.adequacy_gap([[1, 2, 2], [1, 2, 0.5]], SMALL),
    "the supply has 2 slots and the demand has 3": lambda: tc.allocate([1, 2], SMALL),
    "supply has the shape (1, 3)": lambda: tc.minimum_purchase([[1, 2, 2]], SMALL),
    "the supply adds up to": lambda: tc.structure_tensor([2**63 - 1] * 3, SMALL),
    "one of 'auto', 'tensor', 'flow'": lambda: tc.adequacy_gap([1, 2, 2], SMALL, "fast"),
    "slot 1: price is nan": lambda: tc.minimum_purchase([1, 2, 2], SMALL, prices=[1, np.nan, 1]),
    "slot 1: price is None": lambda: tc.minimum_purchase([1, 2, 2], SMALL, prices=[1, None, 1]),
    "slot 0: price is -inf": lambda: tc.minimum_purchase([1, 2, 2], SMALL, prices=[-np.inf, 1, 1]),
    "method is array([1, 2, 3])": lambda: tc.minimum_purchase([1, 2, 2], SMALL, np.array([1, 2, 3])),
    "load 0, slot 1: pattern is <NA>": lambda: pattern([1], [[1, pd.NA]]),
    "load 0: energy is Decimal('0.5')": lambda: windows([Decimal("0.5")], 0, 2),
    "it does not fit int64, so use": lambda: windows([Fraction(10**400)], 0, 2),
    "load 0: rate is ": lambda: windows([1], 0, 2, np.array([2**63], np.longdouble)),
    "entry 0: energy is 0.5": lambda: tc.decompose(SMALL).split(tc.Allocation([0], [0], [0.5], (3, 3))),
    "lower row_sums.high": lambda: tc.complete_matrix(Between([0] * 4), [2**60], bounds=2**62),
    "cannot weigh prices": lambda: tc.minimum_purchase([1, 2, 2], SMALL, "algorithm2", [1, 2, 3]),
    "cannot keep to a cap": lambda: tc.minimum_purchase([1, 2, 2], SMALL, "algorithm1", cap=1),
    'partial slots has no whole tensor. Use method="flow"': lambda: tc.allocate([1] * 3, PARTIAL, "tensor"),
    "2 tensors of order 2 would have 12": lambda: tc.supply_tails([[1, 2, 2]] * 2, SMALL, max_entries=11),
    "Use demand.pooled()": lambda: tc.decompose(windows([10**15], 0, 1, 10**15)),
    "load 2 is served outside its window": lambda: tc.decompose(SMALL).split(np.eye(3)),
    "ask for the first few with length=": lambda: tc.conjugate([10**15]),
    "row 1: row_sums is -1": lambda: tc.complete_matrix([1, -1], [0]),
    "row 0, column 0: ones is 1": lambda: tc.complete_matrix([1], [1], pattern=[[0]], ones=[[1]]),
    "the row and column sums need (1, 2)": lambda: tc.complete_matrix([1], [1, 0], pattern=[[1]]),
    "column 0: column_sums.high is 1": lambda: tc.complete_matrix([1], Between([2], [1])),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=re.escape(message)):
        REFUSED[message]()


def test_swapped_arguments_are_named():
    with pytest.raises(TypeError, match="pass it after the supply"):
        tc.adequacy_gap(SMALL, [1, 2, 2])


@pytest.mark.parametrize(
    ("ask", "options"),
    [
        (tc.structure_tensor, {}),
        (tc.adequacy_gap, {"method": "tensor"}),
        (tc.minimum_purchase, {"method": "algorithm1"}),
        (tc.minimum_purchase, {"method": "algorithm2"}),
        (tc.allocate, {"method": "tensor"}),
    ],
)
def test_a_tensor_past_the_budget_is_refused_with_its_size_and_the_alternative(ask, options):
    with pytest.raises(ValueError, match=r"order 40 would have 1,099,511,627,776 entries.* Use "):
        ask(np.ones(40, int), STAIRS, **options)


def test_auto_goes_to_the_flow_engine_past_the_budget():
    demand = windows(np.ones(5000, int), np.arange(5000), np.arange(5000) + 2)
    supply = np.arange(5001) >= 3
    assert tc.adequacy_gap(supply, demand) == tc.minimum_purchase(supply, demand).sum() == 2
    with pytest.raises(ValueError, match=r"about 10\^1505 entries"):
        tc.demand_tails(demand)


def test_auto_picks_the_cheaper_engine_within_the_budget():
    paper = windows([9] * 3, [0, 0, 7], [16, 24, 16])
    stairs = windows(np.ones(22, int), 0, np.arange(1, 23))
    assert [gap_method(paper, 1, 10**8), gap_method(paper, 1, 10)] == ["tensor", "flow"]
    assert [purchase_method(paper, priced, 10**8) for priced in (False, True)] == ["algorithm2", "algorithm1"]
    assert gap_method(stairs, 1, 10**8) == purchase_method(stairs, False, 10**8) == "flow"


def test_totals_just_below_the_limit_are_exact():
    total = 2**61 - 1
    demand = windows([total - 1, 1], 0, [3, 2], rate=2**63 - 1)
    for method in "tensor", "flow":
        assert tc.adequacy_gap([[0, 0, total], [0, 0, 0]] * 5, demand, method).tolist() == [1, total] * 5
        assert tc.allocate([0, 0, total], demand, method).served.tolist() == [total - 1, 0]
    for method in "algorithm1", "algorithm2", "flow":
        assert tc.minimum_purchase([0, 0, 0], demand, method).sum() == total


def test_a_demand_is_untouched_by_later_writes_to_its_inputs():
    energy, cells = np.array([2, 1]), np.array([[1, 0, 1], [1, 1, 1]], bool)
    demands = windows(energy, 0, 3), pattern(energy, cells)
    energy[:], cells[:] = 99, False
    for demand in demands:
        assert tc.adequacy_gap([1, 1, 0], pickle.loads(pickle.dumps(demand))) == 1
        with pytest.raises(ValueError, match="read-only"):
            demand.energy[0] = 5


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.uint64, np.float32, object])
def test_whole_numbers_of_any_type_are_taken(dtype):
    energy, deadline, supply = np.array([[3, 1, 1], [3, 3, 1], [1, 2, 2]], dtype)
    assert tc.adequacy_gap(supply, windows(energy, 0, deadline)) == 1


@pytest.mark.parametrize("method", ["algorithm1", "flow"])
@pytest.mark.parametrize("tiny", [Decimal("1e-20"), Fraction(1, 10**20)])
def test_prices_keep_their_exact_order(method, tiny):
    prices = pd.Series([1 + tiny, 1, 1.5])
    assert tc.minimum_purchase([0] * 3, windows([Decimal(1)], 0, 3), method, prices).tolist() == [0, 1, 0]


def test_majorization_takes_fractions_and_integers_of_any_size():
    assert tc.is_majorized([Fraction(1, 3)] * 3, [np.int64(1), 0.0, Decimal(0)])
    assert not tc.is_weakly_submajorized([10**30 + 1], [10**30])


def test_the_checker_takes_an_allocation_made_of_lists_and_needs_a_cut():
    allocation = tc.Allocation([0, 0, 0, 1], [0, 1, 2, 1], [1, 1, 1, 1], (3, 3))
    tc.check_gap([1, 2, 2], SMALL, (1, [1, 0, 0]), allocation)
    with pytest.raises(TypeError, match="as from minimum_cut"):
        tc.check_gap([1, 2, 2], SMALL, 1, allocation)


def test_threads_may_share_a_new_demand():
    rng = np.random.default_rng(12)
    loads = rng.integers(9, size=2000), rng.choice([0, 4], 2000), rng.choice([12, 16], 2000)

    def answers(supply, demand):
        gaps = [tc.adequacy_gap(supply, demand, method) for method in ("tensor", "flow")]
        return gaps, tc.minimum_purchase(supply, demand).tolist(), tc.allocate(supply, demand).slot.tolist()

    supplies, shared = rng.integers(1000, size=(40, 16)), windows(*loads)
    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(answers, supplies, [shared] * len(supplies)))
    assert together == [answers(supply, windows(*loads)) for supply in supplies]


def test_the_library_imports_no_pipeline_dependency():
    script = "import sys, tensorcore; print(*{'dask', 'prefect', 'xarray', 'zarr'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
    )
