"""`adequacy report`."""

import argparse

from flows import terminal
from flows.commands import what_if_flags

HELP = "write an archive or a history as one HTML page"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE", help="an archive, or a history folder of audits")
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help="the page, such as report.html")
    parser.add_argument(
        "--detail",
        metavar="NAME",
        action="append",
        default=[],
        help="a site or instance to show in detail, in place of the worst; may be repeated",
    )
    what_if_flags.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pipeline.report import write_report

    path = write_report(args.archive, args.output, detail=args.detail, **what_if_flags.overrides(args))
    terminal.say(f"Report: {path}")
    return 0
