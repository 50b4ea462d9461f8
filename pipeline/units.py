"""Powers and lengths of time as people write them, turned into whole watts and whole seconds."""

import re
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Annotated

from pydantic import BeforeValidator

from pipeline.errors import InputError

WATTS_IN = {"W": 1, "kW": 10**3, "MW": 10**6, "GW": 10**9}
JOULES_IN = {f"{unit}h": watts * 3600 for unit, watts in WATTS_IN.items()}
SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "m", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("w", "week", "weeks"), 7 * 86400),
}

# The units of stored values. Energy is in joules for session logs, and in whole units for slot instances.
ENERGY, POWER, CURRENCY, COUNT, TIME, FILE = "energy", "W", "currency", "count", "time", "file"

# The product of these two fits int64.
MAX_WATTS = 10**11
MAX_SECONDS = 1000 * 86400

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?)\s*([a-z]*)\s*", re.IGNORECASE)


def _split(value: object, example: str) -> tuple[Decimal, str]:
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


def parse_power(text: str | float) -> int:
    """The nearest whole watts in "22kW", "7,4 kW" or "1.5MW". A bare number is in kW."""
    number, unit = _split(text, "22kW")
    scale = {name.lower(): watts for name, watts in WATTS_IN.items()}.get(unit or "kw")
    if scale is None:
        raise InputError("give a power in W, kW or MW, such as 22kW")
    if number * scale > MAX_WATTS:
        raise InputError(f"the most that can be given is {MAX_WATTS // 10**9} GW. A bare number is in kW")
    return round(number * scale)


def parse_duration(text: str | timedelta) -> int:
    """The whole seconds in "15min", "1h" or "31d"."""
    number, unit = _split(f"{text.total_seconds()}s" if isinstance(text, timedelta) else text, "15min")
    if unit not in SECONDS_IN:
        raise InputError("give the unit as s, min, h or d, such as 15min")
    seconds = number * SECONDS_IN[unit]
    if not 1 <= seconds <= MAX_SECONDS or seconds % 1:
        raise InputError(f"give a whole number of seconds, from 1s to {MAX_SECONDS // 86400}d")
    return int(seconds)


Watts = Annotated[int, BeforeValidator(parse_power)]
Seconds = Annotated[int, BeforeValidator(parse_duration)]
