"""The statistics of a sweep's gaps, with their uncertainty."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.storage.arrays import CheckedArray, mark_group, read_attributes, write_array, write_variable
from pipeline.storage.store import Store

Floats = NDArray[np.float64]
_Z = 1.959963984540054  # 95% of a normal distribution lies within this many standard deviations


def _standard_error(values: Floats) -> Floats:
    count = values.shape[-1]
    return values.std(axis=-1, ddof=1) / math.sqrt(count) if count > 1 else np.full(values.shape[:-1], np.nan)


def risk_of(gaps: Floats, unservable: Floats, levels: Sequence[float]) -> dict[str, Floats]:
    """The samples run along the last axis."""
    count = gaps.shape[-1]
    share = (gaps > 0).mean(axis=-1)
    centre = share + _Z**2 / (2 * count)
    spread = _Z * np.sqrt(share * (1 - share) / count + (_Z / (2 * count)) ** 2)
    risk = {
        "probability": share,
        "probability_low": np.where(share > 0, (centre - spread) / (1 + _Z**2 / count), 0.0),
        "probability_high": np.where(share < 1, (centre + spread) / (1 + _Z**2 / count), 1.0),
        "mean_gap": gaps.mean(axis=-1),
        "mean_gap_se": _standard_error(gaps),
        "mean_unservable": unservable.mean(axis=-1),
    }
    # Rank 0 is the least possible gap, and rank `count + 1` is unknown.
    ranked = np.concatenate(
        (np.zeros_like(gaps[..., :1]), np.sort(gaps), np.full_like(gaps[..., :1], np.nan)), -1
    )
    by_level = []
    for level in levels:
        quantile = ranked[..., max(1, math.ceil(round(count * level, 9)))]
        reach = _Z * math.sqrt(count * level * (1 - level))
        excess = np.maximum(gaps - quantile[..., np.newaxis], 0) / (1 - level)
        by_level.append(
            {
                "gap_quantile": quantile,
                "gap_quantile_low": ranked[..., max(0, math.floor(count * level - reach + 0.5))],
                "gap_quantile_high": ranked[..., min(count + 1, math.ceil(count * level + reach + 0.5))],
                "cvar": quantile + excess.mean(axis=-1),
                # With under two samples beyond the quantile, their spread says nothing.
                "cvar_se": _standard_error(excess) * (1 if round(count * (1 - level), 9) >= 2 else np.nan),
            }
        )
    return risk | {name: np.stack([row[name] for row in by_level], axis=-1) for name in by_level[0]}


def as_array(values: Sequence[Any]) -> NDArray[Any]:
    return np.array(values, np.dtypes.StringDType() if isinstance(values[0], str) else None)


def write_risk(
    store: Store,
    group: str,
    risk: Mapping[str, Floats],
    coordinates: Mapping[str, tuple[Sequence[Any], str]],
    energy_unit: str,
    by_point: Mapping[str, Sequence[Any]],
) -> None:
    """`coordinates` gives each dimension's values and unit, with `level` last.

    A list of points has the one dimension `point`, and its parameters in `by_point`.
    """
    for name, (values, unit) in coordinates.items():
        write_array(store, f"{group}/{name}", as_array(values), [name], {"units": unit} if unit else {})
    for name, values in by_point.items():
        write_array(store, f"{group}/{name}", as_array(values), ["point"], {})
    dims = list(coordinates)[:-1]
    store.each(
        lambda name: write_variable(store, group, name, np.asarray(risk[name]), energy_unit, dims), risk
    )
    listed = {"coordinates": " ".join(by_point)} if by_point else {}
    mark_group(store, group, variables=list(risk), dimensions=list(coordinates), **listed)


def read_axes(store: Store) -> dict[str, NDArray[Any]]:
    """The dimensions of a sweep's points, with their values as shown. Any other archive has none."""
    names = (read_attributes(store, "risk") or {}).get("dimensions", [])[:-1]
    return {name: CheckedArray(store, f"risk/{name}")[...] for name in names}


def read_parameters(store: Store) -> dict[str, NDArray[Any]]:
    """Each parameter's value at each point."""
    if names := (read_attributes(store, "risk") or {}).get("coordinates"):
        return {name: CheckedArray(store, f"risk/{name}")[...] for name in names.split()}
    axes = read_axes(store)
    positions = np.indices([len(values) for values in axes.values()])
    return {name: values[at.ravel()] for (name, values), at in zip(axes.items(), positions, strict=True)}
