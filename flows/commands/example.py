"""`adequacy example`."""

import argparse
import shlex

from flows import terminal

HELP = "write a synthetic log, timetable and sweep with their configs, to start from"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write; no other file in it is touched")


def run(args: argparse.Namespace) -> int:
    from pipeline.example import CONFIGS, SWEEP, write_example

    folder = write_example(args.folder).parent
    terminal.say(f"Wrote synthetic examples to {folder}.")
    for name, what in CONFIGS.items():
        terminal.say(f"To audit {what}:")
        terminal.say(f"  adequacy audit {shlex.quote(str(folder / name))}")
    terminal.say("To sweep a design of your own, which is in design.py:")
    terminal.say(f"  adequacy sweep {shlex.quote(str(folder / SWEEP))}")
    return 0
