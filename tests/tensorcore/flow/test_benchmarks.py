"""Each benchmark raises where an answer differs from its peer's."""

import numpy as np
import pytest

from benchmarks import flow_day, flow_hard, flow_logs, peers
from benchmarks.flow_inputs import QUARTER, garages, near_least_limit
from benchmarks.harness import DATA, Row, compare, table
from tests.wrong_peers import noticing_a_wrong


def test_day_rows_agree():
    assert len(flow_day.run(tiny=True)) == 4


def test_hard_rows_agree():
    assert len(flow_hard.run(tiny=True)) == 14


def log_rows(tiny):
    batch = near_least_limit(garages([30, 5], 5), QUARTER, share=0.7)
    prices = np.sin(np.arange(len(batch.supply)))
    limits = flow_logs.limit_rows("garages", batch, QUARTER, tiny)
    return [*limits, flow_logs.price_row("garages", batch, prices, tiny)]


def test_log_rows_agree_on_a_synthetic_fleet():
    assert [row.peer_name for row in log_rows(tiny=True)] == ["OR-Tools", "OR-Tools, Newton", "HiGHS"]


@pytest.mark.parametrize(
    ("run", "peer"),
    [
        (flow_day.run, "ortools_gap"),
        (flow_day.run, "scipy_gap"),
        (flow_hard.run, "ortools_gap"),
        (log_rows, "ortools_gap"),
        (log_rows, "ortools_least_limit"),
        (log_rows, "highs_cost"),
    ],
)
def test_each_peer_is_compared(run, peer):
    with noticing_a_wrong(peers, peer):
        run(tiny=True)


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data is absent")
def test_log_rows_agree_on_a_real_log():
    assert len(flow_logs.run(tiny=True)) == 2


def test_a_wrong_answer_is_never_timed():
    with pytest.raises(AssertionError, match="we answer 1, and other answers 2"):
        compare("work", lambda: 1, {"one": lambda: 1, "other": lambda: 2})


def test_nothing_is_timed_without_a_peer():
    with pytest.raises(AssertionError, match="no peer"):
        compare("work", lambda: 1, {})


def test_the_table_tells_of_a_missed_target():
    assert table([Row("work", 0.002, 0.01, "peer", 10)]).endswith(
        "| work | 2 ms | 10 ms (peer) | 5x | 10x, missed |  |"
    )
