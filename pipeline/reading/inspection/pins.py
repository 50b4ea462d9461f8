"""The config that says all that was guessed, so that later files are read alike or refused."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from datetime import date, time
from typing import Any

import numpy as np

from pipeline.config.files import CIRCUIT_FIELDS, LOOKUP_FIELDS, gather_side_files
from pipeline.config.inputs import LOG_FIELDS, SIDE_FILES, LogOptions
from pipeline.config.loading import merged
from pipeline.config.series import SERIES_KINDS
from pipeline.errors import InputError
from pipeline.reading.files.headers import unit_of
from pipeline.reading.inspection.trial import Trial, try_reading
from pipeline.reading.remarks import Understood

#: Each pin is tried on an input up to this size. A larger one gets only those that cannot change a reading.
_MOST_ROWS_TO_TRY = 200_000
_ALWAYS_SAFE = ("header", "sheet", "date_order", "decimal")
_FIELDS = {"logs": LOG_FIELDS, "sites": LOOKUP_FIELDS, "chargers": LOOKUP_FIELDS, "circuits": CIRCUIT_FIELDS}
_KEYS_OF_ROLES = {"values": "column", "time": "time", "site": "site"}
_ROLES_OF_UNITS = {"energy_unit": "energy", "power_unit": "power", "unit": "values"}

Pin = tuple[str | None, str, str]  # a file's prefix, an option, and the field if it is `columns`


def _pins_of_roles(table: Understood) -> Iterator[tuple[Pin, str]]:
    for role, headers in table.roles.items():
        if table.input in SERIES_KINDS and role in _KEYS_OF_ROLES:
            yield (table.prefix, _KEYS_OF_ROLES[role], ""), "+".join(headers)
        elif role == "meter":
            yield (table.prefix, "columns", "energy"), "-".join(headers)
        elif role in _FIELDS.get(table.input, ()) and not (role == "energy" and "meter" in table.roles):
            yield (table.prefix, "columns", role), "+".join(headers)


def _candidates(trial: Trial) -> dict[Pin, Any]:
    """What all the files behind one set of options agree on."""
    found: dict[Pin, list[Any]] = {}
    for table in trial.remarks.understood:
        for pin, headers in _pins_of_roles(table):
            found.setdefault(pin, []).append(headers)
    roles = {table.prefix: table.roles for table in trial.remarks.understood}
    for (prefix, _), guesses in trial.remarks.guesses.items():
        for option, value in guesses.items():
            measured = roles.get(prefix, {}).get(_ROLES_OF_UNITS.get(option, ""), [])
            if not any(map(unit_of, measured)):  # a header that states its unit is pinned with it
                found.setdefault((prefix, option, ""), []).append(value)

    def are_alike(values: list[Any]) -> bool:
        return len({frozenset(each) if isinstance(each, list) else each for each in values}) == 1

    return {pin: values[0] for pin, values in found.items() if are_alike(values)}


def _as_keys(pins: Mapping[Pin, Any]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for (prefix, option, field), value in pins.items():
        keys = merged(keys, {f"{prefix}_{option}" if prefix else option: {field: value} if field else value})
    return keys


def _essence(trial: Trial) -> list[Any]:
    """All that a pin must leave as it is. One that settles a doubt would hide it."""
    arrays = [array for steps in trial.series for array in (steps.start, steps.end, steps.level)]
    facts: list[Any] = [sorted(doubt.kind for doubt in trial.doubts)]
    if fleet := trial.fleet:
        arrays += [*fleet.sessions.columns().values(), fleet.limit, *fleet.overrides.values()]
        arrays += [fleet.circuits.limit, fleet.circuits.parent] if fleet.circuits else []
        facts += [fleet.sites, fleet.zones]
    return [*facts, *(np.asarray(array).tobytes() for array in arrays)]


def pins_of(trial: Trial) -> dict[str, Any]:
    """As config keys. Those that would read the input in another way, or settle a doubt, are left out."""
    candidates = _candidates(trial)
    pins = {pin: value for pin, value in candidates.items() if pin[1] == "header"}
    if trial.fleet and trial.fleet.rows_read > _MOST_ROWS_TO_TRY:
        is_settled = not trial.doubts and len(trial.fleet.files) == 1
        return _as_keys(
            {p: v for p, v in candidates.items() if p[1] in _ALWAYS_SAFE or (is_settled and not p[0])}
        )
    essence = _essence(trial)

    def add(some: list[Pin]) -> None:
        """By halves, since nearly all of them are right."""
        wider = pins | {pin: candidates[pin] for pin in some}
        try:
            is_same = _essence(try_reading(trial.options.with_keys(_as_keys(wider)))) == essence
        except InputError:
            is_same = False
        if is_same:
            pins.update(wider)
        elif len(some) > 1:
            add(some[: len(some) // 2])
            add(some[len(some) // 2 :])

    add([pin for pin in candidates if pin not in pins])
    return _as_keys(pins)


def pinned_config(options: LogOptions, pins: Mapping[str, Any]) -> dict[str, Any]:
    """The options as they were given, with the pins. Paths of inputs are whole, so it can lie anywhere."""
    config = gather_side_files(merged(options.as_given, pins), SIDE_FILES, str)
    config["logs"] = list(map(os.path.abspath, options.logs))
    for name in SIDE_FILES:
        if given := getattr(options, name):
            pairs = (
                zip(config[name], given, strict=True) if isinstance(given, list) else [(config[name], given)]
            )
            for table, source in pairs:
                table["file"] = os.path.abspath(source.file)
    return {key: value for key, value in config.items() if value != [] and key not in ("json", "as_json")}


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, date | time):
        return value.isoformat()
    # As the terminal would spell a control character, it would be no TOML.
    text = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in text)


def as_toml(config: Mapping[str, Any]) -> str:
    def lines_of(table: Mapping[str, Any]) -> list[str]:
        return [f"{_key(key)} = {_value(value)}" for key, value in table.items()]

    plain, sections = {}, []
    for key, value in config.items():
        if isinstance(value, Mapping):
            sections += ["", f"[{_key(key)}]", *lines_of(value)]
        elif key in SIDE_FILES:
            sections += [line for table in value for line in ("", f"[[{key}]]", *lines_of(table))]
        else:
            plain[key] = value
    return "\n".join([*lines_of(plain), *sections]).lstrip()
