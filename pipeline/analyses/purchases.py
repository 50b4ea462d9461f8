"""The least to buy, and when."""

from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from pipeline.compute.analysis import Analysis, InWhatIf, Runs, Shown, Stage
from pipeline.compute.evaluation import Evaluation, SiteEvaluation
from pipeline.model.instances import Arrays, owners, rows_of
from pipeline.solvers.solver import Ability
from pipeline.storage.variables import over
from pipeline.units import CURRENCY, ENERGY, POWER, TIME
from tensorcore.batch import Ints, sums_by

_STORED = over("slot", purchase=("int", ENERGY, "The energy to buy"))
ANALYSIS = Analysis(
    Stage("purchase", lambda case: case.solver.find_purchase(), _STORED, attrgetter("keep_purchases"))
)
_result = partial(ANALYSIS.result, what_if=InWhatIf.LEFT_OUT, shown=Shown.NOWHERE)


def _if_defined(case: Evaluation, values: Any, empty: float = -1) -> Any:
    """A battery with losses rules a purchase out, unless there is nothing to buy."""
    return values if case.solver.can(Ability.PURCHASE) else np.where(case.solver.gap > 0, empty, values)


@_result("purchase", ENERGY, "Purchase", may_be_empty=True)
def _size(case: Evaluation) -> Ints:
    """The least energy to buy above the limit"""
    return _if_defined(case, sums_by(case.solver.purchase, case.problem.batch.slot_offsets))


@_result("purchase_peak", POWER, "Purchase peak", runs=Runs.AUDITS, is_peak=True, may_be_empty=True)
def _peak(case: SiteEvaluation) -> Ints:
    """The purchase's highest slot average"""
    return _if_defined(case, case.problem.peak(case.solver.purchase))


@_result(
    "purchase_cost",
    CURRENCY,
    "Cost above the limit",
    runs=Runs.AUDITS | Runs.OF_SLOTS,
    shown=Shown.QUERY | Shown.REPORT,
    decimals=2,
)
def _cost(case: Evaluation) -> Any:
    """With prices, what the energy that is bought above the limit costs"""
    if "price" not in case.instances:
        return None
    cost = case.solver.purchase * np.nan_to_num(case.instances["price"])
    total = np.add.reduceat(cost, case.problem.batch.slot_offsets[:-1])
    return _if_defined(case, case.recipe.units.values(total, ENERGY) + 0.0, np.nan)


@_result("short_after_purchase", ENERGY, "Still short", shown=Shown.QUERY | Shown.REPORT, may_be_empty=True)
def _still_short(case: Evaluation) -> Ints | None:
    """With a purchase limit, what stays unserved"""
    if case.recipe.purchase_limit is None and "purchase_limit" not in case.instances:
        return None
    return _if_defined(case, case.solver.gap - sums_by(case.solver.purchase, case.problem.batch.slot_offsets))


@ANALYSIS.table("purchase", {"slot": TIME, "energy": ENERGY, "cost": CURRENCY})
def _rows(case: Evaluation, chosen: Ints) -> Iterator[Arrays]:
    """A slot with something to buy"""
    slots = rows_of(case.problem.batch.slot_offsets, chosen)
    slots = slots[case.solver.purchase[slots] > 0]
    rows: dict[str, Any] = {
        "instance": owners(case.problem.batch.slot_offsets, slots),
        "slot": case.problem.times(slots),
    }
    rows["energy"] = case.solver.purchase[slots]
    if "price" in case.instances:
        rows["price"] = case.instances["price"][slots]
        rows["cost"] = case.recipe.units.values(rows["energy"], ENERGY) * rows["price"]
    yield rows
