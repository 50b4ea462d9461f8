"""A run's results under another limit, share or supply, from its archive alone."""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.archive.contents import Archive
from pipeline.config.inputs import SeriesOptions
from pipeline.errors import InputError, ProofError
from pipeline.model.fleet import Series
from pipeline.model.instances import maxima_by, rows_of
from pipeline.model.sizing import GapCurve, peak_watts, uncontrolled_load
from pipeline.model.slotting import energy_in_slots, supply_at
from pipeline.queries.question import Question
from pipeline.queries.selection import Part, Selection, column
from pipeline.reading.remarks import Remarks
from pipeline.reading.series.read import read_series
from pipeline.reading.slot_instances import read_slot_instances
from pipeline.storage.inputs import read_series as stored_series
from pipeline.storage.inputs import read_sessions
from tensorcore import flow
from tensorcore.batch import Batch, Ints
from tensorcore.certificate import CertificateError, check_gaps

#: The results that a new limit or supply leaves true, or that are found again here. All others are dropped.
_KEPT = (
    *("instance", "loads", "demand", "unservable", "whole_tensor"),
    *("gap", "limit", "min_limit", "share_limit", "uncontrolled_peak"),
)
Changes = Iterator[tuple[Part, dict[str, Any]]]


def _proved_gaps(part: Part, batch: Batch) -> Ints:
    solution = flow.max_flow(batch)
    try:
        check_gaps(batch, solution.gap, solution.schedule, solution.tail)
    except CertificateError as error:
        name = part.selection.ids[int(part.work.indices[part.instances[error.instance]])]
        raise ProofError(f"The certificate of {name!r} on the new supply fails: {error.reason}.") from None
    return solution.gap


def _read_supply(archive: Archive, options: SeriesOptions, remarks: Remarks) -> Series:
    sites = archive.sites
    # UTC may only stand in for a zone that was never given, and then a naive time must not be guessed.
    unknown = None if "tz" in archive.header["config"] else "UTC"
    assert archive.recipe.slot_seconds
    return read_series(
        options,
        kind="supply",
        sites=sites["site"].tolist(),
        zones=[None if zone == unknown else zone for zone in sites["zone"].tolist()],
        origin=sites["origin"],
        slot_seconds=archive.recipe.slot_seconds,
        sessions=read_sessions(archive.store, 0, len(sites["site"])),
        remarks=remarks,
    )


def _on_new_series(part: Part, series: Series, limit: Ints) -> tuple[list[GapCurve], dict[str, Any]]:
    """New sections for the stored demand, with the stored base load."""
    work, seconds = part.work, part.work.recipe.slot_seconds
    assert seconds
    batch, sites = work.batch.take(part.instances), work.indices[part.instances]
    bounds, starts = batch.slot_offsets, work.instances["slot_start"][part.slots]
    site_of_slot, first = np.repeat(sites, np.diff(bounds)), int(work.indices[0])
    base_load = stored_series(work.store, "base_load", first, int(work.indices[-1]) + 1)
    offset = energy_in_slots(series, site_of_slot, starts, seconds)
    offset -= energy_in_slots(base_load, site_of_slot - first, starts, seconds)

    level = flow.slot_levels(batch, offset, seconds)
    # Above the least limit the gap stays zero, and a far higher one could overflow.
    batch = batch.with_supply(supply_at(np.minimum(limit, maxima_by(level, bounds)), offset, bounds, seconds))
    section = flow.section(batch, level)
    curves = [
        GapCurve(level[a:b], section[a + site : b + site + 1], batch.supply[a:b], offset[a:b], seconds)
        for site, (a, b) in enumerate(itertools.pairwise(bounds))
    ]
    peak = peak_watts(uncontrolled_load(batch) - offset, bounds, seconds)
    return curves, {"gap": _proved_gaps(part, batch), "uncontrolled_peak": peak}


