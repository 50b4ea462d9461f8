"""The flags of timetables."""

import argparse
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("timetables")
    group.add_argument(
        "--trips",
        action="store_true",
        default=None,
        help="each row is a trip: vehicle, departure, arrival, and energy or distance; with times of day "
        "alone, the day repeats",
    )
    group.add_argument(
        "--consumption", metavar="RATE", help="turns distance into energy: 1.1kWh/km, 1.8kWh/mi, 110kWh/100km"
    )
    group.add_argument(
        "--vehicle-battery",
        metavar="ENERGY",
        help="usable battery of the vehicles that state none, such as 400kWh; energy then carries over",
    )


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    return {"trips": args.trips, "consumption": args.consumption, "vehicle_battery": args.vehicle_battery}
