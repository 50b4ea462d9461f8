"""A depot: its day with a row for each vehicle above the load, and the table of its vehicles."""

from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from pipeline.analyses.vehicles import vehicle_names, vehicle_rows
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.config.trips import WEEK_DAYS
from pipeline.model.cycle import clock_text
from pipeline.model.recipe import kwh
from pipeline.model.vehicles import Vehicle, vehicles_at
from pipeline.report import drawing
from pipeline.report.drawing import BLUE, GREY, INK, PALE_BLUE, RED, RULE, SILVER
from pipeline.report.parts import Chart, Key, Table, evenly, numbers, words
from pipeline.report.text import day_and_time, power_number, shortened
from pipeline.solvers.problem import Delivery
from pipeline.units import DAY
from pipeline.zone_rules import zone_info
from tensorcore.batch import Ints, Schedule

#: More vehicles than the first number get thinner rows with no names, and the rest after the second none.
_MOST_NAMED, _MOST_DRAWN, _MOST_LISTED = 32, 120, 500
_ROW_HEIGHT, _LOAD_HEIGHT, _BETWEEN = 12, 110, 26  # in points


def _window(slot_start: Ints, load: Ints, cycle: int) -> tuple[int, int]:
    """All of a day or a week that repeats. Else the 24 hours around the highest load."""
    if 0 < cycle <= WEEK_DAYS * DAY:
        return int(slot_start[0]), int(slot_start[0]) + cycle
    start = int(slot_start[load.argmax()]) - DAY // 2
    if cycle:
        start = int(np.clip(start, slot_start[0], slot_start[0] + cycle - DAY))
    return start, start + DAY


def _bars(axes: Axes, row: Ints, start: Ints, end: Ints, colour: str, height: float) -> None:
    low, high = axes.get_xlim()
    left, right = np.maximum(drawing.days(start), low), np.minimum(drawing.days(end), high)
    x, y = np.column_stack((left, left, right, right)), row[:, None] + height / 2 * np.array([-1, 1, 1, -1])
    bars = np.dstack((x, y))[left < right]
    axes.add_collection(PolyCollection(list(bars), facecolors=colour, linewidths=0), autolim=False)


def _draw_vehicles(
    axes: Axes, case: SiteEvaluation, site: int, vehicles: list[Vehicle], schedule: Schedule
) -> None:
    sessions, cycle, problem = case.sites.sessions, case.sites.cycle, case.problem
    row_of = np.full(len(sessions.energy), -1)
    for row, vehicle in enumerate(vehicles):
        row_of[vehicle.rows] = row
    away = np.arange(len(vehicles))
    colours = [RED if vehicle.lacking() else SILVER for vehicle in vehicles]
    axes.hlines(away, *axes.get_xlim(), colors=colours, linewidth=1.2, zorder=0)

    stays = np.flatnonzero((row_of >= 0) & (sessions.power > 0))
    stay = case.sessions_of(schedule.load)
    entries = np.flatnonzero(row_of[stay] >= 0)
    stay, slot = stay[entries], schedule.slot[entries] + problem.batch.slot_offsets[site]
    # One bar for each unbroken run of slots keeps the page small.
    begins = (np.diff(stay, prepend=-1) != 0) | (np.diff(slot, prepend=-2) != 1)
    start, end = problem.times(slot[begins]), problem.times(slot[np.roll(begins, -1)], 1)
    stay = stay[begins]
    for shift in (0, cycle) if cycle else (0,):  # a stay over midnight goes on at the left
        arrival, departure = sessions.arrival - shift, sessions.departure - shift
        _bars(axes, row_of[stays], arrival[stays], departure[stays], PALE_BLUE, 0.7)
        _bars(
            axes, row_of[stay], np.maximum(start, arrival[stay]), np.minimum(end, departure[stay]), BLUE, 0.7
        )


