"""The residual network of one part, which the greedy start, the search and push-relabel share.

The arc from load i to slot j is `loads[i]["base"] + j`. It carries `flow`, and has `room` for more. A slot is
never over its supply, so the flow is a schedule at every step. The slot table has one row more than the part.
"""

import numpy as np
from numpy.typing import NDArray

from tensorcore.flow.network import Table, record
from tensorcore.jit import kernel

Members = NDArray[np.uint32]

# A load still lacks `short`, and a slot still has `spare`. `label` and `cursor` belong to push-relabel.
# `seen` is the stamp of the last search to reach a node, and `via` the node from which it came.
LOAD_NODE = record("start", "end", "base", "short", "label", "seen", "via")
# The loads whose windows hold slot j are `members[slots[j]["begin"] : slots[j + 1]["begin"]]`.
SLOT_NODE = record("spare", "begin", "label", "cursor", "seen", "via")


@kernel
def link(loads: Table, slots: Table, members: Members) -> None:
    """List the loads of each slot, latest deadline first."""
    for slot in slots:
        slot["begin"] = 0
    for load in loads:
        slots[load["start"]]["begin"] += 1
        slots[load["end"]]["begin"] -= 1
    present = total = 0
    for slot in slots:
        present += slot["begin"]
        total += present
        slot["begin"] = total
    for i in range(len(loads)):
        for j in range(loads[i]["start"], loads[i]["end"]):
            slots[j]["begin"] -= 1
            members[slots[j]["begin"]] = i
