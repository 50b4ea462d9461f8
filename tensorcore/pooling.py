"""Load decomposition for whole batches: after it, the number of loads drops out of the cost."""

import numpy as np

from tensorcore.batch import Batch, Schedule, ranges
from tensorcore.tensor.classes import classify
from tensorcore.tensor.dealing import deal_classes


def pool(batch: Batch) -> Batch:
    """Each instance's classes as loads: m unit-rate sub-loads of duration q become energy m * q at rate m.

    The pooled batch has the same supply, tensors, gaps and purchases. Classes come by row pattern, in order
    of first appearance, and then by duration.
    """
    offsets, table, mask = classify(batch)
    duration, count, arrival, deadline, mask_at, _ = table.T
    if len(mask):
        mask = mask[ranges(mask_at, deadline - arrival)]
    return Batch(
        offsets, batch.slot_offsets, batch.supply, duration * count, arrival, deadline, count, mask=mask
    )


def deal(batch: Batch, pooled: Batch, pooled_schedule: Schedule) -> Schedule:
    """Hand a schedule of `pooled`, which is `pool(batch)`, back to the loads, keeping each slot's total.

    Classes may be served only in part. The time is linear in the loads and in the entries of the two
    schedules.
    """
    member = np.empty(len(batch.energy), np.int64)
    if len(classify(batch, member).table) != len(pooled.rate):
        raise ValueError("the pooled batch is not pool(batch)")
    flow_offsets = np.searchsorted(pooled_schedule.load, np.arange(len(pooled.rate) + 1))
    flow_slot, flow_energy = (np.require(part, np.int64, ["C", "W"]) for part in pooled_schedule[1:])
    widths = batch.deadline - batch.arrival
    # Before they are merged, a load's two classes may each take its whole window.
    most = int(widths.max(initial=0)) + int(np.minimum(widths, batch.energy, out=widths).sum())
    load, slot, energy = np.empty((3, most), np.int64)
    flows = pooled.rate, flow_offsets, flow_slot, flow_energy
    count = deal_classes((batch.energy, batch.rate, member), flows, (load, slot, energy))
    return Schedule(load[:count], slot[:count], energy[:count])
