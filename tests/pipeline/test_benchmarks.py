"""Each benchmark of the pipeline compares its answers with a peer's, here at a tiny size."""

import json

import numpy as np
import polars as pl
import pytest

from benchmarks import (
    control_speed,
    pipeline_audit,
    pipeline_large_tensor,
    pipeline_own_sweep,
    pipeline_start,
    pipeline_sweep,
    schedule_backfill,
)
from benchmarks.harness import DATA
from tensorcore.control import RULES
from tests.wrong_peers import noticing_a_wrong

needs_real_logs = pytest.mark.skipif(not DATA.is_dir(), reason="the real logs are absent")


@pytest.mark.parametrize(
    "benchmark",
    [
        pipeline_audit,
        pipeline_large_tensor,
        pytest.param(pipeline_start, marks=needs_real_logs),
        pipeline_sweep,
    ],
)
def test_the_answers_agree(benchmark):
    assert len(benchmark.run(tiny=True)) == 1


@pytest.mark.parametrize("column", ["gap", "min_limit"])
def test_the_audit_is_compared_with_its_peer(monkeypatch, column):
    measure = pipeline_audit.measure

    def wrong_peer(*arguments):
        measured, answers = measure(*arguments), arguments[-1]
        pl.read_parquet(answers.read_bytes()).with_columns(pl.col(column) + 1).write_parquet(answers)
        return measured

    monkeypatch.setattr(pipeline_audit, "measure", wrong_peer)
    with pytest.raises(AssertionError, match="Arrays are not equal"):
        pipeline_audit.run(tiny=True)


def test_the_sweep_is_compared_with_its_peer():
    with noticing_a_wrong(pipeline_sweep, "timed", spoil=lambda timed: (np.add(timed[0], 1), timed[1])):
        pipeline_sweep.run(tiny=True)


def test_own_sweeps_are_compared_with_their_peer():
    assert len(pipeline_own_sweep.run(tiny=True)) == 3
    with noticing_a_wrong(pipeline_own_sweep, "pooled_gaps", spoil=lambda gaps: np.add(gaps, 1)):
        pipeline_own_sweep.run(tiny=True)


def test_the_large_tensor_is_compared_with_the_flow_engine():
    with noticing_a_wrong(pipeline_large_tensor, "adequacy_gap"):
        pipeline_large_tensor.run(tiny=True)


@needs_real_logs
def test_the_small_audit_is_compared_with_the_known_answers(tmp_path, monkeypatch):
    known = json.loads((DATA / "answers.json").read_text())
    next(iter(known["norway.csv"]["sites"].values()))["gap_kwh"] += 1
    (tmp_path / "answers.json").write_text(json.dumps(known))
    (tmp_path / "norway.csv").symlink_to(DATA / "norway.csv")
    monkeypatch.setattr(pipeline_start, "DATA", tmp_path)
    with pytest.raises(AssertionError) as failure:
        pipeline_start.run(tiny=True)
    assert failure.traceback[-1].name == "run"


def test_the_replays_of_a_crowd_run():
    assert [row.peer_name for row in control_speed.run(tiny=True)][-2:] == ["20 x 5 vehicles"] * 2


@needs_real_logs
def test_the_replays_agree_with_acnportal():
    pytest.importorskip("acnportal", reason="the extra 'peers' is not installed, so no replay is compared")
    assert [row.peer_name for row in control_speed.run(tiny=True)].count("acnportal") == len(RULES)


def test_a_replay_that_differs_from_its_peer_is_refused(monkeypatch):
    monkeypatch.setattr(control_speed, "acnportal_share", lambda *_: 0.5)
    served = {"arrival": [0], "departure": [3600], "energy": [1000], "power": [7000]}
    with pytest.raises(AssertionError, match=r"we meet 100\.00% of the energy, and acnportal 50\.00%"):
        control_speed._against_acnportal({name: np.array(each) for name, each in served.items()}, "equal")


@pytest.mark.slow
def test_the_backfill_hides_no_shortfall():
    assert len(schedule_backfill.run(tiny=True)) == 1
