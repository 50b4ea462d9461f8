"""What each session gets in each slot."""

from collections.abc import Iterable, Iterator

import numpy as np

from pipeline.analyses.gaps import lacks_loads
from pipeline.compute.analysis import Analysis, Shown, Stage, WhatIf
from pipeline.compute.model import Model, require
from pipeline.compute.site_models import AuditModel
from pipeline.model.instances import Arrays, owners, rows_of
from pipeline.storage.arrays import Group
from pipeline.storage.variables import over
from pipeline.units import COUNT, ENERGY, FILE, TIME
from tensorcore import flow
from tensorcore.batch import Ints, Schedule
from tensorcore.certificate import CertificateError, unserved

_STORED = over(
    "entry",
    load=("int", "", "The load, counted through the chunk"),
    slot=("int", "", "The slot, counted within the load's instance"),
    energy=("int", ENERGY, "The energy delivered, purchase included"),
)
ANALYSIS = Analysis(Stage("allocate", Model.find_schedule, _STORED, lambda recipe: recipe.keep_allocations))
SCHEDULE_UNITS = {"file": FILE, "slot": TIME, "energy": ENERGY}


def schedule_rows(model: Model, chosen: Ints, pieces: Iterable[Schedule]) -> Iterator[Arrays]:
    batch = model.batch
    wanted = np.zeros(len(batch.energy), bool)
    wanted[rows_of(batch.load_offsets, chosen)] = True
    for piece in pieces:
        load, slot, energy = (values[wanted[piece.load]] for values in piece)
        instance = owners(batch.load_offsets, load)
        when = model.times(batch.slot_offsets[instance] + slot)
        yield {"instance": instance, **model.load_names(load), "slot": when, "energy": energy}


def _without_purchase(model: Model, chosen: Ints) -> Iterator[Arrays]:
    """The most that the supply alone can serve, shared fairly, and checked before any of it is given out."""
    batch = model.batch.take(chosen)
    found = flow.fair_schedule(batch)
    try:
        require(unserved(batch, found) == model.gap[chosen], "it serves less than the supply can")
    except CertificateError as error:
        reason = f"the schedule without a purchase fails: {error.reason}"
        raise CertificateError(int(chosen[error.instance]), reason) from None
    loads = rows_of(model.batch.load_offsets, chosen)
    return schedule_rows(model, chosen, [found._replace(load=loads[found.load])])


@ANALYSIS.table("schedule", SCHEDULE_UNITS, refusal=lacks_loads, rows_without_purchase=_without_purchase)
def _with_purchase(model: Model, chosen: Ints) -> Iterator[Arrays]:
    """A session and a slot in which it charges"""
    whole = model.product("allocate", model.find_schedule)
    pieces = whole.pieces() if isinstance(whole, Group) else [whole]  # one site's can be larger than memory
    return schedule_rows(model, chosen, (Schedule(**piece) for piece in pieces))


@ANALYSIS.result(
    "interruptions", COUNT, "Pauses", of=AuditModel, shown=Shown.NOWHERE, what_if=WhatIf.LEFT_OUT
)
def _interruptions(model: AuditModel) -> Ints:
    """How often the schedule pauses a session and later resumes it"""
    return np.diff(np.searchsorted(flow.interruptions(model.schedule), model.batch.load_offsets))
