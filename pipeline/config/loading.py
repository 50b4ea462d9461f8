"""How every config is loaded: TOML, overridden by flags, checked, with paths relative to the file."""

import glob
import os
import re
import tomllib
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo, field_validator

from pipeline.errors import InputError
from pipeline.text import did_you_mean


def _holds_numbers(annotation: Any) -> bool:
    return annotation in (int, float) or any(map(_holds_numbers, get_args(annotation)))


class Settings(BaseModel):
    """A table of a config. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and _holds_numbers(annotation):
            raise ValueError("give a number")
        return value


SettingsType = TypeVar("SettingsType", bound=Settings)


_MAX_NESTING = 32
_BACKSLASHES = (
    "in double quotes, a backslash starts an escape such as \\t. Write a path with /, as in "
    '"C:/logs/march.csv", or put it in single quotes'
)


class _FromFile(str):
    """Text that came from the config file. If it is a path, it is relative to that file."""


def with_texts_as(kind: type[str], value: Any) -> Any:
    """`value` with every text in it, however deep, made a `kind`."""
    if isinstance(value, dict):
        return {key: with_texts_as(kind, item) for key, item in value.items()}
    if isinstance(value, list):
        return [with_texts_as(kind, item) for item in value]
    return kind(value) if isinstance(value, str) else value


def texts_in(value: Any) -> list[str]:
    """Every text in `value`, however deep. Keys do not count."""
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [text for item in items for text in texts_in(item)]
    return [value] if isinstance(value, str) else []


def _locate(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | os.PathLike):
        return value
    text = os.path.expanduser(os.fspath(value))
    if not text:
        raise ValueError("the path is empty. Give one, or leave the option out")
    if isinstance(value, _FromFile) and re.search(r"[\b\t\n\f\r]", text):
        raise ValueError(_BACKSLASHES)
    if not isinstance(value, _FromFile) or "://" in text or not info.context:
        return str(text)
    path = os.path.join(info.context["folder"], text)
    if glob.has_magic(text) and not os.path.exists(path):
        path = os.path.join(glob.escape(info.context["folder"]), text)
    return os.path.normpath(path)


#: A path, a glob or a URL.
Location = Annotated[str, BeforeValidator(_locate)]


def _toml_remedy(text: str, fault: str) -> str:
    """The line itself is not shown, since it could hold credentials."""
    place = re.search(r"at line (\d+)", fault)
    line = text.rstrip().split("\n")[: int(place[1]) if place else None][-1]
    if re.search("overwrite|twice|Duplicate", fault):
        return "That key or table is given twice; keep one"
    if line.startswith("```"):
        return "Remove the lines of backquotes round the config"
    if re.search(r'"[^"]*\\', line):
        return f"Mend the backslashes: {_BACKSLASHES}"
    if re.search("[\u2018\u2019\u201c-\u201e\u00ab\u00bb]", line):
        return 'Use straight quotes, as in limit = "22kW"'
    if re.search("[\u00a0\u200b\u202f\u3000\ufeff]", line):
        return "That line has a special space; type it again with plain ones"
    if re.search(r"=\s*(True|False|TRUE|FALSE|yes|no)\s*$", line):
        return "Write true or false, in lower case"
    return 'Mend that line; write key = value, with text in quotes, as in limit = "22kW"'


def _is_deeper_than(levels: int, value: Any) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper_than(levels - 1, item) for item in items)


def _too_deep(path: str | Path) -> InputError:
    return InputError(
        f"{path} has lists or tables nested over {_MAX_NESTING} levels deep, and no config needs that. "
        "Check that it is the right file, and remove the extra brackets or dots."
    )


def read_toml(path: str | Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    try:
        raw = Path(path).read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path of the config.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not UTF-8. Save the config as UTF-8.") from None
    text = re.sub("\r\n?", "\n", text)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_toml_remedy(text, str(error))}.") from None
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError:  # Python converts no more than a few thousand digits
        raise InputError(f"{path} has a number with too many digits. Mend that number.") from None
    if _is_deeper_than(_MAX_NESTING, tables):
        raise _too_deep(path)
    return tables


def merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(base)
    for key, value in overrides.items():
        if isinstance(value, Mapping) and isinstance(values.get(key), Mapping):
            values[key] = merged(values[key], value)
        elif value is not None:
            values[key] = value
    return values


def _tables_in(annotation: Any) -> list[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return [annotation]
    return [table for part in get_args(annotation) for table in _tables_in(part)]


def _known_keys(model: type[Settings], table: tuple[int | str, ...]) -> list[str]:
    keys = {item.alias or name: item for name, item in model.model_fields.items()}
    if not table:
        return list(keys)
    annotation = keys[str(table[0])].annotation if table[0] in keys else None
    inner = tuple(step for step in table[1:] if not isinstance(step, int))  # a list's items have one form
    return next((_known_keys(option, inner) for option in _tables_in(annotation)), [])


# What to give in place of a value of the wrong type, by the start of pydantic's name for the fault.
_WANTED = {
    "model_type": "a table",
    "dict_type": "a table",
    "list_type": "a list, in square brackets",
    "too_short": "at least one value",
    "string_type": "text, in quotes",
    "bool_": "true or false",
    "int_": "a whole number",
    "float_": "a number",
}


def reason_of(problem: Mapping[str, Any]) -> str:
    """One of pydantic's errors, in the words of a config."""
    for start, wanted in _WANTED.items():
        if problem["type"].startswith(start):
            return f"give {wanted}"
    return str(problem["msg"]).removeprefix("Value error, ").replace("Input should", "it must").rstrip(".")


def as_written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, date | time) else repr(value)


def _explain(model: type[Settings], problem: Mapping[str, Any]) -> str:
    key = ".".join(str(step) for step in problem["loc"])
    if problem["type"] == "extra_forbidden":
        known = _known_keys(model, problem["loc"][:-1])
        hint = did_you_mean(str(problem["loc"][-1]), known)
        return f"unknown key '{key}'." + (hint or f" Remove it, or use one of: {', '.join(known)}.")
    if problem["type"] == "missing":
        return f"'{key}' is missing. Add it."
    return (
        f"{key} = {as_written(problem['input'])}: {reason_of(problem)}." if key else f"{reason_of(problem)}."
    )


def load_settings(
    model: type[SettingsType], path: str | Path | None = None, overrides: Mapping[str, Any] | None = None
) -> SettingsType:
    """Check the config at `path`, if any, under `overrides`. An override of None is not given."""
    values = merged(with_texts_as(_FromFile, read_toml(path)) if path else {}, overrides or {})
    try:
        return model.model_validate(values, context={"folder": os.path.dirname(path)} if path else None)
    except ValidationError as error:
        prefix = f"{path}: " if path else ""
        raise InputError("\n".join(prefix + _explain(model, item) for item in error.errors())) from None
