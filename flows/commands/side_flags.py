"""The flags of the files that go with a log: series, and tables of sites, chargers and circuits."""

import argparse
import functools
from collections.abc import Collection
from typing import Any

from flows.commands.flags import by_column, by_field, pair
from pipeline.errors import InputError
from pipeline.text import flag_of

_SERIES = {
    "supply": "series that adds to the limit, such as solar output",
    "base_load": "series that takes from the limit, such as a building's load",
    "prices": "series of prices, to find the cheapest purchase",
}
_LOOKUPS = {
    "sites": "table that gives each site its limit, power, zone and battery",
    "chargers": "table that gives each charger its power, its circuit, and a limit that its connectors share",
    "circuits": "table of the circuits under the connection: circuit, parent, limit_kw, and site if there "
    "are several",
}
_TARIFF = "tariff to bill by: a record of the OpenEI Utility Rate Database in JSON, or a TOML file"
_FILES = _LOOKUPS | _SERIES
_ADDING_UP = ("supply", "base_load")
_NUMBERED = 9  # files with flags of their own; a config has no such bound
_ANY_FILE = ("only", "unit", "decimal", "encoding", "sheet")
_SERIES_ONLY = (
    "column",
    "time",
    "site",
    "stamp",
    "step",
    "spacing",
    "fill",
    "scale",
    "tz",
    "date_order",
    "cumulative",
    "includes",
)
_HELP = (
    "Each series has flags of its own, as in --supply-column HEADER: -column, -time and -site name columns; "
    "-only COLUMN=VALUE; -unit UNIT; -scale FACTOR; -stamp start|end|middle; -step LENGTH; "
    "-cumulative yes|no; -includes chargers|none; "
    "-spacing step|holes; -fill zero|previous|NUMBER; -tz, -date-order, -decimal, -encoding and -sheet. "
    "Several files of supply, or of base load, add up. Then --supply-unit is for all of them, and "
    "--supply-2-unit for the second. Each table has -column FIELD=HEADER, -only, -unit, -decimal, -encoding "
    "and -sheet."
)


def _details(name: str) -> list[str]:
    keys = [*_ANY_FILE, *(_SERIES_ONLY if name in _SERIES else ["columns"])]
    return keys + [f"{n}_{key}" for n in range(1, _NUMBERED + 1) for key in keys if name in _ADDING_UP]


def _keyed(key: str, text: str) -> tuple[str, Any]:
    return key, pair(text) if key.endswith(("only", "columns")) else text


def add_arguments(parser: argparse.ArgumentParser, files: dict[str, str] = _FILES) -> None:
    """`files` has the help of each. All the flags of one go into one list, which keeps their order."""
    add = parser.add_argument_group("other files", _HELP).add_argument
    for name, text in files.items():
        listing = functools.partial(add, dest=name, action="append")
        listing(flag_of(name), type=functools.partial(_keyed, "file"), metavar="FILE", help=text)
        for key in _details(name):
            flag = flag_of(f"{name}_{key.replace('columns', 'column')}")
            listing(flag, type=functools.partial(_keyed, key), help=argparse.SUPPRESS)
    add("--tariff", action="append", metavar="FILE", help=_TARIFF)


def _refuse_unclear(name: str, flags: list[tuple[str, Any]]) -> None:
    """A flag that is for all files, but stands between them or has two values, was hardly meant so."""
    places = [i for i, (key, _) in enumerate(flags) if key == "file"]
    if len(places) < 2 or name not in _ADDING_UP:
        return
    for i, (key, value) in enumerate(flags):
        differs = key != "only" and any(other == key and given != value for other, given in flags)
        if key != "file" and not key[0].isdigit() and (places[0] < i < places[-1] or differs):
            own = flag_of(f"{name}_{max(1, sum(place < i for place in places))}_{key}")
            raise InputError(
                f"{flag_of(f'{name}_{key}')} is for all {len(places)} files of {flag_of(name)}. If you mean "
                f"that, give it once, after the last. For one file, write its number, as in {own}."
            )


def overrides(args: argparse.Namespace, files: Collection[str] = _FILES) -> dict[str, Any]:
    """The flags as `load_settings` takes them."""
    if len(tariffs := set(args.tariff or ())) > 1:
        raise InputError("--tariff takes one file. For a tariff by site, give --sites a column tariff.")
    given: dict[str, Any] = {"tariff": min(tariffs, default=None)}
    for name in files:
        flags = vars(args)[name] or []
        _refuse_unclear(name, flags)
        values: dict[str, list[Any]] = {}
        for key, value in flags:
            values.setdefault(key, []).append(value)
        paths = values.pop("file", [])
        # As a table, paths keep the rest of what the config says about that file.
        given[name] = {"file": paths if name in _ADDING_UP else list(dict.fromkeys(paths))} if paths else None
        for key, each in values.items():
            joined = by_column(each) if key.endswith("only") else by_field(each) if key == "columns" else None
            given[f"{name}_{key}"] = joined or each[-1]
    return given


def replaced_files(args: argparse.Namespace, config: str) -> list[str]:
    """A sentence for each flag that puts another file in the place of the config's."""
    from pipeline.config.loading import read_toml

    named = read_toml(config)
    return [
        f"{flag_of(name)} replaces the {name} of {config}."
        + (f" To add them up, give {flag_of(name)} for each." if name in _ADDING_UP else "")
        for name in _FILES
        if name in named and any(key == "file" for key, _ in vars(args)[name] or [])
    ]
