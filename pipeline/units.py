"""Quantities as people write them, turned into whole watts, joules, seconds and parts per million."""

import math
import re
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Annotated

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from pipeline.amperes import PHASE_VOLTAGE, Current, Network, network_beside, split_network
from pipeline.errors import InputError

WATTS_IN = {"W": 1, "kW": 10**3, "MW": 10**6, "GW": 10**9}
JOULES_IN = {f"{unit}h": watts * 3600 for unit, watts in WATTS_IN.items()}
VOLT_AMPERES_IN = {"VA": 1, "kVA": 10**3, "MVA": 10**6}
POWER_UNITS = (*WATTS_IN, "A", *VOLT_AMPERES_IN)
AMPERE_WORDS = ("a", "amp", "amps", "ampere", "amperes")
#: The start of "3x63A".
PHASES = r"([123])\s*[xX\u00d7*]\s*"
DAY = 86400
PARTS_PER_MILLION = 1_000_000
SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "m", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("w", "week", "weeks"), 7 * DAY),
}

# The units of stored values. Energy is in joules for session logs, and in whole units for slot instances.
ENERGY, POWER, CURRENCY, COUNT, TIME, FILE = "energy", "W", "currency", "count", "time", "file"

# The product of these two fits int64.
MAX_WATTS = 10**11
MAX_SECONDS = 1000 * DAY

MAX_BATTERY_JOULES = JOULES_IN["GWh"]
MAX_BATTERY_WATTS = WATTS_IN["GW"]

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?)\s*([a-z]*)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Mains:
    """What turns amperes and kVA into watts."""

    network: Network = field(default_factory=Network)
    phases: int | None = None
    power_factor: float = 1
    voltage: float | None = None  # as --voltage gives it, which may be the one between phases by mistake

    def watts_in(self, unit: str) -> Decimal:
        """Of one of `VOLT_AMPERES_IN`."""
        return VOLT_AMPERES_IN[unit] * Decimal(str(self.power_factor))

    @property
    def power_factor_terms(self) -> str:
        return f"at a power factor of {self.power_factor:g}"

    def terms(self, network: Network, phases: int) -> str:
        """The end of a sentence that tells of a conversion of amperes."""
        caution = " (the power factor is only for kVA)" if self.power_factor != 1 else ""
        return network.terms(phases) + caution

    @property
    def phase_voltage(self) -> int | None:
        """The voltage across one phase's load, if `voltage` is a usual one between two phases."""
        return PHASE_VOLTAGE.get(round(self.voltage or 0))

    def line_voltage_doubt(self, phases: int) -> str | None:
        if phases != 3 or self.phase_voltage is None:
            return None
        return (
            f"--voltage {self.voltage:g} is taken across each phase's load, but it is usually the voltage "
            f"between two phases, and then the power is 73% too high. If so, give "
            f"--voltage {self.phase_voltage}."
        )


@dataclass
class Conversions:
    """The mains of a config that is being checked, and what its values turned out to mean."""

    mains: Mains = Mains()
    notes: list[str] = field(default_factory=list)
    voltage_doubt: str | None = None
    used: set[str] = field(default_factory=set)  # the fields of `mains` on which some value depended
    currents: list[Current] = field(default_factory=list)


#: A field's validator sees neither the tables above it nor the fields after it, so they meet here.
CONVERSIONS: ContextVar[Conversions] = ContextVar("conversions")


def in_kilowatts(watts: float) -> str:
    return f"{watts / 1000:,.3f}".rstrip("0").rstrip(".") + " kW"


def split_quantity(value: object, example: str) -> tuple[Decimal, str]:
    match = _QUANTITY.fullmatch(str(value)) if isinstance(value, str | Real | Decimal) else None
    if not match:
        raise InputError(f"write a number and a unit, such as {example}")
    number, unit = match.groups()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        whole, fraction = number.replace(",", ""), number.replace(",", ".")
        raise InputError(f"the comma can be read two ways. Write {whole}{unit} or {fraction}{unit}")
    if number.startswith("-"):
        raise InputError(f"it cannot be negative. Write, for example, {example}")
    return Decimal(number.replace(",", ".")), unit.lower()


def _current(
    amperes: float, phases: int, stated_network: str | None, conversions: Conversions, name: str
) -> Current:
    mains, amperes = conversions.mains, min(amperes, MAX_WATTS)
    if stated_network:
        network = network_beside(stated_network, phases, mains.voltage or 230)
    else:
        network = mains.network
        conversions.used.add("voltage")
        conversions.voltage_doubt = conversions.voltage_doubt or mains.line_voltage_doubt(phases)
    current = Current.of(amperes, phases, network, states_network=bool(stated_network))
    conversions.used.add("network")
    conversions.currents.append(current)
    conversions.notes.append(
        f"{name}: {current.text} is {in_kilowatts(current)}, {mains.terms(network, phases)}."
    )
    return current


