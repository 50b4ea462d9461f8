"""An archive's results in the units that users speak: kW and kWh for logs, whole units for slot instances."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.analyses import RESULTS
from pipeline.archive.contents import Contents
from pipeline.archive.doubts import doubts_of
from pipeline.compute.analysis import Result, Runs, Shown
from pipeline.model.recipe import Recipe, kwh
from pipeline.model.tariff import LEFT_OUT
from pipeline.storage.arrays import Group, read_attributes
from pipeline.units import CURRENCY

if TYPE_CHECKING:
    import polars

Columns = dict[str, NDArray[Any]]


def parameter_units(archive: Contents) -> dict[str, str]:
    return {
        name: (read_attributes(archive.store, f"risk/{name}") or {}).get("units", "")
        for name in archive.parameters
    }


def parameter_columns(archive: Contents) -> dict[str, str]:
    """The column of each of a sweep's parameters. The limit is told from the result of that name."""
    columns = {}
    for name, unit in parameter_units(archive).items():
        stem = "grid_limit" if name == "limit" else name
        columns[name] = f"{stem}_{unit.lower().replace('/', '_per_')}" if unit else name
    return columns


def _labels(archive: Contents) -> Columns:
    stored = archive.variables
    columns = {"site" if archive.recipe.is_audit else "instance": stored["instance"]}
    if "point" in archive.axes:
        columns["point"] = stored["point"]
    for name, column in parameter_columns(archive).items():
        columns[column] = archive.parameters[name][stored["point"]]
    if "sample" in stored:
        columns["sample"] = stored["sample"]
    if "site" in stored:
        columns["site"] = archive.sites["site"][stored["site"]]
    return columns


def _exact(archive: Contents, result: Result) -> Any:
    stored = archive.variables
    return result.find(*(stored[name] for name in result.sources)) if result.sources else stored[result.name]


def _column(archive: Contents, result: Result) -> str:
    """A user's parameter keeps its name, though a result has it too."""
    column = archive.units.column(result.stem, result.unit)
    return f"result_{column}" if archive.has_own_design and column in archive.parameters else column


def results_of(archive: Contents, shown: Shown = Shown.NOWHERE) -> dict[str, Result]:
    """The results that an archive has, by their columns; with `shown`, those that are shown there."""
    candidates = list(RESULTS.values())
    if archive.recipe.plan:  # one size for each site, and not the many that an audit gives
        candidates = [each for each in candidates if each.runs == Runs.PLANS]
        candidates += [
            RESULTS[name] for name in ("status", "limit", "vehicles", "stranded_vehicles", "most_at_depot")
        ]
    return {
        _column(archive, each): each
        for each in candidates
        if each.label and shown in each.shown and each.runs.include(archive.recipe)
        if all(name in archive.variables for name in each.sources or [each.name])
        if not (
            shown
            and each.unless_like
            and (_exact(archive, each) == archive.variables[each.unless_like]).all()
        )
    }


def heading(archive: Contents, result: Result) -> tuple[str, str]:
    """A result's label and unit, for people."""
    unit = archive.header["currency"] if result.unit == CURRENCY else archive.units.symbol(result.unit)
    return result.label.format(share=f"{100 * (archive.recipe.share or 0):.10g}%"), unit


def _with_empties(values: NDArray[Any], result: Result) -> NDArray[Any]:
    """NaN stands for an empty float, and None for other empty values."""
    if values.dtype.kind == "f":
        return values if result.unit == CURRENCY else np.where(values < 0, np.nan, values)
    is_empty = values == "" if values.dtype.kind == "T" else values < 0
    return np.where(is_empty, None, values.astype(object))  # type: ignore[call-overload]


def shown_values(recipe: Recipe, result: Result, exact: Any) -> NDArray[Any]:
    values = recipe.units.values(exact, result.unit)
    if result.may_be_empty and recipe.of_sites:
        values = _with_empties(values, result)
    return np.round(values, 9) if values.dtype.kind == "f" else values


def result_columns(archive: Contents) -> Columns:
    """One row for each site or instance."""
    columns = _labels(archive)
    for column, result in results_of(archive).items():
        columns[column] = shown_values(archive.recipe, result, _exact(archive, result))
    return columns


def result_frame(archive: Contents) -> "polars.DataFrame":
    import polars

    columns = result_columns(archive)
    frame = polars.DataFrame({name: v.tolist() if v.dtype.kind in "TO" else v for name, v in columns.items()})
    for name, result in results_of(archive).items():
        if frame.schema[name] == polars.Null:
            frame = frame.cast({name: polars.String if result.dtype == "text" else polars.Int64})
    return frame.fill_nan(None)


def records(columns: Columns) -> list[dict[str, Any]]:
    """An empty value is None."""
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [{name: v if v == v else None for name, v in zip(columns, row, strict=True)} for row in rows]


def data_quality(archive: Contents) -> dict[str, Any]:
    header, aside = archive.header, Group(archive.store, "input/set_aside")
    by_reason = [
        {
            "reason": reason,
            "rows": int(rows.sum()),
            "energy_kwh": float(kwh(aside["energy"][rows].sum(dtype=float))),
        }
        for number, reason in enumerate(header["reasons"])
        if (rows := aside["reason"] == number).any()
    ]
    return {
        "rows_read": header["rows_read"],
        "rows_set_aside": len(aside["row"]),
        "set_aside": by_reason,
        "clock_changes": header["clock_changes"],
    }


def _grid_points(archive: Contents) -> list[dict[str, Any]]:
    def plain(value: Any) -> float | None:
        return None if math.isnan(value) else float(value)

    risk, axes = archive.statistics("risk"), archive.axes
    levels = archive.header["config"]["levels"]
    points = []
    parameters = {name: values.tolist() for name, values in archive.parameters.items()}
    for number, at in enumerate(itertools.product(*(range(len(values)) for values in axes.values()))):
        point = {name: values[number] for name, values in parameters.items()}
        for name, values in risk.items():
            value = values[at]
            point[name] = (
                dict(zip(map(str, levels), map(plain, value), strict=True)) if value.ndim else plain(value)
            )
        points.append(point)
    return points


def as_dict(archive: Contents) -> dict[str, Any]:
    """What `--json` prints."""
    recipe, header = archive.recipe, archive.header
    result: dict[str, Any] = {"archive": archive.location}
    if recipe.slot_seconds:
        result |= data_quality(archive)
    doubts = doubts_of(archive)
    result |= {"warnings": header["warnings"] + [doubt["message"] for doubt in doubts], "doubts": doubts}
    of_bills = {"currency": header["currency"], "left_out": LEFT_OUT} if recipe.has_tariffs else {}
    if recipe.is_audit:
        result["share"] = recipe.share
        if "purchase_cost" in archive.variables or recipe.plan:
            result["currency"] = header["currency"]
        return result | {"sites": records(result_columns(archive))} | of_bills
    if archive.kind == "solve":
        return result | {"instances": records(result_columns(archive))}
    return result | {
        "instances": len(archive.variables["gap"]),
        "samples": header["config"]["samples"],
        "parameters": parameter_units(archive),
        "unit": archive.units.shown,
        "points": _grid_points(archive),
        "random": archive.is_random,
        **of_bills,
    }
