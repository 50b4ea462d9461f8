"""`adequacy solve`."""

import argparse

from flows.commands import run_flags

HELP = "solve slot instances, in whole units"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "loads",
        metavar="LOADS",
        help="CSV or Parquet with instance,energy,arrival,deadline and optionally rate; "
        "or a column 'pattern' of 0s and 1s in place of arrival and deadline",
    )
    parser.add_argument("supply", metavar="SUPPLY", help="CSV or Parquet with instance,slot,supply")
    run_flags.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from flows.driver import run_and_show
    from pipeline.config.loading import load_settings
    from pipeline.config.runs import SolveConfig
    from pipeline.jobs import solve_job

    flags = run_flags.overrides(args) | {"loads": args.loads, "supply": args.supply}
    config = load_settings(SolveConfig, None, flags)
    return run_and_show(solve_job(config), config)
