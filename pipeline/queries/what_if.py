"""A run as it would be under other settings, from its archive alone."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from pipeline import analyses
from pipeline.analyses.control import at_another_limit
from pipeline.archive.contents import Contents
from pipeline.attributes import ATTRIBUTES, BALANCER
from pipeline.compute.analysis import InWhatIf, Result
from pipeline.compute.evaluation import Evaluation, InMemory, evaluate, evaluate_slots
from pipeline.compute.stored import StoredChunk
from pipeline.config.series import SERIES_KINDS
from pipeline.errors import InputError
from pipeline.jobs.site_settings import check_billed_spans, check_prices, unused_by_purchases
from pipeline.model.doubts import Doubt, as_told, stored_doubt
from pipeline.model.instances import Arrays, Instances, rows_of
from pipeline.model.sizing import GapCurve
from pipeline.queries.question import OF_VEHICLES, WHAT_IFS, Question
from pipeline.queries.scenarios import site_currency, site_recipe, site_scenario, slot_supplies
from pipeline.queries.selection import Selection
from pipeline.reading.remarks import Remarks
from pipeline.reading.slot_counts import check_spans
from pipeline.solvers.solver import Ability
from pipeline.storage.inputs import read_labels, read_sites
from tensorcore.batch import Ints

_DOUBTS_OF_POWER = ("unservable-energy", "zero-power", "unreadable-power")
#: Wiring the sessions again raises these again, if they still hold.
_DOUBTS_OF_WIRING = ("circuits-unused", "chargers-not-listed")
#: The what-ifs that change no gap, purchase or schedule.
_KEEP_THE_SUPPLY = {"share", "tariff", *(name for name, each in ATTRIBUTES.items() if each.needs == BALANCER)}


class _WhatIfChunk(StoredChunk):
    """The `chosen` instances of a stored chunk. Their products are found in memory, and proved."""

    def __init__(self, what_if: "WhatIf", before: StoredChunk, chosen: Ints, case: Evaluation[Any]) -> None:
        super().__init__(what_if.store, what_if.recipe, before.chunk)
        self._selection, self._case, self.chosen = what_if.selection, case, chosen
        self.indices = before.indices[chosen]

    def evaluation(self) -> Evaluation[Any]:
        with self._selection.proving(self.indices):
            analyses.prove(self._case)
        return self._case

    def evaluation_for_summary(self) -> Evaluation[Any]:
        """Only what a what-if's summary has is proved."""
        case = self._case
        with self._selection.proving(self.indices):
            case.prove_slots()
            case.solver.prove_gap_alone(solving=case.products.read("tensors") is None)
            for analysis in analyses.ANALYSES:
                if any(result.what_if is InWhatIf.FOUND_AGAIN for result in analysis.results):
                    analysis.prove(case)
        return case


