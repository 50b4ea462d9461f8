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
    "power_unit": ("UNIT", "W, kW, MW, A or kVA"),
    "duration_unit": ("UNIT", "ms, s, min, h or d; h:mm or mm:ss for lengths such as 45:30"),
    "energy_from": (
        "SOURCE",
        "meters, for the stop reading less the start; or next-start, which goes on to the next start "
        "reading where those show no rise",
    ),
}
_SWITCHES = {
    "strict": "stop if any row is set aside for a fault",
    "drop_repeats": "count a session once, with its later stop, if it is repeated across files, under one "
    "id or on one connector",
    "drop_corrupt": "set aside rows whose energy is far above what is usual, and cannot be true",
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
        help="the column for site, arrival, departure, duration, energy, power, charger, connector, id, "
        "vehicle, circuit, stated_departure, or a trip's distance or battery; A+B joins two columns, "
        "and FIELD= uses none",
    )
    main.add_argument(
        "--only", metavar="COLUMN=VALUE", type=pair, action="append", help="keep only these rows"
    )
    main.add_argument(
        "--merge-sites", metavar="OLD=NEW", type=pair, action="append", help="take site OLD as site NEW"
    )
    for key, text in _SWITCHES.items():
        main.add_argument(flag_of(key), action="store_true", default=None, help=text)
    ambiguous = parser.add_argument_group("when the log leaves it in doubt")
    for key, (metavar, text) in _AMBIGUOUS.items():
        ambiguous.add_argument(flag_of(key), metavar=metavar, help=text)


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as `load_settings` takes them."""
    given = {key: getattr(args, key) for key in (*_MAIN, *_AMBIGUOUS, *_SWITCHES)}
    return given | {
        "columns": by_field(args.columns or ()) or None,
        "only": by_column(args.only or ()) or None,
        "merge_sites": by_column(args.merge_sites or ()) or None,
    }
