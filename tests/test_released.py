"""What each release promised. A later one may add to it, but nothing may go, move or become required.

released-VERSION.json holds what the functions below found in that release. Never regenerate or edit one.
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
from tests.pipeline.old_runs import RELEASES, columns_of, command
from tests.released import PINS, assert_only_added_last, keys_of, pinned

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The working folder, with a new archive of each kind."""
    folder = tmp_path_factory.mktemp("released")
    RELEASES["0.2.0"].unpack(folder)  # its inputs and commands include those of 0.1.0
    with contextlib.chdir(folder):
        for run in RELEASES["0.2.0"].runs["sealed"].values():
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
        "tensorcore.Replay": tensorcore.replay([0], [20], 100, 10, supply=10),
    }


def members_of(instance):
    """Whether each public member is a method."""
    return {name: callable(getattr(instance, name)) for name in dir(instance) if not name.startswith("_")}


@pytest.mark.parametrize(("package", "old"), pinned("names"))
def test_names(package, old):
    assert set(old) <= set(named(package).__all__)
    assert [name for name in old if not hasattr(named(package), name)] == []


@pytest.mark.parametrize(("path", "old"), pinned("signatures"))
def test_signatures(path, old):
    new = parameters_of(named(path))
    kinds = {name: kind for name, kind, _ in new}
    for index, (name, kind, _) in enumerate(old):
        if kind in POSITIONAL:
            assert list(kinds)[index : index + 1] == [name], f"{name} has moved or gone"
        if kind.startswith("VAR"):
            assert kind in kinds.values(), f"{name} has gone"
        else:
            assert kinds.get(name) in (kind, "POSITIONAL_OR_KEYWORD"), f"{name} cannot be passed as it was"
    assert {name for name, _, required in new if required} <= {name for name, _, required in old if required}


@pytest.mark.parametrize(("path", "old"), pinned("members"))
def test_members(folder, path, old):
    instance = instances()[path]
    assert isinstance(instance, named(path))
    assert {name: callable(getattr(instance, name)) for name in old} == old


@pytest.mark.parametrize(("path", "old"), pinned("bases"))
def test_what_catches_an_error(path, old):
    assert set(old) <= {base.__name__ for base in named(path).__mro__}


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


@pytest.mark.parametrize(("name", "old"), pinned("commands"))
def test_the_command_line(name, old):
    new = arguments_of(parsers()[name])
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
    ("name", "table", "old"),
    [
        pytest.param(name, table, keys, id=f"{release}-{name}-{table}")
        for release, pins in PINS.items()
        for name, tables in pins["config"].items()
        for table, keys in tables.items()
    ],
)
def test_the_keys_of_a_config_file(tmp_path, name, table, old):
    prefix, config = f"{table}." if table else "", tmp_path / "config.toml"
    config.write_text("".join(f'{prefix}{key} = "x"\n' for key in [*old, "made_up"]))
    assert unknown_keys(command(name, str(config), status=2)[1]) == [f"{prefix}made_up"]


@pytest.mark.parametrize(("table", "old"), pinned("column_fields"))
def test_the_fields_that_a_column_can_be_named_for(folder, tmp_path, table, old):
    config = tmp_path / "config.toml"
    config.write_text("".join(f'{table}.{key} = "x"\n' for key in [*old, "made_up"]))
    assert re.findall(r"'(\w+)' is not a field", command("audit", str(config), status=2)[1]) == ["made_up"]


LOG = ["[log]", 'tz = "Europe/Oslo"', 'limit = "7kW"']
SOURCES = {
    "generate": ["[generate]"],
    "log": ["[log]", 'logs = ["log.csv"]', 'tz = "Europe/Oslo"'],
    "log with a battery": [*LOG, 'logs = ["log.csv"]'],
    "log with circuits": [
        *LOG,
        'logs = ["wired.csv"]',
        'circuits = "circuits.csv"',
        'columns.circuit = "circuit"',
    ],
    "log of trips": [
        *LOG,
        'logs = ["trips.csv"]',
        "trips = true",
        'power = "50kW"',
        'consumption = "1kWh/km"',
    ],
}


@pytest.mark.parametrize(("source", "old"), pinned("grid"))
def test_the_parameters_of_a_grid(folder, source, old):
    lines = [f"{key} = {json.dumps(values)}" for key, values in old.items()]
    Path("grid.toml").write_text("\n".join([*SOURCES[source], "[grid]", *lines]))
    assert json.loads(command("sweep", "grid.toml", "--dry-run", "--json")[0])["instances"] > 0


@pytest.mark.parametrize(("name", "old"), pinned("keywords"))
def test_keywords(folder, name, old):
    given = {"audit": ["log.csv"], "solve": ["loads.csv", "supply.csv"], "sweep": [], "query": ["audit.zarr"]}
    keys = [f"{key}_" if keyword.iskeyword(key) else key for key in old]
    with pytest.raises(pipeline.InputError) as refusal:
        getattr(pipeline, name)(*given[name], **dict.fromkeys([*keys, "made_up"], "x"))
    assert unknown_keys(str(refusal.value)) == ["made_up"]


def output_of(line):
    """The JSON keys or the CSV columns that a command prints."""
    printed = command(*line.split())[0]
    return list(dict.fromkeys(keys_of(json.loads(printed)) if "--json" in line else columns_of(printed)))


def variables_of(location):
    archive = pipeline.open_archive(location)
    found = {"results": archive.results().columns, "summary": list(archive.summary.variables)}
    found["to_dict"] = list(dict.fromkeys(keys_of(archive.to_dict())))
    return found | ({"risk": list(archive.risk().variables)} if archive.kind == "sweep" else {})


# Some columns moved between 0.1.0 and 0.2.0. The order of 0.2.0 holds.
FIRST, ORDERED = PINS["0.1.0"], PINS["0.2.0"]


@pytest.mark.parametrize("line", ORDERED["output"])
def test_columns_and_json_keys_keep_their_order(folder, line):
    assert_only_added_last(ORDERED["output"][line], output_of(line))


@pytest.mark.parametrize("location", ORDERED["variables"])
def test_columns_and_variables_in_python(folder, location):
    old, new = ORDERED["variables"][location], variables_of(location)
    for member, names in old.items():
        assert set(names) <= set(new[member]), member
    for member in ("results", "to_dict"):  # a dataset's variables have no order
        assert_only_added_last(old[member], new[member])


def test_the_order_that_is_pinned_has_all_that_the_first_release_gave():
    first_name, name = (release.runs["sealed"]["plain-audit"]["archive"] for release in RELEASES.values())
    for line, columns in FIRST["output"].items():
        assert set(columns) <= set(ORDERED["output"][line.replace(first_name, name)]), line
    for location, members in FIRST["variables"].items():
        for member, names in members.items():
            assert set(names) <= set(ORDERED["variables"][location.replace(first_name, name)][member])


@pytest.mark.parametrize(
    "new", [["b", "a", "a.x"], ["a", "a.x", "c", "b"], ["a", "a.w", "a.x", "b"], ["a", "a.x"]]
)
def test_a_name_that_moves_or_goes_is_noticed(new):
    assert_only_added_last(["a", "a.x", "b"], ["a", "a.x", "a.y", "b", "c"])
    with pytest.raises(AssertionError):
        assert_only_added_last(["a", "a.x", "b"], new)
