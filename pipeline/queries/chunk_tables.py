"""The tables that are made chunk by chunk. Each function yields at least one frame, which may be empty."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from pipeline.archive.episodes import episode_columns
from pipeline.errors import ProofError
from pipeline.queries.curve import breakpoints
from pipeline.queries.selection import Part
from pipeline.storage.arrays import CheckedArray, read
from pipeline.units import JOULES_IN
from tensorcore import flow
from tensorcore.batch import Ints, Schedule
from tensorcore.certificate import CertificateError, unserved

Frames = Iterator[pl.DataFrame]
FRAME_ROWS = 2**17


def in_frames(rows: Ints) -> list[Ints]:
    return [rows[start : start + FRAME_ROWS] for start in range(0, len(rows) or 1, FRAME_ROWS)]


def _owners(offsets: Ints, rows: Ints) -> Ints:
    return np.searchsorted(offsets, rows, side="right") - 1


def _slot_column(part: Part, instance: Ints, slots: Ints) -> dict[str, Any]:
    if part.selection.is_log:
        return {"slot_start": part.times(instance, part.work.instances["slot_start"][slots])}
    return {"slot": slots - part.work.batch.slot_offsets[instance]}


class _LoadNames:
    """Names a load by its file and row where it has them, and else by its place in its instance."""

    def __init__(self, part: Part) -> None:
        archive, self.offsets = part.selection.archive, part.work.batch.load_offsets
        self.sessions: dict[str, Ints] = {}
        if archive.kind == "audit":
            first = int(archive.sites["sessions"][: part.work.indices[0]].sum())
            rows = slice(first, first + int(self.offsets[-1]))
            for name in ("file", "row", "arrival", "departure"):
                self.sessions[name] = read(archive.store, f"input/sessions/{name}", rows)
            self.files = pl.Series(archive.header["files"])

    def __call__(self, instance: Ints, loads: Ints) -> dict[str, Any]:
        if self.sessions:
            return {
                "file": self.files.gather(self.sessions["file"][loads]),
                "row": self.sessions["row"][loads],
            }
        return {"load": loads - self.offsets[instance]}


def _episode_numbers(part: Part, episode: Ints) -> pl.Series:
    """Episodes count from 1 within their instance, and -1 stands for none."""
    owner = part.work.episodes.instance
    numbers = pl.Series(np.arange(1, len(owner) + 1) - np.searchsorted(owner, owner))
    return numbers.extend_constant(None, 1).gather(episode)


def purchase(part: Part) -> Frames:
    work, slots = part.work, part.slots
    for rows in in_frames(slots[work.purchase[slots] > 0]):
        instance, bought = _owners(work.batch.slot_offsets, rows), work.purchase[rows]
        columns = _slot_column(part, instance, rows) | part.selection.energies(energy=bought)
        if "price" in work.instances:
            price = work.instances["price"][rows]
            columns |= {"price": price, "cost": bought / JOULES_IN["kWh"] * price}
        yield part.frame(instance, **columns)


def slots(part: Part) -> Frames:
    work = part.work
    for rows in in_frames(part.slots):
        instance = _owners(work.batch.slot_offsets, rows)
        columns = _slot_column(part, instance, rows) | part.selection.energies(supply=work.batch.supply[rows])
        if "price" in work.instances:
            columns["price"] = work.instances["price"][rows]
        yield part.frame(instance, **columns, episode=_episode_numbers(part, work.episodes.of_slot[rows]))


def _schedule_frames(part: Part, pieces: Iterator[Schedule]) -> Frames:
    batch, names = part.work.batch, _LoadNames(part)
    wanted = np.zeros(len(batch.energy), bool)
    wanted[part.loads] = True
    for load, slot, energy in pieces:
        for rows in in_frames(np.flatnonzero(wanted[load])):
            instance = _owners(batch.load_offsets, load[rows])
            yield part.frame(
                instance,
                **names(instance, load[rows]),
                **_slot_column(part, instance, batch.slot_offsets[instance] + slot[rows]),
                **part.selection.energies(energy=energy[rows]),
            )


def _stored_schedule(part: Part) -> Iterator[Schedule]:
    """In pieces, since one site's schedule alone can be larger than memory."""
    work = part.work
    if not work.recipe.keep_allocations:
        yield work.schedule
        return
    arrays = [
        CheckedArray(work.store, f"{work.chunk.stage_path('allocate')}/{name}") for name in Schedule._fields
    ]
    step = arrays[0].chunks[0]
    for start in range(0, arrays[0].shape[0] or 1, step):
        yield Schedule(*(array[start : start + step].astype(np.int64) for array in arrays))


