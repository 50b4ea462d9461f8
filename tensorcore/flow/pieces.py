"""Push-relabel on a long part, a piece at a time, so that a hard spot costs rounds only near itself."""

from tensorcore.batch import Ints
from tensorcore.flow.network import Table
from tensorcore.flow.nodes import Members, link
from tensorcore.flow.push_relabel import push_relabel
from tensorcore.jit import kernel


@kernel
def _shift(loads: Table, by: int) -> None:
    """Renumber the loads' slots. Their arcs stay where they are."""
    for load in loads:
        load["start"] += by
        load["end"] += by
        load["base"] -= by


@kernel
def push_in_pieces(
    loads: Table, slots: Table, flow: Ints, room: Ints, members: Members, queue: Ints, size: int
) -> None:
    """Solve each run of `size` loads in which one is short, while all the other loads keep their flow.

    The runs overlap by a quarter. A part of less than two runs is one piece, and so ends with a maximum flow.
    """
    whole = 2 * size > len(loads)
    if whole:
        size = len(loads)
    overlap = size // 4
    for first in range(0, len(loads) - overlap, size - overlap):
        piece = loads[first : first + size]
        start, end, any_short = len(slots), 0, False
        for load in piece:
            start, end = min(start, load["start"]), load["end"]
            any_short |= load["short"] > 0
        if any_short:
            own_slots = slots[start : end + 1]
            _shift(piece, -start)
            if not whole:
                link(piece, own_slots, members)
            push_relabel(piece, own_slots, flow, room, members, queue)
            _shift(piece, start)
    if not whole:
        link(loads, slots, members)
