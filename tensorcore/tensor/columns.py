"""Kernels that find the equal columns of a pattern matrix."""

import numpy as np

from tensorcore.batch import Ints, Mask
from tensorcore.jit import allocating_kernel
from tensorcore.tensor.classes import ARRIVAL, DEADLINE, MASK_AT, ROW


@allocating_kernel
def number_window_columns(slot_offsets: Ints, class_offsets: Ints, classes: Ints, axis: Ints) -> None:
    """Fill in each slot's axis in one sweep, however long the horizon.

    Slots whose loads have the same latest arrival hold nested sets of loads, so their count tells them apart.
    """
    for instance in range(len(slot_offsets) - 1):
        low, slots = slot_offsets[instance], slot_offsets[instance + 1] - slot_offsets[instance]
        change, reach = np.zeros(slots + 1, np.int64), np.zeros(slots + 1, np.int64)
        for c in range(class_offsets[instance], class_offsets[instance + 1]):
            arrival, deadline = classes[c, ARRIVAL], classes[c, DEADLINE]
            change[arrival] += 1
            change[deadline] -= 1
            reach[arrival] = max(reach[arrival], deadline)
        arrivals = np.zeros(slots, np.int64)
        last_count, last_axis = np.zeros(slots + 1, np.int64), np.zeros(slots + 1, np.int64)
        present = depth = axes = 0
        for slot in range(slots):
            present += change[slot]
            arrivals[depth] = slot
            depth += 1
            while depth and reach[arrivals[depth - 1]] <= slot:
                depth -= 1
            latest = arrivals[depth - 1] if depth else slots
            if last_count[latest] != present + 1:
                last_count[latest], last_axis[latest] = present + 1, axes
                axes += 1
            axis[low + slot] = last_axis[latest]


@allocating_kernel
def number_mask_columns(
    slot_offsets: Ints, class_offsets: Ints, classes: Ints, mask: Mask, axis: Ints
) -> None:
    """Fill in each slot's axis, from all zeros: each row pattern splits every axis in two."""
    for instance in range(len(slot_offsets) - 1):
        low, slots = slot_offsets[instance], slot_offsets[instance + 1] - slot_offsets[instance]
        axes, row = 1, -1
        for c in range(class_offsets[instance], class_offsets[instance + 1]):
            if classes[c, ROW] == row or axes == slots:
                continue
            renamed = np.zeros(2 * axes, np.int64)
            axes, row = 0, classes[c, ROW]
            for slot in range(slots):
                half = 2 * axis[low + slot]
                if classes[c, ARRIVAL] <= slot < classes[c, DEADLINE]:
                    half += mask[classes[c, MASK_AT] + slot - classes[c, ARRIVAL]]
                if renamed[half] == 0:
                    axes += 1
                    renamed[half] = axes
                axis[low + slot] = renamed[half] - 1
