"""All that a run finds out. Summaries, JSON, queries, what-ifs, reports and docs follow these records."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from pipeline.analyses import (
    batteries,
    control,
    episodes,
    gaps,
    purchases,
    remedies,
    schedules,
    sizing,
    tensor_form,
)
from pipeline.compute.analysis import Analysis, Result, Stage, Table
from pipeline.compute.model import Model
from pipeline.compute.recipe import Recipe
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
            dtype, unit = "float64" if result.unit == CURRENCY else "int64", result.unit.replace(COUNT, "")
            ROOT[result.name] = stored = Variable(("instance",), dtype, unit, result.meaning)
            GROUPS["chunks/N/certify"][result.name] = stored._replace(dtype=dtype.replace("int64", "int"))


def stages_of(recipe: Recipe) -> dict[str, Stage]:
    return {each.stage.name: each.stage for each in ANALYSES if each.stage and each.stage.wanted(recipe)}


def find_results(model: Model, wanted: Callable[[Result], bool] = bool) -> dict[str, NDArray[Any]]:
    results = [each for each in RESULTS.values() if isinstance(model, each.of) and not each.sources]
    return {each.name: found for each in filter(wanted, results) if (found := each.find(model)) is not None}


def prove(model: Model) -> None:
    """Raises `CertificateError` unless the independent checker accepts every answer."""
    model.prove()
    for analysis in ANALYSES:
        analysis.prove(model)


for _module in (gaps, sizing, purchases, schedules, episodes, control, batteries, remedies, tensor_form):
    register(_module.ANALYSIS)
