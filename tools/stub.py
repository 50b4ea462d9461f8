"""Writes adequacy/__init__.pyi, which shows editors the keywords of `audit`, `solve` and `sweep`.

Run `python -m tools.stub` after a change to a config's keys or to either package's `__all__`.
"""

import ast
import inspect
import re
import subprocess
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from keyword import iskeyword
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, BeforeValidator, PlainValidator

import pipeline
import tensorcore
from pipeline.config.loading import Location
from pipeline.config.plans import PlanConfig
from pipeline.config.runs import AuditConfig, SolveConfig, SweepConfig
from pipeline.config.values import Source

ROOT = Path(__file__).parents[1]
STUB = ROOT / "adequacy/__init__.pyi"

CONFIGS: dict[str, type[BaseModel]] = {
    "audit": AuditConfig,
    "plan": PlanConfig,
    "solve": SolveConfig,
    "sweep": SweepConfig,
}
#: Keys that a call from Python takes, to no effect. Those that it refuses are found by calling it.
IGNORED = {
    "audit": {"direct", "schedule", "entry_budget"},
    "plan": {"direct", "schedule", "entry_budget", "charging", "purchase_limit"},
    "solve": {"direct"},
    "sweep": {"direct"},
}
#: What is taken beyond what an annotation says.
WIDER = {
    "source": "Archive | _Path | Iterable[_Path] | _Frame",
    "sessions": "_Path | Iterable[_Path] | _Frame",
    "logs": "_Path | Iterable[_Path]",
    "generate": "Mapping[str, Any] | Callable[..., Any] | str",
    "points": "Iterable[Mapping[str, Any]] | _Frame",
}

_ALIASES = [(Source, ["_Path", "_Frame"]), (Location, ["_Path"])]
_PLAIN: dict[Any, str] = {
    kind: kind.__name__ for kind in (bool, int, float, str, bytes, date, time, timedelta)
}
_PLAIN |= {datetime: "date", NoneType: "None"}
_HEAD = '''\
# Written by `python -m tools.stub`. Do not edit.

import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date, time, timedelta
from typing import Any, Literal, Protocol, TypeAlias

from distributed import Client

{imports}

__all__ = {names}

_Path: TypeAlias = str | os.PathLike[str]

class _Frame(Protocol):
    """A pandas or Polars frame or series."""

    def head(self) -> Any: ...

'''


