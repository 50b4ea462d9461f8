"""How large each site's connection must be."""

from collections.abc import Callable, Iterator
from datetime import datetime

import numpy as np

from pipeline.compute.analysis import Analysis, Runs, Shown
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.compute.grid_draw import grid_draw
from pipeline.compute.least import allowed_by_share
from pipeline.model.doubts import Doubt
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.text import counted, weekday_and_date
from pipeline.units import ENERGY, POWER, TIME
from pipeline.zone_rules import zone_info
from tensorcore.batch import Ints


def _doubts(results: Arrays, sites: Callable[[], Arrays]) -> Iterator[Doubt]:
    over = np.flatnonzero(results["base_peak"] > results["limit"]) if "base_peak" in results else ()
    if len(over):
        at = max(over, key=lambda site: results["base_peak"][site] - results["limit"][site])
        names, peak, limit = sites()["site"], results["base_peak"][at] / 1000, results["limit"][at] / 1000
        when = datetime.fromtimestamp(int(results["base_peak_time"][at]), zone_info(str(sites()["zone"][at])))
        others = f", as it is at {counted(len(over) - 1, 'other site')}" if len(over) > 1 else ""
        yield Doubt(
            "base-load-over-limit",
            f"At {str(names[at])!r} the base load alone is above the limit of {limit:g} kW{others}: it needs "
            f"{peak:g} kW on {weekday_and_date(when)} at {when:%H:%M}. The vehicles get nothing then, but "
            "the building still needs a connection of that size (connection_kw). Check --limit and "
            "--base-load-unit.",
            names[over].tolist(),
        )


ANALYSIS = Analysis(doubts=_doubts)


def lacks_sites(recipe: Recipe) -> str | None:
    reason = "it holds slot instances, and that table is for session logs. Use summary"
    return None if recipe.of_sites else reason


@ANALYSIS.result("limit", POWER, "Limit", runs=Runs.OF_SITES, shown=Shown.ALWAYS, decimals=3)
def _limit(case: SiteEvaluation) -> Ints:
    """The site's limit"""
    return case.problem.limit


@ANALYSIS.result(
    "min_limit", POWER, "Least limit", runs=Runs.OF_SITES, shown=Shown.ALWAYS, decimals=3, is_peak=True
)
def _min_limit(case: SiteEvaluation) -> Ints:
    """The least limit with no gap, or with none but the circuits', in whole watts"""
    return case.solver.min_limit


@ANALYSIS.result("base_peak", POWER, "", runs=Runs.AUDITS)
def _base_peak(case: SiteEvaluation) -> Ints | None:
    """The highest slot average of the base load less the supply series, vehicles or none"""
    return case.instances.get("base_peak")


@ANALYSIS.result("base_peak_time", TIME, "", runs=Runs.AUDITS)
def _base_peak_time(case: SiteEvaluation) -> Ints | None:
    """The start of that slot, in UTC seconds"""
    return case.instances.get("base_peak_time")


@ANALYSIS.result(
    "connection",
    POWER,
    "Connection",
    runs=Runs.AUDITS,
    sources=("min_limit", "base_peak"),
    shown=Shown.RUN | Shown.QUERY | Shown.REPORT,
    unless_like="min_limit",
    decimals=3,
    is_peak=True,
)
def _connection(min_limit: Ints, base_peak: Ints) -> Ints:
    """The larger of the least limit and the base load's own peak, net of the supply series"""
    return np.maximum(min_limit, base_peak)


@ANALYSIS.result(
    "headroom", POWER, "Headroom", runs=Runs.OF_SITES, sources=("limit", "min_limit"), decimals=3
)
def _headroom(limit: Ints, min_limit: Ints) -> Ints:
    """The limit less the least limit"""
    return limit - min_limit


@ANALYSIS.result(
    "share_limit", POWER, "Limit for {share}", may_be_empty=True, runs=Runs.AUDITS, decimals=3, is_peak=True
)
def _share_limit(case: SiteEvaluation) -> Ints:
    """The least limit that serves the given share of the servable energy; empty where none does"""
    allowed = allowed_by_share(case)
    limits = [case.solver.curve(site).limit_for(most) for site, most in enumerate(allowed.tolist())]
    return np.where(case.solver.circuit_gap > allowed, -1, limits)


@ANALYSIS.result("uncontrolled_peak", POWER, "Uncontrolled peak", runs=Runs.AUDITS, is_peak=True)
def _uncontrolled_peak(case: SiteEvaluation) -> Ints:
    """The limit needed if every vehicle charged at full power on arrival, as a slot average"""
    return case.problem.peak(grid_draw(case.problem, case.solver.load_on_arrival))


@ANALYSIS.table("curve", {"limit": POWER, "gap": ENERGY}, refusal=lacks_sites)
def _curve(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """A bend in the exact gap against the limit"""
    curves = [case.solver.curve(site).breakpoints() for site in chosen.tolist()]
    watts, joules = map(np.concatenate, zip((chosen[:0], chosen[:0]), *curves, strict=True))
    yield {"instance": np.repeat(chosen, [len(each) for each, _ in curves]), "limit": watts, "gap": joules}
