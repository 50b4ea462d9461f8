"""The least to buy, and when."""

from collections.abc import Iterator
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from pipeline.compute.analysis import Analysis, Shown, Stage, WhatIf
from pipeline.compute.model import Model
from pipeline.compute.network_models import LossyModel
from pipeline.compute.site_models import AuditModel
from pipeline.model.instances import Arrays, owners, rows_of
from pipeline.storage.variables import over
from pipeline.units import CURRENCY, ENERGY, JOULES_IN, POWER, TIME
from tensorcore.batch import Ints, sums_by

_STORED = over("slot", purchase=("int", ENERGY, "The energy to buy"))
ANALYSIS = Analysis(Stage("purchase", methodcaller("find_purchase"), _STORED, attrgetter("keep_purchases")))
_result = partial(ANALYSIS.result, what_if=WhatIf.LEFT_OUT, shown=Shown.NOWHERE)


def _if_defined(model: Model, values: Any, empty: float = -1) -> Any:
    """A battery with losses rules a purchase out, unless there is nothing to buy."""
    return np.where(model.gap > 0, empty, values) if isinstance(model, LossyModel) else values


@_result("purchase", ENERGY, "Purchase", may_be_empty=True)
def _size(model: Model) -> Ints:
    """The least energy to buy above the limit"""
    return _if_defined(model, sums_by(model.purchase, model.batch.slot_offsets))


@_result("purchase_peak", POWER, "Purchase peak", of=AuditModel, is_peak=True, may_be_empty=True)
def _peak(model: AuditModel) -> Ints:
    """The purchase's highest slot average"""
    return _if_defined(model, model.peak(model.purchase))


@_result(
    "purchase_cost",
    CURRENCY,
    "Cost above the limit",
    of=AuditModel,
    shown=Shown.QUERY | Shown.REPORT,
    decimals=2,
)
def _cost(model: AuditModel) -> Any:
    """With prices, what the energy that is bought above the limit costs"""
    if "price" not in model.instances:
        return None
    cost = model.purchase * np.nan_to_num(model.instances["price"])
    return _if_defined(
        model, np.add.reduceat(cost, model.batch.slot_offsets[:-1]) / JOULES_IN["kWh"] + 0.0, np.nan
    )


@_result("short_after_purchase", ENERGY, "Still short", shown=Shown.QUERY | Shown.REPORT, may_be_empty=True)
def _still_short(model: Model) -> Ints | None:
    """With a purchase limit, what stays unserved"""
    return None if model.recipe.purchase_limit is None else _if_defined(model, model.unserved)


@ANALYSIS.table("purchase", {"slot": TIME, "energy": ENERGY, "cost": CURRENCY})
def _rows(model: Model, chosen: Ints) -> Iterator[Arrays]:
    """A slot with something to buy"""
    slots = rows_of(model.batch.slot_offsets, chosen)
    slots = slots[model.purchase[slots] > 0]
    rows: dict[str, Any] = {"instance": owners(model.batch.slot_offsets, slots), "slot": model.times(slots)}
    rows["energy"] = model.purchase[slots]
    if "price" in model.instances:
        rows["price"] = model.instances["price"][slots]
        rows["cost"] = rows["energy"] / JOULES_IN["kWh"] * rows["price"]
    yield rows
