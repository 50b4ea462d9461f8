"""Schedules with few interruptions."""

import numpy as np

from tensorcore.batch import Batch, Ints, Schedule
from tensorcore.flow.network import Network
from tensorcore.flow.solve import empty_flow, schedule_of, solve


def interruptions(schedule: Schedule) -> Ints:
    """The load of each interruption, ascending. An interruption is a pause between two used slots of a load.

    `np.diff(np.searchsorted(interruptions(schedule), batch.load_offsets))` counts them by instance.
    """
    load, slot, _ = schedule
    return load[1:][(load[1:] == load[:-1]) & (np.diff(slot) > 1)]


def smooth_schedule(batch: Batch) -> Schedule:
    """A maximum allocation with few interruptions."""
    network = Network.of(batch)
    flow = empty_flow(network)
    solve(network, batch.supply, flow=flow)
    return schedule_of(batch, network, flow)
