"""The references of the commands and of the Python API, as Markdown.

They are read from the parser's actions and from the source, since what `--help` and `inspect.signature`
print changes with the terminal and with Python's version.
"""

import argparse
import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import pipeline
import tensorcore
from flows.cli import COMMANDS

_LINE = 100
_CODE = re.compile(r"(`[^`]*`|(?<![\w-])--?[a-z][\w-]*)")


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (headers, *rows)]
    return "".join([lines[0], "|---" * len(headers) + "|\n", *lines[1:]])


def _marked_up(text: str) -> str:
    """Plain help as Markdown, with its flags as code."""
    parts = _CODE.split(text)
    parts[::2] = [re.sub(r"[*<\[\\]", r"\\\g<0>", part) for part in parts[::2]]
    parts[1::2] = [f"`{part.strip('`')}`" for part in parts[1::2]]
    return "".join(parts)


def _usage(action: argparse.Action) -> str:
    choices = action.choices and "|".join(map(str, action.choices))
    value = str(action.metavar or choices or action.dest.upper())
    forms: dict[Any, str] = {0: "", "?": f"[{value}]", "*": f"[{value} ...]", "+": f"{value} ..."}
    return f"{', '.join(action.option_strings)} {forms.get(action.nargs, value)}".strip()


def _row(action: argparse.Action) -> list[str]:
    meaning = _marked_up((action.help or "") % vars(action))
    return [cell.replace("|", r"\|") for cell in (f"`{_usage(action)}`", meaning)]


def _group(title: str, text: str | None, rows: list[list[str]]) -> Iterator[str]:
    if title:
        yield f"### {_marked_up(title[0].upper() + title[1:])}\n"
    if text:
        yield f"{_marked_up(text.replace('%%', '%'))}\n"
    if rows:
        yield table(("Argument", "Meaning"), rows)


def _shown(actions: Iterable[argparse.Action]) -> list[list[str]]:
    return [_row(action) for action in actions if action.help != argparse.SUPPRESS]


def _told_under(description: str, name: str, homes: dict[str, str]) -> str | None:
    """The earlier command, if any, that already describes the flags of a series."""
    if not description.startswith("Each series"):
        return None
    home = homes.setdefault("the flags of a series", name)
    return None if home == name else home


def _command(name: str, homes: dict[str, str]) -> Iterator[str]:
    """`homes` has the command under which each group of flags already stands."""
    module, parser = import_module(f"flows.commands.{name}"), argparse.ArgumentParser(add_help=False)
    module.add_arguments(parser)
    positionals, general, *groups = parser._action_groups
    usage = ["adequacy", name, *map(_usage, positionals._group_actions)]
    if any(each.option_strings for each in parser._actions):
        usage.append("[FLAGS]")
    yield f"## `{name}`\n"
    yield f"{_marked_up(module.HELP[0].upper() + module.HELP[1:])}.\n"
    yield f"```text\n{' '.join(usage)}\n```\n"
    first = [*(each for each in positionals._group_actions if each.help), *general._group_actions]
    yield from _group("", "", _shown(first))
    shared: dict[str, list[str]] = {}
    for group in groups:
        title = group.title or ""
        lines = list(_group(title, group.description, _shown(group._group_actions)))
        if (home := homes.setdefault("".join(lines), name)) == name:
            if group.description and (first_told := _told_under(group.description, name, homes)):
                note = f"Each file has flags of its own, as under the command {first_told}."
                lines = list(_group(title, note, _shown(group._group_actions)))
            yield from lines
        else:
            flags = [
                each.option_strings[-1] for each in group._group_actions if each.help != argparse.SUPPRESS
            ]
            shared.setdefault(home, []).extend(f"`{flag}`" for flag in flags)
    for home, flags in shared.items():
        yield f"As under [`{home}`](#{home}), it also takes {', '.join(flags)}.\n"


def commands() -> str:
    homes: dict[str, str] = {}
    links = " · ".join(f"[`{name}`](#{name})" for name in COMMANDS) + "\n"
    return "\n".join([links, *(part for name in COMMANDS for part in _command(name, homes))])


