"""A run's results under another limit, share or supply, from its archive alone."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline import analyses
from pipeline.archive.contents import Contents
from pipeline.compute.analysis import WhatIf
from pipeline.compute.model import held
from pipeline.compute.recipe import Recipe
from pipeline.compute.site_models import AuditModel
from pipeline.compute.slot_models import SlotModel
from pipeline.config.series import SeriesFiles
from pipeline.errors import InputError
from pipeline.model.doubts import Doubt, as_told
from pipeline.model.instances import Instances, rows_of
from pipeline.model.series import Series
from pipeline.model.sites import Scenario
from pipeline.model.sizing import GapCurve
from pipeline.queries.question import Question
from pipeline.queries.selection import Part, Selection, column
from pipeline.reading.remarks import Remarks
from pipeline.reading.series.read import read_series
from pipeline.reading.slot_instances import read_slot_instances
from pipeline.storage.inputs import read_sessions, read_sites


def _read_supply(archive: Contents, options: SeriesFiles, remarks: Remarks) -> Series:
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


def _site_parts(selection: Selection, question: Question, recipe: Recipe, remarks: Remarks) -> Iterator[Part]:
    series = _read_supply(selection.archive, question.supply, remarks) if question.supply else None
    for before, indices, chosen in selection.parts():
        sites = read_sites(selection.archive.store, indices[chosen], before.seconds)
        instances = sites.audited(Scenario(question.limit, supply=series and series.take(indices[chosen])))
        at_hand = {"instances": instances.arrays(), "sessions": sites.sessions.columns()}
        if not series:  # levels do not depend on the limit, so nothing need be solved
            supplies = np.split(instances.batch.supply, instances.batch.slot_offsets[1:-1])
            curves = [before.curve(site) for site in chosen.tolist()]
            at_hand["tensors"] = {
                "level": np.concatenate([curve.level for curve in curves]),
                "section": np.concatenate(list(map(GapCurve.section_on, curves, supplies))),
            }
        model = AuditModel(recipe, held(at_hand))
        with selection.proving(indices[chosen]):
            model.prove_gap_alone(solving=bool(series))
        yield Part(model, indices[chosen], np.arange(len(chosen)))


def _instance_parts(selection: Selection, options: SeriesFiles, remarks: Remarks) -> Iterator[Part]:
    if isinstance(options, list):
        raise InputError("Slot instances have one table of supply. Give --supply once.")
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
    for before, everyone, chosen in selection.parts():
        indices, batch = everyone[chosen], before.classes.take(chosen)
        had, has = np.diff(batch.slot_offsets), np.diff(given.batch.slot_offsets)[place[indices]]
        if (had != has).any():
            at = int(np.argmax(had != has))
            raise InputError(
                f"{name} gives instance {ids[int(indices[at])]!r} {has[at]:,} slots, but it has "
                f"{had[at]:,} in {archive.location}. Give a row for each of those."
            )
        supply = given.batch.supply[rows_of(given.batch.slot_offsets, place[indices])]
        instances = Instances(batch.with_supply(supply), np.zeros_like(batch.energy))
        model = SlotModel(replace(archive.recipe, pooled=True), held({"instances": instances.arrays()}))
        with selection.proving(indices):
            model.prove_gap_alone(solving=True)
        yield Part(model, indices, np.arange(len(chosen)))


def supposing(selection: Selection, question: Question, remarks: Remarks) -> Contents:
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
        changed.recipe = replace(archive.recipe, share=share)
        parts = _site_parts(selection, question, changed.recipe, remarks)
    elif question.supply and question.limit is None and question.share is None:
        parts = _instance_parts(selection, question.supply, remarks)
    else:
        raise InputError(
            f"{archive.location} holds slot instances, which have no limit for --limit or --share to act on. "
            "Use --supply FILE."
        )
    same_supply = question.limit is None and question.supply is None
    left_out = {name for name, each in analyses.RESULTS.items() if each.what_if is WhatIf.LEFT_OUT}
    results = {name: stored[name].copy() for name in stored if same_supply or name not in left_out}
    for model, indices, _ in parts if selection.chosen.any() else ():
        for name, found in analyses.find_results(
            model, lambda each: each.what_if is WhatIf.FOUND_AGAIN
        ).items():
            results.setdefault(name, np.zeros(len(selection.ids), found.dtype))[indices] = found
    vars(changed)["variables"] = results
    if question.voltage_doubt:
        remarks.doubts.append(Doubt("line-voltage", question.voltage_doubt))
    raised = [doubt._replace(sites=doubt.sites or selection.ids.to_list()) for doubt in remarks.doubts]
    changed.header = archive.header | {"doubts": archive.header.get("doubts", []) + as_told(raised)}
    remarks.doubts.clear()
    return changed
