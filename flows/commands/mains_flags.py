"""The flags that turn amperes and kVA into watts."""

import argparse
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    return {}
