"""What the stages ask of any kind of instance: to solve it, to prove the answer, and to warm up."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.compute.recipe import Recipe
from pipeline.model.instances import Arrays, batch_of, maxima_by, owners, rows_of
from tensorcore import flow
from tensorcore.batch import Batch, Flags, Ints, Schedule
from tensorcore.certificate import CertificateError, check_gaps, shortfall, unserved

#: What is at hand for a model's instances, by the name of a stage and the number of a block.
Kept = Callable[[str, int], Any]
_UNBOUGHT = "the schedule without a purchase fails: "


def held(products: Mapping[str, Any]) -> Kept:
    """For a model that lives in memory alone."""
    return lambda stage, _: products.get(stage)


def require(holds: Flags, reason: str) -> None:
    """`holds` speaks of each instance."""
    if not holds.all():
        raise CertificateError(int(np.argmin(holds)), reason)


class Model(ABC):
    """Some instances and their products. `find_X` computes one, and `X` takes it from `kept` if it can."""

    def __init__(self, recipe: Recipe, kept: Kept) -> None:
        self.recipe, self.kept = recipe, kept
        self._products: dict[str, Arrays] = {}

    def product(self, stage: str, find: Callable[[], Arrays], block: int = 0) -> Arrays:
        return self.kept(stage, block) or find()

    def cached_product(self, stage: str, find: Callable[[Any], Arrays]) -> Arrays:
        """For an analysis, whose `find` takes the model."""
        if stage not in self._products:
            self._products[stage] = self.product(stage, lambda: find(self))
        return self._products[stage]

    @cached_property
    def instances(self) -> Arrays:
        return self.kept("instances", 0) or {}

    @cached_property
    def batch(self) -> Batch:
        return batch_of(self.instances)

    @property
    def classes(self) -> Batch:
        """What the engines work on."""
        return self.batch

    # Solving

    @abstractmethod
    def find_levels(self) -> Ints: ...

    def find_tensors(self, block: int = 0) -> Arrays:
        level = self.find_levels()
        return {"level": level, "section": flow.section(self.classes, level)}

    @cached_property
    def sections(self) -> Arrays:
        return self.product("tensors", self.find_tensors)

    def find_reduction(self, block: int = 0) -> Arrays:
        ends = np.cumsum(np.append(0, self.instances["slot_count"] + 1))
        return {"gap": maxima_by(-self.sections["section"], ends), "tail": self.sections["level"] > 0}

    @cached_property
    def reduction(self) -> Arrays:
        return self.product("reduce", self.find_reduction)

    @property
    def gap(self) -> Ints:
        return self.reduction["gap"]

    @cached_property
    def tail(self) -> Flags:
        """The slots of each instance's bottleneck."""
        return self.reduction["tail"].astype(bool)

    @cached_property
    def episodes(self) -> Any:
        return flow.episodes(self.batch, self.tail)

    def purchase_for(self, short: Batch, slots: Ints) -> Ints:
        """`short` is the instances that have a gap, and `slots` are theirs."""
        return flow.purchase(short)

    def find_purchase(self) -> Arrays:
        short = np.flatnonzero(self.gap)
        slots = rows_of(self.batch.slot_offsets, short)
        purchase = np.zeros_like(self.batch.supply)
        if len(short):
            purchase[slots] = self.purchase_for(self.classes.take(short), slots)
        return {"purchase": purchase}

    @cached_property
    def purchase(self) -> Ints:
        return self.product("purchase", self.find_purchase)["purchase"]

    @abstractmethod
    def schedule_for(self, supplied: Batch) -> Schedule:
        """`supplied` is the classes, with a supply that includes the purchase."""

    def find_schedule(self) -> Arrays:
        return self.schedule_for(self.classes.with_supply(self.batch.supply + self.purchase))._asdict()

    @cached_property
    def allocation(self) -> Arrays:
        return self.product("allocate", self.find_schedule)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(*(self.allocation[name] for name in Schedule._fields))

    def without_purchase(self, chosen: Ints) -> Schedule:
        """The most that the supply alone can serve, shared fairly, and checked."""
        batch = self.batch.take(chosen)
        found, left = flow.fair_schedule(batch), self.gap.copy()
        try:
            left[chosen] = unserved(batch, found)
        except CertificateError as error:
            raise CertificateError(int(chosen[error.instance]), _UNBOUGHT + error.reason) from None
        require(left == self.gap, _UNBOUGHT + "it serves less than the supply can")
        return found._replace(load=rows_of(self.batch.load_offsets, chosen)[found.load])

    # Proving. A failure raises `CertificateError`.

    @cached_property
    def unserved(self) -> Ints:
        """What the schedule leaves. Asking for it proves the gap."""
        return check_gaps(self.batch, self.gap, self.schedule, self.tail, self.purchase)

    def prove(self) -> None:
        require(self.unserved == 0, "the purchase does not close the gap")

    def prove_gap_alone(self, *, solving: bool) -> None:
        """With no purchase. Without `solving`, only that the gap is no smaller."""
        require(shortfall(self.classes, self.tail) == self.gap, "the tail is not short by the gap")
        if solving:
            check_gaps(self.classes, self.gap, flow.max_flow(self.classes).schedule, self.tail)

    # Telling

    @property
    def unservable(self) -> Ints:
        """For each load."""
        return self.instances["unservable"]

    @property
    def servable(self) -> Ints:
        return self.batch.energy + self.instances["unservable"] - self.unservable

    def stays_among(self, loads: Ints) -> Ints:
        """One load for each session: a stay that is two loads has its energy in the second."""
        return loads[self.instances["is_evening"][loads] == 0] if "is_evening" in self.instances else loads

    @abstractmethod
    def times(self, slots: Ints, later: int = 0) -> Ints:
        """When each slot starts, or the one `later` slots on."""

    def load_names(self, loads: Ints) -> Arrays:
        offsets = self.batch.load_offsets
        return {"load": loads - offsets[owners(offsets, loads)]}

    def load_labels(self, loads: Ints) -> Arrays:
        return {}

    def stays(self, loads: Ints) -> Arrays:
        return {}

    def rates(self, loads: Ints) -> Ints:
        return self.batch.rate[loads]

    @classmethod
    def warm_up(cls, batch: Batch) -> None:
        """Take a short instance through the engines that this model uses, so that they are compiled."""
        flow.section(batch, flow.slot_levels(batch, batch.supply, 1))
        flow.purchase(batch)
