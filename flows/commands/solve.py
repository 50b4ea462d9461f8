"""`adequacy solve`."""

import argparse

from flows.commands import run_flags
from flows.commands.flags import add_groups, values_of

HELP = "solve slot instances, in whole units"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "loads",
        metavar="LOADS",
        help="CSV or Parquet with instance,energy,arrival,deadline and optionally rate; "
        "or a column 'pattern' of 0s and 1s in place of arrival and deadline",
    )
    parser.add_argument("supply", metavar="SUPPLY", help="CSV or Parquet with instance,slot,supply")
    add_groups(parser, run_flags.ALL)


def run(args: argparse.Namespace) -> int:
    from flows.driver import run_and_show
    from pipeline.config.loading import load_settings
    from pipeline.config.runs import SolveConfig
    from pipeline.jobs import solve_job

    flags = values_of(args, run_flags.ALL) | {"loads": args.loads, "supply": args.supply}
    config = load_settings(SolveConfig, None, flags)
    return run_and_show(solve_job(config), config)
