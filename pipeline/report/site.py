"""One site of an audit, in detail."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from pipeline.analyses.vehicles import most_at_depot, most_charging
from pipeline.archive.balancer import has_stated_departures
from pipeline.archive.contents import Contents
from pipeline.archive.decisions import decision
from pipeline.archive.episodes import episode_sentence, worst_episodes
from pipeline.archive.vehicles import chargers_sentence
from pipeline.config.control import UNCONTROLLED_NAME
from pipeline.model.recipe import kwh
from pipeline.report import drawing
from pipeline.report.balancer_chart import balancer_chart
from pipeline.report.depot import depot_chart, vehicle_table
from pipeline.report.drawing import AMBER, BLUE, GREEN, INK
from pipeline.report.load_chart import Profile, Timeline, Window, site_load_chart
from pipeline.report.parts import Chart, Key, Table, evenly
from pipeline.report.plant_charts import cause_charts, trade_charts
from pipeline.report.tail_chart import tail_chart
from pipeline.report.text import kilowatts, shortened, stated_percent
from pipeline.solvers.site_solver import Curve
from pipeline.solvers.solver import Ability
from pipeline.text import weekday_and_date
from pipeline.zone_rules import zone_info
from tensorcore.batch import Ints

_EPISODES_TOLD, _EPISODES_DRAWN = 3, 2


@dataclass(frozen=True)
class SiteDetail:
    result: dict[str, Any]  # the site's row of the summary
    decision: str
    episodes: list[str]
    charts: list[Chart]
    vehicles: Table | None = None  # of a timetable
    chargers: str = ""


def limit_chart(curve: Curve, is_exact: bool, limit: int, share_limit: int, share: float) -> Chart:
    """Only the limits worth choosing are drawn: much lower ones would flatten that part of the curve."""
    least = curve.min_limit
    marks = [
        ("Limit", limit, INK, "line"),
        (f"Serves {stated_percent(share)}", share_limit, AMBER, "dotted"),
        ("Least limit", least, GREEN, "dashed"),
    ]
    if share_limit < 0:  # the circuits cannot carry that share
        del marks[1]
        share_limit = least
    low, high = min(limit, share_limit), max(least, min(limit, 3 * least or limit))
    margin = max((high - low) // 5, high // 20, 10)
    low, high = max(0, low - margin), high + margin
    if not is_exact:  # each point is a solve
        bends = np.union1d(
            np.linspace(low, high, 16).astype(np.int64), [min(limit, high), share_limit, least]
        )
        gaps = np.array([curve.gap(watts) for watts in bends.tolist()])
    else:
        bends, gaps = curve.breakpoints()
    limits = bends[(low < bends) & (bends < high)]
    limits = np.union1d(limits[evenly(len(limits), 300)], [low, min(limit, high), share_limit, least, high])
    axes = drawing.new_axes("Limit (kW)", "Gap (kWh)")
    axes.plot(limits / 1000, kwh(np.interp(limits, bends, gaps)), color=BLUE, clip_on=False, zorder=3)
    legend = []
    for label, watts, colour, mark in marks:
        text = f"{label}: {kilowatts(watts / 1000)}"
        if watts > high:
            text += ", off the chart"
        legend.append(Key(text, colour, mark))
        if watts <= high:
            axes.axvline(watts / 1000, color=colour, linewidth=1.3, linestyle=mark.replace("line", "solid"))
            axes.plot(watts / 1000, kwh(curve.gap(watts)), "o", color=colour, clip_on=False, zorder=4)
    axes.set_xlim(low / 1000, high / 1000)
    drawing.from_zero(axes)
    return drawing.finish(axes, "Gap against limit", legend)


def has_series(archive: Contents) -> bool:
    return bool({"supply", "base_load"} & {*archive.header["config"], *archive.header.get("what_if", ())})


def _tightest(level: Ints, slot_start: Ints, slot_seconds: int) -> Ints:
    """The first unbroken run of the slots that set the least limit."""
    slots = np.flatnonzero(level == level.max())
    return np.split(slots, np.flatnonzero(np.diff(slot_start[slots]) > slot_seconds) + 1)[0]


def time_charts(archive: Contents, index: int, result: dict[str, Any]) -> list[Chart]:
    """The worst episodes, or the tightest time."""
    case, row = archive.locate(result["site"])
    slots, seconds = case.problem.slots_of(row), case.problem.seconds
    zone, repeating = str(archive.sites["zone"][index]), case.recipe.repeating
    timeline = Timeline(case.instances["slot_start"][slots], seconds, zone, repeating)
    profile, idle = Profile.of(case, row), math.nan if has_series(archive) else result["limit_kw"]

    def charts(
        marked: Ints | None, title: str, marked_as: str = "", episode: int | None = None
    ) -> list[Chart]:
        window, since = Window(timeline, marked, marked_as), ""
        if marked is not None and not repeating:
            start = datetime.fromtimestamp(int(timeline.slot_start[marked[0]]), zone_info(zone))
            since = f", from {weekday_and_date(start)}"
        load = site_load_chart(title + since, profile, window, idle)
        return [load, *cause_charts(case, row, episode, window, title.lower())]

    drawn = []
    if not result["adequate"]:
        of_slot, first = (
            case.solver.episodes.of_slot[slots],
            int(np.searchsorted(case.solver.episodes.instance, row)),
        )
        for rank, episode in enumerate(worst_episodes(case, row, _EPISODES_DRAWN), 1):
            number = first + episode["episode"] - 1
            marked = np.flatnonzero(of_slot == number)
            if not len(marked):  # only circuits bind
                ends = case.solver.episodes.first_slot[number], case.solver.episodes.last_slot[number]
                marked = np.arange(min(ends), max(ends) + 1)
            drawn.append(charts(marked, f"Episode {rank}", "Episode", number))
    elif case.solver.can(Ability.SECTION):
        level = case.solver.sections["level"][slots]
        drawn.append(
            charts(_tightest(level, timeline.slot_start, seconds), "The tightest time", "Tightest time")
        )
    if len(drawn) < (1 if repeating else _EPISODES_DRAWN):
        drawn.append(charts(None, f"The whole {case.recipe.cycle_name}" if repeating else "The whole period"))
    return [chart for each in drawn for chart in each]


def site_detail(archive: Contents, index: int, result: dict[str, Any]) -> SiteDetail:
    case, row = archive.locate(result["site"])
    name, zone, recipe = shortened(result["site"], 60), str(archive.sites["zone"][index]), case.recipe
    curve, charts = case.solver.curve(row), time_charts(archive, index, result)
    episodes = [] if result["adequate"] else worst_episodes(case, row, _EPISODES_TOLD)
    limit, share_limit = (int(archive.variables[each][index]) for each in ("limit", "share_limit"))
    charts.append(limit_chart(curve, case.solver.can(Ability.SECTION), limit, share_limit, recipe.share or 0))
    if result.get("control", UNCONTROLLED_NAME) != UNCONTROLLED_NAME:
        needed, flattered = int(archive.variables["control_limit"][index]), not has_stated_departures(archive)
        charts.append(balancer_chart(case, row, result["control"], needed, flattered))
    if result.get("battery_kwh") or result["gap_kwh"] > result.get("circuit_gap_kwh", 0):
        charts += trade_charts(case, row)
    if case.solver.can(Ability.SECTION_AT_ANY_LIMIT):
        charts.append(tail_chart(curve.level, curve.section, curve.supply, recipe.slot_seconds))
    sentences = [episode_sentence(name, zone, episode, recipe) for episode in episodes]
    detail = SiteDetail(result, decision(archive, result, name), sentences, charts)
    if not recipe.of_trips:
        return detail
    delivery, supply = case.solver.delivery, case.problem.batch.supply[case.problem.slots_of(row)]
    return replace(
        detail,
        charts=[depot_chart(case, row, delivery, supply), *charts],
        vehicles=vehicle_table(case, row, delivery.schedule),
        chargers=chargers_sentence(most_at_depot(case)[row], most_charging(case, delivery.schedule)[row]),
    )
