"""The network engine: circuits, a site battery and energy carried between loads. See docs/network-engine.md.

"Per slot" means a flat array like `plant.batch.supply`.
"""

from tensorcore.network.answers import floor_gaps, gaps, solve
from tensorcore.network.cuts import episodes
from tensorcore.network.levels import section, slot_levels
from tensorcore.network.plant import (
    MAX_DEPTH,
    MILLION,
    TOLERANCE,
    WORTHLESS,
    Episodes,
    Plant,
    Proof,
    Solution,
)
from tensorcore.network.purchases import draw, purchase
from tensorcore.network.sizing import default_rate, least_capacities, least_limits, limits_for
from tensorcore.network.unlimited import ample
from tensorcore.network.warming import warm_up

__all__ = [
    "MAX_DEPTH",
    "MILLION",
    "TOLERANCE",
    "WORTHLESS",
    "Episodes",
    "Plant",
    "Proof",
    "Solution",
    "ample",
    "default_rate",
    "draw",
    "episodes",
    "floor_gaps",
    "gaps",
    "least_capacities",
    "least_limits",
    "limits_for",
    "purchase",
    "section",
    "slot_levels",
    "solve",
    "warm_up",
]
