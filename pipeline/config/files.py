"""How to read one file, and the files that go with a log."""

import os
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from pipeline.attributes import ATTRIBUTES
from pipeline.config.loading import Settings
from pipeline.config.values import (
    Encoding,
    PowerUnit,
    Source,
    is_frame,
    known_fields,
    one_of,
)
from pipeline.text import flag_of

LOOKUP_FIELDS = ("site", "charger", *ATTRIBUTES, "tz", "circuit", "network", "tariff")
CIRCUIT_FIELDS = ("site", "circuit", "parent", "limit")
#: Where several files may be given, and add up.
ADDING_UP = ("supply", "base_load")


def _wanted_cells(given: Any) -> Any:
    if not isinstance(given, Mapping):
        raise ValueError('give columns and their values, as in only = {node = "NORTH"}')
    listed = {name: each if isinstance(each, list | tuple) else [each] for name, each in given.items()}
    return {name: [str(cell) for cell in cells] for name, cells in listed.items()}


class FileFormat(Settings):
    """What a file may leave in doubt."""

    decimal: Annotated[str, one_of("point", "comma", **{".": "point", ",": "comma"})] | None = None
    encoding: Encoding | None = None
    sheet: Annotated[str, BeforeValidator(str)] | None = None  # of a workbook, or the key of JSON records
    only: Annotated[dict[str, list[str]], BeforeValidator(_wanted_cells)] | None = None  # the rows to keep
    header: list[str] | None = None  # the only columns that it may have, as `adequacy inspect` pins them


class SideFile(FileFormat):
    """A table that goes with the log. A bare path stands for `{file = path}`."""

    file: Source

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | os.PathLike) or is_frame(value) else value


class LookupOptions(SideFile):
    """A table of sites or of chargers."""

    columns: Annotated[dict[str, str], known_fields(*LOOKUP_FIELDS)] = Field(default_factory=dict)
    unit: PowerUnit | None = None


class CircuitOptions(LookupOptions):
    """A table of circuits."""

    columns: Annotated[dict[str, str], known_fields(*CIRCUIT_FIELDS)] = Field(default_factory=dict)


def _tables(given: Any) -> list[dict[str, Any]]:
    """A table for each file. The other keys of a table with a list of files hold for each of them."""
    if isinstance(given, list | tuple):
        return [table for item in given for table in _tables(item)]
    if isinstance(given, SideFile):
        return [{key: getattr(given, key) for key in given.model_fields_set}]
    if not isinstance(given, Mapping):
        return [{"file": given}]
    if isinstance(given.get("file"), list | tuple):
        return [{**given, "file": file} for file in given["file"]]
    return [dict(given)]


def _set(table: dict[str, Any], key: str, value: Any) -> None:
    joins = isinstance(table.get(key), Mapping) and isinstance(value, Mapping)
    table[key] = {**table[key], **value} if joins else value


def gather_side_files(
    values: Mapping[str, Any], models: Mapping[str, type[SideFile]], spell: Callable[[str], str]
) -> dict[str, Any]:
    """Put flat keys into their tables: `supply_unit` into each of `supply`, `supply_2_unit` into the second.

    `spell` names a key in a message.
    """
    values = dict(values)
    for name, model in models.items():
        pattern = rf"{name}_(?:([1-9][0-9]*)_)?({'|'.join(model.model_fields)})"
        flat = [match for key in values if (match := re.fullmatch(pattern, str(key)))]
        if values.get(name) is None:
            if flat:
                raise ValueError(f"{spell(min(m[0] for m in flat))} needs a file. Add {flag_of(name)} FILE")
            continue
        tables = _tables(values[name])
        if not tables:
            raise ValueError(f"{spell(name)} lists no file. Give one, or leave it out")
        if len(tables) > 1 and name not in ADDING_UP:
            remedy = "Give one" + (", or a glob for one series in several files" if name == "prices" else "")
            raise ValueError(f"{flag_of(name)} takes one file, but {len(tables)} are given. {remedy}")
        for match in sorted(flat, key=lambda match: bool(match[1])):
            value, number = values.pop(match[0]), int(match[1] or 0)
            if number > len(tables):
                raise ValueError(
                    f"{spell(match[0])} is for file {number}, but {spell(name)} has only {len(tables)}. "
                    "Change the number, or add the file"
                )
            for table in [tables[number - 1]] if number else tables:
                _set(table, match[2], value)
        values[name] = tables if len(tables) > 1 else tables[0]
    return values
