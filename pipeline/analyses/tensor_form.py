"""Whether an instance's stored tensor is whole or a section."""

from typing import Any

import numpy as np

from pipeline.compute.analysis import Analysis, Shown, WhatIf
from pipeline.compute.model import Model
from pipeline.compute.slot_models import SlotModel, WholeTensorModel

ANALYSIS = Analysis()


@ANALYSIS.result("whole_tensor", "", "", what_if=WhatIf.SAME)
def _is_whole(model: Model) -> Any:
    """1 where the tensor is whole, 0 where it is a section"""
    return np.full(len(model.batch), isinstance(model, WholeTensorModel))


@ANALYSIS.result(
    "tensor", "", "Tensor", of=SlotModel, sources=("whole_tensor",), shown=Shown.RUN | Shown.QUERY
)
def _form(is_whole: Any) -> Any:
    """Whether the stored tensor is `whole` or a `section`"""
    return np.where(is_whole, "whole", "section")
