"""Sites with all that supplies them, and the scenario that changes it: for audits, sweeps and what-ifs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.model.circuits import Circuits
from pipeline.model.instances import Instances
from pipeline.model.series import Series
from pipeline.model.sessions import Sessions
from pipeline.model.sizing import net_peak
from pipeline.model.slotting import slot_sessions
from tensorcore.batch import MAX_TOTAL, Ints

#: The options that a site may have in place of the run's, and their names in an archive.
OWN = {"control": "rule", "min_power": "min_power", "battery": "battery", "battery_power": "battery_power"}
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
    """Changes to the sites. Each number holds for all, or has a value for each, with -1 for no change."""

    limit: int | Ints | None = None
    limit_scale: float | NDArray[np.float64] = 1.0
    supply: Series | None = None  # in place of the sites' own
    power: int | Ints | None = None  # of every session
    own: Mapping[str, int | Ints] = field(default_factory=dict)

    def take(self, sites: Ints) -> "Scenario":
        def of(each: Any) -> Any:
            return each[sites] if np.ndim(each) else each

        own = {name: of(each) for name, each in self.own.items()}
        supply = self.supply and self.supply.take(sites)
        return Scenario(of(self.limit), of(self.limit_scale), supply, of(self.power), own)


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
    own: Mapping[str, Ints] = field(default_factory=dict, kw_only=True)  # of `OWN`; -1 where a site has none
    circuits: Circuits | None = field(default=None, kw_only=True)
    repeating: bool = field(default=False, kw_only=True)  # one day from `origin`; a stay may end in the next

    def take(self, sites: Ints) -> "Sites":
        """The given sites, which may repeat."""
        series = {name: whole and whole.take(sites) for name in SERIES for whole in [getattr(self, name)]}
        columns = self.sessions.take(sites), self.origin[sites], self.slot_seconds, self.limit[sites]
        period = None if self.period is None else self.period[sites]
        return Sites(
            *columns, **series, period=period, own={name: each[sites] for name, each in self.own.items()}
        )

    def under(self, scenario: Scenario) -> "Sites":
        def changed(before: Ints, supposed: int | Ints | None) -> Ints:
            return before if supposed is None else np.where(np.less(supposed, 0), before, supposed)

        sessions, none = self.sessions, np.full_like(self.limit, -1)
        if scenario.power is not None:
            power = np.repeat(changed(none, scenario.power), np.diff(sessions.offsets))
            sessions = replace(sessions, power=changed(sessions.power, power))
        own = {name: changed(self.own.get(name, none), each) for name, each in scenario.own.items()}
        limit, supply = scaled(changed(self.limit, scenario.limit), scenario.limit_scale), scenario.supply
        return replace(
            self, sessions=sessions, limit=limit, supply=supply or self.supply, own={**self.own, **own}
        )

    def instances(self, supply_scale: Callable[[Ints, Ints], NDArray[np.float64]] | None = None) -> Instances:
        """One for each site. `supply_scale` takes each slot's site and start."""
        sessions, seconds = self.sessions, self.slot_seconds
        batch, slot_start = slot_sessions(self.sessions, self.origin, seconds)
        site = np.repeat(np.arange(len(batch)), np.diff(batch.slot_offsets))
        added, base_load = (
            series.in_slots(site, slot_start, seconds) if series else np.zeros_like(slot_start)
            for series in (self.supply, self.base_load)
        )
        offset = (scaled(added, supply_scale(site, slot_start)) if supply_scale else added) - base_load
        return Instances(
            batch.with_supply(supply_at(self.limit, offset, batch.slot_offsets, seconds)),
            unservable=sessions.energy - batch.energy,
            limit=self.limit,
            slot_start=slot_start,
            offset=offset,
            price=self.prices.in_slots(site, slot_start, seconds) if self.prices else None,
            lead=(sessions.arrival - np.repeat(self.origin, np.diff(sessions.offsets))) % seconds,
            late=None if sessions.stated is None else sessions.departure - sessions.stated,
            own=self.own,
        )

    def audited(self) -> Instances:
        """The instances, with what the connection must carry even where no vehicle is plugged in."""
        peaks = np.zeros((len(self.limit), 2), np.int64)
        if self.base_load:
            added, found = self.supply, {}
            for site, origin in enumerate(self.origin.tolist()):
                curves = [each and int(each.curve_of_site[site]) for each in (self.base_load, added)]
                period = None if self.period is None else tuple(self.period[site].tolist())
                if (key := (*curves, origin, period)) not in found:
                    found[key] = net_peak(self.base_load, added, site, origin, self.slot_seconds, period)
                peaks[site] = found[key]
        return replace(self.instances(), base_peak=peaks[:, 0], base_peak_time=peaks[:, 1])
