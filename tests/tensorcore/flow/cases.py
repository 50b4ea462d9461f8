"""Seeded random batches, and a plain check of schedules."""

import numpy as np
import pytest

from benchmarks.peers import instance_of
from tensorcore.batch import Batch, offsets_of

KINDS = ("whole", "partial", "masked")
every_kind = pytest.mark.parametrize("kind", KINDS)


def random_batch(seed, kind, *, instances=60, slots=8, loads=7, width=8, scale=4):
    """Some instances are empty, some loads have no energy, and some supplies are constant."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    slot_counts = rng.integers(0, slots + 1, instances)
    load_counts = rng.integers(0, loads + 1, instances)
    horizon = np.repeat(slot_counts, load_counts)
    arrival = rng.integers(0, np.maximum(horizon, 1))
    deadline = np.minimum(arrival + rng.integers(0, width + 1, len(arrival)), horizon)
    widths = deadline - arrival
    rate = rng.integers(1, scale + 1, len(arrival))
    extras, capacity = {}, rate * widths
    if kind == "partial":
        first, last = rng.integers(0, rate + 1), rng.integers(0, rate + 1)
        last = np.where(widths == 1, first, last)
        extras = {"first_cap": first, "last_cap": last}
        capacity = np.select([widths > 1, widths == 1], [first + last + rate * (widths - 2), first])
    if kind == "masked":
        extras = {"mask": rng.random(widths.sum()) < 0.65}
        capacity = rate * np.diff(offsets_of(extras["mask"])[offsets_of(widths)])
    energy = rng.integers(0, capacity + 1)
    crowding = 1 + load_counts * min(width, slots) // np.maximum(3 * slot_counts, 1)
    most = np.repeat(rng.integers(0, crowding * scale // 2 + 2), slot_counts)
    constant = np.repeat(rng.random(instances) < 0.4, slot_counts)
    supply = np.where(constant, most, rng.integers(0, 2 * most + 1))
    return Batch(
        offsets_of(load_counts), offsets_of(slot_counts), supply, energy, arrival, deadline, rate, **extras
    )


def one_instance(supply, energy, arrival, deadline, rate):
    offsets = np.array([0, len(energy)]), np.array([0, len(supply)])
    return Batch(*offsets, *map(np.array, (supply, energy, arrival, deadline, rate)))


def each_instance(batch):
    """The index, the slice of slots, the supply and the loads of each instance."""
    for index in range(len(batch)):
        yield index, slice(*batch.slot_offsets[index : index + 2]), *instance_of(batch, index)


def cap_matrix(loads, slots):
    caps = np.zeros((len(loads.energy), slots), np.int64)
    arcs = loads.arcs()
    caps[arcs.load, arcs.slot] = arcs.cap
    return caps


def served_by(batch, schedule):
    """The energy that each load gets, once the schedule is seen to be in order and within every bound."""
    assert (schedule.energy > 0).all()
    assert (np.diff(schedule.load * (len(batch.supply) + 1) + schedule.slot) > 0).all()
    served = np.zeros(len(batch.energy), np.int64)
    for index, _, supply, loads in each_instance(batch):
        first, end = batch.load_offsets[index : index + 2]
        own = (first <= schedule.load) & (schedule.load < end)
        matrix = np.zeros((end - first, len(supply)), np.int64)
        matrix[schedule.load[own] - first, schedule.slot[own]] = schedule.energy[own]
        assert (matrix <= cap_matrix(loads, len(supply))).all()
        assert (matrix.sum(axis=0) <= supply).all()
        served[first:end] = matrix.sum(axis=1)
    assert (served <= batch.energy).all()
    return served
