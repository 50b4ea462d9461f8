"""An archive's results in the units that users speak: kW and kWh for logs, whole units for slot instances."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.storage.arrays import Group, read_attributes
from pipeline.storage.variables import ENERGY, RESULTS
from pipeline.units import JOULES_IN

if TYPE_CHECKING:
    from pipeline.archive.contents import Archive

Columns = dict[str, NDArray[Any]]
_ORDER = (
    *("demand", "unservable", "gap", "adequate", "limit", "min_limit", "headroom", "share_limit"),
    *("uncontrolled_peak", "purchase", "purchase_peak", "purchase_cost", "short_after_purchase"),
    *("interruptions", "episodes"),
)


def kwh(joules: Any) -> Any:
    """Rounded far below one joule, so that no gap reads as zero."""
    return np.round(joules / JOULES_IN["kWh"], 9)


def _labels(archive: "Archive") -> Columns:
    stored = archive.variables
    if archive.kind != "sweep":
        return {"site" if archive.kind == "audit" else "instance": stored["instance"]}
    axes = archive.axes
    positions = np.unravel_index(stored["point"], [len(values) for values in axes.values()]) if axes else ()
    units = {"limit": "grid_limit_kw", "power": "power_kw", "arrival_noise": "arrival_noise_min"}
    units |= {"departure_noise": "departure_noise_min"}
    columns = {"instance": stored["instance"]}
    columns |= {units.get(name, name): axes[name][at] for name, at in zip(axes, positions, strict=True)}
    columns["sample"] = stored["sample"]
    if "site" in stored:
        columns["site"] = archive.sites["site"][stored["site"]]
    return columns


def result_columns(archive: "Archive") -> Columns:
    """One row for each site or instance."""
    stored = dict(archive.variables)
    stored["adequate"] = stored["gap"] == 0
    columns = _labels(archive)
    if not archive.recipe.slot_seconds:
        columns |= {"loads": stored["loads"], **{name: stored[name] for name in _ORDER if name in stored}}
        return columns | {"tensor": np.where(stored["whole_tensor"], "whole", "section")}
    stored["headroom"] = stored["limit"] - stored["min_limit"]
    columns["sessions"] = stored["loads"]
    for name in filter(stored.__contains__, _ORDER):
        unit = RESULTS["limit" if name == "headroom" else name].unit if name != "adequate" else ""
        if unit == ENERGY:
            columns[f"{name}_kwh"] = kwh(stored[name])
        elif unit == "W":
            columns[f"{name}_kw"] = stored[name] / 1000
        else:
            columns[name] = np.round(stored[name], 9) if name == "purchase_cost" else stored[name]
    return columns


def records(columns: Columns) -> list[dict[str, Any]]:
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(v.tolist() for v in columns.values()), strict=True)
    ]


def data_quality(archive: "Archive") -> dict[str, Any]:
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


def _grid_points(archive: "Archive") -> list[dict[str, Any]]:
    def plain(value: Any) -> float | None:
        return None if math.isnan(value) else float(value)

    risk, axes = Group(archive.store, "risk"), archive.axes
    levels = archive.header["config"]["levels"]
    points = []
    for at in itertools.product(*(range(len(values)) for values in axes.values())):
        point = {name: values.tolist()[index] for (name, values), index in zip(axes.items(), at, strict=True)}
        for name, values in risk.items():
            value = values[at]
            point[name] = (
                dict(zip(map(str, levels), map(plain, value), strict=True)) if value.ndim else plain(value)
            )
        points.append(point)
    return points


def as_dict(archive: "Archive") -> dict[str, Any]:
    """What `--json` prints."""
    recipe, header = archive.recipe, archive.header
    result: dict[str, Any] = {"archive": archive.location}
    if recipe.slot_seconds:
        result |= data_quality(archive)
    result["warnings"] = header["warnings"]
    if archive.kind == "audit":
        result["share"] = recipe.share
        if "purchase_cost" in archive.variables:
            result["currency"] = header["currency"]
        return result | {"sites": records(result_columns(archive))}
    if archive.kind == "solve":
        return result | {"instances": records(result_columns(archive))}
    units = {
        name: (read_attributes(archive.store, f"risk/{name}") or {}).get("units", "") for name in archive.axes
    }
    return result | {
        "instances": len(archive.variables["gap"]),
        "samples": header["config"]["samples"],
        "parameters": units,
        "unit": "kWh" if recipe.slot_seconds else "units",
        "points": _grid_points(archive),
    }
