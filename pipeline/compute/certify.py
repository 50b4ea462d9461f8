"""Prove a chunk's answers with the independent checker, and sum them up for each instance."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.compute.stored import Work
from pipeline.model.instances import maxima_by
from pipeline.model.sizing import peak_watts, uncontrolled_load
from pipeline.model.slotting import supply_at
from pipeline.units import JOULES_IN
from tensorcore import flow
from tensorcore.batch import Ints, offsets_of, sums_by
from tensorcore.certificate import CertificateError, check_gaps, shortfall, unserved


def _require(holds: NDArray[np.bool_], reason: str) -> None:
    if not holds.all():
        raise CertificateError(int(np.argmin(holds)), reason)


def _prove_purchase(work: Work, left: Ints) -> None:
    """Nothing stays short, or no purchase within the cap could leave less."""
    batch = work.batch
    cap = work.purchase_cap(batch)
    if cap is None:
        _require(left == 0, "the purchase does not close the gap")
    else:
        _require(sums_by(work.purchase > cap, batch.slot_offsets) == 0, "the purchase is above its cap")
        at_cap = batch.with_supply(batch.supply + cap)
        _require(shortfall(at_cap, flow.max_flow(at_cap).tail) == left, "more could be bought within the cap")


def _prove_min_limit(work: Work, slot_seconds: int) -> None:
    """A schedule at the least limit serves all, and a tail is short at one watt less."""
    batch, limit, offset = work.batch, work.reduction["min_limit"], work.instances["offset"]
    enough = batch.with_supply(supply_at(limit, offset, batch.slot_offsets, slot_seconds))
    _require(unserved(enough, flow.max_flow(enough).schedule) == 0, "the least limit leaves a gap")
    too_little = batch.with_supply(supply_at(limit - 1, offset, batch.slot_offsets, slot_seconds))
    tail = work.sections.level == np.repeat(limit, np.diff(batch.slot_offsets))
    _require((shortfall(too_little, tail) > 0) | (limit == 0), "a lower limit than the least leaves no gap")


def _site_results(work: Work, slot_seconds: int, share: float) -> dict[str, NDArray[Any]]:
    batch, slots = work.batch, work.batch.slot_offsets
    episodes = work.episodes
    episode_offsets = offsets_of(np.bincount(episodes.instance, minlength=len(batch)))
    results = {
        "share_limit": np.array([work.curve(site).limit_for_share(share) for site in range(len(batch))]),
        "uncontrolled_peak": peak_watts(
            uncontrolled_load(batch) - work.instances["offset"], slots, slot_seconds
        ),
        "purchase_peak": peak_watts(work.purchase, slots, slot_seconds),
        "interruptions": np.diff(np.searchsorted(flow.interruptions(work.schedule), batch.load_offsets)),
        "episodes": np.diff(episode_offsets),
        "worst_episode": maxima_by(episodes.gap, episode_offsets),
    }
    _require(sums_by(episodes.gap, episode_offsets) == work.gap, "the episodes do not add up to the gap")
    if "price" in work.instances:
        cost = work.purchase * work.instances["price"]
        results["purchase_cost"] = np.add.reduceat(cost, slots[:-1]) / JOULES_IN["kWh"] + 0.0
    return results


def certified_results(work: Work) -> dict[str, NDArray[Any]]:
    """The chunk's rows of the results. Raises `CertificateError` rather than return an unproved gap."""
    batch, recipe = work.batch, work.recipe
    left = check_gaps(batch, work.gap, work.schedule, work.tail, work.purchase)
    _prove_purchase(work, left)
    unservable = sums_by(work.instances["unservable"], batch.load_offsets)
    results = {
        "gap": work.gap,
        "demand": sums_by(batch.energy, batch.load_offsets) + unservable,
        "unservable": unservable,
        "loads": work.instances["loads" if recipe.pooled else "load_count"],
        "whole_tensor": np.full(len(batch), bool(work.chunk.pieces)),
        "purchase": sums_by(work.purchase, batch.slot_offsets),
    }
    if recipe.purchase_limit is not None:
        results["short_after_purchase"] = left
    if recipe.slot_seconds:
        results |= {"limit": work.instances["limit"], "min_limit": work.reduction["min_limit"]}
        if recipe.share is not None:
            _prove_min_limit(work, recipe.slot_seconds)
            results |= _site_results(work, recipe.slot_seconds, recipe.share)
    return results
