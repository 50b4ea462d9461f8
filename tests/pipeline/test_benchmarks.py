"""Each benchmark of the pipeline compares its answers with a peer's, here at a tiny size."""

import pytest

from benchmarks import control_speed, pipeline_audit, pipeline_large_tensor, pipeline_start, pipeline_sweep
from benchmarks.harness import DATA


@pytest.mark.parametrize("benchmark", [pipeline_audit, pipeline_large_tensor, pipeline_start, pipeline_sweep])
def test_the_answers_agree(benchmark):
    if benchmark is pipeline_start and not DATA.is_dir():
        pytest.skip("the real logs are absent")
    assert len(benchmark.run(tiny=True)) == 1


def test_the_replays_agree_with_their_peer_where_it_is_installed():
    assert len(control_speed.run(tiny=True)) in (2, 6)