class WhatIf(Contents):
    """A stand-in for an archive, good only for the chosen instances. If `whole`, it has every result."""

    def __init__(
        self, selection: Selection, question: Question, remarks: Remarks, whole: bool = False
    ) -> None:
        self.selection, self._question, self._remarks = selection, question, remarks
        self._whole, self._is_about_purchases = whole, False
        self._stored = archive = selection.archive
        for name in ("store", "location", "kind", "recipe", "units"):
            setattr(self, name, getattr(archive, name))
        self._last_evaluation, known = {}, len(remarks.doubts)
        if archive.recipe.plan:
            raise InputError(
                f"{archive.location} is a plan, which takes no what-if. "
                f"Give {question.given(*WHAT_IFS)[0]} to 'adequacy plan'."
            )
        if archive.kind == "sweep":
            raise InputError(
                f"{archive.location} is a sweep, whose limits and supplies are its grid. Add the value to "
                "the grid, or see the table curve for a log's gap at every limit."
            )
        if self.recipe.is_audit:
            self.scenario = site_scenario(archive, question, remarks)
            self.recipe = site_recipe(archive.recipe, question, self.scenario)
            # Prices and purchase limits act only on results that a what-if's summary otherwise leaves out.
            self._is_about_purchases = bool(question.prices) or "purchase_limit" in self.scenario.attributes
            self._whole |= self._is_about_purchases or (self.recipe.cheapest and bool(self.scenario.tariffs))
            self.has_other_powers = "power" in self.scenario.attributes or question.chargers is not None
        elif others := question.given(*(name for name in WHAT_IFS if name != "supply")):
            raise InputError(
                f"{archive.location} holds slot instances, which have no limit or session for {others[0]} "
                "to act on. Use --supply FILE."
            )
        else:
            self._supplies = slot_supplies(selection, question.supply or [], remarks)
        self.header = archive.header | self._header(remarks.doubts)
        del remarks.doubts[known:]  # those of the question itself hold for every run

    def _header(self, raised: list[Doubt]) -> dict[str, Any]:
        before, question = self._stored.header, self._question
        everywhere = self.selection.ids.to_list()
        new = as_told(each._replace(sites=each.sites or everywhere) for each in raised)
        # What the run accepted was of its own files and powers.
        anew = {each.kind for each in raised} | ({"unservable-energy"} if self.has_other_powers else set())
        changes = {
            "doubts": [each for each in before.get("doubts", ()) if self._still_holds(stored_doubt(each))]
            + new,
            "accepted": [*set(before.get("accepted", ())) - anew, *question.accept],
            "what_if": question.what_if,
        }
        if self.recipe.is_audit and (question.prices or self.scenario.tariffs):
            changes["currency"] = site_currency(self._stored, self.scenario, self._remarks)
        return changes

    def _still_holds(self, doubt: Doubt) -> bool:
        """False for a doubt about powers, or about an input, that the what-if replaces."""
        if not self.recipe.is_audit:
            return True
        scenario, replaced = self.scenario, self._question.replaced_inputs
        if self._question.given(*OF_VEHICLES) and doubt.kind in ("trip-over-battery", "unservable-energy"):
            return False  # the status says whether the vehicles can run now
        if self.has_other_powers and doubt.kind == "unservable-energy":
            return False  # the results raise it again
        if "power" in scenario.attributes and doubt.kind in _DOUBTS_OF_POWER:
            names = self.sites["site"]
            keep_their_powers = names[np.broadcast_to(scenario.attributes["power"], len(names)) < 0]
            return not set(keep_their_powers.tolist()).isdisjoint(doubt.sites)
        if scenario.phase_limit is not None and doubt.kind == "one-phase-over-fuse":
            return False  # the scenario raises it again
        if doubt.input == "tariff" and scenario.tariffs:
            has_another = dict(zip(self.sites["site"].tolist(), scenario.tariffs, strict=True))
            return not all(has_another[site] for site in doubt.sites)
        if scenario.rewiring and doubt.kind in _DOUBTS_OF_WIRING:
            return False
        if not doubt.input and doubt.kind.startswith("series-"):  # format 2 does not say of which series
            return not replaced >= set(SERIES_KINDS) & self._stored.header["config"].keys()
        return doubt.input not in replaced

    def _stored_sections(self, before: StoredChunk, rows: Ints, case: Evaluation[Any]) -> Arrays:
        """Levels do not depend on the limit, so a section only shifts with the supply."""
        solver, batch = before.evaluation().solver, case.problem.batch
        curves = [solver.section_curve(row) for row in rows.tolist()]
        supplies = np.split(batch.supply, batch.slot_offsets[1:-1])
        return {
            "level": np.concatenate([curve.level for curve in curves]),
            "section": np.concatenate(list(map(GapCurve.section_on, curves, supplies))),
        }

    @property
    def _changes_only_the_limit(self) -> bool:
        before, now = self._stored.recipe, self.recipe
        asks_the_same = (now.control, now.share) == (before.control, before.share)
        return (
            self.scenario.attributes.keys() == {"limit"} and asks_the_same and before.replays_can_be_repeated
        )

    def _of_sites(self, before: StoredChunk, chosen: Ints) -> Iterator[_WhatIfChunk]:
        """One for each solver that the chosen sites now need."""
        indices, scenario = before.indices[chosen], self.scenario
        evaluated = evaluate(
            read_sites(self.store, indices, self.recipe), scenario.take(indices), self.recipe
        )
        if self.recipe.has_batteries:
            check_spans(evaluated.sites)
        check_billed_spans(evaluated.sites)
        check_prices(evaluated.sites, self.recipe)
        if self._is_about_purchases:
            self._remarks.warnings += unused_by_purchases(
                evaluated.sites, self.recipe, evaluated.solver_numbers
            )
        for sites, case in evaluated:
            assert isinstance(case.products, InMemory)
            stages = case.products.stages
            stages["labels"] = partial(read_labels, self.store, indices[sites])
            keeps_levels = scenario.changes_only_settings and case.solver.can(Ability.SECTION_AT_ANY_LIMIT)
            if keeps_levels and evaluated.solver_numbers[sites[0]] == before.chunk.engine:
                sections = self._stored_sections(before, chosen[sites], case)
                stages["tensors"] = partial(dict, sections)
                if self._changes_only_the_limit and (replays := before.read("control")):
                    stages["control"] = partial(at_another_limit, case, replays, chosen[sites])
            yield _WhatIfChunk(self, before, chosen[sites], case)

    def _of_slots(self, before: StoredChunk, chosen: Ints) -> _WhatIfChunk:
        old, indices, (given, place) = before.evaluation().problem, before.indices[chosen], self._supplies
        batch = old.batch.take(chosen)
        had, has = np.diff(batch.slot_offsets), np.diff(given.slot_offsets)[place[indices]]
        if (had != has).any():
            at = int(np.argmax(had != has))
            name = self.selection.ids[int(indices[at])]
            raise InputError(
                f"{self._question.what_if['supply']} gives instance {str(name)!r} "
                f"{has[at]:,} slots, but it has {had[at]:,} in {self.location}. Give a row for each of those."
            )
        batch = batch.with_supply(given.supply[rows_of(given.slot_offsets, place[indices])])
        instances = Instances(batch, old.arrays["unservable"][rows_of(old.batch.load_offsets, chosen)])
        case = evaluate_slots(instances, self.recipe)
        return _WhatIfChunk(self, before, chosen, case)

    def _chunks_of(self, before: StoredChunk) -> Iterator[_WhatIfChunk]:
        if len(chosen := np.flatnonzero(self.selection.chosen[before.indices])):
            if self.recipe.is_audit:
                yield from self._of_sites(before, chosen)
            else:
                yield self._of_slots(before, chosen)

    def stored_chunks(self) -> Iterator[_WhatIfChunk]:
        return (chunk for before in self._stored.stored_chunks() for chunk in self._chunks_of(before))

    def place_of(self, instance: str | int) -> tuple[StoredChunk, int]:
        before, row = self._stored.place_of(instance)
        chunk = next(each for each in self._chunks_of(before) if row in each.chosen)
        return chunk, int(np.searchsorted(chunk.chosen, row))

    @cached_property
    def variables(self) -> Any:
        stored, found_again = self._stored.variables, {InWhatIf.FOUND_AGAIN}
        if self._whole:
            found_again.add(InWhatIf.LEFT_OUT)
        if self.recipe.is_audit:  # another power changes what is unservable
            found_again.add(InWhatIf.SAME)
        same_supply = not self._question.given(*set(WHAT_IFS) - _KEEP_THE_SUPPLY)

        def is_found(result: Result) -> bool:
            return result.what_if in found_again

        def is_kept(name: str) -> bool:
            result = analyses.RESULTS.get(name)
            return not result or (not is_found(result) and (same_supply or result.what_if is InWhatIf.SAME))

        results = {name: stored[name] for name in stored if is_kept(name)}
        for chunk in self.stored_chunks():
            case = chunk.evaluation() if self._whole else chunk.evaluation_for_summary()
            for name, found in analyses.find_results(case, is_found).items():
                results.setdefault(name, np.zeros(len(stored["gap"]), found.dtype))[chunk.indices] = found
        return results