def _source(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _code(node: ast.expr) -> str:
    """An annotation, without the quotes that put off its import."""
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ast.unparse(node)


def _parameter(name: str, annotation: ast.expr | None, default: ast.expr | None = None) -> str:
    return (
        name
        + (f": {_code(annotation)}" if annotation else "")
        + (f" = {ast.unparse(default)}" if default else "")
    )


def _parameters(function: ast.FunctionDef) -> list[str]:
    given = function.args
    ordered = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(ordered) - len(given.defaults)) + given.defaults
    found = [_parameter(a.arg, a.annotation, d) for a, d in zip(ordered, defaults, strict=True)]
    if given.posonlyargs:
        found.insert(len(given.posonlyargs), "/")
    if given.vararg:
        found.append(_parameter(f"*{given.vararg.arg}", given.vararg.annotation))
    elif given.kwonlyargs:
        found.append("*")
    found += [
        _parameter(a.arg, a.annotation, d) for a, d in zip(given.kwonlyargs, given.kw_defaults, strict=True)
    ]
    if given.kwarg:
        found.append(_parameter(f"**{given.kwarg.arg}", given.kwarg.annotation))
    return [each for each in found if each not in ("self", "cls")]


def _call(name: str, parameters: list[str], end: str = "") -> str:
    line = f"{name}({', '.join(parameters)}){end}"
    return (
        line
        if len(line) <= _LINE
        else "".join([f"{name}(\n", *(f"    {p},\n" for p in parameters), ")", end])
    )


def _signature(name: str, function: ast.FunctionDef) -> str:
    returns = _code(function.returns) if function.returns else "Any"
    if any(ast.unparse(each).endswith("property") for each in function.decorator_list):
        return f"{name}: {returns}"
    return _call(name, _parameters(function), f" -> {returns}")


def _entry(heading: str, signature: str, docstring: str | None) -> str:
    text = re.sub(r"^>>> .*(?:\n.+)*", r"```text\n\g<0>\n```", docstring or "", flags=re.MULTILINE)
    return f"{heading}\n\n```py\n{signature}\n```\n" + (f"\n{text}\n" if text else "")


def _promised_members() -> set[str]:
    """Those of `Archive` that docs/archive.md has in its table. The others may change."""
    text = (Path(__file__).parents[1] / "docs/archive.md").read_text("utf-8")
    rows = text.split("| Member |")[1].split("\n\n")[0].splitlines()[2:]
    return {name for row in rows for name in re.findall(r"`(\w+)", row.split("|")[1])}


def _class(name: str, kind: type) -> Iterator[str]:
    """Its fields and its documented members, with those that it inherits from our own classes."""
    ours = [_source(each) for each in kind.__mro__ if each.__module__.startswith(("pipeline", "tensorcore"))]
    body = [node for each in reversed(ours) for node in each.body]
    methods = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
    fields = [
        _parameter(ast.unparse(node.target), node.annotation, node.value)
        for node in body
        if isinstance(node, ast.AnnAssign) and not ast.unparse(node.target).startswith("_")
    ]
    if issubclass(kind, BaseException):
        signature = f"class {name}({', '.join(base.__name__ for base in kind.__bases__)})"
    else:
        signature = _call(
            f"class {name}", _parameters(methods["__init__"]) if "__init__" in methods else fields
        )
    yield _entry(f"### `{name}`", signature, ast.get_docstring(ours[0]))
    told = {member: ast.get_docstring(node) for member, node in methods.items() if member[0] != "_"}
    members = _promised_members() if kind is pipeline.Archive else set(filter(told.get, told))
    for member in sorted(members):
        signature = _signature(member, methods[member]) if member in methods else member
        yield _entry(f"#### `{name}.{member}`", signature, told.get(member) or "See [archives](archive.md).")


def _public(name: str, thing: Any) -> Iterator[str]:
    if inspect.isclass(thing):
        yield from _class(name, thing)
    elif callable(thing):
        node = _source(getattr(thing, "py_func", thing))
        yield _entry(f"### `{name}`", _signature(name, node), ast.get_docstring(node))
    else:
        yield _entry(f"### `{name}`", f"{name}: {type(thing).__name__}", None)


def api() -> str:
    parts = []
    for title, package, names in (
        ("Runs, archives and reports", pipeline, set(pipeline.__all__)),
        ("The mathematics, on integer arrays", tensorcore, {*tensorcore.__all__} - {*pipeline.__all__}),
    ):
        ordered = sorted(names, key=lambda name: (name.lower(), name))
        parts += [f"## {title}\n", ", ".join(f"`{name}`" for name in ordered) + "\n"]
        parts += [part for name in ordered for part in _public(name, getattr(package, name))]
    return "\n".join(parts)
