"""The flags that suppose a change to a stored run."""

import argparse
from typing import Any

from flows.commands import side_flags
from flows.commands.flags import Flag, Group, add_groups, site_group, values_of
from flows.commands.input_flags import MAINS

_GROUPS = (
    site_group("what if", "Each holds at every site, or for every session.", with_defaults=False),
    Group(
        "another target", [Flag("share", "SHARE", "find the least limit that serves this share, such as 95%")]
    ),
    Group(
        "other vehicles, in a timetable",
        [
            Flag("vehicle_battery", "ENERGY", "usable battery of every vehicle, such as 400kWh"),
            Flag("consumption", "RATE", "in place of the audit's, such as 1.6kWh/km for winter"),
            Flag("energy_scale", "FACTOR", "on the energy of every trip, such as 1.3"),
        ],
    ),
    MAINS,
)
_FILES = {
    "sites": "what if these sites had these limits, powers, batteries and balancers",
    "chargers": "what if this were the table of chargers",
    "circuits": "what if these were the circuits",
    "supply": "what if this were the supply series, or the SUPPLY table of slot instances",
    "base_load": "what if this were the base load",
    "prices": "what if these were the prices",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_groups(parser, _GROUPS)
    side_flags.add_arguments(parser, _FILES)


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as a `Question` takes them."""
    return values_of(args, _GROUPS) | side_flags.overrides(args, _FILES)
