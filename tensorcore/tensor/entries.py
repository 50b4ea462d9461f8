"""Kernels that walk a structure tensor one plane at a time, to store it or to find its minimum.

Fix all indices but the last two, u and v. A row pattern has neither of those axes, one, or both, so the plane is
`down[u] + across[v] + diagonal[u + v]`: two additions an entry, however many loads and rows there are.
"""

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import MAX_TOTAL, Ints
from tensorcore.jit import kernel
from tensorcore.tensor.pattern import Loads, Offsets, loads_of, unsigned
from tensorcore.tensor.tails import axis_starts, demand_table, supply_table


@kernel
def walk(
    supply: Ints, starts: Ints, demand: tuple[Ints, Ints], block: Ints, out: NDArray[np.signedinteger]
) -> int:
    """Write a block's entries to `out` in C order or, if `out` is empty, return the least of them.

    `supply` and `demand` are the tables of tails. The block has the indices `block[0, i]:block[1, i]` on axis i.
    """
    covers, table = demand
    order, rows = covers.shape
    u_axis, v_axis = order - 2, order - 1
    height, width = block[1, u_axis] - block[0, u_axis], block[1, v_axis] - block[0, v_axis]
    # One line for each kind of row: 0 neither axis, 1 across, 2 down, 3 diagonal.
    lines = np.zeros((4, height + width), np.int64)
    index, taken = np.zeros(order, np.int64), np.zeros(rows, np.int64)
    for i in range(order):
        index[i] = block[0, i]
        for r in range(rows):
            taken[r] += covers[i, r] * index[i]

    least, at = 2 * MAX_TOTAL, 0
    while True:
        outer = 0
        for i in range(u_axis):
            outer += supply[starts[i] + index[i]]
        place = starts[v_axis] + index[v_axis]
        for v in range(width):
            lines[1, v] = supply[unsigned(place + v)]
        place = starts[u_axis] + index[u_axis]
        for u in range(height):
            lines[2, u] = supply[unsigned(place + u)] + outer
        for k in range(height + width):
            lines[3, k] = 0
        lines[0, 0] = 0
        for r in range(rows):
            kind, place = unsigned(covers[v_axis, r] + 2 * covers[u_axis, r]), taken[r]
            for k in range(1 + covers[v_axis, r] * (width - 1) + covers[u_axis, r] * (height - 1)):
                lines[kind, k] -= table[r, unsigned(place + k)]

        for u in range(height):
            down = lines[2, u] + lines[0, 0]
            if len(out):
                for v in range(width):
                    out[unsigned(at + v)] = down + lines[1, v] + lines[3, unsigned(u + v)]
                at += width
            else:
                for v in range(width):
                    least = min(least, down + lines[1, v] + lines[3, unsigned(u + v)])

        i = u_axis - 1
        while i >= 0:
            step = 1 if index[i] + 1 < block[1, i] else block[0, i] - index[i]
            index[i] += step
            for r in range(rows):
                taken[r] += covers[i, r] * step
            if step == 1:
                break
            i -= 1
        if i < 0:
            return least


@kernel
def whole_block(starts: Ints) -> Ints:
    block = np.zeros((2, len(starts) - 1), np.int64)
    for i in range(len(starts) - 1):
        block[1, i] = starts[i + 1] - starts[i]
    return block


@kernel
def write_tensors(
    offsets: Offsets, loads: Loads, supply: Ints, axis: Ints, block: Ints, out: NDArray[np.signedinteger]
) -> None:
    """Write the same block of each instance's tensor to its row of `out`."""
    for instance in range(len(out)):
        low, high = offsets[1][instance], offsets[1][instance + 1]
        starts = axis_starts(axis[low:high])
        demand = demand_table(loads_of(offsets, loads, instance), axis[low:high], len(starts) - 1)
        walk(supply_table(supply[low:high], axis[low:high], starts), starts, demand, block, out[instance])
