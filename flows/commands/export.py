"""`adequacy export`."""

import argparse
import sys

from flows import terminal
from pipeline.errors import InputError

HELP = "write a table of an archive as CSV or Parquet"


def add_row_flags(parser: argparse.ArgumentParser) -> None:
    """The flags that `query` has too."""
    parser.add_argument("-o", "--output", metavar="FILE", help="write the rows to a .csv or .parquet file")
    parser.add_argument("--site", metavar="NAME", action="append", help="only this site; may be repeated")
    parser.add_argument(
        "--instance", metavar="ID", action="append", help="only this instance; may be repeated"
    )
    parser.add_argument(
        "--without-purchase",
        action="store_true",
        help="for the schedule: the best that the supply alone can do, shared fairly",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument("table", metavar="TABLE", nargs="?", help="such as schedule; leave it out for a list")
    add_row_flags(parser)


def run(args: argparse.Namespace) -> int:
    from pipeline.queries.api import export, exported_frames
    from pipeline.queries.output import csv_pieces
    from pipeline.queries.runs import open_one
    from pipeline.queries.tables import table_meanings

    if args.table is None:
        tables = (f"\n  {name:<20}{meaning}" for name, meaning in table_meanings().items())
        raise InputError(
            f"Name a table after the archive. These are the tables, and what a row is:{''.join(tables)}"
        )
    options = {"site": args.site, "instance": args.instance, "without_purchase": args.without_purchase}
    if args.output is not None:
        export(args.archive, args.table, args.output, **options)
        terminal.note(f"Wrote {args.output}.")
        return 0
    for piece in csv_pieces(exported_frames(open_one(args.archive), args.table, **options)):
        if not sys.stdout.isatty():
            sys.stdout.buffer.write(piece.encode())  # UTF-8, whatever the locale
        elif piece:
            terminal.say(piece.removesuffix("\n"))
    return 0