def _chosen(vehicles: list[Vehicle]) -> list[int]:
    """Those that cannot run come first."""
    stranded = [number for number, vehicle in enumerate(vehicles) if vehicle.lacking()]
    others = sorted(set(range(len(vehicles))) - set(stranded))
    stranded = stranded[: max(_MOST_DRAWN // 2, _MOST_DRAWN - len(others))]
    return stranded + [others[at] for at in evenly(len(others), _MOST_DRAWN - len(stranded))]


def depot_chart(
    case: SiteEvaluation, site: int, delivery: Delivery, supply: Ints, names: list[str] | None = None
) -> Chart:
    """`supply` is that of the site's slots. Without `names` the vehicles have those that the case knows."""
    problem, slots, recipe = case.problem, case.problem.slots_of(site), case.recipe
    slot_start, load = case.instances["slot_start"][slots], problem.charging_load(delivery)[slots]
    every = list(vehicles_at(case.sites.sessions, site, recipe.repeating))
    chosen, names = _chosen(every), names or vehicle_names(case, every)
    vehicles, (start, end) = [every[at] for at in chosen], _window(slot_start, load, case.sites.cycle)

    rows_height = _ROW_HEIGHT * min(max(len(vehicles), 2), _MOST_NAMED)
    height, zone = drawing.MARGINS + rows_height + _BETWEEN + _LOAD_HEIGHT, case.sites.zones[site]
    axes = drawing.new_axes(
        "Time of day" if recipe.repeating else f"Local time ({zone})", "Vehicle", height=height
    )
    edges, per_kw = np.arange(start, end + 1, problem.seconds), 1000 * problem.seconds
    at = np.minimum(np.searchsorted(slot_start, edges[:-1]), len(slot_start) - 1)
    is_slot = np.abs(slot_start[at] - edges[:-1]) < problem.seconds
    axes.stairs(np.where(is_slot, load[at], 0) / per_kw, drawing.days(edges), fill=True, color=BLUE, lw=0)
    axes.stairs(
        np.where(is_slot, supply[at] / per_kw, np.nan), drawing.days(edges), color=INK, lw=1.4, baseline=None
    )
    axes.set_xlim(*drawing.days([start, end]))
    drawing.from_zero(axes)
    drawing.time_axis(axes, zone, recipe.repeating)

    legend = [Key("At a charger", PALE_BLUE, "area"), Key("Charging", BLUE, "area"), Key("Away", SILVER)]
    if vehicles[0].lacking():
        legend.append(Key("Away, and cannot run", RED))
    remark = f"{len(vehicles):,} of the {len(every):,} vehicles." if len(vehicles) < len(every) else ""
    period = recipe.cycle_name if end - start == case.sites.cycle else "day with the highest load"
    chart = drawing.finish(axes, f"The vehicles, and the {period}", [*legend, Key("Supply", INK)], remark)

    box, labels = axes.get_position(), drawing.fitted([names[at] for at in chosen], 110)
    is_named = len(vehicles) <= _MOST_NAMED
    left = max(box.x0, (0.75 * drawing.width(*labels) + 8) / drawing.WIDTH if is_named else 0)
    axes.set_position((left, box.y0, box.x1 - left, _LOAD_HEIGHT / height))
    chart.figure.text(0.002, box.y0 + (_LOAD_HEIGHT + 8) / height, "Power (kW)")
    above = chart.figure.add_axes((left, box.y1 - rows_height / height, box.x1 - left, rows_height / height))
    above.set(xlim=axes.get_xlim(), ylim=(len(vehicles) - 0.5, -0.5), xticks=[])
    above.spines["bottom"].set_visible(False)
    above.set_yticks(
        range(len(vehicles)) if is_named else [], labels if is_named else [], fontsize=9, color=GREY
    )
    above.vlines(axes.get_xticks(), -0.5, len(vehicles) - 0.5, color=RULE, linewidth=0.8, zorder=-1)
    _draw_vehicles(above, case, site, vehicles, delivery.schedule)
    return chart


def vehicle_table(case: SiteEvaluation, site: int, schedule: Schedule, *, with_lowest: bool = True) -> Table:
    """Those that lack most come first, and then those that use most."""
    every = vehicle_rows(case, np.array([site]), schedule)
    order = np.lexsort((-every["energy"], -every["unservable"]))
    rows = {name: values[order[:_MOST_LISTED]] for name, values in every.items()}

    def known(name: str) -> Any:
        return np.where(rows[name] < 0, np.nan, rows[name])

    def when(seconds: int) -> str:
        if case.recipe.repeating:
            return clock_text(seconds, case.recipe.cycle_days)
        return day_and_time(datetime.fromtimestamp(seconds, zone_info(case.sites.zones[site])))

    columns = [
        words("Vehicle", [shortened(name) for name in rows["vehicle"].tolist()]),
        numbers("Uses", "kWh", kwh(rows["energy"]), 1),
        numbers("At a charger", "hours", rows["depot_hours"], 1),
    ]
    if rows["unservable"].any():
        columns.append(numbers("Lacks", "kWh", kwh(rows["unservable"]), 1))
    if with_lowest and (rows["lowest_charge"] >= 0).any():
        columns.append(numbers("Lowest charge", "kWh", kwh(known("lowest_charge")), 1))
        columns.append(words("When", [when(seconds) for seconds in rows["lowest_at"].tolist()]))
    columns += [
        numbers("Least battery", "kWh", np.ceil(10 * kwh(known("least_battery"))) / 10, 1),
        numbers("Least charger", "kW", known("least_charger") / 1000, power_number),
    ]
    return Table(columns, len(order), (rows["unservable"] > 0).tolist())
