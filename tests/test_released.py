"""What release 0.1.0 promised. A later release may add to it, but nothing may go, move or become required.

released-0.1.0.json holds what the functions below found in that release. Never regenerate or edit it.
"""

import argparse
import contextlib
import importlib
import inspect
import json
import keyword
import math
import re
from pathlib import Path
from unittest import mock

import pytest

import pipeline
import tensorcore
from tests.pipeline.old_runs import RUNS, columns_of, command, unpack

RELEASED = json.loads(Path(__file__).with_name("released-0.1.0.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The working folder, with a new archive of each kind."""
    folder = tmp_path_factory.mktemp("released")
    unpack(folder)
    with contextlib.chdir(folder):
        for run in RUNS["sealed"].values():
            command(*run["command"].split(), "--direct")
        yield folder


def named(path):
    package, *steps = path.split(".")
    found = importlib.import_module(package)
    for step in steps:
        found = getattr(found, step)
    return found


def parameters_of(function):
    """The name and kind of each parameter, and whether it is required."""
    return [
        [p.name, p.kind.name, p.default is p.empty and not p.kind.name.startswith("VAR")]
        for p in inspect.signature(function).parameters.values()
    ]


def instances():
    demand = tensorcore.Demand.from_windows([1], 0, 1)
    return {
        "pipeline.Archive": pipeline.open_archive("audit.zarr"),
        "tensorcore.Allocation": tensorcore.allocate([1], demand),
        "tensorcore.Between": tensorcore.Between(0, 1),
        "tensorcore.CertificateError": tensorcore.CertificateError(0, "reason"),
        "tensorcore.Cut": tensorcore.minimum_cut([1], demand),
        "tensorcore.Demand": demand,
    }


def members_of(instance):
    """Whether each public member is a method."""
    return {name: callable(getattr(instance, name)) for name in dir(instance) if not name.startswith("_")}


@pytest.mark.parametrize("package", RELEASED["names"])
def test_names(package):
    assert set(RELEASED["names"][package]) <= set(named(package).__all__)
    assert [name for name in RELEASED["names"][package] if not hasattr(named(package), name)] == []


@pytest.mark.parametrize("path", RELEASED["signatures"])
def test_signatures(path):
    old, new = RELEASED["signatures"][path], parameters_of(named(path))
    kinds = {name: kind for name, kind, _ in new}
    for index, (name, kind, _) in enumerate(old):
        if kind in POSITIONAL:
            assert list(kinds)[index : index + 1] == [name], f"{name} has moved or gone"
        if kind.startswith("VAR"):
            assert kind in kinds.values(), f"{name} has gone"
        else:
            assert kinds.get(name) in (kind, "POSITIONAL_OR_KEYWORD"), f"{name} cannot be passed as it was"
    assert {name for name, _, required in new if required} <= {name for name, _, required in old if required}


@pytest.mark.parametrize("path", RELEASED["members"])
def test_members(folder, path):
    instance = instances()[path]
    assert isinstance(instance, named(path))
    old = RELEASED["members"][path]
    assert {name: callable(getattr(instance, name)) for name in old} == old


@pytest.mark.parametrize("path", RELEASED["bases"])
def test_what_catches_an_error(path):
    assert set(RELEASED["bases"][path]) <= {base.__name__ for base in named(path).__mro__}


def parsers():
    """Each command's parser, and under "adequacy" the parser of the whole command line."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
    ) as parse:
        command()
    root = parse.call_args.args[0]
    (commands,) = (action for action in root._actions if action.nargs == argparse.PARSER)
    return {"adequacy": root, **commands.choices}


def arguments_of(parser):
    """The flags and positionals, each with the least and the most values that it takes."""
    flags, positionals = {}, []
    for action in parser._actions:
        counts = {None: (1, 1), "?": (0, 1), "*": (0, None), "+": (1, None), argparse.PARSER: (1, None)}
        least, most = counts.get(action.nargs, (action.nargs, action.nargs))
        takes = {"least": least, "most": most, "required": action.required}
        takes["repeats"] = isinstance(action, argparse._AppendAction)
        flags |= dict.fromkeys(action.option_strings, takes)
        if not action.option_strings:
            positionals.append({"names": [action.metavar, action.dest], **takes})
    return {"flags": flags, "positionals": positionals}


def still_takes(new, old):
    new_most, old_most = (math.inf if each["most"] is None else each["most"] for each in (new, old))
    return (
        new["least"] <= old["least"]
        and new_most >= old_most
        and new["required"] <= old["required"]
        and new["repeats"] >= old["repeats"]
    )


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_the_command_line(name):
    old, new = RELEASED["commands"][name], arguments_of(parsers()[name])
    assert old["flags"].keys() <= new["flags"].keys()
    for flag, takes in new["flags"].items():
        assert still_takes(takes, old["flags"][flag]) if flag in old["flags"] else not takes["required"], flag
    assert len(new["positionals"]) >= len(old["positionals"])
    for before, now in zip(old["positionals"], new["positionals"], strict=False):
        assert set(before["names"]) & set(now["names"]), f"{before['names'][0]} has moved or gone"
        assert still_takes(now, before), before["names"][0]
    assert not any(added["least"] for added in new["positionals"][len(old["positionals"]) :])


# Keys are tried beside a made-up one, which keeps anything from running and must be the only unknown one.
def unknown_keys(message):
    return re.findall(r"unknown key '(.*?)'", message)


@pytest.mark.parametrize(
    ("name", "table"), [(name, table) for name, tables in RELEASED["config"].items() for table in tables]
)
def test_the_keys_of_a_config_file(tmp_path, name, table):
    prefix, config = f"{table}." if table else "", tmp_path / "config.toml"
    config.write_text(
        "".join(f'{prefix}{key} = "x"\n' for key in [*RELEASED["config"][name][table], "made_up"])
    )
    assert unknown_keys(command(name, str(config), status=2)[1]) == [f"{prefix}made_up"]


@pytest.mark.parametrize("table", RELEASED["column_fields"])
def test_the_fields_that_a_column_can_be_named_for(folder, tmp_path, table):
    config = tmp_path / "config.toml"
    config.write_text(
        "".join(f'{table}.{key} = "x"\n' for key in [*RELEASED["column_fields"][table], "made_up"])
    )
    assert re.findall(r"'(\w+)' is not a field", command("audit", str(config), status=2)[1]) == ["made_up"]


@pytest.mark.parametrize("source", RELEASED["grid"])
def test_the_parameters_of_a_grid(folder, source):
    lines = [f"{key} = {json.dumps(values)}" for key, values in RELEASED["grid"][source].items()]
    log = ['logs = ["log.csv"]', 'tz = "Europe/Oslo"'] if source == "log" else []
    Path("grid.toml").write_text("\n".join([f"[{source}]", *log, "[grid]", *lines]))
    assert json.loads(command("sweep", "grid.toml", "--dry-run", "--json")[0])["instances"] > 0


@pytest.mark.parametrize("name", RELEASED["keywords"])
def test_keywords(folder, name):
    given = {"audit": ["log.csv"], "solve": ["loads.csv", "supply.csv"], "sweep": [], "query": ["audit.zarr"]}
    keys = [f"{key}_" if keyword.iskeyword(key) else key for key in RELEASED["keywords"][name]]
    with pytest.raises(pipeline.InputError) as refusal:
        getattr(pipeline, name)(*given[name], **dict.fromkeys([*keys, "made_up"], "x"))
    assert unknown_keys(str(refusal.value)) == ["made_up"]


def keys_of(value, prefix=""):
    """The path of every key, as in `sites[].gap_kwh`."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}".removeprefix(".")
            yield from keys_of(item, f"{prefix}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys_of(item, f"{prefix}[]")


def output_of(line):
    """The JSON keys or the CSV columns that a command prints."""
    printed = command(*line.split())[0]
    return list(dict.fromkeys(keys_of(json.loads(printed)) if "--json" in line else columns_of(printed)))


def variables_of(location):
    archive = pipeline.open_archive(location)
    found = {"results": archive.results().columns, "summary": list(archive.summary.variables)}
    found["to_dict"] = list(dict.fromkeys(keys_of(archive.to_dict())))
    return found | ({"risk": list(archive.risk().variables)} if archive.kind == "sweep" else {})


@pytest.mark.parametrize("line", RELEASED["output"])
def test_columns_and_json_keys(folder, line):
    assert set(RELEASED["output"][line]) <= set(output_of(line))


@pytest.mark.parametrize("location", RELEASED["variables"])
def test_columns_and_variables_in_python(folder, location):
    new = variables_of(location)
    for member, names in RELEASED["variables"][location].items():
        assert set(names) <= set(new[member]), member
