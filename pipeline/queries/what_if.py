"""A run as it would be under other settings, from its archive alone."""

import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pipeline import analyses
from pipeline.archive.contents import Contents
from pipeline.compute.analysis import Result, WhatIf
from pipeline.compute.choice import model_class, model_of
from pipeline.compute.model import Model, held
from pipeline.compute.slot_models import SlotModel
from pipeline.compute.stored import StoredChunk
from pipeline.config.series import SERIES_KINDS, side_files
from pipeline.errors import InputError
from pipeline.model.doubts import as_told
from pipeline.model.instances import Instances, rows_of
from pipeline.model.sites import LOSSY, PLAIN, Sites
from pipeline.model.sizing import GapCurve
from pipeline.queries.question import WHAT_IFS, Question
from pipeline.queries.scenarios import site_recipe, site_scenario, slot_supplies
from pipeline.queries.selection import Selection
from pipeline.reading.remarks import Remarks
from pipeline.reading.slot_counts import check_spans
from pipeline.storage.inputs import read_labels, read_sites
from tensorcore.batch import Ints

_OF_POWER = ("unservable-energy", "zero-power", "unreadable-power")


class _SupposedChunk(StoredChunk):
    """The chosen instances of a stored chunk. Their products are found in memory, and proved."""

    def __init__(self, archive: "Supposed", before: StoredChunk, chosen: Ints) -> None:
        super().__init__(archive.store, archive.recipe, before.chunk)
        self._archive, self._before, self.chosen = archive, before, chosen
        self.indices = before.indices[chosen]

    def open_model(self, *, whole: bool = True) -> Model:
        """Unless it is `whole`, only what a what-if's summary has is proved."""
        model, is_solved = self._archive.model_of(self._before, self.chosen)
        with self._archive.selection.proving(self.indices):
            if whole:
                analyses.prove(model)
            else:
                model.prove_gap_alone(solving=is_solved)
                for analysis in analyses.ANALYSES:
                    if any(result.what_if is WhatIf.FOUND_AGAIN for result in analysis.results):
                        analysis.prove(model)
        return model