def _site_changes(selection: Selection, question: Question, share: float, remarks: Remarks) -> Changes:
    series = _read_supply(selection.archive, question.supply, remarks) if question.supply else None
    for part in selection.parts():
        limit = part.work.instances["limit"][part.instances]
        limit = limit if question.limit is None else np.full_like(limit, question.limit)
        changes: dict[str, Any]
        if series:
            curves, changes = _on_new_series(part, series, limit)
        else:
            curves = [part.work.curve(site) for site in part.instances.tolist()]
            changes = {"gap": [curve.gap(watts) for curve, watts in zip(curves, limit.tolist(), strict=True)]}
        if series or question.share is not None:
            changes["share_limit"] = [curve.limit_for_share(share) for curve in curves]
        yield part, changes | {"limit": limit, "min_limit": [curve.min_limit for curve in curves]}


def _instance_changes(selection: Selection, options: SeriesOptions, remarks: Remarks) -> Changes:
    archive, name = selection.archive, options.file if isinstance(options.file, str) else "The supply"
    if details := sorted(options.model_fields_set - {"file"}):
        raise InputError(f"--supply-{details[0].replace('_', '-')} is for the series of a log. Leave it out.")
    no_loads = pl.DataFrame(schema=dict.fromkeys(("instance", "energy", "arrival", "deadline"), pl.Int64))
    given = read_slot_instances(no_loads, options.file)
    labels = (pl.Series(given.labels) if isinstance(given.labels, list) else column(given.labels)).cast(
        pl.String
    )
    ids = selection.ids.cast(pl.String)
    place = ids.replace_strict(labels, np.arange(len(labels)), default=-1).to_numpy()
    if len(lacking := np.flatnonzero(selection.chosen & (place < 0))):
        raise InputError(
            f"{name} has no supply for instance {ids[int(lacking[0])]!r}. Add its slots, or choose others "
            "with --instance."
        )
    if strangers := len(labels) - int((place >= 0).sum()):
        remarks.warnings.append(f"{name}: {strangers:,} of its instances are not in {archive.location}.")
    for part in selection.parts():
        indices, batch = part.work.indices[part.instances], part.work.classes.take(part.instances)
        had, has = np.diff(batch.slot_offsets), np.diff(given.batch.slot_offsets)[place[indices]]
        if (had != has).any():
            at = int(np.argmax(had != has))
            raise InputError(
                f"{name} gives instance {ids[int(indices[at])]!r} {has[at]:,} slots, but it has "
                f"{had[at]:,} in {archive.location}. Give a row for each of those."
            )
        supply = given.batch.supply[rows_of(given.batch.slot_offsets, place[indices])]
        yield part, {"gap": _proved_gaps(part, batch.with_supply(supply))}


def supposing(selection: Selection, question: Question, remarks: Remarks) -> Archive:
    """A stand-in for the archive, good only for the results of the chosen instances."""
    archive, stored = selection.archive, selection.archive.variables
    if archive.kind == "sweep":
        raise InputError(
            f"{archive.location} is a sweep, whose limits and supplies are its grid. Add the value to the "
            "grid, or see the table curve for a log's gap at every limit."
        )
    changed = copy.copy(archive)
    if archive.kind == "audit":
        share = archive.recipe.share if question.share is None else question.share
        assert share is not None
        changed.recipe = replace(archive.recipe, share=share)
        changes = _site_changes(selection, question, share, remarks)
    elif question.supply and question.limit is None and question.share is None:
        changes = _instance_changes(selection, question.supply, remarks)
    else:
        raise InputError(
            f"{archive.location} holds slot instances, which have no limit for --limit or --share to act on. "
            "Use --supply FILE."
        )
    same_supply = question.limit is None and question.supply is None
    results = {name: stored[name].copy() for name in stored if same_supply or name in _KEPT}
    for part, values in changes if selection.chosen.any() else ():
        for name, found in values.items():
            results[name][part.work.indices[part.instances]] = found
    vars(changed)["variables"] = results
    return changed
