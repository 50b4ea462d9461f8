"""Each benchmark of the pipeline compares its answers with a peer's, here at a tiny size."""

import pytest

from benchmarks import pipeline_audit, pipeline_large_tensor, pipeline_start, pipeline_sweep
from benchmarks.harness import DATA


@pytest.mark.parametrize("benchmark", [pipeline_audit, pipeline_large_tensor, pipeline_start, pipeline_sweep])
def test_the_answers_agree(benchmark):
    if benchmark is pipeline_start and not DATA.is_dir():
        pytest.skip("the real logs are absent")
    assert len(benchmark.run(tiny=True)) == 1
