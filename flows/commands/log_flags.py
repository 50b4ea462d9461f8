"""The flags that say how to read a session log."""

import argparse
from typing import Any

from flows.commands.pairs import by_column, by_field, pair
from pipeline.text import flag_of

_MAIN = {
    "limit": ("POWER", "each site's limit, such as 22kW; a bare number is in kW"),
    "power": ("POWER", "charging power of the sessions that state none, such as 7.2kW"),
    "tz": ("ZONE", "time zone of the sites, such as Europe/Oslo"),
    "slot": ("LENGTH", "length of a slot (default: 15min)"),
    "from": ("DATE", "start of the period, in local time"),
    "to": ("DATE", "end of the period, which is excluded"),
    "max_set_aside": ("SHARE", "stop if more of the rows are set aside (default: 5%%)"),
    "max_stay": ("LENGTH", "set aside longer stays (default: 31d)"),
}
_AMBIGUOUS = {
    "date_order": ("ORDER", "dmy, mdy, ymd, or swapped to undo swapped days and months"),
    "decimal": ("MARK", "point or comma"),
    "encoding": ("NAME", "code page of a file that is not Unicode, such as cp1250"),
    "sheet": ("NAME", "sheet of a workbook, or key of the records in JSON"),
    "energy_unit": ("UNIT", "Wh, kWh or MWh"),
    "power_unit": ("UNIT", "W, kW or MW"),
    "duration_unit": ("UNIT", "ms, s, min, h or d"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    main = parser.add_argument_group("input")
    for key, (metavar, text) in _MAIN.items():
        main.add_argument(flag_of(key), metavar=metavar, help=text)
    main.add_argument(
        "--column",
        dest="columns",
        metavar="FIELD=HEADER",
        type=pair,
        action="append",
        help="the column for site, arrival, departure, duration, energy, power, charger or id; "
        "A+B joins two columns, and FIELD= uses none",
    )
    main.add_argument(
        "--only", metavar="COLUMN=VALUE", type=pair, action="append", help="keep only these rows"
    )
    main.add_argument("--strict", action="store_true", default=None, help="stop if any row is set aside")
    ambiguous = parser.add_argument_group("when the log leaves it in doubt")
    for key, (metavar, text) in _AMBIGUOUS.items():
        ambiguous.add_argument(flag_of(key), metavar=metavar, help=text)


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as `load_settings` takes them."""
    given = {key: getattr(args, key) for key in (*_MAIN, *_AMBIGUOUS, "strict")}
    return given | {
        "columns": by_field(args.columns or ()) or None,
        "only": by_column(args.only or ()) or None,
    }
