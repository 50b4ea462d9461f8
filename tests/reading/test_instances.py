import pandas as pd
import polars as pl
import pytest

from pipeline.errors import InputError
from pipeline.reading.slot_instances import read_slot_instances
from tests.reading.samples import doubt_of

HEAD = "instance,energy,arrival,deadline\n"
SUPPLY = "instance,slot,supply\n10,1,5\n2,0,1\n10,0,4\n10,2,6\n3,0,9\n"


@pytest.fixture
def read(write):
    return lambda loads, supply=SUPPLY: read_slot_instances(
        write(loads, "loads.csv"), write(supply, "supply.csv")
    )


def test_mixed_shapes_in_any_order(read):
    found = read("instance,energy,arrival,deadline,rate\n10,9,1,3,2\n2,1,0,1,1\n10,2.0,0,3,1\n")
    batch = found.batch
    assert found.labels.tolist() == [2, 3, 10]
    assert (batch.slot_offsets.tolist(), batch.supply.tolist()) == ([0, 1, 2, 5], [1, 9, 4, 5, 6])
    assert (batch.load_offsets.tolist(), batch.energy.tolist()) == ([0, 1, 1, 3], [1, 4, 2])
    assert (batch.arrival.tolist(), batch.deadline.tolist(), batch.rate.tolist()) == (
        [0, 1, 0],
        [1, 3, 3],
        [1, 2, 1],
    )
    assert found.unservable.tolist() == [0, 5, 0]
    assert "row 1" in doubt_of(found, "unservable-energy")
    assert found.doubts[0].sites == ["10"]


def test_patterns_become_a_hull_and_a_mask(read):
    found = read("instance,energy,pattern\n10,3,101\n2,1,1\n10,1,010\n10,1,000\n")
    batch = found.batch
    assert (batch.arrival.tolist(), batch.deadline.tolist()) == ([0, 0, 1, 0], [1, 3, 2, 0])
    assert (batch.mask.tolist(), found.unservable.tolist()) == ([1, 1, 0, 1, 1], [0, 1, 0, 1])


def test_ids_are_text_unless_all_are_plain_integers(read):
    assert read(HEAD + "7,1,0,1\n", "instance,slot,supply\n007,0,1\n7,0,1\nNA,0,1\nTotal,0,1\n").labels == [
        "007",
        "7",
        "NA",
        "Total",
    ]


def test_no_loads(read):
    assert read(HEAD).batch.load_offsets.tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("rows", ["", "2,0,0,1\n"])
def test_nothing_to_solve_is_a_doubt(read, rows):
    assert "any supply is adequate" in doubt_of(read(HEAD + rows), "nothing-to-solve")


def test_a_little_unservable_energy_only_warns(read):
    found = read("instance,energy,arrival,deadline,rate\n2,101,0,1,100\n")
    assert "row 1" in found.warnings[0]
    assert not found.doubts


def test_an_unused_column_is_a_doubt_if_it_may_be_the_rate(read):
    assert "'max_rate'" in doubt_of(read(f"{HEAD[:-1]},max_rate\n2,1,0,1,3\n"), "rate-not-read")
    found = read(f"{HEAD[:-1]},colour\n2,1,0,1,red\n")
    assert "'colour' is not used" in found.warnings[0]
    assert not found.doubts


def test_large_numbers_stay_exact(read):
    big = 2**60 + 1
    found = read(f"instance,energy,arrival,deadline,rate\n10,{big},0,3,{2**63 - 1}\n10,1e15,0,3,{big}.0\n")
    assert (found.batch.energy.tolist(), found.batch.rate[1]) == ([big, 10**15], big)


def test_frames():
    supply = pd.DataFrame({"instance": ["a", "a"], "slot": [1, 0], "supply": [2**60 + 1, 3]})
    found = read_slot_instances(
        pl.DataFrame({"instance": ["a"], "energy": [1.0], "pattern": [[0, 1]]}), supply
    )
    assert (found.labels, found.batch.supply.tolist(), found.batch.arrival.tolist()) == (
        ["a"],
        [3, 2**60 + 1],
        [1],
    )
    with pytest.raises(InputError, match="float"):
        read_slot_instances(
            pl.DataFrame({"instance": ["a"], "energy": [1], "pattern": ["01"]}),
            supply.astype({"supply": float}),
        )


@pytest.mark.parametrize(
    ("loads", "supply", "words"),
    [
        (HEAD + "2,1,0,1\n4,1,0,1\n", SUPPLY, "loads.csv, row 2: instance '4' has no supply"),
        (HEAD + "2,-1,0,1\n", SUPPLY, "row 1: '-1' in 'energy' is negative"),
        (HEAD + "2,1.5,0,1\n", SUPPLY, "row 1: '1.5' in 'energy' is not a whole"),
        (HEAD + "2,,0,1\n", SUPPLY, "row 1: '' in 'energy' is missing"),
        (HEAD + "2,x,0,1\n", SUPPLY, "row 1: 'x' in 'energy' is not a number"),
        (HEAD + "2,1,0,2\n", SUPPLY, "row 1: deadline 2 is outside"),
        (HEAD + "10,1,2,1\n", SUPPLY, "row 1: arrival 2 is after"),
        (HEAD + f"2,{2**63},0,1\n", SUPPLY, "overflow"),
        (HEAD + f"2,{2**60},0,1\n" * 2, SUPPLY, "overflow"),
        (HEAD + "2,1,5,0,1\n", SUPPLY, "more cells"),
        ("instance,energy,pattern\n10,1,11\n", SUPPLY, "row 1: the pattern '11'"),
        ("instance,energy,arrival\n2,1,0\n", SUPPLY, "no column 'deadline'"),
        (HEAD, SUPPLY + "2,0,1\n", "supply.csv, row 6: slot 0 of instance '2' is repeated"),
        (HEAD, SUPPLY + f"2,{2**63 - 1},1\n", "slot 1 is missing"),
        (HEAD, SUPPLY + f"2,1,{2**61}\n", "overflow"),
    ],
)
def test_faults_name_the_file_row_and_value(read, loads, supply, words):
    with pytest.raises(InputError) as caught:
        read(loads, supply)
    assert words in str(caught.value)


def test_a_row_of_sums_is_passed_over(read):
    assert read(HEAD + "10,2,1,3\n10,1,0,2\nTotal,3,1,5\n").batch.energy.tolist() == [2, 1]
