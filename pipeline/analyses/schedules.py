"""What each session gets in each slot."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from pipeline.analyses.gaps import lacks_loads
from pipeline.compute.analysis import Analysis, InWhatIf, Runs, Shown, Stage
from pipeline.compute.evaluation import Evaluation, SiteEvaluation
from pipeline.compute.grid_draw import draw_for_charging
from pipeline.model.doubts import Doubt
from pipeline.model.instances import Arrays, owners, rows_of
from pipeline.storage.arrays import Group
from pipeline.storage.variables import over
from pipeline.text import energy_text, listed
from pipeline.units import COUNT, CURRENCY, ENERGY, FILE, JOULES_IN, POWER, TIME
from tensorcore.batch import Ints, Schedule, sums_by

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
_STORED |= over("instance", cost_bound=("float64", "currency", "A cost that no schedule can beat, or NaN"))
#: A cost is doubted where more than this share of the energy is a first charge.
_MUCH_FIRST_CHARGE = 0.01


def _doubts(results: Arrays, sites: Callable[[], Arrays]) -> Iterator[Doubt]:
    if "first_charge_spent" not in results:
        return
    spent = results["first_charge_spent"]
    if len(at := np.flatnonzero(spent > _MUCH_FIRST_CHARGE * results["demand"])):
        names = sites()["site"][at].tolist()
        yield Doubt(
            "first-charge",
            f"At {listed(list(map(repr, names)), 5)} the cheapest schedule uses "
            f"{energy_text(spent[at].sum() / JOULES_IN['kWh'])} that a battery or the vehicles start with "
            "and do not get back. Its cost leaves that out, which is no saving. Audit a longer period.",
            names,
        )


ANALYSIS = Analysis(
    Stage("allocate", lambda case: case.solver.find_schedule(), _STORED, attrgetter("keep_allocations")),
    doubts=_doubts,
)
SCHEDULE_UNITS = {"file": FILE, "slot": TIME, "energy": ENERGY, "power": POWER}


def schedule_rows(case: Evaluation, chosen: Ints, pieces: Iterable[Schedule]) -> Iterator[Arrays]:
    batch = case.problem.batch
    wanted = np.zeros(len(batch.energy), bool)
    wanted[rows_of(batch.load_offsets, chosen)] = True
    for piece in pieces:
        load, slot, energy = (values[wanted[piece.load]] for values in piece)
        instance = owners(batch.load_offsets, load)
        when = case.problem.times(batch.slot_offsets[instance] + slot)
        rows = {"instance": instance, **case.load_names(load), "slot": when, "energy": energy}
        if seconds := case.recipe.slot_seconds:
            rows["power"] = energy / seconds
        yield {**rows, **case.load_labels(load)}


def _without_purchase(case: Evaluation, chosen: Ints) -> Iterator[Arrays]:
    return schedule_rows(case, chosen, [case.solver.delivery_without_purchase(chosen).schedule])


@ANALYSIS.table("schedule", SCHEDULE_UNITS, refusal=lacks_loads, rows_without_purchase=_without_purchase)
def _with_purchase(case: Evaluation, chosen: Ints) -> Iterator[Arrays]:
    """A session and a slot in which it charges"""
    if not isinstance(case.solver.allocation, Group):
        return schedule_rows(case, chosen, [case.solver.schedule])
    pieces = case.solver.allocation.pieces(Schedule._fields)  # one site's can be larger than memory
    return schedule_rows(case, chosen, (Schedule(**piece) for piece in pieces))


@ANALYSIS.result(
    "interruptions", COUNT, "Pauses", runs=Runs.AUDITS, shown=Shown.NOWHERE, what_if=InWhatIf.LEFT_OUT
)
def _interruptions(case: SiteEvaluation) -> Ints:
    """How often the schedule pauses a session and later resumes it"""
    return case.problem.interruptions(case.solver.schedule)


def _cost(case: SiteEvaluation, priced: Ints) -> Any:
    cost = np.add.reduceat(priced * case.instances["price"], case.problem.batch.slot_offsets[:-1])
    return cost / JOULES_IN["kWh"] + 0.0


_cost_result = partial(
    ANALYSIS.result, runs=Runs.AUDITS, shown=Shown.RUN | Shown.QUERY | Shown.REPORT, decimals=2
)


@_cost_result("energy_cost", CURRENCY, "Energy cost", what_if=InWhatIf.LEFT_OUT)
def _energy_cost(case: SiteEvaluation) -> Any:
    """With `--schedule cheapest` and no tariff, what all the energy of that schedule costs"""
    if not case.recipe.cheapest or case.recipe.has_tariffs:
        return None
    problem = case.problem
    charging = problem.charging_load(case.solver.delivery)
    # At a negative price the grid comes before the supply series.
    grid_first = np.minimum(charging, problem.batch.supply - problem.free_energy)
    return _cost(
        case, np.where(case.instances["price"] < 0, grid_first, draw_for_charging(problem, charging))
    )


@_cost_result("energy_cost_on_arrival", CURRENCY, "Cost on arrival", what_if=InWhatIf.LEFT_OUT)
def _cost_on_arrival(case: SiteEvaluation) -> Any:
    """And what it would cost if every vehicle charged on arrival, with no limit"""
    if not case.recipe.cheapest or case.recipe.has_tariffs:
        return None
    return _cost(case, draw_for_charging(case.problem, case.solver.load_on_arrival))


@ANALYSIS.result("first_charge_spent", ENERGY, "", runs=Runs.AUDITS, what_if=InWhatIf.LEFT_OUT)
def _first_charge_spent(case: SiteEvaluation) -> Ints | None:
    """With `--schedule cheapest`, what the battery and the vehicles start with and do not get back"""
    if not case.recipe.cheapest:
        return None
    batch, allocation = case.problem.batch, case.solver.allocation
    if case.recipe.repeating or "served" not in allocation:
        return np.zeros(len(case), np.int64)
    of_battery = case.problem.batteries.capacity - allocation["stored"][batch.slot_offsets[1:] - 1]
    taken = sums_by(case.problem.vehicle_load(case.solver.schedule), batch.slot_offsets)
    return of_battery + np.maximum(sums_by(allocation["served"], batch.load_offsets) - taken, 0)
