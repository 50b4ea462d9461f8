"""The flags of a site's battery."""

import argparse
from typing import Any

from pipeline.text import flag_of

_FLAGS = {
    "battery": ("ENERGY", "what it can deliver from full, such as 50kWh; 0 only finds the size needed"),
    "battery_power": ("POWER", "the most that it takes or delivers (default: half its capacity an hour)"),
    "battery_efficiency": ("SHARE", "of the round trip (default: 90%%)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a battery at each site")
    for key, (metavar, text) in _FLAGS.items():
        group.add_argument(flag_of(key), metavar=metavar, help=text)


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as `load_settings` takes them."""
    return {key: getattr(args, key) for key in _FLAGS}