def parse_power(text: str | float, conversions: Conversions | None = None, name: str = "power") -> int:
    """The nearest whole watts in "22kW" or "7,4 kW"; in "3x63A" or "50kVA", rounded down.

    A bare number is in kW. `conversions` gives the mains, and is told what was made of the value `name`.
    """
    conversions = conversions or Conversions()
    text, stated_network = split_network(text) if isinstance(text, str) else (text, None)
    mains, times = conversions.mains, re.match(rf"\s*{PHASES}", str(text))
    number, word = split_quantity(str(text)[times.end() :] if times else text, "22kW, 3x63A or 50kVA")
    units = {unit.lower(): unit for unit in POWER_UNITS} | dict.fromkeys(AMPERE_WORDS, "A")
    unit, phases = units.get(word or "kw"), int(times[1]) if times else mains.phases or 0
    if unit is None or (times and unit != "A"):
        raise InputError("give a power in W, kW, MW, A or kVA, such as 22kW, 3x63A or 50kVA")
    if unit == "A" and not phases:
        raise InputError(
            f"amperes need the number of phases. Write 1x{number}A or 3x{number}A, or add --phases 1 or "
            "--phases 3"
        )
    if unit in WATTS_IN:
        watts = round(number * WATTS_IN[unit])
    elif unit == "A":
        watts = _current(float(number), phases, stated_network, conversions, name)
        if not times:
            conversions.used.add("phases")
    else:
        watts = math.floor(number * mains.watts_in(unit))
        conversions.used.add("power_factor")
        conversions.notes.append(
            f"{name}: {number}{unit} is {in_kilowatts(watts)}, {mains.power_factor_terms}."
        )
    if watts > MAX_WATTS:
        raise InputError(f"the most that can be given is {MAX_WATTS // 10**9} GW. A bare number is in kW")
    return watts


def _watts(text: str | float, info: ValidationInfo) -> int:
    return parse_power(text, CONVERSIONS.get(None), info.field_name or "power")


def parse_energy(text: str | float, *, power_flag: str = "--battery-power") -> int:
    """The nearest whole joules in a battery of "50kWh". A bare number is in kWh."""
    number, word = split_quantity(text, "50kWh")
    if word in map(str.lower, POWER_UNITS):
        raise InputError(
            "that is a power, and a battery's size is an energy. Write, for example, "
            f"{number}{next((unit for unit in JOULES_IN if unit.lower() == word + 'h'), 'kWh')}, and give "
            f"its power with {power_flag}"
        )
    size = {unit.lower(): joules for unit, joules in JOULES_IN.items()}.get(word or "kwh")
    if size is None:
        raise InputError("give an energy in Wh, kWh or MWh, such as 50kWh")
    if (joules := round(number * size)) > MAX_BATTERY_JOULES:
        raise InputError("the most that can be given is 1 GWh. A bare number is in kWh")
    return joules


def parse_efficiency(text: str | float) -> int:
    """The nearest parts per million in "90%" or 0.9."""
    written = str(text).strip()
    number, word = split_quantity(written.removesuffix("%"), "90%")
    if word:
        raise InputError("write a share, such as 90% or 0.9")
    if not written.endswith("%") and 2 <= number <= 100:
        raise InputError(f"a bare number is a share of 1. Write {number}% or {number / 100}")
    share = number / 100 if written.endswith("%") else number
    if share > 1:
        raise InputError("a battery cannot give back more than it takes. Give at most 100%, such as 90%")
    if not (parts := round(share * 10**6)):
        raise InputError("such a battery would give nothing back. Give a share above 0%, such as 90%")
    return parts


def parse_duration(text: str | timedelta) -> int:
    """The whole seconds in "15min", "1h" or "31d"."""
    number, unit = split_quantity(
        f"{text.total_seconds()}s" if isinstance(text, timedelta) else text, "15min"
    )
    if unit not in SECONDS_IN:
        raise InputError("give the unit as s, min, h or d, such as 15min")
    seconds = number * SECONDS_IN[unit]
    if not 1 <= seconds <= MAX_SECONDS or seconds % 1:
        raise InputError(f"give a whole number of seconds, from 1s to {MAX_SECONDS // DAY}d")
    return int(seconds)


Watts = Annotated[int, PlainValidator(_watts)]  # pydantic's own check would make a plain int of a `Current`
Joules = Annotated[int, BeforeValidator(parse_energy)]
Efficiency = Annotated[int, BeforeValidator(parse_efficiency)]
Seconds = Annotated[int, BeforeValidator(parse_duration)]
