"""Names of time zones, and advice on those that are mistyped or that mislead."""

import difflib
import functools
import re

from pipeline.zone_rules import zone_names

# A zone for each usual offset of standard time, in hours, and the abbreviations that stand for it.
_EXAMPLES = {
    -10: ("Pacific/Honolulu", ""),
    -9: ("America/Anchorage", "akst akdt"),
    -8: ("America/Los_Angeles", "pst pdt pt pacific"),
    -7: ("America/Denver", "mdt mt mountain"),
    -6: ("America/Chicago", "cdt ct central"),
    -5: ("America/New_York", "edt et eastern"),
    -4: ("America/Halifax", "adt"),
    -3: ("America/Sao_Paulo", "brt"),
    0: ("Europe/London", "bst"),
    1: ("Europe/Berlin", "cest mez mesz"),
    2: ("Europe/Helsinki", "eest"),
    3: ("Europe/Istanbul", ""),
    4: ("Asia/Dubai", ""),
    5.5: ("Asia/Kolkata", ""),
    7: ("Asia/Bangkok", ""),
    8: ("Asia/Shanghai", ""),
    9: ("Asia/Tokyo", "jst"),
    9.5: ("Australia/Adelaide", "acst acdt"),
    10: ("Australia/Sydney", "aest aedt"),
    12: ("Pacific/Auckland", "nzst nzdt"),
}
_OFFSET = re.compile(r"(?:etc/)?\(?(?:utc|gmt)?_?([-+])_?(\d\d?)(?:[:.]?([0-5]\d))?\)?")
_NO_SUMMER_TIME = {"EST": "America/New_York", "MST": "America/Denver", "GMT": "Europe/London"}


def _advice(wanted: str, known: dict[str, str]) -> str:
    """A zone is named only if it means what was typed: Etc/GMT+1 is two hours from GMT+1."""
    general = "Use the Area/City of the sites"
    if offset := _OFFSET.fullmatch(wanted.replace("\u2212", "-")):
        hours = (int(offset[2]) + int(offset[3] or 0) / 60) * (-1 if offset[1] == "-" else 1)
        advice = general + (f", such as {_EXAMPLES[hours][0]}" if hours in _EXAMPLES else "")
        if fixed := known.get(f"etc/gmt{-hours:+g}"):
            advice += (
                f". For a clock that is at UTC{hours:+g} all year, with no summer time, use {fixed}: "
                "such names have the sign reversed"
            )
        return advice
    cities = {key: zone for key, zone in known.items() if "/" in key and not key.startswith("etc/")}
    close = [zone for zone, short in _EXAMPLES.values() if wanted in short.split()]
    close = close or sorted(zone for key, zone in cities.items() if key.endswith("/" + wanted.split("/")[-1]))
    close = close or [cities[key] for key in difflib.get_close_matches(wanted, cities, n=1, cutoff=0.88)]
    if close:
        return f"Use a name such as {' or '.join(close[:3])}"
    return f"{general}, such as Europe/Oslo or America/Denver, or UTC"


@functools.cache
def zone_name(text: str) -> str:
    """The name of a time zone as the zone database spells it."""
    known = {zone.lower(): zone for zone in zone_names()}
    wanted = text.strip().lower().replace(" ", "_")
    if wanted in known:
        return known[wanted]
    raise ValueError(f"that is not a time zone. {_advice(wanted, known)}")


def meaning_of(zone: str) -> str | None:
    """A sentence on a zone that does not mean what it seems to."""
    if zone in _NO_SUMMER_TIME:
        return f"{zone} has no summer time. If the clocks there change, use {_NO_SUMMER_TIME[zone]}."
    if not (fixed := re.fullmatch(r"Etc/GMT([-+][1-9]\d?)", zone)):
        return None
    hours = -int(fixed[1])
    return (
        f"{zone} is UTC{hours:+d} all year, {'ahead of' if hours > 0 else 'behind'} UTC: such names have the "
        "sign reversed." + (f" For UTC{-hours:+d}, use Etc/GMT{hours:+d}." if hours <= 12 else "")
    )
