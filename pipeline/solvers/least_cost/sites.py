"""The cheapest flows at each site of a problem."""

from collections.abc import Iterator

import numpy as np

from pipeline.bills.of_site import SiteMeter
from pipeline.solvers.least_cost.plant_terms import Flows, Site
from pipeline.solvers.least_cost.search import LeastBill, at_least_price
from pipeline.solvers.problem import Problem
from tensorcore.batch import Ints
from tensorcore.network import Plant


def cheapest_flows(
    problem: Problem, plant: Plant, short: Ints, on_arrival: Ints
) -> Iterator[tuple[Site, Flows]]:
    """`short` is what no schedule serves at each site, and `on_arrival` each slot's load with no control."""
    sites = problem.read_sites() if problem.recipe.has_tariffs else None
    for number in range(len(problem)):
        slots = problem.slots_of(number)
        site = Site(plant.take(np.array([number])), problem.free_energy[slots], int(short[number]))
        if sites is None:
            yield site, at_least_price(site, problem.arrays["price"][slots])
        else:
            meter = SiteMeter(sites, number, problem.arrays["slot_start"][slots])
            yield site, LeastBill(site, meter, int(problem.limit[number])).find(on_arrival[slots])
