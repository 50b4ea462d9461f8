"""The flags of the files that go with a log: series, and tables of sites and chargers."""

import argparse
from collections.abc import Collection
from typing import Any

from flows.commands.pairs import by_column, by_field, pair
from pipeline.text import flag_of

_SERIES = {
    "supply": "series that adds to the limit, such as solar output",
    "base_load": "series that takes from the limit, such as a building's load",
    "prices": "series of prices, to find the cheapest purchase",
}
_LOOKUPS = {
    "sites": "table that gives each site its limit, power and zone",
    "chargers": "table that gives each charger its power",
}
_FILES = _LOOKUPS | _SERIES
_ANY_FILE = ("unit", "decimal", "encoding", "sheet")
_SERIES_ONLY = ("column", "time", "site", "stamp", "step", "fill", "tz", "date_order")
_HELP = (
    "Each series has flags of its own, as in --supply-column HEADER: -column, -time and -site name columns; "
    "-only COLUMN=VALUE; -unit UNIT; -stamp start|end|middle; -step LENGTH; -fill zero|previous|NUMBER; "
    "-tz, -date-order, -decimal, -encoding and -sheet."
)
_LOOKUPS_HELP = " Each table has -column FIELD=HEADER, -only, -unit, -decimal, -encoding and -sheet."


def _details(name: str) -> list[str]:
    return [f"{name}_{key}" for key in _ANY_FILE + _SERIES_ONLY * (name in _SERIES)]


def add_arguments(parser: argparse.ArgumentParser, files: dict[str, str] = _FILES) -> None:
    """`files` has the help of each."""
    add = parser.add_argument_group("other files", _HELP + _LOOKUPS_HELP * ("sites" in files)).add_argument
    for name, text in files.items():
        add(flag_of(name), metavar="FILE", help=text)
        for key in _details(name):
            add(flag_of(key), help=argparse.SUPPRESS)
        repeated: dict[str, Any] = {"type": pair, "action": "append", "help": argparse.SUPPRESS}
        add(flag_of(f"{name}_only"), **repeated)
        if name in _LOOKUPS:
            add(flag_of(f"{name}_column"), dest=f"{name}_columns", **repeated)


def overrides(args: argparse.Namespace, files: Collection[str] = _FILES) -> dict[str, Any]:
    """The flags as `load_settings` takes them."""
    values, given = vars(args), {}
    for name in files:
        # As a table, a path keeps the rest of what the config says about that file.
        given[name] = None if values[name] is None else {"file": values[name]}
        given |= {key: values[key] for key in _details(name)}
        given[f"{name}_only"] = by_column(values[f"{name}_only"] or ()) or None
        if name in _LOOKUPS:
            given[f"{name}_columns"] = by_field(values[f"{name}_columns"] or ()) or None
    return given
