"""Tiny twins of the benchmarks, for their answers only: each raises where ours and a peer's differ."""

import pytest

from benchmarks import paper_experiments, peers, tensor_kernel, tensor_speed
from tests.wrong_peers import noticing_a_wrong


@pytest.mark.parametrize(("module", "rows"), [(tensor_speed, 5), (tensor_kernel, 3), (paper_experiments, 4)])
def test_answers_agree_with_the_peers(module, rows):
    assert len(module.run(tiny=True)) == rows


@pytest.mark.parametrize(
    ("module", "peer"),
    [
        (tensor_speed, "ortools_gap"),
        (tensor_speed, "ortools_gaps"),
        (tensor_speed, "ortools_allocation"),
        (tensor_speed, "scipy_gap"),
        (tensor_kernel, "ortools_gap"),
        (paper_experiments, "ortools_gaps"),
        (paper_experiments, "ortools_allocation"),
        (paper_experiments, "scipy_gap"),
    ],
)
def test_each_peer_is_compared(module, peer):
    with noticing_a_wrong(peers, peer):
        module.run(tiny=True)


def test_the_experiments_draw_their_plots(tmp_path):
    paper_experiments.draw(paper_experiments.experiments(tiny=True), tmp_path)
    drawn = sorted(path.name for path in tmp_path.iterdir())
    assert drawn == sorted(path.name for path in paper_experiments.IMAGES.glob("paper-*.png"))
