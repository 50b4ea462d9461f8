"""Our own short form of a tariff, in TOML."""

import math
import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, FiniteFloat, PositiveInt, model_validator

from pipeline.config.loading import Settings, load_settings
from pipeline.model.tariff import (
    MONTHS,
    USUAL_WINDOW,
    WEEKDAYS,
    WEEKENDS,
    DemandCharge,
    EnergyCharge,
    Periodic,
    Span,
    Tariff,
    Tiers,
)
from pipeline.reading.files.source import Origin
from pipeline.units import DAY, Seconds

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS_OF_DAYS = {"weekdays": WEEKDAYS, "weekends": WEEKENDS, "weekday": WEEKDAYS, "weekend": WEEKENDS}
_CLOCK = r"\s*([0-9]{1,2})(?::([0-5][0-9]))?\s*"
_SYMBOLS = {"€": "EUR", "£": "GBP"}


def _items(given: Any) -> list[Any]:
    if given == []:
        raise ValueError("give at least one, or leave the key out")
    return given if isinstance(given, list) else [given]


def _months(given: Any) -> tuple[int, ...]:
    if not all(type(month) is int and month in MONTHS for month in _items(given)):
        raise ValueError("give the months as numbers from 1 to 12, such as [1, 2, 12]")
    return tuple(sorted(set(_items(given))))


def _days(given: Any) -> tuple[int, ...]:
    days: set[int] = set()
    for item in _items(given):
        word = str(item).strip().lower()
        named = [day for day, name in enumerate(_DAY_NAMES) if len(word) > 2 and name.startswith(word)]
        if not named and word not in _GROUPS_OF_DAYS:
            raise ValueError('give "weekdays", "weekends", or names of days such as ["mon", "sat"]')
        days.update(named or _GROUPS_OF_DAYS[word])
    return tuple(sorted(days))


def _hours(given: Any) -> tuple[tuple[int, int], ...]:
    """Hours that pass midnight are the evening and the morning of each day."""
    spans = []
    for item in _items(given):
        if not (found := re.fullmatch(f"{_CLOCK}[-\u2013]{_CLOCK}", str(item))):
            raise ValueError('give hours such as "22:00-06:00", or a list of such')
        start, end = (3600 * int(found[at]) + 60 * int(found[at + 1] or 0) for at in (1, 3))
        if max(start, end) > DAY or start == end:
            raise ValueError("give two different times from 00:00 to 24:00. For all day, leave hours out")
        spans += [(start, end)] if start < end else [(start, DAY), (0, end)]
    return tuple(spans)


def _steps(given: Any) -> Tiers:
    def is_step(step: Any) -> bool:
        return isinstance(step, list) and len(step) == 2 and all(type(each) in (int, float) for each in step)

    if not all(map(is_step, _items(given))):
        raise ValueError("give pairs of kW and the charge up to there, such as [[25, 740], [inf, 1408]]")
    bounds, charges = (tuple(map(float, column)) for column in zip(*given, strict=True))
    if not (bounds[0] >= 0 and all(low < high for low, high in pairwise(bounds))):
        raise ValueError("put the steps in the order of their kW, each once")
    if not all(map(math.isfinite, charges)):
        raise ValueError("give each step's charge as a number")
    return Tiers(charges, bounds)


class _Timed(Settings):
    name: str = ""  # only for the reader of the file
    months: Annotated[tuple[int, ...], BeforeValidator(_months)] = MONTHS
    days: Annotated[tuple[int, ...], BeforeValidator(_days)] = WEEKDAYS + WEEKENDS
    hours: Annotated[tuple[tuple[int, int], ...], BeforeValidator(_hours)] = ((0, DAY),)

    @property
    def times(self) -> tuple[Span, ...]:
        return tuple(Span(self.months, self.days, start, end) for start, end in self.hours)


class _Energy(_Timed):
    price: FiniteFloat


class _Demand(_Timed):
    price: FiniteFloat | None = None
    steps: Annotated[Tiers, BeforeValidator(_steps)] | None = None
    per: Literal["month", "year"] = "month"
    window: Seconds = USUAL_WINDOW
    peaks: Annotated[PositiveInt, Field(le=366)] = 1
    least: Annotated[FiniteFloat, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if (self.price is None) == (self.steps is None):
            raise ValueError("give either price or steps")
        if DAY % self.window or self.window % 60:
            raise ValueError('give a window of whole minutes that divides a day, such as "15min" or "1h"')
        if any(edge % self.window for span in self.hours for edge in span):
            raise ValueError("its hours cut a window in two. Change the hours, or give a shorter window")
        return self

    def charge(self) -> DemandCharge:
        return DemandCharge(
            self.steps or Tiers((self.price or 0.0,)),
            self.times,
            is_stepped=self.steps is not None,
            window=self.window,
            is_yearly=self.per == "year",
            peaks=self.peaks,
            least=self.least,
        )


class _OwnForm(Settings):
    name: str = ""
    currency: str = ""
    fixed: FiniteFloat = 0.0
    capacity: FiniteFloat = 0.0
    energy: list[_Energy] = Field(default_factory=list)
    demand: list[_Demand] = Field(default_factory=list)


def own_tariff(origin: Origin) -> Tariff:
    given = load_settings(_OwnForm, origin.name)
    if not given.model_fields_set - {"name", "currency"}:
        raise origin.error("it has no charge. Add fixed, capacity, [[energy]] or [[demand]].")
    demand = tuple(charge for each in given.demand if any((charge := each.charge()).tiers.prices))
    currency = given.currency.strip()
    return Tariff(
        currency=_SYMBOLS.get(currency, currency.upper() if len(currency) == 3 else currency),
        energy=tuple(EnergyCharge(Tiers((each.price,)), each.times) for each in given.energy),
        demand=demand,
        fixed=Periodic(monthly=given.fixed),
        capacity=given.capacity,
        window=min((charge.window for charge in demand), default=USUAL_WINDOW),
    )
