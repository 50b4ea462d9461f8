"""One question put to one or more runs."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import polars as pl

from pipeline.archive.contents import Contents
from pipeline.archive.results import as_dict, result_columns, result_frame, results_of
from pipeline.archive.verdict import verdict_of
from pipeline.compute.analysis import Shown
from pipeline.errors import InputError
from pipeline.queries import compare, entries
from pipeline.queries.holes import hole_sentences
from pipeline.queries.output import lazy
from pipeline.queries.question import ask
from pipeline.queries.refine import explained, known, refined, run_sql
from pipeline.queries.runs import Places, holes_of, open_runs
from pipeline.queries.selection import Frames, Selection, check_names
from pipeline.queries.sweep_difference import sweep_difference
from pipeline.queries.tables import table_frames, table_name
from pipeline.queries.times import time_columns, with_times
from pipeline.queries.what_if import WhatIf
from pipeline.reading.remarks import Remarks


def _plain(value: Any) -> Any:
    """Whatever SQL can make, as JSON can hold it."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


class Answer:
    """Checks the question and opens the runs. Rows are read when they are asked for."""

    def __init__(self, places: Places, options: Mapping[str, Any]) -> None:
        archives, self.several = open_runs(places)
        self.question = question = ask(options, list(archives.values())[-1])
        for run, archive in archives.items() if question.accept else ():
            archives[run] = settled = copy.copy(archive)
            settled.header = archive.header | {
                "accepted": [*archive.header.get("accepted", ()), *question.accept]
            }
        self.remarks = Remarks(question, notes=question.conversions())
        self.holes = holes_of(places) if question.trend else []
        self.remarks.warnings += hole_sentences(self.holes)
        self.kind = next(iter(archives.values())).kind
        if question.trend or question.diff:
            archives = self._comparable(archives)
        self.selections = {
            run: Selection(archive, question.site, question.instance) for run, archive in archives.items()
        }
        check_names(list(self.selections.values()))

    def _comparable(self, archives: dict[str, Contents]) -> dict[str, Contents]:
        if self.kind == "sweep" and self.question.trend:
            raise InputError("--trend follows sites or instances, not sweeps. Use --diff, or --table risk.")
        if self.kind == "plan":
            raise InputError("--trend and --diff follow audits, not plans. Give the plans with no such flag.")
        if self.question.trend:
            return archives
        if len(archives) < 2:
            raise InputError("--diff needs two runs. Give two archives, or a history folder that has two.")
        before, after = list(archives)[-2:]
        self.remarks.notes.append(f"From {before} to {after}.")
        return {run: archives[run] for run in (before, after)}

    @property
    def archives(self) -> list[Contents]:
        return [selection.archive for selection in self.selections.values()]

    def columns(self, shown: Shown = Shown.NOWHERE) -> list[str]:
        """The results of any of the runs; with `shown`, those that are shown there."""
        return list({name: 0 for each in self._supposed.values() for name in results_of(each, shown)})

    @cached_property
    def _supposed(self) -> dict[str, Contents]:
        """Each run as the question supposes it."""
        return {
            run: WhatIf(each, self.question, self.remarks)
            if self.question.what_if and each.chosen.any()
            else each.archive
            for run, each in self.selections.items()
        }

    @cached_property
    def doubts(self) -> list[dict[str, Any]]:
        """Those of each run, as it is supposed, that bear on a chosen site."""
        return [
            doubt | {"message": f"{run}: {doubt['message']}"} if self.several else doubt
            for run, archive in self._supposed.items()
            for doubt in self.selections[run].doubts(archive)
        ]

    def verdict(self) -> list[str]:
        """Of a what-if of one audit, over the chosen sites."""
        if not (self.question.what_if and self.question.of_summary) or self.several or self.kind != "audit":
            return []
        ((run, archive),) = self._supposed.items()
        chosen = self.selections[run].chosen
        return verdict_of({name: each[chosen] for name, each in result_columns(archive).items()}, self.doubts)

    def _summary(self, run: str, labelled: bool) -> pl.DataFrame:
        archive = self._supposed[run]
        rows = result_frame(archive).filter(self.selections[run].chosen)
        return (
            compare.with_period(rows, archive).select(pl.lit(run).alias("run"), pl.all())
            if labelled
            else rows
        )

    def _summaries(self, labelled: bool) -> pl.DataFrame:
        return pl.concat([self._summary(run, labelled) for run in self._supposed], how="diagonal_relaxed")

    def _table(self, text: str) -> pl.LazyFrame:
        name, question = table_name(text), self.question
        if name == "summary" and not (question.without_purchase and question.table):
            return self._summaries(self.several).lazy()
        without_purchase = question.without_purchase and (name == "schedule" or question.sql is None)
        tables = []
        for run, archive in self._supposed.items():
            selection = Selection(archive, question.site, question.instance)
            frames = partial(table_frames, selection, name, without_purchase)
            table = lazy(frames, next(frames()).schema)
            tables.append(table.select(pl.lit(run).alias("run"), pl.all()) if self.several else table)
        return pl.concat(tables, how="diagonal_relaxed", parallel=False)

    def _tensor(self) -> pl.LazyFrame:
        if len(self.selections) > 1:
            raise InputError("A tensor belongs to one run. Give one archive.")
        (selection,) = self.selections.values()
        tensor = entries.tensor_slice(selection, self.question.tensor or "")
        if tensor.attrs["kind"] == "section":
            self.remarks.notes.append(
                "This is a section: k1 counts the slots left out of the tail, by level."
            )
        if self.question.tightest:
            return entries.tightest_entries(selection, tensor, self.question.tightest).lazy()
        frames = partial(entries.entry_frames, selection, tensor)
        return lazy(frames, next(frames()).schema)

    @cached_property
    def _source(self) -> pl.LazyFrame:
        question = self.question
        if question.sql is not None:
            return run_sql(self._with_times(question.sql), self._table)
        if question.trend:
            return compare.trend(self._summaries(labelled=True), self.columns(Shown.TREND)).lazy()
        if question.diff:
            before, after = (self._summary(run, labelled=False) for run in self.selections)
            if self.kind == "sweep":
                return sweep_difference(self.archives, [before, after], self.remarks).lazy()
            return compare.difference(before, after).lazy()
        return self._tensor() if question.of_tensor else self._table(question.table or "summary")

    def _with_times(self, sql: str, schema: pl.Schema | None = None) -> str:
        """With a `schema`, only those of its columns that are still text can be times."""
        recipe = self.archives[-1].recipe
        columns = time_columns() if recipe.of_sites else set()
        if schema is not None:
            columns = {name for name in columns if schema.get(name) == pl.String}
        return with_times(sql, columns, repeating=recipe.has_clock_times)

    def _refined(self, **changes: Any) -> pl.LazyFrame:
        if self.question.where is not None:
            changes["where"] = self._with_times(self.question.where, self._source.collect_schema())
        labels: set[str] = set()
        if self.question.sql is None and table_name(self.question.table or "summary") in ("summary", "risk"):
            labels = {name for archive in self.archives for name in archive.parameters}
            if not (self.question.diff or self.archives[-1].has_own_design):
                labels.discard("loads")  # it is the result too
        return refined(self._source, self.question.model_copy(update=changes), labels)

    def rows(self, **changes: Any) -> pl.DataFrame:
        """The answer, to the question with the given options changed."""
        with explained():
            return self._refined(**changes).collect(engine="streaming")

    def first_rows(self, count: int) -> pl.DataFrame:
        """The start of the answer, in its own order."""
        with explained():
            return self._refined().head(count).collect(engine="streaming")

    def frames(self) -> Frames:
        """The answer in pieces, of which the first is empty."""
        with explained():
            rows = self._refined()
            yield pl.DataFrame(schema=rows.collect_schema())
            yield from rows.collect_batches()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: a run's own object where the rows are its results, and else `rows`."""
        question = self.question
        supposed = {"what_if": question.what_if} if question.what_if else {}
        if not question.of_summary or (self.kind == "sweep" and question.narrows):
            locations = [archive.location for archive in self.archives]
            rows = _plain(self.rows().to_dicts())
            holes = {"holes": [hole._asdict() for hole in self.holes]} if question.trend else {}
            return {"archives": locations, **supposed, "doubts": self.doubts, **holes, "rows": rows}
        objects: dict[str, dict[str, Any]] = {
            run: as_dict(archive) | supposed for run, archive in self._supposed.items()
        }
        if self.kind != "sweep":
            frame = self.rows(columns=())
            for run, result in objects.items():
                key = "sites" if self.kind in ("audit", "plan") else "instances"
                own = frame.filter(pl.col("run") == run) if self.several else frame
                wanted = question.columns or list(result[key][0])
                result[key] = own.select(known(own.lazy(), "--columns", wanted)).to_dicts()
        if not self.several:
            return next(iter(objects.values()))
        return {
            "runs": [
                {"run": run, "period": self._supposed[run].period, **each} for run, each in objects.items()
            ]
        }
