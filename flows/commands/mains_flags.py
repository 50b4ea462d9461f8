"""The flags that turn amperes and kVA into watts."""

import argparse
from typing import Any

from pipeline.text import flag_of

_FLAGS = {
    "voltage": ("VOLTS", "across one phase's load (default: 230, as in a 400 V three-phase supply)"),
    "phases": ("N", "of a current that states none, such as 32A"),
    "power_factor": ("FACTOR", "the kW in one kVA (default: 1)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("amperes and kVA", "Any power may be given as in 3x63A or 50kVA.")
    for key, (metavar, text) in _FLAGS.items():
        group.add_argument(flag_of(key), metavar=metavar, help=text)


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as `load_settings` takes them."""
    return {key: getattr(args, key) for key in _FLAGS}
