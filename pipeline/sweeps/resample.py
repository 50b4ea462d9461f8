"""A sweep over a stored log: each instance is a site under a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from pipeline.amperes import is_one_phase
from pipeline.analyses.bills import find_totals
from pipeline.attributes import ATTRIBUTES, NOT_GIVEN
from pipeline.bills.of_site import SiteMeter
from pipeline.compute.evaluation import evaluate
from pipeline.config.site_options import as_number
from pipeline.config.sweeps import LogParameters, grid_points
from pipeline.model.fuses import phase_limits
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.model.variation import Variation
from pipeline.storage.inputs import read_sites
from pipeline.storage.store import Store
from tensorcore.batch import Ints

_VARIED = [each.name for each in fields(Variation) if each.name in LogParameters.model_fields]


def scenario_of(points: Sequence[LogParameters]) -> Scenario:
    """All but what is random. There is a point for each site, or one for all."""

    def by_site(values: list[Any]) -> Any:
        numbers = [NOT_GIVEN if value is None else value for value in values]
        return np.array(numbers) if len(numbers) > 1 else numbers[0]

    attributes = {
        name: by_site([as_number(name, getattr(point, name)) for point in points])
        for name in ATTRIBUTES
        if getattr(points[0], name) is not None
    }
    others = ("limit_scale", "circuit_limit", "circuit_scale")
    changes = {name: by_site([getattr(point, name) for point in points]) for name in others}
    if points[0].vehicle_battery is not None:
        changes["vehicle_battery"] = by_site([point.vehicle_battery for point in points])
    if "limit" in attributes:
        changes["phase_limit"] = by_site(phase_limits([point.limit for point in points]).tolist())
    if "power" in attributes:
        changes["power_is_one_phase"] = by_site([is_one_phase(point.power) for point in points])
    return Scenario(attributes, **changes)


@dataclass(frozen=True)
class Resampler:
    """Instance numbers count grid points, then samples, then sites."""

    base: LogParameters
    axes: dict[str, list]
    seed: int
    samples: int
    sites: int
    consumption: float | None  # at which a timetable's distances were turned into energy

    @property
    def points(self) -> list[LogParameters]:
        return grid_points(self.base, self.axes)

    def _variation(self, point: LogParameters, sample: int, site: int) -> Variation:
        varied = {name: getattr(point, name) for name in _VARIED}
        if point.consumption and self.consumption:
            varied["energy_scale"] *= point.consumption / self.consumption
        return Variation(self.seed, sample, site, **varied)

    def __call__(self, store: Store, recipe: Recipe, indices: Ints) -> Arrays:
        grid = self.points
        point, sample, site = np.unravel_index(indices, (len(grid), self.samples, self.sites))
        points = [grid[number] for number in point]
        variations = list(map(self._variation, points, sample.tolist(), site.tolist()))
        scenario = replace(scenario_of(points), variations=variations, series={"prices": None})
        stored = read_sites(store, site, recipe)
        case = evaluate(stored, scenario, recipe).only
        if not recipe.has_tariffs:
            return case.instances
        priced, scale = replace(case.sites, prices=stored.prices), partial(scenario.supply_scale, case.sites)

        def meter(at: int) -> SiteMeter:
            slot_start = case.instances["slot_start"][case.problem.slots_of(at)]
            return SiteMeter(priced, at, slot_start, supply_scale=scale)

        return {**case.instances, **find_totals(case, meter)}
