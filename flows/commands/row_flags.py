"""The flags that query and export share: which rows, and where to write them."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write the rows to a .xlsx, .csv or .parquet file"
    )
    parser.add_argument("--site", metavar="NAME", action="append", help="only this site; may be repeated")
    parser.add_argument(
        "--instance", metavar="ID", action="append", help="only this instance; may be repeated"
    )
    parser.add_argument(
        "--without-purchase",
        action="store_true",
        help="for the schedule: the best that the supply alone can do, shared fairly",
    )
