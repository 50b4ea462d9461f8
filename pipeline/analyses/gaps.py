"""What is asked for, what is supplied, and how much is missing."""

from collections.abc import Iterator

from pipeline.compute.analysis import Analysis, Shown, WhatIf
from pipeline.compute.model import Model
from pipeline.compute.recipe import Recipe
from pipeline.model.instances import Arrays, owners, rows_of
from pipeline.units import COUNT, ENERGY, FILE, POWER, TIME
from tensorcore.batch import Flags, Ints, sums_by

ANALYSIS = Analysis()
LOAD_UNITS = {"file": FILE, "arrival": TIME, "departure": TIME, "rate": POWER}
LOAD_UNITS |= {"energy": ENERGY, "unservable": ENERGY}


def lacks_loads(recipe: Recipe) -> str | None:
    reason = "the sweep kept its loads only as pooled classes. Run it with allocations = true under [keep]"
    return reason if recipe.pooled else None


def _lacks_sessions(recipe: Recipe) -> str | None:
    reason = "each sample of a sweep has sessions of its own. Audit the log, and export them from there"
    return reason if recipe.slot_seconds and recipe.share is None else lacks_loads(recipe)


def load_columns(model: Model, loads: Ints) -> Arrays:
    unservable = model.instances["unservable"][loads]
    amounts = {"energy": model.batch.energy[loads] + unservable, "rate": model.rates(loads)}
    return {**model.load_names(loads), **model.stays(loads), **amounts, "unservable": unservable}


@ANALYSIS.table("sessions", LOAD_UNITS, refusal=_lacks_sessions)
def _sessions(model: Model, chosen: Ints) -> Iterator[Arrays]:
    """A session that was audited, or a load"""
    loads = rows_of(model.batch.load_offsets, chosen)
    yield {"instance": owners(model.batch.load_offsets, loads), **load_columns(model, loads)}


@ANALYSIS.result("loads", COUNT, "Sessions", shown=Shown.ALWAYS, what_if=WhatIf.SAME)
def _loads(model: Model) -> Ints:
    """The number of sessions or loads"""
    return model.instances["loads" if model.recipe.pooled else "load_count"]


@ANALYSIS.result("demand", ENERGY, "Demand", shown=Shown.ALWAYS, what_if=WhatIf.SAME)
def _demand(model: Model) -> Ints:
    """All that is asked for, unservable energy included"""
    return sums_by(model.batch.energy + model.instances["unservable"], model.batch.load_offsets)


@ANALYSIS.result("unservable", ENERGY, "Unservable", shown=Shown.QUERY | Shown.REPORT, what_if=WhatIf.SAME)
def _unservable(model: Model) -> Ints:
    """What exceeds power times stay. No supply could deliver it, so it is no part of the gap"""
    return sums_by(model.instances["unservable"], model.batch.load_offsets)


@ANALYSIS.result("gap", ENERGY, "Gap", shown=Shown.ALWAYS)
def _gap(model: Model) -> Ints:
    """The least energy that any schedule leaves unserved"""
    return model.gap


@ANALYSIS.result("adequate", "", "Adequate", sources=("gap",), shown=Shown.TREND)
def _adequate(gap: Ints) -> Flags:
    """Whether the gap is zero"""
    return gap == 0
