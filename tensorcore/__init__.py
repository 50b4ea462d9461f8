"""The mathematics of supply adequacy, on integer arrays. See docs/mathematics.md.

>>> demand = Demand.from_windows(energy=[3, 1, 1], arrival=0, deadline=[3, 3, 1])
>>> adequacy_gap([1, 2, 2], demand)
1
>>> minimum_purchase([1, 2, 2], demand)
array([1, 0, 0])
"""

from tensorcore.adequacy import adequacy_gap, minimum_purchase
from tensorcore.allocation import Allocation, allocate
from tensorcore.balancing import Replay, replay, replay_limit
from tensorcore.bottleneck import Cut, check_gap, least_limit, minimum_cut, slot_levels, tensor_section
from tensorcore.certificate import CertificateError
from tensorcore.completion import complete_matrix, violated_inequality
from tensorcore.decomposition import decompose
from tensorcore.demand import Demand
from tensorcore.majorization import (
    conjugate,
    gale_ryser,
    is_majorized,
    is_weakly_submajorized,
    is_weakly_supermajorized,
    valley_fill,
)
from tensorcore.margins import Between
from tensorcore.structure import demand_tails, structure_tensor, supply_tails

__all__ = [
    "Allocation",
    "Between",
    "CertificateError",
    "Cut",
    "Demand",
    "Replay",
    "adequacy_gap",
    "allocate",
    "check_gap",
    "complete_matrix",
    "conjugate",
    "decompose",
    "demand_tails",
    "gale_ryser",
    "is_majorized",
    "is_weakly_submajorized",
    "is_weakly_supermajorized",
    "least_limit",
    "minimum_cut",
    "minimum_purchase",
    "replay",
    "replay_limit",
    "slot_levels",
    "structure_tensor",
    "supply_tails",
    "tensor_section",
    "valley_fill",
    "violated_inequality",
]
