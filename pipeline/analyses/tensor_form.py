"""Whether an instance's stored tensor is whole or a section."""

from typing import Any

import numpy as np

from pipeline.compute.analysis import Analysis, InWhatIf, Runs, Shown
from pipeline.compute.evaluation import Evaluation
from pipeline.solvers.solver import Ability

ANALYSIS = Analysis()


@ANALYSIS.result("whole_tensor", "", "", what_if=InWhatIf.SAME)
def _is_whole(case: Evaluation) -> Any:
    """1 where the tensor is whole, 0 where it is a section"""
    return np.full(len(case.problem.batch), case.solver.can(Ability.WHOLE_TENSOR))


@ANALYSIS.result(
    "tensor", "", "Tensor", runs=Runs.OF_SLOTS, sources=("whole_tensor",), shown=Shown.RUN | Shown.QUERY
)
def _form(is_whole: Any) -> Any:
    """Whether the stored tensor is `whole` or a `section`"""
    return np.where(is_whole, "whole", "section")
