"""How large each site's connection must be."""

from collections.abc import Iterator

import numpy as np

from pipeline.compute.analysis import Analysis, Shown
from pipeline.compute.recipe import Recipe
from pipeline.compute.site_models import AuditModel, SiteModel
from pipeline.model.instances import Arrays
from pipeline.model.sizing import uncontrolled_load
from pipeline.units import ENERGY, POWER
from tensorcore.batch import Ints

ANALYSIS = Analysis()


def lacks_sites(recipe: Recipe) -> str | None:
    reason = "it holds slot instances, and that table is for session logs. Use summary"
    return None if recipe.slot_seconds else reason


@ANALYSIS.result("limit", POWER, "Limit", of=SiteModel, shown=Shown.ALWAYS, decimals=3)
def _limit(model: SiteModel) -> Ints:
    """The site's limit"""
    return model.instances["limit"]


@ANALYSIS.result(
    "min_limit", POWER, "Least limit", of=SiteModel, shown=Shown.ALWAYS, decimals=3, is_peak=True
)
def _min_limit(model: SiteModel) -> Ints:
    """The least limit with no gap, in whole watts"""
    return model.reduction["min_limit"]


@ANALYSIS.result("headroom", POWER, "Headroom", of=SiteModel, sources=("limit", "min_limit"), decimals=3)
def _headroom(limit: Ints, min_limit: Ints) -> Ints:
    """The limit less the least limit"""
    return limit - min_limit


@ANALYSIS.result("share_limit", POWER, "Limit for {share}", of=AuditModel, decimals=3, is_peak=True)
def _share_limit(model: AuditModel) -> Ints:
    """The least limit that serves the given share of the servable energy"""
    assert model.recipe.share is not None
    return np.array([model.curve(site).limit_for_share(model.recipe.share) for site in range(len(model.gap))])


@ANALYSIS.result("uncontrolled_peak", POWER, "Uncontrolled peak", of=AuditModel, is_peak=True)
def _uncontrolled_peak(model: AuditModel) -> Ints:
    """The limit needed if every vehicle charged at full power on arrival, as a slot average"""
    return model.peak(uncontrolled_load(model.batch) - model.instances["offset"])


@ANALYSIS.table("curve", {"limit": POWER, "gap": ENERGY}, refusal=lacks_sites)
def _curve(model: SiteModel, chosen: Ints) -> Iterator[Arrays]:
    """A bend in the exact gap against the limit"""
    curves = [model.curve(site).breakpoints() for site in chosen.tolist()]
    watts, joules = map(np.concatenate, zip((chosen[:0], chosen[:0]), *curves, strict=True))
    yield {"instance": np.repeat(chosen, [len(each) for each, _ in curves]), "limit": watts, "gap": joules}
