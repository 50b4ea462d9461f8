"""What is asked of any solver: to find the products of the stages, and to prove them."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pipeline.model.instances import Arrays, maxima_by, rows_of
from pipeline.solvers.problem import Delivery, Problem
from tensorcore import flow
from tensorcore.batch import Batch, Flags, Ints, Schedule
from tensorcore.certificate import CertificateError, check_gaps, shortfall, unserved
from tensorcore.network import Episodes

#: Gives what a stage has stored, by the stage's name and the number of a block, or else None.
ReadStage = Callable[[str, int], Any]
WITHOUT_PURCHASE = "the schedule without a purchase fails: "


class Ability(enum.Flag):
    """What a solver can give besides gaps and a schedule."""

    NONE = 0
    WHOLE_TENSOR = enum.auto()
    SECTION = enum.auto()
    SECTION_AT_ANY_LIMIT = enum.auto()  # its entries follow the paper's definition, and its levels stay
    PURCHASE = enum.auto()
    CHEAPEST_SCHEDULE = enum.auto()


def require(holds: Flags, reason: str) -> None:
    """`holds` speaks of each instance."""
    if not holds.all():
        raise CertificateError(int(np.argmin(holds)), reason)


class Solver(ABC):
    """`find_X` computes a product, and `X` reads it if it is stored. The defaults use the flow engine."""

    abilities: ClassVar[Ability]
    tolerance: ClassVar[int] = 0  # the joules by which a gap may be above the least possible

    def __init__(self, problem: Problem, read: ReadStage) -> None:
        self.problem, self.recipe, self._read = problem, problem.recipe, read

    def can(self, ability: Ability) -> bool:
        return ability in self.abilities

    def product(self, stage: str, find: Callable[[], Arrays], block: int = 0) -> Arrays:
        return self._read(stage, block) or find()

    @property
    def batch(self) -> Batch:
        return self.problem.batch

    @property
    def classes(self) -> Batch:
        """What the engines work on."""
        return self.batch

    # Gaps

    @abstractmethod
    def find_levels(self) -> Ints: ...

    def find_tensors(self, block: int = 0) -> Arrays:
        level = self.find_levels()
        return {"level": level, "section": flow.section(self.classes, level)}

    @cached_property
    def sections(self) -> Arrays:
        return self.product("tensors", self.find_tensors)

    def find_reduction(self, block: int = 0) -> Arrays:
        ends = np.cumsum(np.append(0, self.problem.arrays["slot_count"] + 1))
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
    def episodes(self) -> Episodes:
        """Here only the connection can bind."""
        found = flow.episodes(self.batch, self.tail)
        count = len(found.gap)
        always, never = np.ones(count, bool), np.zeros(count, bool)
        return Episodes(*found, always, never, never, np.zeros(count + 1, np.int64), np.empty(0, np.int64))

    @property
    def unservable(self) -> Ints:
        """For each load, what no supply could deliver."""
        return self.problem.arrays["unservable"]

    @property
    def servable(self) -> Ints:
        return self.batch.energy + self.problem.arrays["unservable"] - self.unservable

    # Purchases and schedules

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
    def find_schedule(self) -> Arrays:
        """The fields of a `Schedule`, and whatever else its proof needs."""

    @cached_property
    def allocation(self) -> Arrays:
        return self.product("allocate", self.find_schedule)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(*(self.allocation[name] for name in Schedule._fields))

    @property
    def delivery(self) -> Delivery:
        return self.problem.with_idle_batteries(self.schedule)

    @property
    def unbought_supply(self) -> Ints:
        """What a schedule with no purchase may draw on."""
        return self.batch.supply

    def delivery_without_purchase(self, chosen: Ints) -> Delivery:
        return self.fair_delivery(chosen)

    def fair_delivery(self, chosen: Ints) -> Delivery:
        """The most that the chosen instances can serve with no purchase, shared fairly, and checked."""
        batch = self.batch.with_supply(self.unbought_supply).take(chosen)
        found, left = flow.fair_schedule(batch), self.gap.copy()
        try:
            left[chosen] = unserved(batch, found)
        except CertificateError as error:
            raise CertificateError(int(chosen[error.instance]), WITHOUT_PURCHASE + error.reason) from None
        require(left == self.gap, WITHOUT_PURCHASE + "it serves less than the supply can")
        loads = rows_of(self.batch.load_offsets, chosen)
        return self.problem.with_idle_batteries(found._replace(load=loads[found.load]))

    # Proofs. A failure raises `CertificateError`.

    def prove_gap(self) -> Ints:
        """By the schedule, the purchase and the tail. Returns what the purchase leaves unserved."""
        return check_gaps(self.batch, self.gap, self.schedule, self.tail, self.purchase)

    def prove(self) -> None:
        """The gap, and that the purchase does all that it can."""
        require(self.prove_gap() == 0, "the purchase does not close the gap")

    def prove_gap_alone(self, *, solving: bool) -> None:
        """With no purchase. Without `solving`, only that the gap is no smaller."""
        require(shortfall(self.classes, self.tail) == self.gap, "the tail is not short by the gap")
        if solving:
            check_gaps(self.classes, self.gap, flow.max_flow(self.classes).schedule, self.tail)

    @classmethod
    def warm_up(cls, batch: Batch) -> None:
        """Take a short instance through the engines that this solver uses, so that they are compiled."""
        flow.section(batch, flow.slot_levels(batch, batch.supply, 1))
        flow.purchase(batch)
