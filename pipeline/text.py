"""Wording that messages, the terminal and reports share. `--help` loads it, so it imports nothing heavy."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta, timezone

# Control characters, lone surrogates, non-characters, and the marks that reorder text.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """`text` on one line, with its control characters spelled out."""
    return _ACTIVE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def cell(value: object) -> str:
    """A value as a table shows it. A small amount is never rounded to zero."""
    if value is None or value != value:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:.2g}" if 0 < abs(value) < 0.001 else f"{value:,.3f}"
    return printable(value)


def counted(count: int, noun: str, plural: str = "") -> str:
    """As in "1 site" and "1,200 sites"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def duration(seconds: int) -> str:
    size, unit = next(
        pair
        for pair in ((86400, "day"), (3600, "hour"), (60, "minute"), (1, "second"))
        if seconds % pair[0] == 0
    )
    return counted(seconds // size, unit)


def flag_of(key: str) -> str:
    return "--" + key.replace("_", "-")


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` may be a misspelling of."""
    by_lower = {each.lower(): each for each in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=1)
    return by_lower[close[0]] if close else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence with a space before it, or nothing if no known name is close."""
    meant = closest(name, known)
    return "" if meant is None else f" Did you mean {meant!r}?"


def weekday_and_date(moment: datetime) -> str:
    # On some systems %Y drops a year's leading zeros, and the mistyped year 0014 would pass for 2014.
    return f"{moment:%a} {moment.date()}"


def iso_time(moment: datetime) -> str:
    """ISO 8601 has no seconds in an offset, and local mean times do. The instant stays exact."""
    minutes = round((moment.utcoffset() or timedelta()) / timedelta(minutes=1))
    return moment.astimezone(timezone(timedelta(minutes=minutes))).isoformat()


def listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def energy_text(kwh: float) -> str:
    return f"{cell(float(kwh)) if 0 < kwh < 1 else format(kwh, ',.2f')} kWh"


def power_text(kilowatts: float) -> str:
    """Rounded up, since a limit that is rounded down is too low."""
    return f"{math.ceil(round(kilowatts * 10, 6)) / 10:,.1f}".removesuffix(".0") + " kW"


def kilowatts_text(kilowatts: float, rounded: Callable[[float], int] = math.ceil) -> str:
    """Never with three decimals, which half of Europe reads as thousands."""
    return f"{rounded(round(kilowatts * 100, 6)) / 100:,.2f}".rstrip("0").rstrip(".")
