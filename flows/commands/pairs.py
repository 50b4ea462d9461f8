"""Flags that take NAME=VALUE, and may be repeated."""

import argparse
from collections.abc import Iterable


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, as in energy=El_kWh or node=NORTH")
    return name.strip(), value


def by_field(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    return {field.lower(): header for field, header in pairs}


def by_column(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for column, value in pairs:
        values.setdefault(column, []).append(value)
    return values
