"""One site's meter: it runs through every slot of the site's calendar, also with no vehicle there."""

import enum
import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.bills.clock import Floats
from pipeline.bills.meter import Meter
from pipeline.model.series import Series
from pipeline.model.sites import Sites, drawn, scaled
from pipeline.model.tariff import Tariff
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

#: A repeating day is billed on every day of this year, which has 365 days and starts on a Monday.
_USUAL_YEAR = int(np.datetime64("2018-01-01", "s").astype(np.int64))
#: A base load is coarse if over this share of its time is in intervals that are too long.
_MUCH_OF_THE_TIME = 0.05


class Lack(enum.IntFlag):
    """What could make a bill too low."""

    NONE = 0
    FINE_BASE_LOAD = enum.auto()
    FINE_SLOTS = enum.auto()
    BASE_LOAD = enum.auto()
    SUPPLY = enum.auto()
    PRICES = enum.auto()
    LAST_STEP = enum.auto()


class _Stretch(NamedTuple):
    start: int
    end: int
    seconds: int


@dataclass(frozen=True)
class _Curve:
    """A site's curve as the key of a cache. Scenarios hand on the same arrays, so their identity will do."""

    identity: tuple[int, ...]
    series: Series = field(compare=False)


class _InSlots(NamedTuple):
    values: Any
    is_known: Flags


@functools.lru_cache(maxsize=12)
def _in_slots(curve: _Curve, stretch: _Stretch) -> _InSlots:
    starts = np.arange(*stretch)
    slots = np.zeros_like(starts), starts, stretch.seconds
    values, is_known = curve.series.in_slots(*slots), curve.series.covers(*slots)
    return _InSlots(np.where(is_known, values, 0.0) if values.dtype.kind == "f" else values, is_known)


@functools.lru_cache(maxsize=4)
def _meter(tariff: Tariff, stretch: _Stretch, zone: str, as_year: bool) -> Meter:
    start, end, seconds = stretch
    return Meter(tariff, np.arange(start, end + seconds, seconds), zone, as_year=as_year)


class SiteMeter:
    """`slot_start` are the slots that the solver has. `supply_scale` is a sweep's factor in each slot."""

    def __init__(
        self,
        sites: Sites,
        site: int,
        slot_start: Ints,
        *,
        as_year: bool = False,
        supply_scale: Callable[[Ints, Ints], Any] | None = None,
    ) -> None:
        self._sites, self._site, seconds = sites, site, sites.slot_seconds
        self.tariff = sites.tariff_of(site) or Tariff()
        if sites.repeating:
            start = int(sites.origin[site])
            end, billed = (
                start + sites.cycle,
                (_Stretch(_USUAL_YEAR, _USUAL_YEAR + 365 * DAY, seconds), "UTC"),
            )
        else:
            calendar = sites.calendar
            start, end = int(calendar.start[site]), int(calendar.end[site])
            billed = _Stretch(start, end, seconds), sites.zones[site]
        self._stretch = _Stretch(start, end, seconds)
        self.meter = _meter(self.tariff, *billed, as_year)
        self.billed_slots = (billed[0].end - billed[0].start) // seconds  # the calendar, again and again
        self.places: Ints = (slot_start - start) // seconds  # of the solver's slots in the calendar

        self._base, self._supply, self._prices = map(
            self._series, (sites.base_load, sites.supply, sites.prices)
        )
        #: The supply series less the base load, in each slot of the calendar. What is not known is 0.
        self.series_energy: Ints = np.zeros((end - start) // seconds, np.int64)
        if self._supply:
            starts = np.arange(*self._stretch)
            factor = supply_scale(np.full_like(starts, site), starts) if supply_scale else 1
            self.series_energy += scaled(self._supply.values, factor)
        if self._base:
            self.series_energy -= self._base.values
        self.prices: Floats | None = (
            np.resize(self._prices.values, self.billed_slots) if self._prices else None
        )

    def _series(self, series: Series | None) -> _InSlots | None:
        if series is None:
            return None
        own = series.take(np.array([self._site]))
        identity = id(own.start), id(own.end), id(own.value), id(own.offsets), int(own.curve_of_site[0])
        return _in_slots(_Curve(identity, own), self._stretch)

    @property
    def month_names(self) -> list[str]:
        names = self.meter.clock.months.astype(str).tolist()
        return [name[-2:] for name in names] if self._sites.repeating else names

    def draw(self, charging: Any) -> Any:
        """In the solver's slots, given what the vehicles and the battery take there."""
        return drawn(charging, self.series_energy[self.places])

    @property
    def idle_draw(self) -> Ints:
        return self.draw(0)

    def slot_of_pieces(self) -> Ints:
        """For each piece of the meter's clock, the solver's slot, or -1."""
        slots = np.full(len(self.series_energy), -1)
        slots[self.places] = np.arange(len(self.places))
        return slots[self.meter.clock.interval % len(slots)]

    def in_every_slot(self, draw: NDArray[Any]) -> NDArray[Any]:
        """What the meter sees, given the draw in the solver's slots. At other times no vehicle is there."""
        whole = drawn(0, self.series_energy).astype(draw.dtype)
        whole[self.places] = draw
        return np.resize(whole, self.billed_slots) if self._sites.repeating else whole

    def _has_coarse_base_load(self) -> bool:
        if (series := self._sites.base_load) is None:
            return False
        start, end, joules = series.curve(series.curve_of_site[self._site])
        used = np.clip(end, *self._stretch[:2]) - np.clip(start, *self._stretch[:2])
        is_long = (end - start > self.tariff.shortest_window) & (joules != 0)
        return bool(used[is_long].sum() > _MUCH_OF_THE_TIME * used.sum())

    def lacks(self) -> Lack:
        has_peaks, draws_alone = self.tariff.has_demand_charge, self.series_energy < 0
        found = {
            Lack.FINE_BASE_LOAD: has_peaks and self._has_coarse_base_load(),
            Lack.FINE_SLOTS: has_peaks and self._stretch.seconds > self.tariff.shortest_window,
            Lack.BASE_LOAD: self._base and not self._base.is_known.all(),
            Lack.SUPPLY: self._supply and not self._supply.is_known[draws_alone].all(),
            Lack.PRICES: self._prices and not self._prices.is_known[draws_alone].all(),
        }
        return Lack(sum(lack for lack, holds in found.items() if holds))
