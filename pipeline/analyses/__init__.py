"""All that a run finds out. Summaries, JSON, queries, what-ifs, reports and docs follow these records."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from pipeline.analyses import (
    batteries,
    bills,
    control,
    episodes,
    gaps,
    plans,
    purchases,
    remedies,
    schedules,
    sizing,
    status,
    tensor_form,
    vehicles,
)
from pipeline.compute.analysis import Analysis, Result, Stage, Table
from pipeline.compute.evaluation import Evaluation
from pipeline.model.recipe import Recipe
from pipeline.storage.variables import GROUPS, ROOT, Variable
from pipeline.units import COUNT, CURRENCY

ANALYSES: list[Analysis] = []
RESULTS: dict[str, Result] = {}
TABLES: dict[str, Table] = {}


def register(analysis: Analysis) -> None:
    """Stages run, and columns stand, in the order of registration."""
    ANALYSES.append(analysis)
    TABLES.update({table.name: table for table in analysis.tables})
    if analysis.stage:
        GROUPS[f"chunks/N/{analysis.stage.name}"] = analysis.stage.variables
    for result in analysis.results:
        RESULTS[result.name] = result
        if not result.sources:
            dtype = result.dtype or ("float64" if result.unit == CURRENCY else "int64")
            unit = result.unit.replace(COUNT, "")
            ROOT[result.name] = stored = Variable(("instance",), dtype, unit, result.meaning)
            GROUPS["chunks/N/certify"][result.name] = stored._replace(dtype=dtype.replace("int64", "int"))


def stages_of(recipe: Recipe) -> dict[str, Stage]:
    return {each.stage.name: each.stage for each in ANALYSES if each.stage and each.stage.wanted(recipe)}


def find_results(case: Evaluation, wanted: Callable[[Result], bool] = bool) -> dict[str, NDArray[Any]]:
    results = [each for each in RESULTS.values() if each.runs.include(case.recipe) and not each.sources]
    return {each.name: found for each in filter(wanted, results) if (found := each.find(case)) is not None}


def prove(case: Evaluation[Any]) -> None:
    """Raises `CertificateError` unless the independent checker accepts every answer."""
    case.prove_slots()
    case.solver.prove()
    if case.recipe.is_audit:
        case.solver.prove_least_limit()
    for analysis in ANALYSES:
        analysis.prove(case)


for _module in (
    gaps,
    sizing,
    purchases,
    schedules,
    episodes,
    control,
    batteries,
    remedies,
    tensor_form,
    status,
    bills,
    plans,
    vehicles,
):
    register(_module.ANALYSIS)
