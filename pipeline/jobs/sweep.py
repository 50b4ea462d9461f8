"""What both kinds of sweep share: a grid of parameters times random samples."""

from typing import Any

import numpy as np

from pipeline.config.runs import SweepConfig
from pipeline.config.sweeps import in_shown_unit
from pipeline.jobs.base import Job
from pipeline.model.recipe import Recipe
from pipeline.storage.arrays import write_variable
from pipeline.storage.store import Store
from pipeline.sweeps.risk import risk_of, write_risk
from tensorcore.batch import Ints


class SweepJob(Job):
    kind = name = "sweep"
    config: SweepConfig

    def _set_up(self, config: SweepConfig, count: int, **recipe: Any) -> None:
        keep = config.keep
        self.config, self.labels = config, np.arange(count)
        self.recipe = Recipe(
            keep_tensors=keep.tensors,
            keep_purchases=keep.purchases,
            keep_allocations=keep.allocations,
            **recipe,
        )

    def identity(self) -> dict[str, Any]:
        config = self.config
        return {
            "seed": config.seed,
            "samples": config.samples,
            "levels": config.levels,
            "grid": config.axes(),
        }

    def _write_coordinates(self, store: Store, **coordinates: Ints) -> None:
        for name, values in coordinates.items():
            write_variable(store, "", name, values, self.recipe.units.stored)

    def _write_risk(self, store: Store, group: str, results: dict[str, Any], **more: list[str]) -> None:
        """Each of `results` runs over grid points, then the dimensions in `more`, then samples."""
        shown = {name: in_shown_unit(name, values) for name, values in self.config.axes().items()}
        shown |= {name: (values, "") for name, values in more.items()}
        shape = [*(len(values) for values, _ in shown.values()), self.config.samples]
        levels, unservable = self.config.levels, results["unservable"].reshape(shape)
        risk = risk_of(results["gap"].reshape(shape), unservable, levels)
        if "control_short" in results:
            under_rule = risk_of(results["control_short"].reshape(shape), unservable, levels)
            risk |= {
                f"control_{name}": each for name, each in under_rule.items() if name != "mean_unservable"
            }
        if "bill" in results:
            risk["mean_bill"] = results["bill"].reshape(shape).mean(axis=-1)
        write_risk(store, group, risk, {**shown, "level": (levels, "")}, self.recipe.units.shown)
