"""The flags that suppose a change to a stored run."""

import argparse
from typing import Any

from flows.commands import battery_flags, control_flags, mains_flags, side_flags

_FILES = {
    "sites": "what if these sites had these limits, powers, batteries and balancers",
    "supply": "what if this were the supply series, or the SUPPLY table of slot instances",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what if").add_argument
    add("--limit", metavar="POWER", help="every site had this limit, such as 15kW")
    add("--share", metavar="SHARE", help="find the least limit that serves this share, such as 95%%")
    add("--power", metavar="POWER", help="every session could draw this much")
    battery_flags.add_arguments(parser)
    side_flags.add_arguments(parser, _FILES)
    control_flags.add_arguments(parser, "the run's")
    mains_flags.add_arguments(parser)


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as a `Question` takes them."""
    flags = {name: getattr(args, name) for name in ("limit", "share", "power")}
    flags |= battery_flags.overrides(args) | control_flags.overrides(args)
    return flags | side_flags.overrides(args, _FILES) | mains_flags.overrides(args)
