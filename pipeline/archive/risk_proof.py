"""A sweep's statistics against its gaps, with arithmetic that shares no code with `pipeline.sweeps`."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from pipeline.archive.contents import Contents
from pipeline.storage.arrays import Group, damaged, read
from pipeline.units import JOULES_IN

Floats = NDArray[np.float64]
_Z = NormalDist().inv_cdf(0.975)


def _error_of_mean(values: Floats) -> Floats:
    n = values.shape[1]
    squares = ((values - values.sum(axis=1, keepdims=True) / n) ** 2).sum(axis=1)
    return np.sqrt(squares / (n * (n - 1))) if n > 1 else squares * np.nan


def _at_level(ordered: Floats, level: float) -> dict[str, Floats]:
    n = ordered.shape[1]

    def ranked(rank: int) -> Floats:
        return ordered[:, rank - 1] if 1 <= rank <= n else np.full(len(ordered), 0 if rank < 1 else np.nan)

    below, ranks = round(n * level, 9), np.arange(1, n + 1)
    quantile, reach = ranked(int((ranks < below).sum()) + 1), _Z * math.sqrt(n * level * (1 - level))
    beyond = np.clip(n * (1 - level) - (n - ranks), 0, 1)  # how much of each sample lies beyond the level
    error = _error_of_mean(np.maximum(ordered, quantile[:, np.newaxis])) / (1 - level)
    return {
        "gap_quantile": quantile,
        "gap_quantile_low": ranked(math.floor(n * level - reach + 0.5)),
        "gap_quantile_high": ranked(math.ceil(n * level + reach + 0.5)),
        "cvar": ordered @ beyond / beyond.sum(),
        "cvar_se": error if n - below >= 2 else error * np.nan,
    }


def _statistics(gaps: Floats, levels: list[float]) -> dict[str, Floats]:
    """`gaps` has a row of samples for each cell."""
    n, short, ordered = gaps.shape[1], np.count_nonzero(gaps, axis=1), np.sort(gaps)
    # Wilson's ends are the roots p of (short - n p)^2 = z^2 n p (1 - p).
    a, b, c = n + _Z**2, 2 * short + _Z**2, short**2 / n
    root = np.sqrt(b**2 - 4 * a * c)
    by_level = [_at_level(ordered, level) for level in levels]
    return {
        "probability": short / n,
        "probability_low": (b - root) / (2 * a),
        "probability_high": (b + root) / (2 * a),
        "mean_gap": gaps.sum(axis=1) / n,
        "mean_gap_se": _error_of_mean(gaps),
        **{name: np.column_stack([each[name] for each in by_level]) for name in by_level[0]},
    }


def _check_group(archive: Contents, group: str, samples: dict[str, Floats]) -> int:
    store, levels = archive.store, archive.header["config"]["levels"]
    if read(store, f"{group}/level").tolist() != levels:
        raise damaged(store, f"`{group}/level` differs from the sweep's settings")
    right = _statistics(samples["gap"], levels) | {"mean_unservable": samples["unservable"].mean(axis=1)}
    if "control_short" in samples:
        right |= {f"control_{name}": v for name, v in _statistics(samples["control_short"], levels).items()}
    if "bill" in samples:
        right["mean_bill"] = samples["bill"].mean(axis=1)
    energies = [each.max(axis=1) for name, each in samples.items() if name != "bill"]
    stored, largest = Group(store, group), np.max(energies, axis=0)
    for name in sorted({*stored, *right}):
        if holds := name in stored and name in right and stored[name].size == right[name].size:
            slack = 1e-11 * (1 if "probability" in name else largest[:, np.newaxis])
            found, wanted = (each[name].reshape(len(largest), -1) for each in (stored, right))
            holds = bool(np.isclose(found, wanted, rtol=1e-9, atol=slack, equal_nan=True).all())
        if not holds:
            raise damaged(store, f"`{group}/{name}` differs from what the samples give")
    return sum(each.size for each in right.values())


def check_statistics(archive: Contents) -> int:
    """Returns the number of values that were checked. The results at the root must be proved already."""
    stored, is_log = archive.variables, bool(archive.recipe.slot_seconds)
    points = math.prod(map(len, archive.axes.values()))
    shape = points, len(archive.sites["site"]) if is_log else 1, archive.header["config"]["samples"]
    site = stored["site"] if is_log else 0
    place = (stored["point"] * shape[1] + site) * shape[2] + stored["sample"]
    order = np.argsort(place)
    if not np.array_equal(place[order], np.arange(math.prod(shape))):
        raise damaged(archive.store, "its instances are not one for each point, site and sample")
    samples = {
        name: stored[name][order].reshape(shape) / (JOULES_IN["kWh"] if is_log else 1)
        for name in ("gap", "unservable", "control_short")
        if name in stored
    }
    if "bill" in stored:
        samples["bill"] = stored["bill"][order].reshape(shape)
    count = _check_group(archive, "risk", {name: each.sum(axis=1) for name, each in samples.items()})
    if is_log:
        by_site = {name: each.reshape(-1, shape[2]) for name, each in samples.items()}
        count += _check_group(archive, "site_risk", by_site)
    return count
