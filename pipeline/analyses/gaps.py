"""What is asked for, what is supplied, and how much is missing."""

from collections.abc import Iterator

from pipeline.compute.analysis import Analysis, Shown, WhatIf
from pipeline.compute.model import Model
from pipeline.compute.recipe import Recipe
from pipeline.compute.site_models import AuditModel, SiteModel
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
    energy = model.batch.energy[loads] + model.instances["unservable"][loads]
    amounts = {"energy": energy, "rate": model.rates(loads), "unservable": model.unservable[loads]}
    return {**model.load_names(loads), **model.stays(loads), **amounts}


@ANALYSIS.table("sessions", LOAD_UNITS, refusal=_lacks_sessions)
def _sessions(model: Model, chosen: Ints) -> Iterator[Arrays]:
    """A session that was audited, or a load"""
    loads = model.stays_among(rows_of(model.batch.load_offsets, chosen))
    yield {
        "instance": owners(model.batch.load_offsets, loads),
        **load_columns(model, loads),
        **model.load_labels(loads),
    }


@ANALYSIS.result("loads", COUNT, "Sessions", shown=Shown.ALWAYS, what_if=WhatIf.SAME)
def _loads(model: Model) -> Ints:
    """The number of sessions or loads"""
    return model.instances["loads" if "loads" in model.instances else "load_count"]


@ANALYSIS.result("demand", ENERGY, "Demand", shown=Shown.ALWAYS, what_if=WhatIf.SAME)
def _demand(model: Model) -> Ints:
    """All that is asked for, unservable energy included"""
    return sums_by(model.batch.energy + model.instances["unservable"], model.batch.load_offsets)


@ANALYSIS.result("unservable", ENERGY, "Unservable", shown=Shown.QUERY | Shown.REPORT, what_if=WhatIf.SAME)
def _unservable(model: Model) -> Ints:
    """What no supply could deliver, being more than power times stay. It is no part of the gap"""
    return sums_by(model.unservable, model.batch.load_offsets)


@ANALYSIS.result("gap", ENERGY, "Gap", shown=Shown.ALWAYS)
def _gap(model: Model) -> Ints:
    """The least energy that any schedule leaves unserved"""
    return model.gap


@ANALYSIS.result("gap_bound", ENERGY, "Gap at least", of=AuditModel, shown=Shown.NOWHERE)
def _bound(model: AuditModel) -> Ints | None:
    """With a battery, a gap that no schedule can beat. With losses it is within 0.01 kWh, and else the gap"""
    return model.bound if model.recipe.efficiency else None


@ANALYSIS.result("circuit_gap", ENERGY, "Gap at any limit", of=SiteModel, shown=Shown.ALWAYS)
def _circuit_gap(model: SiteModel) -> Ints | None:
    """With circuits, the gap that stays at any limit of the site"""
    return model.circuit_gap if model.recipe.circuits else None


@ANALYSIS.result("adequate", "", "Adequate", sources=("gap",), shown=Shown.TREND)
def _adequate(gap: Ints) -> Flags:
    """Whether the gap is zero"""
    return gap == 0
