"""Synthetic batch jobs under a power cap. A slot is an hour, and a unit is a kWh."""

import numpy as np

import adequacy


def batch_jobs(rng, cap, slack, jobs=80):
    """One sample. Take every random number from `rng`, so that the sample can be drawn again."""
    power = rng.integers(1, 9, jobs)  # the most that a job can use, in kW
    hours = rng.integers(1, 5, jobs)  # how long it runs at that power
    release = rng.integers(0, 12, jobs)
    demand = adequacy.Demand.from_windows(power * hours, release, release + hours + slack, power, slots=24)
    return np.full(24, cap), demand