def schedule(part: Part) -> Frames:
    return _schedule_frames(part, _stored_schedule(part))


def schedule_without_purchase(part: Part) -> Frames:
    """The most that the supply alone can serve, shared fairly, and checked before any of it is given out."""
    work = part.work
    batch = work.batch.take(part.instances)
    found = flow.fair_schedule(batch)
    try:
        proved = unserved(batch, found) == work.gap[part.instances]
        if not proved.all():
            raise CertificateError(int(np.argmin(proved)), "it serves less than the supply can")
    except CertificateError as error:
        name = part.selection.ids[int(work.indices[part.instances[error.instance]])]
        raise ProofError(f"The schedule of {name!r} without a purchase fails: {error.reason}.") from None
    return _schedule_frames(part, iter([found._replace(load=part.loads[found.load])]))


def episodes(part: Part) -> Frames:
    work, found = part.work, part.work.episodes
    rows = np.flatnonzero(np.isin(found.instance, part.instances))
    instance = found.instance[rows]
    columns: dict[str, Any]
    if part.selection.is_log:
        timed = episode_columns(work)
        columns = {name: part.times(instance, timed[name][rows]) for name in ("start", "end")}
        columns["sessions"] = timed["sessions"][rows]
    else:
        columns = {"start": found.first_slot[rows], "end": found.last_slot[rows] + 1}
        if not work.recipe.pooled:
            columns["loads"] = np.bincount(found.of_load + 1, minlength=len(found.gap) + 1)[1:][rows]
    amounts = part.selection.energies(
        needed=found.needed[rows], supply=found.supply[rows], gap=found.gap[rows]
    )
    yield part.frame(instance, episode=_episode_numbers(part, rows), **columns, **amounts)


def _load_columns(part: Part, names: _LoadNames, instance: Ints, loads: Ints) -> dict[str, Any]:
    work, energies = part.work, part.selection.energies
    batch, unservable = work.batch, work.instances["unservable"][loads]
    columns = names(instance, loads)
    if names.sessions:
        columns |= {
            name: part.times(instance, names.sessions[name][loads]) for name in ("arrival", "departure")
        }
    elif not part.selection.is_log:
        columns |= {"arrival": batch.arrival[loads], "deadline": batch.deadline[loads]}
    columns |= energies(energy=batch.energy[loads] + unservable)
    seconds = work.recipe.slot_seconds
    columns |= {"power_kw": batch.rate[loads] // seconds / 1000} if seconds else {"rate": batch.rate[loads]}
    return columns | energies(unservable=unservable)


def sessions(part: Part) -> Frames:
    names = _LoadNames(part)
    for loads in in_frames(part.loads):
        instance = _owners(names.offsets, loads)
        yield part.frame(instance, **_load_columns(part, names, instance, loads))


def episode_sessions(part: Part) -> Frames:
    found, names, chosen = part.work.episodes, _LoadNames(part), part.loads
    chosen = chosen[found.of_load[chosen] >= 0]
    for loads in in_frames(chosen[np.argsort(found.of_load[chosen], kind="stable")]):
        instance = _owners(names.offsets, loads)
        yield part.frame(
            instance,
            episode=_episode_numbers(part, found.of_load[loads]),
            **_load_columns(part, names, instance, loads),
            **part.selection.energies(needed=found.load_needed[loads]),
        )


def curve(part: Part) -> Frames:
    nothing = np.empty(0, np.int64)
    curves = [breakpoints(part.work.curve(instance)) for instance in part.instances.tolist()]
    watts, joules = map(np.concatenate, zip((nothing, nothing), *curves, strict=True))
    instance = np.repeat(part.instances, [len(limits) for limits, _ in curves])
    yield part.frame(instance, limit_kw=watts / 1000, **part.selection.energies(gap=joules))
