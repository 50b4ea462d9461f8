"""The cheapest way to charge at one site, before it is rounded to whole joules."""

import numpy as np

from pipeline.bills.clock import Floats
from pipeline.bills.of_site import SiteMeter
from pipeline.errors import RunError
from pipeline.solvers.least_cost.bill_terms import BillTerms, Tangent
from pipeline.solvers.least_cost.cutting_planes import CuttingPlanes
from pipeline.solvers.least_cost.plant_terms import Flows, PlantTerms, Site
from pipeline.solvers.least_cost.program import Program
from pipeline.solvers.least_cost.windows import WindowBatch, can_be_joined
from tensorcore.batch import Ints

#: A quick answer stands if its bill is within this share of its bound.
_CLOSE = 5e-5


def _found(flows: Flows | None) -> Flows:
    if flows is None:
        raise RunError("HiGHS found no schedule that serves the most. Audit without --schedule cheapest.")
    return flows


def at_least_price(site: Site, prices: Floats) -> Flows:
    program = Program()
    terms = PlantTerms(program, site.plant, site.free, site.short)
    program.cost[terms.bought] = prices
    return _found(terms.cheapest(gives_back=False))


class LeastBill:
    def __init__(self, site: Site, meter: SiteMeter, connection_watts: int) -> None:
        self._site, self._meter, self._watts = site, meter, connection_watts

    def _terms(self, program: Program, tangent: Tangent) -> BillTerms:
        most = self._site.plant.batch.supply - self._site.free
        return BillTerms(program, self._meter, most, self._watts, tangent)

    def _draw(self, flows: Flows) -> Floats:
        return self._meter.draw(flows.vehicles + flows.charge - flows.discharge)

    def _bill(self, draw: Floats) -> float:
        meter = self._meter
        return float(meter.meter.bills(meter.in_every_slot(draw), self._watts, meter.prices).total_cost.sum())

    def _by_cuts(self, tangent: Tangent) -> Flows | None:
        program = Program()
        bill = self._terms(program, tangent)
        if not can_be_joined(self._site, bill):
            return None
        windows = WindowBatch(self._site, bill, self._meter.meter.clock)
        bill.make_cost(with_minimum=False)
        flows = (
            CuttingPlanes(self._site, program, bill, windows).cheapest()
            if windows.has_one_price_each
            else None
        )
        if flows is None:
            return None
        if not bill.is_exact:
            return flows._replace(bound=np.nan)
        # It knows no minimum, nor where in a window the free energy lies.
        return flows if self._bill(self._draw(flows)) - flows.bound <= _CLOSE * abs(flows.bound) else None

    def _by_one_program(self, tangent: Tangent) -> Flows | None:
        site, program = self._site, Program()
        bill, plant = self._terms(program, tangent), PlantTerms(program, site.plant, site.free, site.short)
        bill.connect(plant.bought)
        bill.make_cost(with_minimum=True)
        flows = plant.cheapest(gives_back=True)
        return flows if flows is None or bill.is_exact else flows._replace(bound=np.nan)

    def _near(self, tangent: Tangent) -> Flows | None:
        return self._by_cuts(tangent) or self._by_one_program(tangent)

    def find(self, on_arrival: Ints) -> Flows:
        """Where the tariff is not convex, it is the best of a few tangents, and its bound is NaN."""
        usual = Tangent(self._meter.draw(on_arrival), stays_near=False)
        first = _found(self._near(usual))
        if not np.isnan(first.bound):
            return first
        tried = [first, self._near(Tangent(self._draw(first), stays_near=True)) or first]
        if min(self._bill(self._draw(each)) for each in tried) > self._bill(usual.draw):
            tried.append(self._near(usual._replace(stays_near=True)) or first)
        return min(tried, key=lambda each: self._bill(self._draw(each)))
