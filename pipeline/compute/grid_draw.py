"""What a site takes from the grid under any schedule."""

import numpy as np

from pipeline.bills.of_site import SiteMeter
from pipeline.model.sites import NO_SUPPLY, drawn
from pipeline.solvers.problem import Problem
from tensorcore.batch import Ints


def grid_draw(problem: Problem, charging: Ints) -> Ints:
    """For each of the problem's slots: the base load and `charging`, less the supply series, and at least 0.

    `charging` is what the vehicles and the battery take, as from `Problem.charging_load`.
    """
    series = problem.series_energy
    return np.where(series > NO_SUPPLY, drawn(charging, series), 0)


def draw_for_charging(problem: Problem, charging: Ints) -> Ints:
    """The part of the draw that the site would not have without its vehicles and its battery."""
    return grid_draw(problem, charging) - grid_draw(problem, np.zeros_like(charging))


def metered_draw(problem: Problem, site: int, meter: SiteMeter, charging: Ints) -> Ints:
    """The draw in every slot that a site is billed for. `charging` is of the site's slots, or of all."""
    if len(charging) != len(meter.places):
        charging = charging[problem.slots_of(site)]
    return meter.in_every_slot(meter.draw(charging))
