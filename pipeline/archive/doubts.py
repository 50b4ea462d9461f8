"""An archive's doubts: those of its readers, and those that its results raise."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from pipeline.analyses import ANALYSES
from pipeline.archive.contents import Contents
from pipeline.config.doubts import MUCH_UNSERVABLE
from pipeline.model.doubts import Doubt, as_told
from pipeline.text import counted, listed

_TELL_UNSERVABLE = ("unservable-energy", "zero-power", "trip-over-battery")


def _unservable(archive: Contents) -> Iterator[Doubt]:
    """Slower chargers, or more energy, can close a gap by making its energy unservable."""
    results, is_sweep = archive.variables, archive.kind == "sweep"
    if not (archive.has_other_powers or (is_sweep and archive.recipe.of_sites)):
        return
    names = archive.sites["site"]
    case = results["point"] * len(names) + results["site"] if is_sweep else np.arange(len(names))
    lost, demand = (np.bincount(case, results[name]) for name in ("unservable", "demand"))
    told = [each["sites"] for each in archive.header.get("doubts", ()) if each["kind"] in _TELL_UNSERVABLE]
    site, share = np.arange(len(lost)) % len(names), lost / np.maximum(demand, 1)
    much = (share > MUCH_UNSERVABLE) & ~(is_sweep & np.isin(names.tolist(), list(chain(*told))))[site]
    if much.any():
        at = names[np.unique(site[much])].tolist()
        up_to = "up to " if much.sum() > 1 else ""
        where, column = (
            ("some points of the grid", "mean_unservable") if is_sweep else ("this power", "unservable_kwh")
        )
        yield Doubt(
            "unservable-energy",
            f"With {where}, {up_to}{share[much].max():.0%} of the energy at {listed(list(map(repr, at)), 5)} "
            "cannot be delivered at any limit. It is no part of the gap, so a smaller gap there does not "
            f"mean fuller vehicles. See {column}.",
            at,
        )


def doubts_of(archive: Contents) -> list[dict[str, Any]]:
    raised = [doubt for each in ANALYSES for doubt in each.doubts(archive.variables, lambda: archive.sites)]
    raised += _unservable(archive)
    found = archive.header.get("doubts", []) + as_told(raised)
    return [doubt for doubt in found if doubt["kind"] not in archive.header.get("accepted", ())]


def qualified(verdict: str, doubts: list[dict[str, Any]]) -> str:
    """A verdict, with no full stop, is never bare while there is a doubt."""
    return (
        f"{verdict} as read, but {counted(len(doubts), 'doubt')} could overturn that" if doubts else verdict
    )