def _is_table(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    """Each key of a table, with its annotation and validators."""
    return {field.alias or name: field.rebuild_annotation() for name, field in model.model_fields.items()}


def _parsed_from(parse: Callable[..., Any], stored: Any) -> list[str]:
    """What a parser says that it takes, or else what it gives, and text."""
    if inspect.isfunction(parse):
        first = next(iter(inspect.signature(parse).parameters))
        if (taken := get_type_hints(parse).get(first, Any)) not in (Any, object):
            return _choices(taken)
    return [*_choices(stored), "str"]


def _choices(annotation: Any) -> list[str]:
    """The types that a caller may give, which are seldom just the type that is stored."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        for alias, names in _ALIASES:
            if all(mark in parts[1:] for mark in get_args(alias)[1:]):
                return names
        parsers = [mark.func for mark in parts[1:] if isinstance(mark, BeforeValidator | PlainValidator)]
        return _parsed_from(parsers[-1], parts[0]) if parsers else _choices(parts[0])
    if origin in (Union, UnionType):
        return [choice for part in parts for choice in _choices(part)]
    if origin is Literal:
        return [f"Literal[{', '.join(map(repr, parts))}]"]
    if origin in (dict, Mapping):
        return [f"Mapping[{type_of(parts[0])}, {type_of(parts[1])}]"]
    if origin in (list, tuple, set, frozenset, Sequence):
        return [f"Iterable[{type_of(*(part for part in parts if part is not ...))}]"]
    if _is_table(annotation):
        file = _fields(annotation).get("file")  # a bare path stands for such a table
        return [*(_choices(file) if file else ()), "Mapping[str, Any]"]
    return [_PLAIN.get(annotation, "Any")]


def type_of(*annotations: Any) -> str:
    choices = dict.fromkeys(choice for annotation in annotations for choice in _choices(annotation))
    return "Any" if "Any" in choices else " | ".join(sorted(choices, key="None".__eq__))


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if _is_table(annotation):
        yield annotation
    for part in get_args(annotation):
        yield from _tables_in(part)


def _takes(function: Callable[..., Any], **options: Any) -> bool:
    """Whether a call finds fault with no key but a made-up one, which also keeps it from running."""
    parameters = inspect.signature(function).parameters.values()
    required = ["x" for p in parameters if p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD]
    try:
        function(*required, **options, made_up="x")
    except pipeline.InputError as error:
        unknown = re.findall(r"unknown key '(.*?)'", str(error))
        if "made_up" not in unknown and "From Python" not in str(error):
            raise RuntimeError(f"cannot tell whether {function.__name__} takes {list(options)}") from error
        return unknown == ["made_up"]
    raise RuntimeError(f"{function.__name__} took a made-up key")


def keywords(name: str) -> dict[str, str]:
    """The type of each option that the function of this name takes and heeds."""
    function = getattr(pipeline, name)
    skipped = IGNORED[name] | set(inspect.signature(function).parameters)
    found = {}
    for key, annotation in _fields(CONFIGS[name]).items():
        keyword = f"{key}_" if iskeyword(key) else key
        if key in skipped or not _takes(function, **{keyword: "x"}):
            continue
        # None stands for an option that is not given.
        found[keyword] = f"{WIDER[key]} | None" if key in WIDER else type_of(annotation, NoneType)
        for table in _tables_in(annotation):
            for inner, kind in _fields(table).items():
                flat = f"{key}_{inner}"
                # `supply_file` is refused without `supply`, which says the same.
                if inner != "file" and flat not in skipped and _takes(function, **{keyword: "x", flat: "x"}):
                    found[flat] = type_of(kind, NoneType)
    return found


def _definition(name: str) -> str:
    """The function as its source declares it, with keywords in place of `**options`."""
    function, fields = getattr(pipeline, name), _fields(CONFIGS[name])
    node = ast.parse(inspect.getsource(function)).body[0]
    assert isinstance(node, ast.FunctionDef) and node.returns
    arguments = node.args
    for argument in (*arguments.args, *arguments.kwonlyargs):
        if argument.arg in WIDER or argument.arg in fields:
            argument.annotation = ast.Name(WIDER.get(argument.arg) or type_of(fields[argument.arg]))
        elif isinstance(argument.annotation, ast.Constant):
            argument.annotation = ast.Name(str(argument.annotation.value))
    arguments.kwarg = None
    for keyword, kind in keywords(name).items():
        arguments.kwonlyargs.append(ast.arg(keyword, ast.Name(kind)))
        arguments.kw_defaults.append(ast.Constant(None))
    body = textwrap.indent(f'"""{inspect.getdoc(function)}\n"""', "    ")
    return f"def {name}({ast.unparse(arguments)}) -> {ast.unparse(node.returns)}:\n{body}\n"


def _ruff(text: str, *arguments: str) -> str:
    # Under another name, since ruff removes no unused import from an __init__ file.
    command = [sys.executable, "-m", "ruff", *arguments, "--quiet", "--stdin-filename", "adequacy/stub.pyi"]
    return subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, cwd=ROOT, check=True).stdout


def render() -> str:
    homes = {name: package.__name__ for package in (tensorcore, pipeline) for name in package.__all__}
    # Jedi takes only `name as name` for an export.
    imports = "\n".join(
        f"from {homes[name]} import {name} as {name}" for name in homes if name not in CONFIGS
    )
    text = _HEAD.format(imports=imports, names=sorted(homes)) + "\n".join(map(_definition, CONFIGS))
    return _ruff(_ruff(_ruff(text, "format"), "check", "--fix"), "format")


if __name__ == "__main__":
    STUB.write_text(render())
