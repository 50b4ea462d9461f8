"""Kernels that walk a structure tensor one plane at a time, to store it or to find its minimum.

Fix all indices but the last two, u and v. A row pattern has neither of those axes, one, or both, so the plane
is `down[u] + across[v] + diagonal[u + v]`: two additions an entry, however many loads and rows there are.
"""

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import MAX_TOTAL, Ints
from tensorcore.jit import allocating_kernel
from tensorcore.tensor.classes import unsigned
from tensorcore.tensor.tails import LANES

#: Where entries go. At most one array is not empty, so one compilation serves all three types.
Outputs = tuple[NDArray[np.int16], NDArray[np.int32], Ints]

ACROSS, DOWN, DIAGONAL = 1, 2, 3


@allocating_kernel
def walk(supply: Ints, starts: Ints, covers: Ints, demand: Ints, block: Ints, out: Outputs, at: int) -> int:
    """Write a block's entries in C order from `at` on or, with nowhere to write, return the least of them.

    `supply` and `demand` are the tables of tails. The block has the indices `block[0, i]:block[1, i]` on axis
    i. Up to `LANES` places after the block are overwritten.
    """
    out16, out32, out64 = out
    order, rows = covers.shape
    u_axis, v_axis = order - 2, order - 1
    height, width = block[1, u_axis] - block[0, u_axis], block[1, v_axis] - block[0, v_axis]
    padded = (width + LANES - 1) & -LANES
    index, taken = np.zeros(order, np.int64), np.zeros(rows, np.int64)
    for i in range(order):
        index[i] = block[0, i]
        for r in range(rows):
            taken[r] += covers[i, r] * index[i]
    # The three lines start from the supply tails. Past the width, `across` is too large to be the least.
    span = (height + padded + LANES - 1) & -LANES
    fresh, lines = np.zeros(4 * span, np.int64), np.zeros(4 * span, np.int64)
    for v in range(padded):
        fresh[ACROSS * span + v] = supply[starts[v_axis] + index[v_axis] + v] if v < width else 2 * MAX_TOTAL
    for u in range(height):
        fresh[DOWN * span + u] = supply[starts[u_axis] + index[u_axis] + u]
    across, diagonal = unsigned(ACROSS * span), unsigned(DIAGONAL * span)

    least = 2 * MAX_TOTAL
    while True:
        for k in range(4 * span):
            lines[k] = fresh[k]
        base = 0
        for i in range(u_axis):
            base += supply[unsigned(starts[i] + index[i])]
        for r in range(rows):
            has_u, has_v, place = covers[u_axis, r], covers[v_axis, r], unsigned(taken[r])
            if has_u + has_v == 0:
                base -= demand[r, place]
            elif demand[r, place]:
                line = unsigned((ACROSS * has_v + DOWN * has_u) * span)
                for k in range((has_v * (width - 1) + has_u * (height - 1) + LANES) & -LANES):
                    lines[line + unsigned(k)] -= demand[r, place + unsigned(k)]

        for u in range(height):
            down, shifted, to = base + lines[unsigned(DOWN * span + u)], diagonal + unsigned(u), unsigned(at)
            if len(out16):
                for lane in range(unsigned(padded)):
                    out16[to + lane] = down + lines[across + lane] + lines[shifted + lane]
            elif len(out32):
                for lane in range(unsigned(padded)):
                    out32[to + lane] = down + lines[across + lane] + lines[shifted + lane]
            elif len(out64):
                for lane in range(unsigned(padded)):
                    out64[to + lane] = down + lines[across + lane] + lines[shifted + lane]
            else:
                for lane in range(unsigned(padded)):
                    least = min(least, down + lines[across + lane] + lines[shifted + lane])
            at += width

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
