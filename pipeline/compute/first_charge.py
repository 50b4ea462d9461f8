"""Whether an answer rests on the energy that a battery starts with, which the site could not repeat."""

import numpy as np

from pipeline.compute.evaluation import SiteEvaluation
from pipeline.model.scenario import Scenario
from pipeline.solvers.problem import Delivery, Problem
from pipeline.units import PARTS_PER_MILLION


def uses_first_charge(problem: Problem, delivery: Delivery, site: int) -> bool:
    """Whether the battery is used and never full again, and could not have filled before its first use."""
    slots, loads = problem.slots_of(site), problem.loads_of(site)
    capacity, rate, efficiency = (int(values[site]) for values in problem.batteries)
    used = np.flatnonzero(delivery.discharge[slots])
    if problem.recipe.repeating or not len(used) or (delivery.stored[slots][used[0] :] == capacity).any():
        return False
    entries = slice(*np.searchsorted(delivery.schedule.load, [loads.start, loads.stop]))
    slot, energy = delivery.schedule.slot[entries], delivery.schedule.energy[entries]
    taken = np.zeros(used[0], np.int64)
    np.add.at(taken, slot[slot < used[0]], energy[slot < used[0]])
    spare = int(np.minimum(problem.batch.supply[slots][: used[0]] - taken, rate).sum())
    return spare * efficiency < capacity * PARTS_PER_MILLION


def rests_on_first_charge(site: SiteEvaluation, rule: int | None = None) -> bool:
    """Of a single site, under a rule or with the best schedule."""
    solver, problem = site.solver, site.problem
    if not problem.batteries.capacity[0]:
        return False
    delivery = solver.best_delivery if rule is None else solver.replay(rule, problem.limit).delivery
    return uses_first_charge(problem, delivery, 0)


def rests_on_first_charge_at(case: SiteEvaluation, site: int, limit: int) -> bool:
    """Of one site's own battery and the best schedule, at another limit."""
    if not case.problem.batteries.capacity[site]:
        return False
    return rests_on_first_charge(case.alone(site).under(Scenario({"limit": limit})))
