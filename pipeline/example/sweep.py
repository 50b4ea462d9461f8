"""A synthetic sweep with a design of its own: batch jobs under a power cap."""

CONFIG = """\
# A synthetic sweep of a design of your own. Run it with: adequacy sweep sweep.toml

generate = "design:batch_jobs"    # the function batch_jobs in design.py, beside this file
seed = 0
samples = 200                     # at each point of the grid

[grid]                            # each key is a parameter of the function
cap = [60, 70, 80, 90, 100]       # kW
slack = [0, 2, 4, 8]              # hours that a job can wait
"""

DESIGN = '''\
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
'''
