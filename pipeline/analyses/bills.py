"""What each site pays under its tariff, for each way of charging."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pipeline.analyses import control
from pipeline.bills.meter import BEYOND_THE_LAST, Bills
from pipeline.bills.of_site import Lack, SiteMeter
from pipeline.compute.analysis import Analysis, InWhatIf, Runs, Shown
from pipeline.compute.billing import meter_of, monthly_bills, tariff_of
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.model.doubts import Doubt
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.text import listed
from pipeline.units import CURRENCY, ENERGY, JOULES_IN, POWER
from tensorcore.batch import Ints

ON_ARRIVAL, CHEAPEST = "on-arrival", "cheapest"
_COSTS = ("energy_cost", "demand_cost", "fixed_cost", "total_cost")
_TEXT = np.dtypes.StringDType()
_FILLS = "zero, previous or a number"
_DOUBTS = {
    Lack.FINE_BASE_LOAD: (
        "coarse-load",
        "The base load has longer intervals than the window of the demand charge. They hide its peaks, so "
        "the demand cost may be too low. Give a finer --base-load.",
    ),
    Lack.FINE_SLOTS: (
        "coarse-load",
        "A slot is longer than the window of the demand charge, so the demand cost may be too low. Give a "
        "--slot that is no longer than the window.",
    ),
    Lack.BASE_LOAD: (
        "bill-incomplete",
        "The base load has no value at some times with no vehicle, and bills take it as 0 there. Add the "
        f"values, or --base-load-fill with {_FILLS}.",
    ),
    Lack.SUPPLY: (
        "bill-incomplete",
        "The supply series has no value at some times with no vehicle, and bills take it as 0 there. Add "
        f"the values, or --supply-fill with {_FILLS}.",
    ),
    Lack.PRICES: (
        "bill-incomplete",
        "The prices have no value at some times when only the base load draws, and bills take them as 0 "
        f"there. Add the values, or --prices-fill with {_FILLS}.",
    ),
    Lack.LAST_STEP: ("bill-incomplete", BEYOND_THE_LAST),
}


def _doubts(results: Arrays, sites: Callable[[], Arrays]) -> Iterator[Doubt]:
    if "bill_lacks" not in results:
        return
    site = results["site"] if "site" in results else np.arange(len(results["bill_lacks"]))
    for lack, (kind, message) in _DOUBTS.items():
        if len(at := np.unique(site[results["bill_lacks"] & lack.value > 0])):
            names = sites()["site"][at].tolist()
            yield Doubt(kind, f"At {listed(list(map(repr, names)), 5)}: {message}", names)


ANALYSIS = Analysis(doubts=_doubts)


class _Schedules:
    """The ways of charging at the chosen sites. Each is found once, when it is first asked for."""

    def __init__(self, case: SiteEvaluation, chosen: Ints) -> None:
        self._case, self._is_chosen = case, np.isin(np.arange(len(case)), chosen)
        self._charging: dict[str, Ints] = {}
        self._instance, self._rule = np.empty((2, 0), np.int64)
        if case.recipe.control:
            assert control.ANALYSIS.stage
            rows = case.product("control", control.ANALYSIS.stage.find)
            self._instance, self._rule = rows["instance"], rows["rule"]

    def rules_of(self, site: int) -> list[str]:
        """Its own comes first."""
        return list(control.RULE_NAME_BY_NUMBER[self._rule[self._instance == site]])

    def charging(self, name: str) -> Ints:
        if name not in self._charging:
            self._charging[name] = self._find(name)
        return self._charging[name]

    def _find(self, name: str) -> Ints:
        problem, solver = self._case.problem, self._case.solver
        if name == ON_ARRIVAL:
            return solver.load_on_arrival
        if name == CHEAPEST:
            return problem.charging_load(solver.delivery)
        rule = control.RULE_NAME_BY_NUMBER.tolist().index(name)
        is_used = self._is_chosen & np.isin(np.arange(len(problem)), self._instance[self._rule == rule])
        return problem.charging_load(solver.replay(rule, np.where(is_used, problem.limit, -1)).delivery)

    def bills(self, site: int, meter: SiteMeter, name: str) -> Bills:
        case = self._case
        return monthly_bills(case, site, meter, self.charging(name), int(case.problem.limit[site]))


def find_totals(case: SiteEvaluation, meters: Callable[[int], SiteMeter] | None = None) -> Arrays:
    """The results `bill`, `bill_on_arrival` and `bill_lacks`."""
    billed = [site for site in range(len(case)) if tariff_of(case, site)]
    schedules = _Schedules(case, np.array(billed, np.int64))
    totals = {name: np.full(len(case), np.nan) for name in ("bill", "bill_on_arrival")}
    lacks = np.zeros(len(case), np.int64)
    for site in billed:
        meter = meters(site) if meters else meter_of(case, site)
        lacks[site] = meter.lacks()
        own = next(iter(schedules.rules_of(site)), ON_ARRIVAL)
        for result, name in (("bill", own), ("bill_on_arrival", ON_ARRIVAL)):
            bills = schedules.bills(site, meter, name)
            totals[result][site] = bills.total_cost.sum()
            if bills.is_beyond:
                lacks[site] |= Lack.LAST_STEP
    return {**totals, "bill_lacks": lacks}


def _total(case: SiteEvaluation, name: str) -> Any:
    if not case.recipe.has_tariffs:
        return None
    # A sweep's varied sites are not stored, so its bills are found while its instances are made.
    return case.product("bills", find_totals)[name] if case.recipe.is_audit else case.instances[name]


_money = partial(ANALYSIS.result, runs=Runs.OF_SITES, decimals=2)


@_money("bill", CURRENCY, "Bill", shown=Shown.ALWAYS)
def _bill(case: SiteEvaluation) -> Any:
    """With a tariff, the sum of the monthly bills under the site's balancer, or on arrival if it has none"""
    return _total(case, "bill")


