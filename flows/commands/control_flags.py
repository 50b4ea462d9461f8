"""The flags of load balancers."""

import argparse
from typing import Any


def add_arguments(parser: argparse.ArgumentParser, default: str) -> Any:
    group = parser.add_argument_group("load balancers")
    group.add_argument(
        "--control",
        metavar="RULES",
        action="append",
        help="equal, first-come, earliest-departure or least-slack; a comma list, all or none "
        f"(default: {default})",
    )
    group.add_argument(
        "--min-power", metavar="POWER", help="the least that a vehicle can charge at, such as 1x6A"
    )
    return group


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    return {"control": args.control, "min_power": args.min_power}
