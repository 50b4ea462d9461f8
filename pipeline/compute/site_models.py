"""Sites of a session log, each under one limit."""

from functools import cached_property
from typing import Any

import numpy as np

from pipeline.compute.model import Kept, Model, require
from pipeline.compute.recipe import Recipe
from pipeline.compute.slot_proof import check_plant, check_slots
from pipeline.model.instances import Arrays, maxima_by, owners
from pipeline.model.sites import Sites, supply_at
from pipeline.model.sizing import GapCurve, uncontrolled_load
from tensorcore import flow
from tensorcore.batch import Batch, Ints, Schedule, offsets_of, sums_by
from tensorcore.certificate import check_gaps, shortfall, unserved
from tensorcore.control import Replays, Stays


class SiteModel(Model):
    """Sessions have partial slots, and do not pool."""

    def __init__(self, recipe: Recipe, kept: Kept) -> None:
        super().__init__(recipe, kept)
        assert recipe.slot_seconds
        self.seconds = recipe.slot_seconds

    def find_levels(self) -> Ints:
        return flow.slot_levels(self.batch, self.instances["offset"], self.seconds)

    def find_reduction(self, block: int = 0) -> Arrays:
        level, slots = self.sections["level"], self.instances["slot_count"]
        return {
            **super().find_reduction(),
            "tail": level > np.repeat(self.instances["limit"], slots),
            "min_limit": maxima_by(level, offsets_of(slots)),
        }

    def curve(self, site: int) -> Any:
        """A `GapCurve`, or what stands in for one."""
        start, stop = self.batch.slot_offsets[site : site + 2]
        return GapCurve(
            self.sections["level"][start:stop],
            self.sections["section"][start + site : stop + site + 1],
            self.batch.supply[start:stop],
            self.instances["offset"][start:stop],
            self.seconds,
        )

    @property
    def circuit_gap(self) -> Ints:
        """What stays short at any limit."""
        return np.zeros_like(self.gap)

    @property
    def bound(self) -> Ints:
        return self.gap

    @cached_property
    def uncontrolled(self) -> Ints:
        """Each slot's energy if every vehicle charged at full power on arrival."""
        return uncontrolled_load(self.batch)

    def drawn(self, schedule: Schedule) -> Ints:
        """What the loads take in each slot."""
        batch, drawn = self.batch, np.zeros_like(self.batch.supply)
        first = np.repeat(batch.slot_offsets[:-1], np.diff(batch.load_offsets))
        np.add.at(drawn, first[schedule.load] + schedule.slot, schedule.energy)
        return drawn

    def peak(self, energy: Ints) -> Ints:
        """For each site, the least whole watts that cover every slot's energy."""
        return -(-maxima_by(energy, self.batch.slot_offsets) // self.seconds)

    def at_limit(self, limit: Ints) -> Batch:
        batch = self.batch
        return batch.with_supply(supply_at(limit, self.instances["offset"], batch.slot_offsets, self.seconds))

    def own(self, name: str, otherwise: int) -> Ints:
        """Each site's setting, or the run's where it has none."""
        given = self.instances.get(name, np.full(len(self.batch), -1))
        return np.where(given < 0, otherwise, given)

    @cached_property
    def stays_in_time(self) -> Stays:
        lead, floor = self.instances["lead"], self.own("min_power", self.recipe.min_power)
        late, added = self.instances.get("late", 0 * lead), self.instances["offset"] // self.seconds
        return Stays.of(self.batch, self.seconds, lead, late, floor, added)

    @cached_property
    def replays(self) -> Replays:
        return Replays(self.stays_in_time)

    def checked_replay(self, rule: int, limit: Ints) -> tuple[Schedule, Ints, Ints]:
        """A rule's schedule, and what it leaves short at each site (by the checker) and of each load."""
        schedule, short = self.replays.schedule(rule, limit), self.batch.energy.copy()
        np.subtract.at(short, schedule.load, schedule.energy)
        return schedule, unserved(self.at_limit(limit), schedule), short

    def _purchase_cap(self, batch: Batch) -> Ints | None:
        if (watts := self.recipe.purchase_limit) is None:
            return None
        # No slot can use more than the gap, and the smaller figure cannot overflow.
        return np.full(len(batch.supply), min(watts * self.seconds, int(self.gap.max())))

    def purchase_for(self, short: Batch, slots: Ints) -> Ints:
        prices = self.instances["price"][slots] if "price" in self.instances else None
        return flow.purchase(short, prices=prices, cap=self._purchase_cap(short))

    def schedule_for(self, supplied: Batch) -> Schedule:
        return flow.smooth_schedule(supplied)

    @cached_property
    def free(self) -> Ints:
        """What the supply series leaves after the base load, in each slot."""
        return np.clip(self.instances["offset"], 0, self.batch.supply)

    def cheapest_supply(self) -> Ints:
        """As much of each slot's supply as serves the most at the least cost, taken in order of price."""
        price, priced, taken = self.instances["price"], self.batch.supply - self.free, 0 * self.free
        for cap, prices in ((priced * (price < 0), price), (self.free, None), (priced * (price >= 0), price)):
            if cap.any():
                taken += flow.purchase(self.batch.with_supply(taken), prices=prices, cap=cap)
        return taken

    @property
    def scheduled_supply(self) -> Ints:
        """What the stored schedule may draw on."""
        return self.batch.supply + (0 if self.recipe.cheapest else self.purchase)

    def find_schedule(self) -> Arrays:
        supply = self.cheapest_supply() if self.recipe.cheapest else self.scheduled_supply
        return self.schedule_for(self.batch.with_supply(supply))._asdict()

    @cached_property
    def unserved(self) -> Ints:
        schedule = self.schedule
        if self.recipe.cheapest:
            check_gaps(self.batch, self.gap, schedule, self.tail)
            schedule = flow.max_flow(self.batch.with_supply(self.batch.supply + self.purchase)).schedule
        return check_gaps(self.batch, self.gap, schedule, self.tail, self.purchase)

    def prove(self) -> None:
        """Nothing stays short, or no purchase within the cap could leave less."""
        batch = self.batch
        if (cap := self._purchase_cap(batch)) is None:
            return super().prove()
        left, at_cap = self.unserved, batch.with_supply(batch.supply + cap)
        require(sums_by(self.purchase > cap, batch.slot_offsets) == 0, "the purchase is above its cap")
        require(shortfall(at_cap, flow.max_flow(at_cap).tail) == left, "more could be bought within the cap")

    def prove_least_limit(self) -> None:
        """A schedule at the least limit serves all, and a tail is short at one watt less."""
        limit = self.reduction["min_limit"]
        enough = self.at_limit(limit)
        require(unserved(enough, flow.max_flow(enough).schedule) == 0, "the least limit leaves a gap")
        tail = self.sections["level"] == np.repeat(limit, self.instances["slot_count"])
        is_least = (shortfall(self.at_limit(limit - 1), tail) > 0) | (limit == 0)
        require(is_least, "a lower limit than the least leaves no gap")

    def times(self, slots: Ints, later: int = 0) -> Ints:
        return self.instances["slot_start"][slots] + later * self.seconds

    def rates(self, loads: Ints) -> Ints:
        return self.batch.rate[loads] // self.seconds

    @classmethod
    def warm_up(cls, batch: Batch) -> None:
        super().warm_up(batch)
        flow.purchase(batch, prices=np.ones(len(batch.supply)))
        flow.smooth_schedule(batch)
        flow.episodes(batch, flow.max_flow(batch).tail)


class AuditModel(SiteModel):
    """The sessions are the log's own, and each connection is sized."""

    @cached_property
    def sites(self) -> Sites:
        return self.kept("sites", 0)

    @cached_property
    def _labels(self) -> Arrays:
        return self.kept("labels", 0) or {}

    def _rows(self, loads: Ints) -> Ints:
        """The loads' rows among the sessions."""
        if "session" not in self.instances:
            return loads
        return (
            self.instances["session"][loads]
            + self.sites.sessions.offsets[owners(self.batch.load_offsets, loads)]
        )

    @cached_property
    def _slots_hold(self) -> bool:
        """Asking for it proves that the instances are those of the sites."""
        check_slots(self.sites, self.batch, self.instances)
        if (plant := getattr(self, "plant", None)) is not None:
            check_plant(self.sites, plant)
        return True

    def prove(self) -> None:
        if self._slots_hold:
            super().prove()
            self.prove_least_limit()

    def prove_gap_alone(self, *, solving: bool) -> None:
        if self._slots_hold:
            super().prove_gap_alone(solving=solving)

    def load_names(self, loads: Ints) -> Arrays:
        return {name: getattr(self.sites.sessions, name)[self._rows(loads)] for name in ("file", "row")}

    def load_labels(self, loads: Ints) -> Arrays:
        return {name: texts[self._rows(loads)] for name, texts in self._labels.items()}

    def stays(self, loads: Ints) -> Arrays:
        return {
            name: getattr(self.sites.sessions, name)[self._rows(loads)] for name in ("arrival", "departure")
        }
