"""How to read one file, and the files that go with a log."""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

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

LOOKUP_FIELDS = ("site", "charger", "limit", "power", "tz")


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


def gather_side_files(
    values: Mapping[str, Any], models: Mapping[str, type[SideFile]], spell: Callable[[str], str]
) -> dict[str, Any]:
    """Flat keys let a flag add to a table that is given as a bare path. `spell` names a key in a message."""
    values = dict(values)
    for name, model in models.items():
        extra = {key: values.pop(f"{name}_{key}") for key in model.model_fields if f"{name}_{key}" in values}
        if not extra:
            continue
        table = values.get(name)
        if table is None:
            raise ValueError(f"{spell(f'{name}_{min(extra)}')} needs a file. Add {flag_of(name)} FILE")
        table = dict(table) if isinstance(table, Mapping | SideFile) else {"file": table}
        if isinstance(table.get("columns"), Mapping) and isinstance(extra.get("columns"), Mapping):
            extra["columns"] = {**table["columns"], **extra["columns"]}
        values[name] = table | extra
    return values
