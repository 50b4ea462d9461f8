"""`adequacy audit`."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from flows import terminal
from flows.commands import input_flags, run_flags, side_flags
from flows.commands.flags import Flag, Group, add_groups, values_of
from pipeline.errors import InputError

if TYPE_CHECKING:
    from pipeline.config.loading import SettingsType

HELP = "audit session logs, in times and kWh"

_QUESTIONS = Group(
    "what to find",
    [
        Flag(
            "share", "SHARE", "also find the least limit that serves this share of the energy (default: 99%)"
        ),
        Flag(
            "charging",
            "cheapest",
            "charge at the least cost within the limit; it needs --prices or --tariff",
            name="--schedule",
        ),
        Flag("fail_on_control_short", "", "exit with status 3 if a site's balancer leaves a vehicle short"),
    ],
)
GROUPS = (*input_flags.ALL, _QUESTIONS, *run_flags.ALL)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", metavar="LOG|CONFIG.toml", nargs="+", help="session logs (files or globs), or a config"
    )
    add_groups(parser, GROUPS)
    side_flags.add_arguments(parser)


def config_of(
    args: argparse.Namespace, model: type["SettingsType"], groups: Sequence[Group]
) -> "SettingsType":
    """From the logs, the config among them if there is one, and the flags."""
    from pipeline.config.loading import load_settings

    configs = [path for path in args.inputs if path.lower().endswith(".toml")]
    if len(configs) > 1:
        raise InputError(f"{configs[0]} and {configs[1]} are both configs. Give one.")
    logs = [path for path in args.inputs if path not in configs]
    flags = values_of(args, groups) | side_flags.overrides(args) | {"logs": logs or None}
    config = load_settings(model, configs[0] if configs else None, flags)
    for text in side_flags.replaced_files(args, configs[0]) if configs else ():
        terminal.note(text)
    return config


def run(args: argparse.Namespace) -> int:
    from flows.driver import run_and_show
    from pipeline.config.runs import AuditConfig
    from pipeline.jobs import audit_job

    config = config_of(args, AuditConfig, GROUPS)
    return run_and_show(audit_job(config), config)
