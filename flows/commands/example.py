"""`adequacy example`."""

import argparse
import shlex

from flows import terminal

HELP = "write a synthetic fleet and its config, to start from"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write; no other file in it is touched")


def run(args: argparse.Namespace) -> int:
    from pipeline.example import SITES, write_example

    config = write_example(args.folder)
    terminal.say(f"Wrote a synthetic fleet of {len(SITES)} sites to {config.parent}. Audit it with:")
    terminal.say(f"  adequacy audit {shlex.quote(str(config))}")
    return 0
