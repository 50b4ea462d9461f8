"""Sites of a session log, each under one limit."""

from functools import cached_property

import numpy as np

from pipeline.compute.model import Kept, Model, require
from pipeline.compute.recipe import Recipe
from pipeline.model.instances import Arrays, maxima_by
from pipeline.model.sites import supply_at
from pipeline.model.sizing import GapCurve
from tensorcore import flow
from tensorcore.batch import Batch, Ints, Schedule, offsets_of, sums_by
from tensorcore.certificate import shortfall, unserved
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

    def curve(self, site: int) -> GapCurve:
        start, stop = self.batch.slot_offsets[site : site + 2]
        return GapCurve(
            self.sections["level"][start:stop],
            self.sections["section"][start + site : stop + site + 1],
            self.batch.supply[start:stop],
            self.instances["offset"][start:stop],
            self.seconds,
        )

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
    def replays(self) -> Replays:
        lead, floor = self.instances["lead"], self.own("min_power", self.recipe.min_power)
        late, added = self.instances.get("late", 0 * lead), self.instances["offset"] // self.seconds
        return Replays(Stays.of(self.batch, self.seconds, lead, late, floor, added))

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

    def prove(self) -> None:
        """Nothing stays short, or no purchase within the cap could leave less."""
        batch = self.batch
        if (cap := self._purchase_cap(batch)) is None:
            return super().prove()
        left, at_cap = self.unserved, batch.with_supply(batch.supply + cap)
        require(sums_by(self.purchase > cap, batch.slot_offsets) == 0, "the purchase is above its cap")
        require(shortfall(at_cap, flow.max_flow(at_cap).tail) == left, "more could be bought within the cap")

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
    def sessions(self) -> Arrays:
        return self.kept("sessions", 0) or {}

    def prove(self) -> None:
        """A schedule at the least limit serves all, and a tail is short at one watt less."""
        super().prove()
        limit = self.reduction["min_limit"]
        enough = self.at_limit(limit)
        require(unserved(enough, flow.max_flow(enough).schedule) == 0, "the least limit leaves a gap")
        tail = self.sections["level"] == np.repeat(limit, self.instances["slot_count"])
        is_least = (shortfall(self.at_limit(limit - 1), tail) > 0) | (limit == 0)
        require(is_least, "a lower limit than the least leaves no gap")

    def load_names(self, loads: Ints) -> Arrays:
        return {name: self.sessions[name][loads] for name in ("file", "row")}

    def stays(self, loads: Ints) -> Arrays:
        return {name: self.sessions[name][loads] for name in ("arrival", "departure")}