@_money("bill_on_arrival", CURRENCY, "Bill on arrival", shown=Shown.RUN | Shown.QUERY | Shown.REPORT)
def _on_arrival(case: SiteEvaluation) -> Any:
    """The same if every vehicle charged on arrival, with no limit"""
    return _total(case, "bill_on_arrival")


@_money("bill_cheapest", CURRENCY, "Cheapest bill", shown=Shown.ALWAYS, what_if=InWhatIf.LEFT_OUT)
def _cheapest(case: SiteEvaluation) -> Any:
    """The same for the schedule of `--schedule cheapest`"""
    if not (case.recipe.has_tariffs and case.recipe.cheapest):
        return None
    schedules = _Schedules(case, np.arange(len(case)))
    return np.array(
        [schedules.bills(site, meter_of(case, site), CHEAPEST).total_cost.sum() for site in range(len(case))]
    )


@_money("bill_bound", CURRENCY, "No bill is below", shown=Shown.NOWHERE, what_if=InWhatIf.LEFT_OUT)
def _bound(case: SiteEvaluation) -> Any:
    """A proved bound on the bill of any schedule that serves as much; empty where the tariff is not convex"""
    return case.solver.allocation["cost_bound"] if case.recipe.has_tariffs and case.recipe.cheapest else None


@ANALYSIS.result("bill_lacks", "", "", runs=Runs.OF_SITES)
def _lacks(case: SiteEvaluation) -> Any:
    """What its bills lack, a bit each: a fine base load, fine slots, base load, supply, prices, a step"""
    return _total(case, "bill_lacks")


def _lacks_tariff(recipe: Recipe) -> str | None:
    if not recipe.is_audit:
        return "only an audit has bills by month. With a tariff, see bill in summary and mean_bill in risk"
    return None if recipe.has_tariffs else "it has no tariff. Add --tariff FILE"


@ANALYSIS.table(
    "bills",
    {"energy": ENERGY, "peak": POWER, **dict.fromkeys(_COSTS, CURRENCY)},
    refusal=_lacks_tariff,
    peaks=("peak",),
)
def _bills(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """A site, a way of charging and a month"""
    billed = [site for site in chosen.tolist() if tariff_of(case, site)]
    schedules = _Schedules(case, np.array(billed, np.int64))
    for site in billed:
        meter, names = meter_of(case, site), [ON_ARRIVAL, *schedules.rules_of(site)]
        if case.recipe.cheapest:
            names.append(CHEAPEST)
        for name in names:
            bills, months = schedules.bills(site, meter, name), meter.month_names
            yield {
                "instance": np.full(len(months), site),
                "schedule": np.full(len(months), name, _TEXT),
                "month": np.array(months, _TEXT),
                "energy": np.rint(bills.energy_kwh * JOULES_IN["kWh"]).astype(np.int64),
                "peak": np.round(1000 * bills.peak_kw, 6),
                **{column: np.round(values, 9) for column, values in bills.costs().items()},
            }
    if not billed:
        no_text = np.empty(0, _TEXT)
        no_rows: Arrays = {"instance": chosen[:0], "schedule": no_text, "month": no_text}
        yield {**no_rows, "energy": chosen[:0], **{name: np.empty(0) for name in ("peak", *_COSTS)}}
