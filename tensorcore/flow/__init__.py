"""The flow engine: exact answers for any windows, on ragged batches. See docs/flow-engine.md.

"Per slot" means a flat array like `batch.supply`.
"""

from tensorcore.flow.answers import Flow, gaps, gaps_for_supplies, max_flow
from tensorcore.flow.cuts import Episodes, episodes, section
from tensorcore.flow.levels import least_limits, slot_levels
from tensorcore.flow.purchases import purchase
from tensorcore.flow.sharing import fair_schedule
from tensorcore.flow.smoothing import interruptions, smooth_schedule

__all__ = [
    "Episodes",
    "Flow",
    "episodes",
    "fair_schedule",
    "gaps",
    "gaps_for_supplies",
    "interruptions",
    "least_limits",
    "max_flow",
    "purchase",
    "section",
    "slot_levels",
    "smooth_schedule",
]
