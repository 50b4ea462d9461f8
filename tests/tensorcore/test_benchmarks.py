"""Tiny twins of the benchmarks, for their answers only: each raises where ours and a peer's differ."""

import pytest

from benchmarks import paper_experiments, tensor_kernel, tensor_speed


@pytest.mark.parametrize(("module", "rows"), [(tensor_speed, 5), (tensor_kernel, 3), (paper_experiments, 4)])
def test_answers_agree_with_the_peers(module, rows):
    assert len(module.run(tiny=True)) == rows


def test_the_experiments_draw_their_plots(tmp_path):
    paper_experiments.draw(paper_experiments.experiments(tiny=True), tmp_path)
    drawn = sorted(path.name for path in tmp_path.iterdir())
    assert drawn == sorted(path.name for path in paper_experiments.IMAGES.glob("paper-*.png"))
