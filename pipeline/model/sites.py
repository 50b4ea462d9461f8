"""Sites with all that supplies them, and the instances that they make."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pipeline.attributes import SITE_OVERRIDES
from pipeline.config.series import SERIES_KINDS
from pipeline.model.calendar import Calendar
from pipeline.model.circuits import Circuits
from pipeline.model.fuses import Fuses
from pipeline.model.instances import Instances
from pipeline.model.loads import loads_of
from pipeline.model.occupancy import occupancy
from pipeline.model.series import Series
from pipeline.model.sessions import Sessions
from pipeline.model.sizing import net_peak
from pipeline.model.slotting import slot_sessions
from pipeline.model.tariff import Tariff
from pipeline.units import DAY
from tensorcore.batch import MAX_TOTAL, Flags, Ints

#: The offset of a slot that has no supply at any limit.
NO_SUPPLY = -MAX_TOTAL


def scaled(values: Ints, scale: Any) -> Ints:
    return values if np.all(scale == 1) else np.rint(values * scale).astype(np.int64)


def drawn(charging: Any, series_energy: Ints) -> Any:
    """From the grid, given the supply series less the base load. Nothing is sold back."""
    return np.maximum(charging - series_energy, 0)


def supply_at(limit: Ints, offset: Ints, slot_offsets: Ints, slot_seconds: int) -> Ints:
    """Each slot's supply, given each instance's limit in watts and the net of its series."""
    slots = np.diff(slot_offsets)
    countable = np.minimum(limit, MAX_TOTAL // 2 // (slots * slot_seconds))
    return np.maximum(np.repeat(countable * slot_seconds, slots) + offset, 0)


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
    sites: list[str] = field(kw_only=True)  # their names
    zones: list[str] = field(kw_only=True)
    # Attributes that some site has a value of its own for. The others have `NOT_GIVEN`.
    overrides: Mapping[str, Ints] = field(default_factory=dict, kw_only=True)
    circuits: Circuits | None = field(default=None, kw_only=True)
    fuses: Fuses | None = field(default=None, kw_only=True)  # None if no limit was given in amperes
    repeating: bool = field(default=False, kw_only=True)  # one day from `origin`; a stay may end in the next
    cycle_days: int = field(default=1, kw_only=True)  # where that "day" is a week, or another run of days
    tariffs: Sequence[Tariff | None] | None = field(default=None, kw_only=True)  # None if no site has one

    def take(self, sites: Ints) -> "Sites":
        """The given sites, which may repeat."""
        series = {name: (whole := getattr(self, name)) and whole.take(sites) for name in SERIES_KINDS}
        columns = self.sessions.take(sites), self.origin[sites], self.slot_seconds, self.limit[sites]
        return Sites(
            *columns,
            **series,
            period=None if self.period is None else self.period[sites],
            sites=[self.sites[site] for site in sites],
            zones=[self.zones[site] for site in sites],
            overrides={name: each[sites] for name, each in self.overrides.items()},
            circuits=self.circuits and self.circuits.take(sites),
            fuses=self.fuses and self.fuses.take(sites),
            repeating=self.repeating,
            cycle_days=self.cycle_days,
            tariffs=self.tariffs and [self.tariffs[site] for site in sites],
        )

    def tariff_of(self, site: int) -> Tariff | None:
        return self.tariffs[site] if self.tariffs else None

    @property
    def cycle(self) -> int:
        """The seconds after which a timetable repeats, or 0."""
        return self.cycle_days * DAY if self.repeating else 0

    @property
    def has_battery(self) -> Flags:
        return self.overrides.get("battery", np.zeros_like(self.limit)) > 0

    @property
    def calendar(self) -> Calendar:
        return Calendar.around(self.sessions, self.origin, self.slot_seconds, self.zones)

    def settings(self) -> dict[str, Any]:
        """The variables of its instances that can change while the slots and loads stay as they are."""
        settings = {SITE_OVERRIDES[name].stored_name: values for name, values in self.overrides.items()}
        if self.circuits:
            settings["circuit_limit"] = self.circuits.limit
        return settings

    def _extras(self, stays: Sessions) -> dict[str, Any]:
        more = {"lead": (stays.arrival - np.repeat(self.origin, np.diff(stays.offsets))) % self.slot_seconds}
        if stays.stated is not None:
            more["late"] = stays.departure - stays.stated
        if self.circuits:
            more["circuit"] = np.full_like(stays.power, -1) if stays.circuit is None else stays.circuit
            more |= {f"circuit_{name}": getattr(self.circuits, name) for name in ("name", "parent")}
            more["circuit_count"] = np.diff(self.circuits.offsets)
        return more | self.settings()

    def instances(self, supply_scale: Callable[[Ints, Ints], Any] | None = None) -> Instances:
        """One for each site. `supply_scale` takes each slot's site and start."""
        stays, unservable, links = loads_of(self.sessions, self.origin, self.cycle)
        seconds = self.slot_seconds
        occupied = occupancy(stays, self.origin, seconds, self.has_battery | self.repeating)
        if self.repeating:
            occupied = replace(occupied, start=self.origin, end=self.origin + self.cycle)
        batch, slot_start = slot_sessions(stays, occupied, seconds)
        slots = np.repeat(np.arange(len(batch)), np.diff(batch.slot_offsets)), slot_start, seconds
        added, base_load = (
            series.in_slots(*slots) if series else np.zeros_like(slot_start)
            for series in (self.supply, self.base_load)
        )
        offset = (scaled(added, supply_scale(*slots[:2])) if supply_scale else added) - base_load
        price = self.prices.in_slots(*slots) if self.prices else None
        if self.has_battery.any():  # its site has idle slots, which no series need cover
            for series in filter(None, (self.supply, self.base_load)):
                offset[~series.covers(*slots)] = NO_SUPPLY
            if self.prices and price is not None:
                price[~self.prices.covers(*slots)] = np.nan
        return Instances(
            batch.with_supply(supply_at(self.limit, offset, batch.slot_offsets, seconds)),
            unservable=unservable,
            loads=np.diff(self.sessions.offsets) if links else None,
            limit=self.limit,
            slot_start=slot_start,
            offset=offset,
            price=price,
            more=self._extras(stays) | links,
        )

    def base_peaks(self) -> Ints:
        """For each site, what the connection must carry even where no vehicle is plugged in, and when."""
        peaks = np.zeros((len(self.limit), 2), np.int64)
        if self.base_load:
            added, found = self.supply, {}
            for site, origin in enumerate(self.origin.tolist()):
                curves = [each and int(each.curve_of_site[site]) for each in (self.base_load, added)]
                period = None if self.period is None else tuple(self.period[site].tolist())
                if (key := (*curves, origin, period)) not in found:
                    found[key] = net_peak(self.base_load, added, site, origin, self.slot_seconds, period)
                peaks[site] = found[key]
        return peaks

    def audited(self, supply_scale: Callable[[Ints, Ints], Any] | None = None) -> Instances:
        """With the base load's own peak, which only an audit reports."""
        instances, (peak, time) = self.instances(supply_scale), self.base_peaks().T
        return replace(instances, more={**instances.more, "base_peak": peak, "base_peak_time": time})
