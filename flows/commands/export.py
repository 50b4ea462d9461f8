"""`adequacy export`."""

import argparse
import sys

from flows import terminal
from flows.commands import row_flags
from pipeline.text import printable

HELP = "write an archive's tables as a workbook, CSV or Parquet"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument(
        "table",
        metavar="TABLE",
        nargs="?",
        help="such as schedule; with none, they are listed, or -o FILE.xlsx gets the main ones",
    )
    row_flags.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pipeline.queries.api import name_a_table, select, write_export
    from pipeline.queries.output import csv_pieces
    from pipeline.queries.tables import table_frames, table_name

    if args.table is None and args.output is None:
        raise name_a_table()
    selection = select(args.archive, args.site, args.instance)
    for doubt in selection.doubts():  # first, since a reader such as `head` may end the command
        terminal.note(printable(f"Doubt: {doubt['message']}"))
    if args.output is not None:
        write_export(selection, args.table, args.output, args.without_purchase)
        terminal.note(f"Wrote {args.output}.")
        return 0
    for piece in csv_pieces(table_frames(selection, table_name(args.table), args.without_purchase)):
        if not sys.stdout.isatty():
            sys.stdout.buffer.write(piece.encode())  # UTF-8, whatever the locale
        elif piece:
            terminal.say(piece.removesuffix("\n"))
    return 0
