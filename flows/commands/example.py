"""`adequacy example`."""

import argparse
import shlex

from flows import terminal

HELP = "write a synthetic log, timetable and sweep with their configs, to start from"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write; no other file in it is touched")


def run(args: argparse.Namespace) -> int:
    from pipeline.example import CONFIGS, write_example

    folder = write_example(args.folder).parent
    terminal.say(f"Wrote synthetic examples to {folder}.")
    for name, (command, what) in CONFIGS.items():
        terminal.say(f"To {command} {what}:")
        terminal.say(f"  adequacy {command} {shlex.quote(str(folder / name))}")
    return 0
