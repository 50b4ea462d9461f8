"""What a utility charges. Amounts are in kW, kWh and the tariff's currency, as an invoice has them."""

import functools
import json
import math
from dataclasses import asdict, dataclass

from pydantic import TypeAdapter

from pipeline.units import DAY

MONTHS, WEEKDAYS, WEEKENDS = tuple(range(1, 13)), tuple(range(5)), tuple(range(5, 7))
USUAL_WINDOW = 900
LEFT_OUT = "Bills leave out holidays, exports, taxes and reactive power."


@dataclass(frozen=True)
class Span:
    """The same local hours on some days."""

    months: tuple[int, ...] = MONTHS
    days: tuple[int, ...] = WEEKDAYS + WEEKENDS  # Monday is 0
    start: int = 0  # seconds after midnight
    end: int = DAY


ALWAYS = (Span(),)


@dataclass(frozen=True)
class Tiers:
    """`prices[i]` holds for the part of an amount up to `bounds[i]`. Nothing is charged above the last."""

    prices: tuple[float, ...]
    bounds: tuple[float, ...] = (math.inf,)

    @property
    def is_flat(self) -> bool:
        return self.bounds[0] == math.inf

    @property
    def never_fall(self) -> bool:
        return self.bounds[-1] == math.inf and list(self.prices) == sorted(self.prices)


@dataclass(frozen=True)
class EnergyCharge:
    """Its tiers count all the energy of a month, also that of other hours."""

    tiers: Tiers
    times: tuple[Span, ...] = ALWAYS
    bounds_per_kw: bool = False  # of the month's billed peak
    bounds_per_day: bool = False


@dataclass(frozen=True)
class DemandCharge:
    tiers: Tiers
    times: tuple[Span, ...] = ALWAYS
    is_stepped: bool = False  # then each price is the whole charge for a peak up to its bound
    window: int = USUAL_WINDOW  # seconds
    is_yearly: bool = False
    peaks: int = 1  # the mean of this many highest days is billed
    least: float = 0.0
    has_ratchet: bool = False  # it is on the month's billed peak, to which the tariff's ratchet applies

    @property
    def months(self) -> set[int]:
        return {month for span in self.times for month in span.months}


@dataclass(frozen=True)
class Ratchet:
    """A month's billed peak is at least `share` of the highest peak of the months before it."""

    share: float
    months_back: int
    among: tuple[int, ...] = MONTHS


@dataclass(frozen=True)
class Periodic:
    """An amount that does not depend on the load."""

    daily: float = 0.0
    monthly: float = 0.0
    yearly: float = 0.0


@dataclass(frozen=True)
class Tariff:
    currency: str = ""  # empty if unknown
    energy: tuple[EnergyCharge, ...] = ()
    demand: tuple[DemandCharge, ...] = ()
    fixed: Periodic = Periodic()
    minimum: Periodic = Periodic()
    capacity: float = 0.0  # a year, for each kW of the connection
    ratchet: Ratchet | None = None
    window: int = USUAL_WINDOW  # of the month's peak, which ratchets and tiers in kWh per kW use
    tiers_fill_in_order: bool = False  # by the time of use; else all hours have the same mix of tiers

    @property
    def has_tiers_per_kw(self) -> bool:
        return any(charge.bounds_per_kw for charge in self.energy)

    @property
    def has_demand_charge(self) -> bool:
        """Whether a peak can change the bill."""
        return bool(self.demand) or self.has_tiers_per_kw

    @property
    def shortest_window(self) -> int:
        return min([self.window, *(charge.window for charge in self.demand)])

    def as_text(self) -> str:
        """As an archive holds it."""
        return json.dumps(asdict(self))


@functools.lru_cache(maxsize=256)
def stored_tariff(text: str) -> Tariff:
    return TypeAdapter(Tariff).validate_python(json.loads(text))
