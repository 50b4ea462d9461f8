"""Imported only by the process that local workers are forked from: does, once, what each would do."""

import gc
from contextlib import suppress

gc.disable()  # importing makes many objects and no garbage
try:
    import distributed.nanny  # noqa: F401

    import pipeline.execution.cluster
    import pipeline.execution.run  # noqa: F401

    with suppress(Exception):  # private to numba; without it, each worker does this for itself
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()  # most of the cost of loading the first cached kernel
finally:
    gc.freeze()
    gc.enable()
