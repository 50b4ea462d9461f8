"""The paper's integer instances, from a table of loads and a table of supply."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from pipeline.compute.chunking import Sizes
from pipeline.config.runs import SolveConfig
from pipeline.jobs.base import Job, stem_of
from pipeline.model.instances import Arrays, Instances, rows_of
from pipeline.model.recipe import Recipe
from pipeline.reading.slot_instances import read_slot_instances
from pipeline.solvers.tensors import largest_totals, shared_segments
from pipeline.storage.store import Store
from tensorcore import tensor as engine
from tensorcore.batch import Batch, Ints, sums_by


def batch_sizes(batch: Batch, entry_budget: int) -> Sizes:
    """A tensor within the budget is whole, and any other is a section."""
    shapes, shape_of = engine.shapes(batch)
    entries = np.array([size if (size := math.prod(shape)) <= entry_budget else 0 for shape in shapes])[
        shape_of
    ]
    slots = np.diff(batch.slot_offsets)
    return Sizes(
        shapes=shapes,
        shape_of=np.where(entries > 0, shape_of, -1),
        slots=slots,
        cost=entries + slots + sums_by(batch.deadline - batch.arrival, batch.load_offsets),
        largest_total=largest_totals(batch),
        segments=shared_segments(batch),
    )


class SolveJob(Job):
    kind = "solve"
    in_memory = True

    def __init__(self, config: SolveConfig) -> None:
        self.config = config
        self.given = given = read_slot_instances(config.loads, config.supply)
        self.name = stem_of(config.loads, "solve")
        self.recipe = Recipe()
        self.labels, self.warnings, self.doubts = given.labels, given.warnings, given.doubts
        self.make = self._take
        self.sizes = batch_sizes(given.batch, config.entry_budget)
        if sections := int((self.sizes.shape_of < 0).sum()):
            self.notes = [
                f"{sections:,} of {len(given.batch):,} tensors have over {config.entry_budget:,} entries, so "
                "their sections are stored. The answers are the same; --entry-budget raises the bound."
            ]

    def _take(self, _: Store, recipe: Recipe, indices: Ints) -> Arrays:
        batch = self.given.batch
        return Instances(
            batch.take(indices), self.given.unservable[rows_of(batch.load_offsets, indices)]
        ).arrays()

    def identity(self) -> dict[str, Any]:
        batch = {item.name: getattr(self.given.batch, item.name) for item in fields(Batch)}
        whole = self.sizes.shape_of >= 0
        return {"labels": self.labels, "whole": whole, "unservable": self.given.unservable, **batch}
