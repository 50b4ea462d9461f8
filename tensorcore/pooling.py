"""Load decomposition for whole batches: after it, the number of loads drops out of the cost."""

import numpy as np

from tensorcore.batch import Batch, Schedule, offsets_of, ranges
from tensorcore.tensor.classes import deal_classes, pool_classes
from tensorcore.tensor.pattern import unpack


def pool(batch: Batch) -> Batch:
    """Each instance's classes as loads: m unit-rate sub-loads of duration q become energy m * q at rate m.

    The pooled batch has the same supply, tensors, gaps and purchases. Classes come by row pattern, in order of
    first appearance, and then by duration.
    """
    offsets, loads = unpack(batch)
    slots = np.diff(batch.slot_offsets)
    most = 2 * np.diff(batch.load_offsets)
    if not len(batch.mask):
        most = np.minimum(most, (np.minimum(slots, 2**20) + 1) ** 3)
    class_offsets = np.zeros(len(batch) + 1, np.int64)
    classes = np.empty((most.sum(), 3), np.int64)
    pool_classes(offsets, loads, class_offsets, classes)
    energy, rate, load = classes[: class_offsets[-1]].T.copy()
    mask = batch.mask
    if len(mask):
        widths = batch.deadline - batch.arrival
        mask = mask[ranges(offsets_of(widths)[load], widths[load])]
    arrival, deadline = batch.arrival[load], batch.deadline[load]
    return Batch(class_offsets, batch.slot_offsets, batch.supply, energy, arrival, deadline, rate, mask=mask)


def deal(batch: Batch, pooled: Batch, pooled_schedule: Schedule) -> Schedule:
    """Hand a schedule of `pooled`, which is `pool(batch)`, back to the loads, with the same total in each slot.

    Classes may be served only in part. The time is linear in the loads and in the entries of the two schedules.
    """
    offsets, loads = unpack(batch)
    flow_offsets = np.searchsorted(pooled_schedule.load, np.arange(len(pooled.rate) + 1))
    flow_slot, flow_energy = (np.require(part, np.int64, "CW") for part in pooled_schedule[1:])
    widths = batch.deadline - batch.arrival
    # Before they are merged, a load's two classes may each take its whole window.
    most = int(widths.max(initial=0)) + int(np.minimum(widths, batch.energy, out=widths).sum())
    load, slot, energy = np.empty((3, most), np.int64)
    count = deal_classes(
        offsets, loads, pooled.rate, (flow_offsets, flow_slot, flow_energy), (load, slot, energy)
    )
    return Schedule(load[:count], slot[:count], energy[:count])
