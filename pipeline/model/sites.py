"""Sites with all that supplies them, and the scenario that changes it: for audits, sweeps and what-ifs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.model.instances import Instances
from pipeline.model.series import Series
from pipeline.model.sessions import Sessions
from pipeline.model.sizing import net_peak
from pipeline.model.slotting import slot_sessions
from tensorcore.batch import MAX_TOTAL, Ints

SERIES = ("supply", "base_load", "prices")


def scaled(values: Ints, scale: Any) -> Ints:
    return values if np.all(scale == 1) else np.rint(values * scale).astype(np.int64)


def supply_at(limit: Ints, offset: Ints, slot_offsets: Ints, slot_seconds: int) -> Ints:
    """Each slot's supply, given each instance's limit in watts and the net of its series."""
    slots = np.diff(slot_offsets)
    countable = np.minimum(limit, MAX_TOTAL // 2 // (slots * slot_seconds))
    return np.maximum(np.repeat(countable * slot_seconds, slots) + offset, 0)


@dataclass(frozen=True)
class Scenario:
    """Changes to the supply. A limit or a scale holds for all the sites, or has a value for each."""

    limit: int | Ints | None = None
    limit_scale: float | NDArray[np.float64] = 1.0
    supply: Series | None = None  # in place of the sites' own
    supply_scale: Callable[[Ints, Ints], NDArray[np.float64]] | None = None  # by a slot's site and start


@dataclass(frozen=True)
class Sites:
    sessions: Sessions
    origin: Ints  # UTC seconds at which a site's slot 0 starts; a stray early session has negative slots
    slot_seconds: int
    limit: Ints  # watts
    supply: Series | None
    base_load: Series | None
    prices: Series | None
    period: Ints | None = field(default=None, kw_only=True)  # each site's --from and --to, in UTC seconds

    def take(self, sites: Ints) -> "Sites":
        """The given sites, which may repeat."""
        series = {name: whole and whole.take(sites) for name in SERIES for whole in [getattr(self, name)]}
        own = self.sessions.take(sites), self.origin[sites], self.slot_seconds, self.limit[sites]
        return Sites(*own, **series, period=None if self.period is None else self.period[sites])

    def instances(self, scenario: Scenario | None = None) -> Instances:
        """One for each site."""
        scenario, seconds = scenario or Scenario(), self.slot_seconds
        batch, slot_start = slot_sessions(self.sessions, self.origin, seconds)
        site = np.repeat(np.arange(len(batch)), np.diff(batch.slot_offsets))
        added, base_load = (
            series.in_slots(site, slot_start, seconds) if series else np.zeros_like(slot_start)
            for series in (scenario.supply or self.supply, self.base_load)
        )
        if scenario.supply_scale:
            added = scaled(added, scenario.supply_scale(site, slot_start))
        limit = self.limit if scenario.limit is None else np.full_like(self.limit, scenario.limit)
        limit, offset = scaled(limit, scenario.limit_scale), added - base_load
        return Instances(
            batch.with_supply(supply_at(limit, offset, batch.slot_offsets, seconds)),
            unservable=self.sessions.energy - batch.energy,
            limit=limit,
            slot_start=slot_start,
            offset=offset,
            price=self.prices.in_slots(site, slot_start, seconds) if self.prices else None,
        )

    def audited(self, scenario: Scenario | None = None) -> Instances:
        """The instances, with what the connection must carry even where no vehicle is plugged in."""
        peaks = np.zeros((len(self.limit), 2), np.int64)
        if self.base_load:
            added, found = (scenario and scenario.supply) or self.supply, {}
            for site, origin in enumerate(self.origin.tolist()):
                curves = [each and int(each.curve_of_site[site]) for each in (self.base_load, added)]
                period = None if self.period is None else tuple(self.period[site].tolist())
                if (key := (*curves, origin, period)) not in found:
                    found[key] = net_peak(self.base_load, added, site, origin, self.slot_seconds, period)
                peaks[site] = found[key]
        return replace(self.instances(scenario), base_peak=peaks[:, 0], base_peak_time=peaks[:, 1])
