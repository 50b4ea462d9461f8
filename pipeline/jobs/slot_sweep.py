"""A sweep over generated slot instances."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.compute.chunking import Sizes
from pipeline.config.runs import SweepConfig
from pipeline.config.sweeps import SlotParameters, grid_points
from pipeline.jobs.base import relevant_settings
from pipeline.jobs.solve import batch_sizes
from pipeline.jobs.sweep import SweepJob
from pipeline.solvers.tensors import agreed
from pipeline.storage.store import Store
from pipeline.sweeps.generate import Generator, draw_demands, load_windows, supply_range
from tensorcore.batch import Ints


class SlotSweepJob(SweepJob):
    make: Generator

    def __init__(self, config: SweepConfig) -> None:
        assert isinstance(config.generate, SlotParameters)
        pooled = not config.keep.allocations
        self.make = Generator(config.generate, config.axes(), config.seed, config.samples, pooled)
        self._set_up(config, math.prod(self.make.counts), pooled=pooled)
        self.sizes = self._sizes()

    def _sizes(self) -> Sizes:
        shapes: dict[tuple[int, ...], int] = {}
        rows, segments = [], []
        for demand in self.make.demands:
            batch, _ = draw_demands(demand, self.config.seed, np.zeros(1, np.int64), self.recipe.pooled)
            one = batch_sizes(batch, self.config.entry_budget)
            shape = shapes.setdefault(one.shapes[0], len(shapes)) if one.shape_of[0] >= 0 else -1
            segments.append(one.segments)
            most_supply = max(int(supply_range(each)[1].sum()) for each in self.make.supplies(demand))
            most_demand = demand.rate * int(np.diff(load_windows(demand), axis=0).sum())
            rows.append(
                (shape, demand.slots, one.cost[0] + demand.loads // 10, max(most_supply, most_demand))
            )
        repeats = len(self.labels) // len(rows)
        shape_of, slots, cost, total = (np.repeat(column, repeats) for column in zip(*rows, strict=True))
        point = self.coordinates()["point"]
        return Sizes(list(shapes), shape_of, slots, cost, total, point=point, segments=agreed(segments))

    def coordinates(self) -> dict[str, Ints]:
        counts = self.make.counts
        return {
            "point": np.broadcast_to(self.make.point_numbers()[:, np.newaxis], counts).ravel(),
            "sample": np.broadcast_to(np.arange(counts[1])[:, np.newaxis], counts).ravel(),
        }

    def point_keys(self) -> list[Hashable]:
        return [tuple(point.model_dump().values()) for point in grid_points(self.make.base, self.make.axes)]

    def identity(self) -> dict[str, Any]:
        fixed = relevant_settings(
            self.make.base.model_dump(), dict(SlotParameters.model_construct()), "supply_noise"
        )
        return {**super().identity(), "generate": fixed, "whole": self.sizes.shape_of >= 0}

    def write_statistics(self, store: Store, results: dict[str, NDArray[Any]]) -> None:
        self._write_slot_statistics(store, results["gap"])
