"""The columns of a table of sites that give its attributes, besides the limit and the power.

A table is often a register with columns of its own. So a column that only seems to be one of ours never
stops the run: it is left out, with a doubt.
"""

import re
from collections.abc import Collection
from typing import Any

from pipeline.attributes import EFFICIENCY, JOULES, RULE, SITE_OVERRIDES, WATTS, Attribute
from pipeline.config.control import RULE_NUMBERS, RULES, UNCONTROLLED, rule_name
from pipeline.errors import InputError
from pipeline.reading.cells.columns import best_named, only_one
from pipeline.reading.cells.numbers import holds_numbers, read_numbers_in_any_unit
from pipeline.reading.cells.stated_units import ENERGY_UNITS
from pipeline.reading.files.headers import parse_header, unit_named, unit_of
from pipeline.reading.files.table import Table, is_nothing
from pipeline.reading.files.vocabulary import fit
from pipeline.reading.remarks import argument, shown
from pipeline.text import did_you_mean
from pipeline.units import POWER_UNITS, parse_efficiency

_OF_BATTERY = ("battery", "battery_power")


def _unit_of_cells(table: Table, header: str) -> str | None:
    units = read_numbers_in_any_unit(table, header).units
    return unit_named(units.drop_nulls()[0]) if units is not None and units.count() else None


def _battery_field(table: Table, header: str) -> str | None:
    """Whether a column is the "battery" or its "battery_power". Its unit says more than its name."""
    named = next((name for name in _OF_BATTERY if fit(name, header) is not None), None)
    unit = unit_of(header)
    if named and not unit:
        if not holds_numbers(table, header, any_unit=True):
            return None
        numbers, unit = read_numbers_in_any_unit(table, header), _unit_of_cells(table, header)
        if not unit and set(numbers.values[~numbers.missing]) <= {0, 1}:  # no or yes
            return None
    if not (named and unit):
        return named
    return "battery" if unit in ENERGY_UNITS else "battery_power" if unit in POWER_UNITS else None


def _candidates(table: Table, attribute: Attribute, free: list[str]) -> list[str]:
    name = attribute.name
    if name in _OF_BATTERY:
        return [header for header in free if _battery_field(table, header) == name]
    if name == "min_power":
        return [h for h in best_named(name, free) if unit_of(h) or parse_header(h).name != "minimum"]
    if name == "control":
        return best_named(name, free)
    pattern = "|".join(filter(None, (parse_header(name).name, attribute.headers)))
    return [h for h in free if re.fullmatch(f"({pattern})(percent|pct)?", parse_header(h).name)]


def _leave_out(table: Table, attribute: Attribute, header: str, why: str) -> None:
    flag = table.origin.flag("column")
    table.origin.doubt(
        "unused-column",
        f"{shown(header)} is not used, since {why}. If it is the {attribute.name}, mend it or add {flag} "
        f"{argument(f'{attribute.name}={header}')}. If it is something else, add {flag} {attribute.name}=.",
        other_reading=table.origin.setting("columns", {attribute.name: header}),
    )


def guess_column(table: Table, attribute: Attribute, free: list[str]) -> list[str]:
    """The header, if any, of an attribute for which the options name none."""
    flag, headers = table.origin.flag("column"), _candidates(table, attribute, free)
    try:
        headers = only_one(table, attribute.name, headers, f"{flag} {attribute.name}=")
    except InputError:
        _leave_out(table, attribute, headers[0], f"{shown(headers[1])} fits as well")
        return []
    if not headers or attribute.quantity not in (WATTS, JOULES):
        return headers
    (header,), text = headers, table.text(headers[0])
    if not text.str.contains("[0-9]").any():
        if not is_nothing(text).all():
            _leave_out(table, attribute, header, "it has no number")
        return []
    return headers


def _rule_of(cell: str | None) -> int | None:
    """None where the site has a balancer, and its rule is not told."""
    word = (cell or "").strip().lower()
    if word in ("none", "no", "false"):
        return UNCONTROLLED
    return None if word in ("", "-", "n/a", "yes", "true") else RULE_NUMBERS[rule_name(word)]


def _read_rules(table: Table, header: str, is_guessed: bool) -> list[int | None]:
    rules: list[int | None] = []
    unknown: dict[str, int] = {}
    flag, text = table.origin.flag("column"), table.text(header)
    for index, name in enumerate(text):
        try:
            rules.append(_rule_of(name))
        except ValueError as error:
            if not is_guessed:
                raise table.origin.error(
                    f"{shown(header)}: {error}. Mend or empty the cell.", index
                ) from None
            rules.append(None)
            unknown.setdefault(name, index)
    if unknown:
        name = next((each for each in unknown if did_you_mean(each, RULES)), next(iter(unknown)))
        hint = did_you_mean(name, RULES)
        message = (
            f"{shown(name)} in {shown(header)}, row {table.origin.row(unknown[name])}, is no rule of a "
            f"balancer, so --control holds there.{hint} The rules are: {', '.join(RULES)}. If the column is "
            f"something else, add {flag} control=."
        )
        if hint or any(rule is not None for rule in rules):
            table.origin.doubt("unused-column", message)
        else:
            table.origin.note(message)
    return rules


def _read_efficiencies(table: Table, header: str) -> list[int | None]:
    text, is_percent = table.text(header), bool(re.search("%|percent|pct", header.lower()))
    values: list[int | None] = []
    for index, (cell, is_empty) in enumerate(zip(text, is_nothing(text), strict=True)):
        try:
            values.append(
                None if is_empty else parse_efficiency(f"{cell.rstrip('% ')}%" if is_percent else cell)
            )
        except InputError as error:
            raise table.origin.error(f"{shown(cell)} in {shown(header)}: {error}.", index) from None
    return values


def read_other_attributes(
    table: Table, chosen: dict[str, list[str]], named: Collection[str]
) -> dict[str, list[Any]]:
    """The cells of those that are neither a power nor an energy. `named` are the fields that options name."""
    values = {}
    for name, attribute in SITE_OVERRIDES.items():
        if chosen.get(name) and attribute.quantity is RULE:
            values[name] = _read_rules(table, chosen[name][0], is_guessed=name not in named)
        elif chosen.get(name) and attribute.quantity is EFFICIENCY:
            values[name] = _read_efficiencies(table, chosen[name][0])
    return values
