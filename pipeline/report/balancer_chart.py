"""One site's shortfall against its limit, under each rule and at best."""

from itertools import cycle

import numpy as np

from pipeline.compute.evaluation import SiteEvaluation
from pipeline.model.recipe import kwh
from pipeline.report import drawing
from pipeline.report.drawing import AMBER, BLUE, GREEN, INK, LINE_COLOURS, RED
from pipeline.report.parts import Chart, Key
from pipeline.report.text import kilowatts
from tensorcore.control import RULES

_POINTS = 24
_COLOURS = (AMBER, RED, LINE_COLOURS[4], GREEN, LINE_COLOURS[5])


def balancer_chart(case: SiteEvaluation, site: int, own_rule: str, needed: int, flattered: bool) -> Chart:
    """From below the least limit to the one that the site's own rule needs."""
    curve, limit = case.solver.curve(site), int(case.problem.limit[site])
    needs = f": needs {kilowatts(needed / 1000)}" if needed >= 0 else ": no limit will do"
    needed = needed if needed >= 0 else int(1.3 * max(curve.min_limit, limit))
    low = int(0.8 * min(limit, curve.min_limit))
    high = int(1.05 * max(needed, min(limit, 2 * needed))) + 10
    limits = np.union1d(
        np.linspace(low, high, _POINTS).astype(np.int64), [min(limit, high), curve.min_limit, needed]
    )
    only = np.arange(len(case)) == site
    axes = drawing.new_axes("Limit (kW)", "Short (kWh)")
    legend = [Key("Best schedule", BLUE)]
    for rule, (name, colour) in enumerate(zip(RULES, cycle(_COLOURS))):
        short = [case.solver.replays.total_short(rule, np.where(only, watts, -1))[site] for watts in limits]
        is_own = name == own_rule
        axes.plot(limits / 1000, kwh(np.array(short)), color=colour, lw=2.4 if is_own else 1.2, clip_on=False)
        legend.append(Key(name.capitalize() + (needs if is_own else ""), colour))
    gaps = np.array([curve.gap(watts) for watts in limits.tolist()])
    axes.plot(limits / 1000, kwh(gaps), color=BLUE, lw=2.4, clip_on=False, zorder=1.9)
    if limit <= high:
        axes.axvline(limit / 1000, color=INK, linewidth=1.3)
        legend.append(Key(f"Limit: {kilowatts(limit / 1000)}", INK))
    axes.set_xlim(low / 1000, high / 1000)
    drawing.from_zero(axes)
    remark = ""
    if flattered:
        remark = "The rules that go by departures know the true ones, which flatters them."
    return drawing.finish(axes, "What each balancer leaves short", legend, remark)
