"""Series that may keep standard time all year, while their sites do not."""

import functools

from pipeline.reading.cells.clocks import zone_labels
from pipeline.reading.cells.zones import offset_at
from pipeline.reading.files.source import Origin
from pipeline.reading.series.needs import Need
from pipeline.units import DAY

_HALF_HOUR_ZONES = {34200: "Australia/Darwin"}


@functools.cache
def _standard_offset(zone: str) -> int:
    return min(zone_labels(zone).values())


@functools.lru_cache(maxsize=4096)
def _is_summer(day: int, zone: str) -> bool:
    return max(offset_at(day * DAY, zone), offset_at((day + 1) * DAY, zone)) > _standard_offset(zone)


def in_summer_time(need: Need) -> bool:
    return len(set(zone_labels(need.zone).values())) > 1 and any(
        _is_summer(day, need.zone)
        for first, last in zip((need.start // DAY).tolist(), (need.end // DAY).tolist(), strict=True)
        for day in (*range(first, last, 30), last)
    )


def _standard_zone(zones: set[str]) -> str | None:
    """A zone that keeps, all year, the standard time of all of `zones`."""
    offset, *others = set(map(_standard_offset, zones))
    if others:
        return None
    return _HALF_HOUR_ZONES.get(offset) if offset % 3600 else f"Etc/GMT{-offset // 3600:+d}"


def standard_time_remedy(origin: Origin, zones: set[str]) -> str:
    """How to read a series on the standard time of its sites."""
    if not (zone := _standard_zone(zones)):
        return "give each time its date and its offset from UTC"
    return f"add {origin.flag('tz')} {zone} (that is UTC{_standard_offset(min(zones)) / 3600:+g})"


def standard_time_setting(origin: Origin, zones: set[str]) -> dict[str, str]:
    """The config key that follows `standard_time_remedy`, if there is one."""
    zone = _standard_zone(zones)
    return origin.setting("tz", zone) if zone else {}
