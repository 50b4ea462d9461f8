"""Seeded random instances, and the paper's formulas taken literally."""

import itertools
from typing import NamedTuple

import numpy as np

from tensorcore.batch import Batch, offsets_of


class Case(NamedTuple):
    supply: np.ndarray
    energy: np.ndarray
    rate: np.ndarray
    pattern: np.ndarray
    arrival: np.ndarray
    deadline: np.ndarray


def random_case(rng, *, masked=False, scale=1, most_slots=7, most_loads=8):
    """Unsorted supply and ceiling rates; now and then no loads, no slots, no supply or an empty window."""
    slots, loads = rng.integers(most_slots + 1), rng.integers(most_loads + 1)
    ends = rng.integers(slots + 1, size=rng.integers(2, 7))
    arrival, deadline = np.sort(rng.choice(ends, (2, loads)), axis=0)
    if rng.random() < 0.5:
        deadline[::2] = slots
    pattern = (arrival[:, None] <= np.arange(slots)) & (np.arange(slots) < deadline[:, None])
    if masked:
        kinds = rng.random((4, 4)) < 0.7
        pattern &= kinds[rng.integers(4, size=loads)][:, rng.integers(4, size=slots)]
    rate = rng.integers(rng.random() < 0.9, rng.choice([1, 4]) * scale + 1, loads)
    energy = rng.integers(rate * pattern.sum(axis=1) + 1)
    supply = rng.integers(rng.choice([0, 2, 4, 9], p=[0.1, 0.3, 0.3, 0.3]) * scale + 1, size=slots)
    return Case(supply, energy, rate, pattern, arrival, deadline)


def batch_of(cases, *, masked=False):
    def joined(name):
        return np.concatenate([getattr(case, name) for case in cases])

    rows = [
        row[start:end]
        for case in cases
        for row, start, end in zip(case.pattern, case.arrival, case.deadline, strict=True)
    ]
    return Batch(
        offsets_of([len(case.energy) for case in cases]),
        offsets_of([len(case.supply) for case in cases]),
        *map(joined, ["supply", "energy", "arrival", "deadline", "rate"]),
        mask=np.concatenate([[], *rows] if masked else [[]]),
    )


def literal_axes(case):
    seen = {}
    return np.array([seen.setdefault(tuple(column), len(seen)) for column in case.pattern.T], int)


def literal_tensor(case):
    axis = literal_axes(case)
    members = [np.flatnonzero(axis == i) for i in range(len(set(axis)))]
    members = [slots[np.argsort(-case.supply[slots], kind="stable")] for slots in members]
    tensor = np.zeros([len(slots) + 1 for slots in members], np.int64)
    for index in itertools.product(*map(range, tensor.shape)):
        tail = np.ones(len(axis), bool)
        for slots, k in zip(members, index, strict=True):
            tail[slots[:k]] = False
        tensor[index] = entry_of(case, tail)
    return tensor


def entry_of(case, tail):
    outside = case.rate * case.pattern[:, ~tail].sum(axis=1)
    return case.supply[tail].sum() - np.maximum(case.energy - outside, 0).sum()


def assert_allocation(case, matrix, served):
    assert matrix.shape == case.pattern.shape
    assert ((matrix >= 0) & (matrix <= case.rate[:, None] * case.pattern)).all()
    assert (matrix.sum(axis=0) <= case.supply).all()
    assert (matrix.sum(axis=1) <= case.energy).all()
    assert matrix.sum() == served
