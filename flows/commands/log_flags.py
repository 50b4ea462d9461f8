"""The flags that say how to read a session log and the files that go with it."""

import argparse
from typing import Any

from pipeline.text import flag_of

_MAIN = {
    "limit": ("POWER", "each site's limit, such as 22kW; a bare number is in kW"),
    "power": ("POWER", "charging power of the sessions that state none, such as 7.2kW"),
    "tz": ("ZONE", "time zone of the sites, such as Europe/Oslo"),
    "slot": ("LENGTH", "length of a slot (default: 15min)"),
    "from": ("DATE", "start of the period, in local time"),
    "to": ("DATE", "end of the period, which is excluded"),
    "sites": ("FILE", "table that gives each site its limit, power and zone"),
    "chargers": ("FILE", "table that gives each charger its power"),
    "supply": ("FILE", "series that adds to the limit, such as solar output"),
    "base_load": ("FILE", "series that takes from the limit, such as a building's load"),
    "prices": ("FILE", "series of prices, to find the cheapest purchase"),
    "max_set_aside": ("SHARE", "stop if more of the rows are set aside (default: 5%%)"),
    "max_stay": ("LENGTH", "set aside longer stays (default: 31d)"),
}
_DOUBTS = {
    "date_order": ("ORDER", "dmy, mdy, ymd, or swapped to undo swapped days and months"),
    "decimal": ("MARK", "point or comma"),
    "encoding": ("NAME", "code page of a file that is not Unicode, such as cp1250"),
    "sheet": ("NAME", "sheet of a workbook, or key of the records in JSON"),
    "energy_unit": ("UNIT", "Wh, kWh or MWh"),
    "power_unit": ("UNIT", "W, kW or MW"),
    "duration_unit": ("UNIT", "ms, s, min, h or d"),
}
_SERIES = ("supply", "base_load", "prices")
_LOOKUPS = ("sites", "chargers")
_ANY_FILE = ("unit", "decimal", "encoding", "sheet")
_SERIES_ONLY = ("column", "time", "site", "stamp", "step", "fill", "tz", "date_order")
_DETAILS = [
    *(f"{name}_{key}" for name in _SERIES for key in _SERIES_ONLY),
    *(f"{name}_{key}" for name in _SERIES + _LOOKUPS for key in _ANY_FILE),
]
_PAIRS = ["columns", *(f"{name}_columns" for name in _LOOKUPS)]
_DETAILS_HELP = (
    "Each of --supply, --base-load and --prices has flags of its own, as in --supply-column HEADER: "
    "-column, -time and -site name columns; -unit UNIT; -stamp start|end|middle; -step LENGTH; "
    "-fill zero|previous|NUMBER; -tz, -date-order, -decimal, -encoding and -sheet. "
    "--sites and --chargers have -column FIELD=HEADER, -unit, -decimal, -encoding and -sheet."
)


def _pair(text: str) -> tuple[str, str]:
    field, equals, header = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not FIELD=HEADER, as in energy=El_kWh")
    return field.strip().lower(), header


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each key of `pipeline.config.inputs.LogOptions` but `logs`."""
    main = parser.add_argument_group("input")
    for key, (metavar, text) in _MAIN.items():
        main.add_argument(flag_of(key), metavar=metavar, help=text)
    main.add_argument(
        "--column",
        dest="columns",
        metavar="FIELD=HEADER",
        type=_pair,
        action="append",
        help="the column for site, arrival, departure, duration, energy, power, charger or id; "
        "A+B joins two columns, and FIELD= uses none",
    )
    main.add_argument("--strict", action="store_true", default=None, help="stop if any row is set aside")
    doubts = parser.add_argument_group("when the log leaves it in doubt")
    for key, (metavar, text) in _DOUBTS.items():
        doubts.add_argument(flag_of(key), metavar=metavar, help=text)
    details = parser.add_argument_group("when another file leaves it in doubt", _DETAILS_HELP)
    for key in _DETAILS:
        details.add_argument(flag_of(key), help=argparse.SUPPRESS)
    for key in _PAIRS[1:]:
        details.add_argument(flag_of(key[:-1]), dest=key, type=_pair, action="append", help=argparse.SUPPRESS)


def add_series_arguments(parser: argparse.ArgumentParser, name: str) -> None:
    """Add the flags that say how to read one series, to a command that has only `--NAME FILE`."""
    flags = [flag_of(f"{name}_{key}") for key in _SERIES_ONLY + _ANY_FILE]
    group = parser.add_argument_group(
        f"when {flag_of(name)} leaves it in doubt", "As in audit: " + ", ".join(flags)
    )
    for flag in flags:
        group.add_argument(flag, help=argparse.SUPPRESS)


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as `pipeline.config.loading.load_settings` takes them."""
    values = vars(args)
    given = {key: values[key] for key in (*_MAIN, *_DOUBTS, *_DETAILS, "strict") if values[key] is not None}
    # As a table, a path keeps the rest of what the config says about that file.
    files = {key: {"file": given[key]} for key in _SERIES + _LOOKUPS if key in given}
    return given | files | {key: dict(values[key]) for key in _PAIRS if values[key]}
