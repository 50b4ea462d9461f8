"""Numbers, times and users' names as the page shows them."""

import math
from collections.abc import Iterable
from datetime import datetime

from pipeline.text import kilowatts_text, printable
from pipeline.zone_rules import zone_info

UNKNOWN = "\N{EN DASH}"


def shortened(name: object, letters: int = 80) -> str:
    """Cut out the middle, since similar names differ at the start or the end."""
    text = printable(name)
    return (
        text if len(text) <= letters else f"{text[: letters // 2]}…{text[len(text) - (letters - 1) // 2 :]}"
    )


def number(value: float, decimals: int = 0) -> str:
    """With fixed decimals, except that a small amount is never rounded to zero."""
    if not math.isfinite(value):
        return UNKNOWN
    if isinstance(value, int):
        text = f"{value:,}"
    else:
        if 0 < abs(value) < 10**-decimals:
            decimals = -math.floor(math.log10(abs(value)))
        text = f"{value + 0.0:,.{decimals}f}"
    return text.replace("-", "\N{MINUS SIGN}")


def amount(value: float) -> str:
    """At least three significant digits, with no trailing zeros."""
    text = number(value, 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2)
    return text.rstrip("0").rstrip(".") if "." in text else text


def power_number(value: float, down: bool = False) -> str:
    """Rounded up, since a limit that is rounded down is too low. Room to spare goes `down`."""
    if not math.isfinite(value):
        return UNKNOWN
    return kilowatts_text(value, math.floor if down else math.ceil).replace("-", "\N{MINUS SIGN}")


def kilowatts(value: float, down: bool = False) -> str:
    return f"{power_number(value, down)} kW"


def percent(share: float) -> str:
    """A share is never rounded to 0% or to 100%."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"


def stated_percent(share: float) -> str:
    """A share that the user chose, with all its digits."""
    return f"{100 * share:.10g}%"


def common_zone(zones: Iterable[str]) -> str:
    """The sites' time zone, or UTC if they have several."""
    distinct = set(zones)
    return distinct.pop() if len(distinct) == 1 else "UTC"


def local_time(iso: str, zone: str) -> datetime:
    """A time with no offset is local already."""
    moment = datetime.fromisoformat(iso)
    return moment.astimezone(zone_info(zone)) if moment.tzinfo else moment.replace(tzinfo=zone_info(zone))


def day_and_time(moment: datetime) -> str:
    return f"{moment.date()} {moment:%H:%M}".removesuffix(" 00:00")
