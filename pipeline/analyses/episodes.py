"""Why there is a gap: the independent parts of each bottleneck."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pipeline.analyses.gaps import LOAD_UNITS, lacks_loads, load_columns
from pipeline.compute.analysis import Analysis, InWhatIf, Runs, Shown
from pipeline.compute.evaluation import Evaluation, SiteEvaluation
from pipeline.model.instances import Arrays, maxima_by, owners, rows_of
from pipeline.solvers.solver import require
from pipeline.units import COUNT, ENERGY, TIME
from tensorcore.batch import Ints, offsets_of, sums_by

_UNITS = {"start": TIME, "end": TIME, "slot": TIME, "loads": COUNT}
_UNITS |= dict.fromkeys(("needed", "supply", "gap"), ENERGY)


def _offsets(case: Evaluation) -> Ints:
    return offsets_of(np.bincount(case.solver.episodes.instance, minlength=len(case.problem.batch)))


def _prove(case: Evaluation) -> None:
    if case.recipe.is_audit:
        total = sums_by(case.solver.episodes.gap, _offsets(case))
        require(total == case.solver.gap, "the episodes do not add up to the gap")


ANALYSIS = Analysis(prove=_prove)
_result = partial(ANALYSIS.result, runs=Runs.AUDITS, shown=Shown.NOWHERE, what_if=InWhatIf.LEFT_OUT)


def _numbers(case: Evaluation, episode: Ints) -> Ints:
    """Episodes count from 1 within their instance. -1 stands for none, and is masked."""
    owner = case.solver.episodes.instance
    numbers = np.append(np.arange(1, len(owner) + 1) - np.searchsorted(owner, owner), 0)
    return np.ma.masked_equal(numbers[episode], 0)


def _causes(case: Evaluation, rows: Ints) -> Arrays:
    """What binds, in runs that have circuits or a battery."""
    found, recipe = case.solver.episodes, case.recipe
    circuits, battery = np.full((2, len(rows)), "", np.dtypes.StringDType())
    for at, row in enumerate(rows.tolist() if recipe.circuits else ()):
        names = case.instances["circuit_name"][case.problem.circuits_of(found.instance[row])]
        circuits[at] = "; ".join(names[found.circuits[slice(*found.circuit_offsets[row : row + 2])]].tolist())
    battery[found.battery_at_power[rows]] = "at its power"
    battery[found.battery_empty[rows]] = "ran empty"
    causes = (
        {"connection_binds": found.connection_binds[rows], "circuits": circuits} if recipe.circuits else {}
    )
    return causes | ({"battery": battery} if recipe.has_batteries else {})


@ANALYSIS.table("episodes", _UNITS)
def _episodes(case: Evaluation, chosen: Ints) -> Iterator[Arrays]:
    """An independent part of a bottleneck"""
    found = case.solver.episodes
    rows = np.flatnonzero(np.isin(found.instance, chosen))
    base = case.problem.batch.slot_offsets[found.instance[rows]]
    at_charger = np.flatnonzero(case.problem.batch.rate > 0)  # a timetable also has pauses elsewhere
    of_stay = found.of_load[case.problem.stays_among(at_charger)]
    loads = np.bincount(of_stay + 1, minlength=len(found.gap) + 1)[1:]
    yield {
        "instance": found.instance[rows],
        "episode": _numbers(case, rows),
        "start": case.problem.times(base + found.first_slot[rows]),
        "end": case.problem.times(base + found.last_slot[rows], 1),
        **({} if case.recipe.pooled else {"loads": loads[rows]}),
        **{name: getattr(found, name)[rows] for name in ("needed", "supply", "gap")},
        **_causes(case, rows),
    }


@ANALYSIS.table("episode-sessions", _UNITS | LOAD_UNITS, refusal=lacks_loads)
def _sessions(case: Evaluation, chosen: Ints) -> Iterator[Arrays]:
    """A session that causes an episode"""
    found, loads = case.solver.episodes, rows_of(case.problem.batch.load_offsets, chosen)
    needed = found.load_needed.copy()
    if "is_evening" in case.instances:  # its morning stands for it
        evenings = np.flatnonzero(case.instances["is_evening"])
        first = case.problem.batch.load_offsets[owners(case.problem.batch.load_offsets, evenings)]
        needed[first + case.instances["successor"][evenings]] += needed[evenings]
    loads = case.problem.stays_among(loads)
    loads = loads[found.of_load[loads] >= 0]
    loads = loads[np.argsort(found.of_load[loads], kind="stable")]
    rows = {
        "instance": owners(case.problem.batch.load_offsets, loads),
        "episode": _numbers(case, found.of_load[loads]),
    }
    yield {**rows, **load_columns(case, loads), "needed": needed[loads], **case.load_labels(loads)}


@ANALYSIS.table("slots", _UNITS)
def _slots(case: Evaluation, chosen: Ints) -> Iterator[Arrays]:
    """A slot; for a log, one with a vehicle plugged in"""
    slots = rows_of(case.problem.batch.slot_offsets, chosen)
    rows = {"instance": owners(case.problem.batch.slot_offsets, slots), "slot": case.problem.times(slots)}
    rows |= {name: case.instances[name][slots] for name in ("supply", "price") if name in case.instances}
    yield rows | {"episode": _numbers(case, case.solver.episodes.of_slot[slots])}


@_result("episodes", COUNT, "Episodes")
def _count(case: SiteEvaluation) -> Ints:
    """The number of independent parts of the bottleneck"""
    return np.diff(_offsets(case))


@_result("worst_episode", ENERGY, "")
def _worst(case: SiteEvaluation) -> Ints:
    """The largest gap of an episode"""
    return maxima_by(case.solver.episodes.gap, _offsets(case))
