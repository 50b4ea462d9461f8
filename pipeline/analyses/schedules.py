"""What each session gets in each slot."""

from collections.abc import Iterable, Iterator
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from pipeline.analyses.gaps import lacks_loads
from pipeline.compute.analysis import Analysis, Shown, Stage, WhatIf
from pipeline.compute.model import Model
from pipeline.compute.site_models import AuditModel
from pipeline.model.instances import Arrays, owners, rows_of
from pipeline.storage.arrays import Group
from pipeline.storage.variables import over
from pipeline.units import COUNT, CURRENCY, ENERGY, FILE, JOULES_IN, POWER, TIME
from tensorcore import flow
from tensorcore.batch import Ints, Schedule

_STORED = over(
    "entry",
    load=("int", "", "The load, counted through the chunk"),
    slot=("int", "", "The slot, counted within the load's instance"),
    energy=("int", ENERGY, "The energy delivered, purchase included"),
)
_STORED |= over(
    "slot",
    charge=("int", ENERGY, "What the battery takes from the connection (network engine)"),
    discharge=("int", ENERGY, "What it gives"),
    stored=("int", ENERGY, "What it holds at the slot's end"),
)
_STORED |= over(
    "load_row",
    served=("int", ENERGY, "What a load has of its own energy (network engine)"),
    carried=("int", ENERGY, "What it hands on"),
)
ANALYSIS = Analysis(Stage("allocate", methodcaller("find_schedule"), _STORED, attrgetter("keep_allocations")))
SCHEDULE_UNITS = {"file": FILE, "slot": TIME, "energy": ENERGY, "power": POWER}


def schedule_rows(model: Model, chosen: Ints, pieces: Iterable[Schedule]) -> Iterator[Arrays]:
    batch = model.batch
    wanted = np.zeros(len(batch.energy), bool)
    wanted[rows_of(batch.load_offsets, chosen)] = True
    for piece in pieces:
        load, slot, energy = (values[wanted[piece.load]] for values in piece)
        instance = owners(batch.load_offsets, load)
        when = model.times(batch.slot_offsets[instance] + slot)
        rows = {"instance": instance, **model.load_names(load), "slot": when, "energy": energy}
        if seconds := model.recipe.slot_seconds:
            rows["power"] = energy / seconds
        yield {**rows, **model.load_labels(load)}


def _without_purchase(model: Model, chosen: Ints) -> Iterator[Arrays]:
    schedule = model.schedule if model.recipe.cheapest else model.without_purchase(chosen)
    return schedule_rows(model, chosen, [schedule])


@ANALYSIS.table("schedule", SCHEDULE_UNITS, refusal=lacks_loads, rows_without_purchase=_without_purchase)
def _with_purchase(model: Model, chosen: Ints) -> Iterator[Arrays]:
    """A session and a slot in which it charges"""
    if not isinstance(model.allocation, Group):
        return schedule_rows(model, chosen, [model.schedule])
    pieces = model.allocation.pieces(Schedule._fields)  # one site's can be larger than memory
    return schedule_rows(model, chosen, (Schedule(**piece) for piece in pieces))


@ANALYSIS.result(
    "interruptions", COUNT, "Pauses", of=AuditModel, shown=Shown.NOWHERE, what_if=WhatIf.LEFT_OUT
)
def _interruptions(model: AuditModel) -> Ints:
    """How often the schedule pauses a session and later resumes it"""
    return np.diff(np.searchsorted(flow.interruptions(model.schedule), model.batch.load_offsets))


def _cost(model: AuditModel, priced: Ints) -> Any:
    cost = np.add.reduceat(priced * model.instances["price"], model.batch.slot_offsets[:-1])
    return cost / JOULES_IN["kWh"] + 0.0


_cost_result = partial(
    ANALYSIS.result, of=AuditModel, shown=Shown.RUN | Shown.QUERY | Shown.REPORT, decimals=2
)


@_cost_result("energy_cost", CURRENCY, "Energy cost", what_if=WhatIf.LEFT_OUT)
def _energy_cost(model: AuditModel) -> Any:
    """With `--schedule cheapest`, what all the energy of that schedule costs"""
    if not model.recipe.cheapest:
        return None
    flows, supply = model.allocation, model.batch.supply
    drawn = model.drawn(model.schedule) + flows.get("charge", 0) - flows.get("discharge", 0)
    grid_first = np.minimum(drawn, supply - model.free)
    return _cost(model, np.where(model.instances["price"] < 0, grid_first, np.maximum(drawn - model.free, 0)))


@_cost_result("energy_cost_on_arrival", CURRENCY, "Cost on arrival", what_if=WhatIf.LEFT_OUT)
def _cost_on_arrival(model: AuditModel) -> Any:
    """And what it would cost if every vehicle charged on arrival, with no limit"""
    return _cost(model, np.maximum(model.uncontrolled - model.free, 0)) if model.recipe.cheapest else None
