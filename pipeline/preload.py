"""Imported only by the process that local workers are forked from: does, once, what each would do."""

import gc

gc.disable()

import distributed.nanny  # noqa: E402, F401
from numba.core.registry import cpu_target  # noqa: E402

import pipeline.cluster  # noqa: E402
import pipeline.run  # noqa: E402, F401

cpu_target.target_context.refresh()  # most of the cost of loading the first cached kernel
gc.freeze()
gc.enable()
