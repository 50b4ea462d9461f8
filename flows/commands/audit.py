"""`adequacy audit`."""

import argparse

from flows import terminal
from flows.commands import (
    battery_flags,
    control_flags,
    log_flags,
    mains_flags,
    run_flags,
    side_flags,
    trip_flags,
)
from pipeline.errors import InputError

HELP = "audit session logs, in times and kWh"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", metavar="LOG|CONFIG.toml", nargs="+", help="session logs (files or globs), or a config"
    )
    log_flags.add_arguments(parser)
    trip_flags.add_arguments(parser)
    side_flags.add_arguments(parser)
    mains_flags.add_arguments(parser)
    parser.add_argument(
        "--share", help="also find the least limit that serves this share of the energy (default: 99%%)"
    )
    parser.add_argument("--purchase-limit", metavar="POWER", help="the most power to buy in any slot")
    parser.add_argument(
        "--schedule",
        metavar="cheapest",
        help="charge at the least cost within the limit; it needs --prices",
    )
    battery_flags.add_arguments(parser)
    control_flags.add_arguments(parser, "equal").add_argument(
        "--fail-on-control-short",
        action="store_true",
        default=None,
        help="exit with status 3 if a site's balancer leaves a vehicle short",
    )
    run_flags.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from flows.driver import run_and_show
    from pipeline.config.loading import load_settings
    from pipeline.config.runs import AuditConfig
    from pipeline.jobs import audit_job

    configs = [path for path in args.inputs if path.lower().endswith(".toml")]
    if len(configs) > 1:
        raise InputError(f"{configs[0]} and {configs[1]} are both configs. Give one.")
    logs = [path for path in args.inputs if path not in configs]
    flags = log_flags.overrides(args) | side_flags.overrides(args) | mains_flags.overrides(args)
    flags |= run_flags.overrides(args) | control_flags.overrides(args)
    flags |= battery_flags.overrides(args) | trip_flags.overrides(args)
    flags |= {"fail_on_control_short": args.fail_on_control_short, "charging": args.schedule}
    flags |= {"logs": logs or None, "purchase_limit": args.purchase_limit, "share": args.share}
    config = load_settings(AuditConfig, configs[0] if configs else None, flags)
    for text in side_flags.replaced_files(args, configs[0]) if configs else ():
        terminal.note(text)
    return run_and_show(audit_job(config), config)
