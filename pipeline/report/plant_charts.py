"""A site's battery and circuits: around an episode, and the battery's trade against the connection."""

import numpy as np

from pipeline.analyses import TABLES
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.model.recipe import kwh
from pipeline.report import drawing
from pipeline.report.drawing import BLUE, GREEN, INK, PALE_BLUE
from pipeline.report.load_chart import Window
from pipeline.report.parts import Chart, Key
from pipeline.report.text import amount, kilowatts, shortened

_MOST_CIRCUITS = 4


def _charge_chart(case: SiteEvaluation, site: int, window: Window, when: str) -> Chart:
    stored = case.solver.best_delivery.stored[case.problem.slots_of(site)]
    axes, full = window.axes("Stored (kWh)"), float(kwh(case.problem.batteries.capacity[site]))
    axes.stairs(
        kwh(window.mean(stored, np.nan)), window.x, color=GREEN, linewidth=1.8, baseline=None, clip_on=False
    )
    axes.axhline(full, color=INK, linewidth=1, linestyle="dashed")
    axes.set_ylim(0, 1.1 * full)
    legend = [Key("Charge, with no purchase", GREEN), Key(f"Full: {amount(full)} kWh", INK, "dashed")]
    return window.finish(axes, f"The battery in {when}", legend)


def _circuit_chart(case: SiteEvaluation, site: int, circuit: int, window: Window, when: str) -> Chart:
    load, slot, energy = case.solver.best_delivery.schedule
    first, loads = case.problem.circuits_of(site).start, case.problem.loads_of(site)
    above = case.instances["circuit"][loads]
    is_under = np.zeros(len(above), bool)
    while (above >= 0).any():
        is_under |= above == circuit
        above = np.where(above >= 0, case.instances["circuit_parent"][first + above], -1)
    entries = np.isin(load, loads.start + np.flatnonzero(is_under))
    flow = np.zeros(case.instances["slot_count"][site], np.int64)
    np.add.at(flow, slot[entries], energy[entries])
    axes, limit = window.axes("Power (kW)"), case.instances["circuit_limit"][first + circuit] / 1000
    axes.stairs(window.power(flow), window.x, fill=True, color=PALE_BLUE, linewidth=0)
    axes.axhline(limit, color=INK, linewidth=1.4)
    axes.set_ylim(0, 1.1 * limit or 1)
    name = shortened(case.instances["circuit_name"][first + circuit], 40)
    legend = [Key(f"Limit: {kilowatts(limit)}", INK), Key("Load, with no purchase", PALE_BLUE, "area")]
    return window.finish(axes, f"The circuit {name} in {when}", legend)


def cause_charts(
    case: SiteEvaluation, site: int, episode: int | None, window: Window, when: str
) -> list[Chart]:
    """The battery's charge, and the circuits that bind in an episode."""
    charts = [_charge_chart(case, site, window, when)] if case.problem.batteries.capacity[site] else []
    if episode is not None:
        found = case.solver.episodes
        binding = found.circuits[slice(*found.circuit_offsets[episode : episode + 2])][:_MOST_CIRCUITS]
        charts += [_circuit_chart(case, site, circuit, window, when) for circuit in binding.tolist()]
    return charts


def trade_charts(case: SiteEvaluation, site: int) -> list[Chart]:
    """There is no chart if a wrong date makes the period too long to model a battery."""
    (rows,) = TABLES["battery-curve"].rows(case, np.array([site]))
    if not len(rows["battery"]):
        return []
    axes, limit = drawing.new_axes("Battery (kWh)", "Least limit (kW)"), case.instances["limit"][site] / 1000
    axes.plot(kwh(rows["battery"]), rows["min_limit"] / 1000, "o-", color=BLUE, clip_on=False, zorder=3)
    axes.axhline(limit, color=INK, linewidth=1.3)
    axes.set_xlim(0, kwh(rows["battery"][-1]))
    drawing.from_zero(axes)
    legend = [Key("Least limit with that battery", BLUE), Key(f"Limit: {kilowatts(limit)}", INK)]
    return [
        drawing.finish(
            axes,
            "Connection against battery",
            legend,
            "" if case.recipe.repeating else "The battery starts full.",
        )
    ]
