"""The one set of time zone rules: the newest of the `tzdata` package and the system's zone files.

Left alone, `zoneinfo` prefers the system's files however old they are, and Polars has rules of its own. So
take every zone from `zone_info`, and never let Polars convert a time to a zone other than UTC.
"""

import functools
import os
import re
import sys
import zoneinfo
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import tzdata

_PACKAGE = Path(tzdata.__file__).with_name("zoneinfo")
_INDEX = "tzdata.zi"  # the rules as text, with their version and every zone's name


class Rules(NamedTuple):
    version: str  # such as 2025b, so that the newer sorts later
    folder: Path


def _version_in(folder: Path) -> str:
    """Empty if the folder does not tell."""
    for name in (_INDEX, "+VERSION"):  # macOS has the second
        with suppress(OSError, UnicodeDecodeError), (folder / name).open(encoding="utf-8") as file:
            if found := re.search(r"\d{4}[a-z]+", file.readline()):
                return found[0]
    return ""


@functools.cache
def rules() -> Rules:
    """Of two with the same version, the package is taken, since it is the same on every machine."""
    of_system = [Rules(_version_in(Path(folder)), Path(folder)) for folder in zoneinfo.TZPATH]
    return max([Rules(tzdata.IANA_VERSION, _PACKAGE), *of_system], key=lambda each: each.version)


@functools.cache
def _zones() -> dict[str, str]:
    """Each name, with that of the zone that it stands for, as US/Pacific does for America/Los_Angeles."""
    zones: dict[str, str] = {}
    for folder in dict.fromkeys([_PACKAGE, rules().folder]):
        with suppress(FileNotFoundError):
            text = (folder / _INDEX).read_text(encoding="utf-8")
            zones |= {name: name for name in re.findall(r"^Z (\S+)", text, re.MULTILINE)}
            zones |= {name: zone for zone, name in re.findall(r"^L (\S+) (\S+)", text, re.MULTILINE)}
    return zones


def zone_names() -> set[str]:
    return _zones().keys() - {"Factory"}


class _Zone(zoneinfo.ZoneInfo):
    def __reduce__(self) -> tuple[Any, ...]:  # one that is read from a file cannot be copied or pickled
        return zone_info, (self.key,)


@functools.cache
def zone_info(name: str) -> zoneinfo.ZoneInfo:
    if name in _zones():
        # Some systems leave out the files of older names.
        folder = rules().folder
        for path in (folder / name, folder / _zones()[name], _PACKAGE / name):
            with suppress(FileNotFoundError), path.open("rb") as file:
                return _Zone.from_file(file, key=name)
    raise zoneinfo.ZoneInfoNotFoundError(f"The time zone rules {rules().version} have no zone {name}")


@functools.cache
def use_in_whole_process() -> None:
    """Make Prefect's cron, and every child process, follow these rules too.

    It changes what `zoneinfo` gives to all code, so only the command line calls it.
    """
    folder = str(rules().folder)
    os.environ["PYTHONTZPATH"] = folder
    zoneinfo.reset_tzpath([folder])
    zoneinfo.ZoneInfo.clear_cache()
    # Prefect works with these two libraries, and each keeps the zones that it has loaded.
    if pendulum := sys.modules.get("pendulum"):
        pendulum.Timezone.clear_cache()
    if whenever := sys.modules.get("whenever"):
        whenever.reset_tzpath([folder])
        whenever.clear_tzcache()
