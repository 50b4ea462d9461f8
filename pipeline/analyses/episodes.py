"""Why there is a gap: the independent parts of each bottleneck."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pipeline.analyses.gaps import LOAD_UNITS, lacks_loads, load_columns
from pipeline.compute.analysis import Analysis, Shown, WhatIf
from pipeline.compute.model import Model, require
from pipeline.compute.network_models import NetworkModel
from pipeline.compute.site_models import AuditModel
from pipeline.model.instances import Arrays, maxima_by, owners, rows_of
from pipeline.units import COUNT, ENERGY, TIME
from tensorcore.batch import Ints, offsets_of, sums_by

_UNITS = {"start": TIME, "end": TIME, "slot": TIME, "loads": COUNT}
_UNITS |= dict.fromkeys(("needed", "supply", "gap"), ENERGY)


def _offsets(model: Model) -> Ints:
    return offsets_of(np.bincount(model.episodes.instance, minlength=len(model.batch)))


def _prove(model: Model) -> None:
    if isinstance(model, AuditModel):
        total = sums_by(model.episodes.gap, _offsets(model))
        require(total == model.gap, "the episodes do not add up to the gap")


ANALYSIS = Analysis(prove=_prove)
_result = partial(ANALYSIS.result, of=AuditModel, shown=Shown.NOWHERE, what_if=WhatIf.LEFT_OUT)


def _numbers(model: Model, episode: Ints) -> Ints:
    """Episodes count from 1 within their instance. -1 stands for none, and is masked."""
    owner = model.episodes.instance
    numbers = np.append(np.arange(1, len(owner) + 1) - np.searchsorted(owner, owner), 0)
    return np.ma.masked_equal(numbers[episode], 0)


def _causes(model: Model, rows: Ints) -> Arrays:
    """What binds, in runs that have circuits or a battery."""
    found, recipe = model.episodes, model.recipe
    circuits, battery = np.full((2, len(rows)), "", np.dtypes.StringDType())
    for at, row in enumerate(rows.tolist() if isinstance(model, NetworkModel) else ()):
        if len(own := found.circuits[slice(*found.circuit_offsets[row : row + 2])]):
            first = model.instances["circuit_count"][: found.instance[row]].sum()
            circuits[at] = "; ".join(model.instances["circuit_name"][first + own].tolist())
        battery[at] = (
            "ran empty" if found.battery_empty[row] else "at its power" * bool(found.battery_at_power[row])
        )
    binds = found.connection_binds[rows] if isinstance(model, NetworkModel) else np.ones(len(rows), bool)
    causes = {"connection_binds": binds, "circuits": circuits} if recipe.circuits else {}
    return causes | ({"battery": battery} if recipe.efficiency else {})


@ANALYSIS.table("episodes", _UNITS)
def _episodes(model: Model, chosen: Ints) -> Iterator[Arrays]:
    """An independent part of a bottleneck"""
    found = model.episodes
    rows = np.flatnonzero(np.isin(found.instance, chosen))
    base = model.batch.slot_offsets[found.instance[rows]]
    of_stay = found.of_load[model.stays_among(np.arange(len(found.of_load)))]
    loads = np.bincount(of_stay + 1, minlength=len(found.gap) + 1)[1:]
    yield {
        "instance": found.instance[rows],
        "episode": _numbers(model, rows),
        "start": model.times(base + found.first_slot[rows]),
        "end": model.times(base + found.last_slot[rows], 1),
        **({} if model.recipe.pooled else {"loads": loads[rows]}),
        **{name: getattr(found, name)[rows] for name in ("needed", "supply", "gap")},
        **_causes(model, rows),
    }


@ANALYSIS.table("episode-sessions", _UNITS | LOAD_UNITS, refusal=lacks_loads)
def _sessions(model: Model, chosen: Ints) -> Iterator[Arrays]:
    """A session that causes an episode"""
    found, loads = model.episodes, rows_of(model.batch.load_offsets, chosen)
    needed = found.load_needed.copy()
    if "is_evening" in model.instances:  # its morning stands for it
        evenings = np.flatnonzero(model.instances["is_evening"])
        first = model.batch.load_offsets[owners(model.batch.load_offsets, evenings)]
        needed[first + model.instances["successor"][evenings]] += needed[evenings]
    loads = model.stays_among(loads)
    loads = loads[found.of_load[loads] >= 0]
    loads = loads[np.argsort(found.of_load[loads], kind="stable")]
    rows = {
        "instance": owners(model.batch.load_offsets, loads),
        "episode": _numbers(model, found.of_load[loads]),
    }
    yield {**rows, **load_columns(model, loads), "needed": needed[loads], **model.load_labels(loads)}


@ANALYSIS.table("slots", _UNITS)
def _slots(model: Model, chosen: Ints) -> Iterator[Arrays]:
    """A slot; for a log, one with a vehicle plugged in"""
    slots = rows_of(model.batch.slot_offsets, chosen)
    rows = {"instance": owners(model.batch.slot_offsets, slots), "slot": model.times(slots)}
    rows |= {name: model.instances[name][slots] for name in ("supply", "price") if name in model.instances}
    yield rows | {"episode": _numbers(model, model.episodes.of_slot[slots])}


@_result("episodes", COUNT, "Episodes")
def _count(model: AuditModel) -> Ints:
    """The number of independent parts of the bottleneck"""
    return np.diff(_offsets(model))


@_result("worst_episode", ENERGY, "")
def _worst(model: AuditModel) -> Ints:
    """The largest gap of an episode"""
    return maxima_by(model.episodes.gap, _offsets(model))
