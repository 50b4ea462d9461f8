"""Flags that stand for config keys of the same name."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from pipeline.attributes import ATTRIBUTES, RULE, Attribute
from pipeline.text import flag_of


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


class Flag(NamedTuple):
    key: str
    metavar: str  # empty for a switch
    help: str
    parse: Callable[[str], Any] = str
    gather: Callable[[Any], Any] | None = None  # makes one value of a flag that may be repeated
    name: str = ""  # if it is not named after its key


class Group(NamedTuple):
    title: str
    flags: Sequence[Flag]
    description: str | None = None


def add_groups(parser: argparse.ArgumentParser, groups: Iterable[Group]) -> None:
    for group in groups:
        add = parser.add_argument_group(group.title, group.description).add_argument
        for flag in group.flags:
            name, text = flag.name or flag_of(flag.key), flag.help.replace("%", "%%")
            if flag.metavar:
                action = "append" if flag.gather else "store"
                add(name, dest=flag.key, metavar=flag.metavar, type=flag.parse, action=action, help=text)
            else:
                add(name, dest=flag.key, action="store_true", default=None, help=text)


def values_of(args: argparse.Namespace, groups: Iterable[Group]) -> dict[str, Any]:
    """As `load_settings` takes them, with None for a flag that is not given."""
    values = {}
    for flag in (flag for group in groups for flag in group.flags):
        given = getattr(args, flag.key)
        values[flag.key] = flag.gather(given) if flag.gather and given else given
    return values


def _of_attribute(attribute: Attribute, *, with_default: bool) -> Flag:
    text = f"{attribute.meaning} (such as {attribute.example}"
    text += f"; default: {attribute.default})" if with_default and attribute.default else ")"
    gather = list if attribute.quantity is RULE else None
    return Flag(attribute.name, attribute.quantity.metavar, text, gather=gather)


def site_group(title: str, description: str, *, with_defaults: bool) -> Group:
    flags = [_of_attribute(attribute, with_default=with_defaults) for attribute in ATTRIBUTES.values()]
    return Group(title, flags, description)
