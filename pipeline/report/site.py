"""One site of an audit, in detail."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from pipeline.archive.balancer import has_stated_departures
from pipeline.archive.contents import Contents
from pipeline.archive.episodes import episode_sentence, worst_episodes
from pipeline.compute.recipe import kwh
from pipeline.model.sizing import GapCurve
from pipeline.report import drawing
from pipeline.report.balancer_chart import balancer_chart
from pipeline.report.drawing import AMBER, BLUE, GREEN, INK
from pipeline.report.load_chart import Profile, site_load_chart
from pipeline.report.parts import Chart, Key, evenly
from pipeline.report.tail_chart import tail_chart
from pipeline.report.text import kilowatts, shortened, stated_percent
from pipeline.text import weekday_and_date
from tensorcore.batch import Ints

_EPISODES_TOLD, _EPISODES_DRAWN = 3, 2


@dataclass(frozen=True)
class SiteDetail:
    result: dict[str, Any]  # the site's row of the summary
    episodes: list[str]
    charts: list[Chart]


def limit_chart(curve: GapCurve, limit: int, share_limit: int, share: float) -> Chart:
    """The range is that of the decision: far lower limits would flatten all that matters."""
    least = curve.min_limit
    marks = [
        ("Limit", limit, INK, "line"),
        (f"Serves {stated_percent(share)}", share_limit, AMBER, "dotted"),
        ("Least limit", least, GREEN, "dashed"),
    ]
    low, high = min(limit, share_limit), max(least, min(limit, 3 * least or limit))
    margin = max((high - low) // 5, high // 20, 10)
    low, high = max(0, low - margin), high + margin
    bends, gaps = curve.breakpoints()
    limits = bends[(low < bends) & (bends < high)]
    limits = np.union1d(limits[evenly(len(limits), 300)], [low, min(limit, high), share_limit, least, high])
    axes = drawing.new_axes("Limit (kW)", "Gap (kWh)")
    axes.plot(limits / 1000, kwh(np.interp(limits, bends, gaps)), color=BLUE, clip_on=False, zorder=3)
    legend = []
    for label, watts, colour, mark in marks:
        legend.append(
            Key(f"{label}: {kilowatts(watts / 1000)}{', off the chart' * (watts > high)}", colour, mark)
        )
        if watts <= high:
            axes.axvline(watts / 1000, color=colour, linewidth=1.3, linestyle=mark.replace("line", "solid"))
            axes.plot(watts / 1000, kwh(curve.gap(watts)), "o", color=colour, clip_on=False, zorder=4)
    axes.set_xlim(low / 1000, high / 1000)
    drawing.from_zero(axes)
    return drawing.finish(axes, "Gap against limit", legend)


def has_series(archive: Contents) -> bool:
    return bool({"supply", "base_load"} & archive.header["config"].keys())


def _tightest(level: Ints, slot_start: Ints, slot_seconds: int) -> Ints:
    """The first unbroken run of the slots that set the least limit."""
    slots = np.flatnonzero(level == level.max())
    return np.split(slots, np.flatnonzero(np.diff(slot_start[slots]) > slot_seconds) + 1)[0]


def site_detail(archive: Contents, index: int, result: dict[str, Any]) -> SiteDetail:
    model, row = archive.locate(result["site"])
    seconds, share = model.recipe.slot_seconds, model.recipe.share
    assert seconds and share is not None
    zone = str(archive.sites["zone"][index])
    slots = slice(*model.batch.slot_offsets[row : row + 2])
    slot_start, curve, profile = (
        model.instances["slot_start"][slots],
        model.curve(row),
        Profile.of(model, row),
    )

    def load_chart(marked: Ints | None, title: str, marked_as: str = "") -> Chart:
        if marked is not None:
            start = datetime.fromtimestamp(int(slot_start[marked[0]]), ZoneInfo(zone))
            title += f", from {weekday_and_date(start)}"
        idle = math.nan if has_series(archive) else result["limit_kw"]
        return site_load_chart(
            title, profile, slot_start, seconds, zone, marked=marked, marked_as=marked_as, idle_supply_kw=idle
        )

    sentences, charts = [], []
    if result["adequate"]:
        charts.append(
            load_chart(_tightest(curve.level, slot_start, seconds), "The tightest time", "Tightest time")
        )
    else:
        of_slot, first = model.episodes.of_slot[slots], np.searchsorted(model.episodes.instance, row)
        for rank, episode in enumerate(worst_episodes(model, row, _EPISODES_TOLD), 1):
            sentences.append(episode_sentence(shortened(result["site"], 60), zone, episode))
            if rank <= _EPISODES_DRAWN:
                marked = np.flatnonzero(of_slot == first + episode["episode"] - 1)
                charts.append(load_chart(marked, f"Episode {rank}", "Episode"))
    if len(charts) < _EPISODES_DRAWN:
        charts.append(load_chart(None, "The whole period"))
    limit, share_limit = (int(archive.variables[name][index]) for name in ("limit", "share_limit"))
    charts.append(limit_chart(curve, limit, share_limit, share))
    if "control" in result:
        needed, flattered = int(archive.variables["control_limit"][index]), not has_stated_departures(archive)
        charts.append(balancer_chart(model, row, result["control"], needed, flattered))
    charts.append(tail_chart(curve.level, curve.section, curve.supply, seconds))
    return SiteDetail(result, sentences, charts)
