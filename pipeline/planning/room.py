"""How near a site's log is to what its present equipment can take."""

import math

import numpy as np

from pipeline.compute.margin import design_start
from pipeline.config.control import UNCONTROLLED
from pipeline.model.scenario import Scenario
from pipeline.model.search import first_that_holds
from pipeline.planning.design import deciding_sample, excess
from pipeline.planning.options import Obstacle
from pipeline.planning.site_plan import SitePlan

#: A need this near the limit may be so only because the limit held the vehicles back.
HELD_BACK_FROM = 0.9
#: The growths that are tried for the room that is left.
GROWTHS = (1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2, 2.5, 3, 4, 5)


def was_held_back(plan: SitePlan) -> bool:
    if plan.site.sessions.vehicle is not None or plan.own.rule == UNCONTROLLED:
        return False
    limit = plan.connections.present.watts
    return 0 < HELD_BACK_FROM * limit <= plan.as_logged.need(plan.own) <= limit


def _takes(plan: SitePlan, growth: float) -> bool:
    """Whether the present equipment meets the target with this many times the logged vehicles."""
    vehicles, log = plan.site.sessions.vehicle, plan.as_logged
    if growth > 1 and vehicles is None:
        log = plan.design_log(growth=growth)
    elif growth > 1 and vehicles is not None:
        log = plan.design_log(fleet_size=math.ceil(growth * len(np.unique(vehicles))))
    case, usable = log.case(plan.own, is_trial=True), plan.judge.usable(plan.connections.present)
    if plan.own.rule == UNCONTROLLED:
        is_overloaded = case.solver.on_arrival.overloads(np.ones(len(case), bool))
        if is_overloaded[deciding_sample(is_overloaded)]:
            return False
    return usable >= plan.judge.base_peak and excess(case, plan.own.rule, usable) <= 0


def growth_room(plan: SitePlan) -> float:
    """The share of vehicles that can be added, with no margin. NaN where a series has a hole."""
    site = plan.site
    calendar = Scenario(arriving_from=design_start(site)).apply(site).calendar
    for series in (site.supply, site.base_load):
        if series and series.first_hole(0, calendar.start[0], calendar.end[0]) is not None:
            return math.nan
    if plan.present.obstacle in (Obstacle.STRANDED, Obstacle.VEHICLES_FIRST_CHARGE):
        return 0.0

    def is_too_large(at: int) -> bool:
        return not _takes(plan, GROWTHS[at])

    first_too_large = first_that_holds(is_too_large, 0, len(GROWTHS), step=len(GROWTHS))
    return round(GROWTHS[max(first_too_large - 1, 0)] - 1, 2)
