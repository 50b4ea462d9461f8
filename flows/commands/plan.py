"""`adequacy plan`."""

import argparse

from flows.commands import input_flags, run_flags, side_flags
from flows.commands.audit import config_of
from flows.commands.flags import Flag, Group, add_groups, values_of
from pipeline.errors import InputError

HELP = "say what each site should have for the time ahead, and what it costs"

_PLAN = Group(
    "the plan",
    [
        Flag(
            "share",
            "SHARE",
            "of the energy that the balancer must serve (default: 99%; 100% for a timetable)",
        ),
        Flag("horizon", "LENGTH", "how long the plan must hold, such as 26w (default: 12months)"),
        Flag(
            "margin",
            "FACTOR",
            "on every session, such as 1.3, in place of the one that is found for each site",
        ),
        Flag("growth", "FACTOR", "for a log: this many times the sessions, such as 2"),
        Flag("fleet_size", "N", "for a timetable: this many vehicles at each site", int),
        Flag("usable", "SHARE", "of each connection that may be used, such as 80%"),
        Flag("options", "FILE", "TOML that lists the connections, batteries and rules that can be bought"),
    ],
)
_RUN = run_flags.RUN._replace(
    flags=[f for f in run_flags.RUN.flags if f.key not in ("entry_budget", "fail_on_gap")]
)
_GROUPS = (_PLAN, *input_flags.ALL, _RUN, run_flags.DOUBTS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        metavar="SOURCE",
        nargs="+",
        help="the archive of an audit; or session logs or a config, as for 'adequacy audit'",
    )
    add_groups(parser, _GROUPS)
    side_flags.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from flows.driver import run_and_show
    from pipeline.config.plans import PlanConfig
    from pipeline.plan_sources import is_archive, plan_of_archive, plan_of_logs

    if not any(map(is_archive, args.inputs)):
        job = plan_of_logs(config_of(args, PlanConfig, _GROUPS))
    elif len(args.inputs) == 1:
        job = plan_of_archive(args.inputs[0], values_of(args, _GROUPS) | side_flags.overrides(args))
    else:
        raise InputError("A plan starts from one archive, or from logs. Give the archive alone.")
    return run_and_show(job, job.config)