class Supposed(Contents):
    """A stand-in for an archive, good only for the chosen instances. If `whole`, it has every result."""

    def __init__(
        self, selection: Selection, question: Question, remarks: Remarks, whole: bool = False
    ) -> None:
        self.selection, self._question, self._whole = selection, question, whole
        self._stored = archive = selection.archive
        for name in ("store", "location", "kind", "recipe", "units", "model_class"):
            setattr(self, name, getattr(archive, name))
        self._last_model, known = {}, len(remarks.doubts)
        if archive.kind == "sweep":
            raise InputError(
                f"{archive.location} is a sweep, whose limits and supplies are its grid. Add the value to "
                "the grid, or see the table curve for a log's gap at every limit."
            )
        if archive.kind == "audit":
            self._scenario = site_scenario(archive, question, remarks)
            self.recipe = site_recipe(archive.recipe, question, self._scenario)
            self.model_class = model_class(self.recipe)
        elif others := question.given(*(name for name in WHAT_IFS if name != "supply")):
            raise InputError(
                f"{archive.location} holds slot instances, which have no limit or session for {others[0]} "
                "to act on. Use --supply FILE."
            )
        else:
            self._supplies = slot_supplies(selection, question.supply or [], remarks)
        raised = as_told(
            each._replace(sites=each.sites or selection.ids.to_list()) for each in remarks.doubts
        )
        self.supposes_power = archive.kind == "audit" and self._scenario.power is not None
        # What the run accepted was of its own files and powers.
        anew = {each["kind"] for each in raised} | ({"unservable-energy"} if self.supposes_power else set())
        self.header = archive.header | {
            "doubts": [*filter(self._still_holds, archive.header.get("doubts", ())), *raised],
            "accepted": [*set(archive.header.get("accepted", ())) - anew, *question.accept],
            "what_if": question.what_if,
        }
        del remarks.doubts[known:]  # those of the question itself hold for every run

    def _still_holds(self, doubt: dict[str, Any]) -> bool:
        """False for a doubt about powers or a supply that the what-if replaces."""
        if self.kind != "audit":
            return True
        if (power := self._scenario.power) is not None and doubt["kind"] in _OF_POWER:
            names = self.sites["site"]
            kept = set(names[np.broadcast_to(power, len(names)) < 0].tolist())
            return doubt["kind"] != "unservable-energy" and not kept.isdisjoint(doubt["sites"])
        config, about = self._stored.header["config"], os.path.basename(doubt["message"].partition(": ")[0])
        kinds = [kind for kind in SERIES_KINDS if about in map(os.path.basename, side_files(config, kind))]
        return not (self._question.supply and kinds == ["supply"])

    def _sites(self, indices: Ints) -> Sites:
        stored = read_sites(self.store, indices, self.recipe.slot_seconds or 0)
        return self._scenario.take(indices).apply(stored)

    def _site_model(self, before: StoredChunk, chosen: Ints) -> tuple[Model, bool]:
        indices, scenario = before.indices[chosen], self._scenario
        sites, recipe = self._sites(indices), self.recipe
        engine = sites.engines(recipe.efficiency)[0]
        if engine == LOSSY and recipe.cheapest:
            raise InputError(
                "The cheapest schedule does not go with a battery that has losses. Audit without --schedule "
                "cheapest, or accept an optimistic answer with --battery-efficiency 100%."
            )
        model = model_of(sites, recipe, labels=read_labels(self.store, indices))
        if not (
            engine == before.chunk.engine == PLAIN and scenario.supply is None and scenario.power is None
        ):
            return model, True
        old: Any = before.open_model()  # levels do not depend on the limit
        curves = [old.curve(site) for site in chosen.tolist()]
        supplies = np.split(model.batch.supply, model.batch.slot_offsets[1:-1])
        model.sections = {
            "level": np.concatenate([curve.level for curve in curves]),
            "section": np.concatenate(list(map(GapCurve.section_on, curves, supplies))),
        }
        return model, False

    def _slot_model(self, before: StoredChunk, chosen: Ints) -> Model:
        old, indices, (given, place) = before.open_model(), before.indices[chosen], self._supplies
        batch, unservable = old.batch.take(chosen), old.instances["unservable"]
        had, has = np.diff(batch.slot_offsets), np.diff(given.slot_offsets)[place[indices]]
        if (had != has).any():
            at = int(np.argmax(had != has))
            name = self.selection.ids[int(indices[at])]
            raise InputError(
                f"{self._question.what_if['supply']} gives instance {str(name)!r} "
                f"{has[at]:,} slots, but it has {had[at]:,} in {self.location}. Give a row for each of those."
            )
        batch = batch.with_supply(given.supply[rows_of(given.slot_offsets, place[indices])])
        instances = Instances(batch, unservable[rows_of(old.batch.load_offsets, chosen)])
        return SlotModel(self.recipe, held({"instances": instances.arrays()}))

    def model_of(self, before: StoredChunk, chosen: Ints) -> tuple[Model, bool]:
        """The supposed model, and whether it must be solved anew."""
        if self.kind == "audit":
            return self._site_model(before, chosen)
        return self._slot_model(before, chosen), True

    def _chunks_of(self, before: StoredChunk) -> list[_SupposedChunk]:
        """One for each engine that the chosen instances now need."""
        chosen = np.flatnonzero(self.selection.chosen[before.indices])
        engines = np.zeros_like(chosen)
        if len(chosen) and self.recipe.efficiency:
            sites = self._sites(before.indices[chosen])
            names, zones = (self.sites[key][before.indices[chosen]].tolist() for key in ("site", "zone"))
            check_spans(sites, np.ones(len(chosen), bool), names, zones)
            engines = sites.engines(self.recipe.efficiency)
        return [_SupposedChunk(self, before, chosen[engines == engine]) for engine in np.unique(engines)]

    def stored_chunks(self) -> Iterator[_SupposedChunk]:
        return (chunk for before in self._stored.stored_chunks() for chunk in self._chunks_of(before))

    def place_of(self, instance: str | int) -> tuple[StoredChunk, int]:
        before, row = self._stored.place_of(instance)
        chunk = next(each for each in self._chunks_of(before) if row in each.chosen)
        return chunk, int(np.searchsorted(chunk.chosen, row))

    @cached_property
    def variables(self) -> Any:
        stored, question = self._stored.variables, self._question
        again = {
            WhatIf.FOUND_AGAIN,
            *[WhatIf.LEFT_OUT] * self._whole,
            *[WhatIf.SAME] * (self.kind == "audit"),
        }
        same_supply = not question.given(*set(WHAT_IFS) - {"share", "control", "min_power"})

        def is_found(result: Result) -> bool:
            return result.what_if in again

        def is_kept(name: str) -> bool:
            result = analyses.RESULTS.get(name)
            return not result or (not is_found(result) and (same_supply or result.what_if is WhatIf.SAME))

        results = {name: stored[name] for name in stored if is_kept(name)}
        for chunk in self.stored_chunks():
            for name, found in analyses.find_results(chunk.open_model(whole=self._whole), is_found).items():
                results.setdefault(name, np.zeros(len(stored["gap"]), found.dtype))[chunk.indices] = found
        return results
