"""Imports run one way: tensorcore, then the rooms of pipeline in their order, then flows."""

import ast
import graphlib
import re
import sys
from pathlib import Path

import pytest

from pipeline.solvers.choice import SITE_SOLVERS
from pipeline.solvers.slots import SlotSolver, WholeTensorSolver

ROOT = Path(__file__).parents[1]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def packages_used_by(package):
    names = {name for path in (ROOT / package).rglob("*.py") for name in imports_of(path)}
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {package}


def test_tensorcore_needs_only_numpy_and_numba():
    assert packages_used_by("tensorcore") == {"numpy", "numba"}


@pytest.mark.parametrize("package", ["pipeline", "flows"])
def test_the_packages_need_neither_the_front_door_nor_the_scripts(package):
    assert not packages_used_by(package) & {"adequacy", "tools"}


@pytest.mark.parametrize(
    ("package", "barred"),
    [("pipeline", {"flows", "prefect", "tests", "benchmarks"}), ("flows", {"tests", "benchmarks"})],
)
def test_no_package_imports_one_above_it(package, barred):
    assert not packages_used_by(package) & barred


def test_the_checker_shares_only_data_types_with_the_engines():
    assert set(imports_of(ROOT / "tensorcore/certificate.py")) == {"numpy", "tensorcore.batch"}


def test_the_peers_import_nothing_of_ours():
    for name in ("peers.py", "audit_peer.py"):
        used = {module.partition(".")[0] for module in imports_of(ROOT / "benchmarks" / name)}
        assert not used & {"tensorcore", "pipeline", "flows"}


def import_graph():
    """Each module's imports of ours, those inside functions and for type checkers included."""
    paths = [
        path for package in ("tensorcore", "pipeline", "flows") for path in (ROOT / package).rglob("*.py")
    ]
    modules = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): p for p in paths
    }
    graph = {name: set() for name in modules}
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[name] |= {each if each in modules else node.module for each in inner}
    return {name: used & modules.keys() for name, used in graph.items()}


def test_no_module_is_in_an_import_circle():
    graph = import_graph()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)  # a circle raises


def test_a_room_imports_only_those_that_the_contributors_page_lists_before_it():
    page = (ROOT / "docs/contributing.md").read_text()
    rooms = re.findall(r"`pipeline/(\w+)", "".join(re.findall(r"^\| (`pipeline/[^|]*)", page, re.MULTILINE)))
    for name, used in import_graph().items():
        if name.startswith("pipeline."):
            own = rooms.index(name.split(".")[1])
            assert not [
                each
                for each in used
                if each.startswith("pipeline.") and rooms.index(each.split(".")[1]) > own
            ]


def test_no_question_names_a_solver_or_calls_an_engine():
    """Analyses, and all that shows their results, know only the interface and what a solver declares."""
    solvers = {f"pipeline.solvers.{name}" for name in ("plain", "network", "lossy", "slots")}
    engines = {"tensorcore.flow", "tensorcore.network", "tensorcore.tensor", "tensorcore.pooling"}
    graph = import_graph()
    names = {kind.__name__ for kind in (*SITE_SOLVERS, SlotSolver, WholeTensorSolver)} | {"SITE_SOLVERS"}
    for room in ("analyses", "archive", "queries", "report"):
        for path in (ROOT / "pipeline" / room).glob("*.py"):
            assert not graph.get(f"pipeline.{room}.{path.stem}", set()) & (solvers | engines), path
            assert not names & set(re.findall(r"\w+", path.read_text())), path
            assert not re.search(
                r"(isinstance|issubclass|type)\([\w.]*(case|solver)\b[,)]", path.read_text()
            ), path
